"""A model folder's ONNX file as a PyTorch function, so that it has gradients.

An attacker has the shipped file and no checkpoint. The converters at hand bring torchvision with
them, and the product's networks use only the few operators below.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import onnx
import torch
from onnx import helper, numpy_helper
from torch import Tensor
from torch.nn import functional

from ecgtrust.errors import EcgTrustError
from ecgtrust.models import Model


def _conv(x: Tensor, weight: Tensor, bias: Tensor | None = None, **given: Any) -> Tensor:
    padding = given["pads"][: x.ndim - 2]
    convolve = functional.conv1d if x.ndim == 3 else functional.conv2d
    return convolve(x, weight, bias, given["strides"], padding, given["dilations"], given["group"])


def _gemm(a: Tensor, b: Tensor, c: Tensor | None = None, **given: Any) -> Tensor:
    return functional.linear(a, b if given.get("transB") else b.T, c)


def _normalise(x: Tensor, gain: Tensor, bias: Tensor, *moments: Tensor, **given: Any) -> Tensor:
    return functional.batch_norm(x, moments[0], moments[1], gain, bias, eps=given["epsilon"])


def _slice(x: Tensor, starts: Tensor, ends: Tensor, axes: Tensor, *steps: Tensor) -> Tensor:
    index = [slice(None)] * x.ndim
    for at, axis in enumerate(axes.tolist()):
        index[axis] = slice(int(starts[at]), int(ends[at]), int(steps[0][at]) if steps else 1)
    return x[tuple(index)]


def _unsqueeze(x: Tensor, axes: Tensor) -> Tensor:
    for axis in sorted(axes.tolist()):
        x = x.unsqueeze(axis)
    return x


def _gather(x: Tensor, index: Tensor, axis: int = 0) -> Tensor:
    return x[(slice(None),) * (axis % x.ndim) + (index,)]


def _reshape(x: Tensor, shape: Tensor, allowzero: int = 0) -> Tensor:
    return x.reshape([size or x.shape[axis] for axis, size in enumerate(shape.tolist())])


_OPERATORS: dict[str, Callable[..., Tensor]] = {
    **{name: getattr(torch, name.lower()) for name in ("Abs", "Add", "Sub", "Mul", "Neg", "Pow")},
    **{name: getattr(torch, name.lower()) for name in ("Exp", "Log", "Sqrt", "Tanh", "Sigmoid")},
    "BatchNormalization": _normalise,
    "Cast": lambda x, to: x.float() if to == onnx.TensorProto.FLOAT else x.long(),
    "Clip": torch.clamp,
    "Concat": lambda *parts, axis: torch.cat(parts, axis),
    "Conv": _conv,
    "Div": lambda a, b: a / b if a.is_floating_point() else a // b,
    "Flatten": lambda x, axis: x.reshape(x.shape[:axis].numel(), -1),
    "Gather": _gather,
    "Gemm": _gemm,
    "Identity": lambda x: x,
    "LeakyRelu": lambda x, alpha: functional.leaky_relu(x, alpha),
    "LogSoftmax": lambda x, axis: x.log_softmax(axis),
    "MatMul": torch.matmul,
    "ReduceMean": lambda x, axes, keepdims=1: x.mean(axes, bool(keepdims)),
    "Relu": torch.relu,
    "Reshape": _reshape,
    "Shape": lambda x: torch.tensor(x.shape),
    "Slice": _slice,
    "Softplus": functional.softplus,
    "Softsign": functional.softsign,
    "Squeeze": lambda x, axes: x.squeeze(axes.tolist()),
    "Transpose": lambda x, perm: x.permute(perm),
    "Unsqueeze": _unsqueeze,
}


@lru_cache(maxsize=8)
def differentiable(model: Model) -> Callable[..., Tensor]:
    """A function from the model's inputs to its first output."""
    graph = onnx.load(model.folder / "model.onnx").graph
    fixed = {item.name: _tensor(item) for item in graph.initializer}
    steps: list[tuple[Callable[..., Tensor], Sequence[str], dict[str, Any], str]] = []
    for node in graph.node:
        given = {item.name: helper.get_attribute_value(item) for item in node.attribute}
        if node.op_type == "Constant":
            fixed[node.output[0]] = _tensor(given["value"])
        elif node.op_type in _OPERATORS:
            steps.append((_OPERATORS[node.op_type], list(node.input), given, node.output[0]))
        else:
            raise EcgTrustError(
                f"The model in {model.folder} uses the operator {node.op_type}, which the attack "
                "cannot take a gradient through."
            )
    names, result = [item.name for item in graph.input], graph.output[0].name

    def call(*inputs: Tensor) -> Tensor:
        values = fixed | dict(zip(names, inputs, strict=True))
        for operator, sources, given, target in steps:
            values[target] = operator(*(values.get(name) for name in sources), **given)
        return values[result]

    return call


def _tensor(stored: onnx.TensorProto) -> Tensor:
    return torch.from_numpy(numpy_helper.to_array(stored).copy())

"""From a trained network to a model folder that the product can run."""

import json
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ecgtrust.lab.tasks import Settings
from ecgtrust.lab.trainer import Run
from ecgtrust.models import FORMAT, Model, load_model


def export(
    network: nn.Module,
    example: Sequence[Tensor],
    settings: Settings,
    run: Run,
    *,
    any_length: bool = False,
    extra: Mapping[str, Any] | None = None,
) -> Model:
    """Write the model folder, and make sure that it gives the network's outputs.

    The first axis of each input is the batch; with `any_length` the last one is free too.
    `extra` goes into ``model.json``: thresholds, and whatever else the product needs.
    """
    network = network.cpu().eval()
    example = [x.cpu() for x in example]
    names = [f"input{i}" for i in range(len(example))]
    axes = {
        name: {0: "batch", **({x.ndim - 1: f"{name}_length"} if any_length else {})}
        for name, x in zip(names, example, strict=True)
    }
    settings.out.mkdir(parents=True, exist_ok=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the tracing exporter announces its own retirement
        torch.onnx.export(
            network,
            tuple(example),
            settings.out / "model.onnx",
            input_names=names,
            dynamic_axes=axes,
            opset_version=17,
            dynamo=False,
        )
    earlier = {"steps": 0, "minutes": 0}
    if settings.start_from and (settings.start_from / "model.json").exists():
        earlier = load_model(settings.start_from).settings["training"]
    training = {
        "command": settings.command,
        "steps": earlier["steps"] + run.steps,
        "minutes": round(earlier["minutes"] + run.seconds / 60, 1),
        "parameters": sum(parameter.numel() for parameter in network.parameters()),
    }
    head = {"format": FORMAT, "task": settings.task, "arch": settings.arch, "training": training}
    write_settings(settings.out, head | dict(extra or {}))
    _write_card(settings, run, training)
    model = load_model(settings.out)
    with torch.no_grad():
        expected = network(*example)
    outputs = model.run(*(x.numpy() for x in example))
    for ours, theirs in zip(
        outputs, [expected] if isinstance(expected, Tensor) else expected, strict=True
    ):
        np.testing.assert_allclose(ours, theirs.numpy(), rtol=2e-3, atol=2e-3)
    return model


def amend(folder: Path, extra: Mapping[str, Any]) -> Model:
    """Add to ``model.json`` what could only be measured with the exported model."""
    write_settings(folder, {**load_model(folder).settings, **extra})
    return load_model(folder)


def write_settings(folder: Path, content: Mapping[str, Any], name: str = "model.json") -> None:
    lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
    (folder / name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _write_card(settings: Settings, run: Run, training: Mapping[str, Any]) -> None:
    figures = run.history[-1] if run.history else {}
    (settings.out / "card.md").write_text(
        f"# {settings.task}: {settings.arch}\n\n"
        f"Trained by `{settings.command} --data DIR --out DIR`: {training['parameters']:,} "
        f"parameters, {training['steps']:,} steps, {training['minutes']} minutes.\n\n"
        "The last training loss, and validation figures:\n\n"
        + "".join(f"- {name}: {value:.4g}\n" for name, value in figures.items())
    )

"""Gradients through the product's own path from a raw lead to a beat's class.

Every value comes from the product's code. What is repeated here in PyTorch only lends those
values a gradient; beat times, and the choice of the dominant beat, count as constants.
"""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from ecgtrust.dsp.conditioning import remove_baseline_and_mains
from ecgtrust.dsp.resample import resample
from ecgtrust.engine.tracks import RATE, Tracks
from ecgtrust.recording import Samples
from ecgtrust.rhythm.beat_classes.inputs import (
    LIKENESS,
    LOW_PASS,
    PEAK,
    QRS,
    WIDTH,
    BeatInputs,
    Comparison,
)


def raw_gradient(gradient: Samples, fs: float, count: int) -> Samples:
    """From a gradient for `Tracks.signal` to one for the `count` raw samples.

    Conditioning is linear and its kernels are symmetric, so its transpose is the same two steps
    in the other order.
    """
    return resample(remove_baseline_and_mains(gradient), RATE, fs, count=count) * (RATE / fs)


def classifier_inputs(
    signal: Tensor, tracks: Tracks, times: NDArray[np.float64], chosen: NDArray[np.int64]
) -> tuple[Tensor, Tensor]:
    """The shapes and context of ``times[chosen]``, as functions of `signal`."""
    real = Comparison(tracks, times).inputs(np.arange(len(times)))
    shapes, likeness = retrace(signal, times, chosen, real)
    context = torch.from_numpy(real.context[chosen])
    context[:, LIKENESS] += likeness - likeness.detach()
    return torch.from_numpy(real.shapes[chosen]) + (shapes - shapes.detach()), context


def retrace(
    signal: Tensor, times: NDArray[np.float64], chosen: NDArray[np.int64], real: BeatInputs
) -> tuple[Tensor, Tensor]:
    """The parts of `real` that depend on the signal: the shapes, and the columns LIKENESS."""
    beats = _cut(signal, times)
    index = torch.from_numpy(real.index[chosen].clip(max=len(times) - 1))
    weights, seen = (
        torch.zeros(len(chosen), len(times)).scatter_add(
            1, index, torch.from_numpy(x[chosen]).float()
        )
        for x in (real.weights, real.seen)
    )
    dominant = weights @ beats
    scale = torch.maximum(_range(dominant), 0.05 * _range(beats[chosen])) + 1e-20
    shapes = torch.stack([beats[chosen], dominant], dim=1) / scale[:, None, None]

    apart = _distances(beats / scale.detach().max())
    own, common = apart[chosen], apart[real.commonest[chosen]]
    neighbours = torch.from_numpy((chosen[:, None] + [-2, -1, 1]).clip(0, len(times) - 1))
    near = seen.gather(1, neighbours) * (neighbours != torch.from_numpy(chosen)[:, None])
    columns = [(seen * (-8 * x).exp()).sum(1) / seen.sum(1) for x in (own, common)]
    columns += [4 * (weights * _root(common)).sum(1)]
    columns += [near * _root(x).gather(1, neighbours) for x in (own, common)]
    return shapes, torch.column_stack(columns)


def _cut(signal: Tensor, times: NDArray[np.float64]) -> Tensor:
    kernel = torch.from_numpy(LOW_PASS)[None, None]
    padded = functional.pad(signal, (2 * WIDTH, 2 * WIDTH))[None, None]
    smooth = functional.conv1d(padded, kernel, padding="same")[0, 0]
    first, part = np.divmod(times * RATE - 2 * PEAK + 2 * WIDTH, 1)
    index = torch.from_numpy(first.astype(np.int64)[:, None] + np.arange(2 * WIDTH))
    windows = smooth.gather(0, index.flatten()).view(index.shape)
    return torch.lerp(windows[:, ::2], windows[:, 1::2], torch.from_numpy(part).float()[:, None])


def _distances(beats: Tensor) -> Tensor:
    qrs = beats[:, QRS].double()
    ramp = torch.linspace(-1, 1, qrs.shape[1], dtype=qrs.dtype)
    qrs = qrs - qrs.mean(1, keepdim=True) - torch.outer(qrs @ ramp / (ramp @ ramp), ramp)
    products = qrs @ qrs.T
    energy = products.diagonal() + 1e-30
    return (1 - 2 * products / (energy[:, None] + energy)).float()


def _range(beats: Tensor) -> Tensor:
    return beats.amax(1) - beats.amin(1)


def _root(distances: Tensor) -> Tensor:
    return distances.clamp(min=1e-8).sqrt()

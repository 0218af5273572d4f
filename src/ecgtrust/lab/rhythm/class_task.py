"""Train a beat classifier."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from ecgtrust.lab.data.datasets import Split
from ecgtrust.lab.data.example_pool import ExamplePool
from ecgtrust.lab.export import export
from ecgtrust.lab.rhythm.class_network import ClassNet, Rebalanced
from ecgtrust.lab.rhythm.labelled_strips import NOT_ECTOPIC, LabelledStrips
from ecgtrust.lab.rhythm.weak_labels import UNKNOWN
from ecgtrust.lab.tasks import Settings
from ecgtrust.lab.trainer import Run, fit, tensor
from ecgtrust.rhythm.beat_classes.classifier import CLASSES
from ecgtrust.rhythm.beat_classes.inputs import LIKENESS, SPREAD, Comparison
from ecgtrust.rhythm.beat_classes.surroundings import surroundings

ARCHS = {
    "classnet": "the shipped network, hardened against small smooth perturbations",
    "classnet-undefended": "the same network, trained without them",
}

_SHARES = {
    **{"composed": 32, "afdb": 4, "mitdb": 17, "svdb": 24, "guessed": 6, "ectopic": 4},
    **{"steady": 6, "moving": 3, "af": 4},
}
_BATCH = 256
_ATTACKED = 48
_SIZES = (0.02, 0.08)  # of the dominant beat's range: 0.05 mV on beats of 0.6 to 2.5 mV
_POOLS: dict[Split, int] = {"train": 300_000, "validation": 16_000}
_KEPT_NORMAL = 0.7
_DISGUISE = 0.3
_PACE_BEATS = 60
_THRESHOLD = 0.5
_PRIORS = {"N": 1, "S": 2.6, "V": 2.8, "F": 0.25, "Q": 0.25}  # chosen on validation people


def _beats(strips: LabelledStrips, rng: Generator) -> list[NDArray[Any]]:
    """The shapes, context and surroundings of one strip's beats, and the classes each may have."""
    labelled = strips.draw(_SHARES, rng)
    comparison = Comparison(labelled.tracks, labelled.times)
    inputs = comparison.inputs(np.arange(len(labelled.times)))
    allowed = labelled.labels[:, None] == np.array(list(CLASSES))
    allowed[labelled.labels == NOT_ECTOPIC] = [label in "NQ" for label in CLASSES]
    allowed[(labelled.fibrillation == 1) & allowed[:, 1]] = [c == "N" for c in CLASSES]
    allowed[~_early(labelled.times) & allowed[:, 1], 0] = True
    allowed[(labelled.fibrillation == 1) & (labelled.labels == UNKNOWN)] = [
        c != "S" for c in CLASSES
    ]
    keep = allowed.any(axis=1) & (rng.random(len(allowed)) * allowed[:, 0] < _KEPT_NORMAL)
    around = surroundings(comparison, inputs)
    return [x[keep] for x in (inputs.shapes, inputs.context, around, allowed)]


def _disguised(batch: Sequence[NDArray[Any]], rng: Generator) -> list[Tensor]:
    """Some of another person's beat, added to both shapes, keeps people from being recognised."""
    shapes, count = batch[0], len(batch[0])
    others = rng.uniform(-_DISGUISE, _DISGUISE, count) * (rng.random(count) < 0.5)
    shapes = shapes + np.roll(shapes[:, 1:], 1, axis=0) * others[:, None, None].astype(np.float32)
    shapes *= rng.choice(np.array([-1, 1], np.float32), (count, 1, 1))
    return [tensor(x) for x in (shapes, *batch[1:])]


def _early(times: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Whether each beat is well ahead of a recent one's pace.

    Other S beats can seldom be told without knowing the person, so N will do for them.
    """
    intervals = np.diff(times, prepend=times[0] - 3)
    past = sliding_window_view(np.r_[np.zeros(_PACE_BEATS), intervals[1:]], _PACE_BEATS)
    return intervals < 0.88 * past.max(axis=1)


def _loss(logs: Tensor, allowed: Tensor) -> Tensor:
    return -logs.masked_fill(~allowed, -1e4).logsumexp(1).mean()


def _smooth(waves: Tensor) -> Tensor:
    for _ in range(2):
        waves = functional.avg_pool1d(waves, 3, 1, 1)
    return waves


def _attack(
    network: nn.Module, shapes: Tensor, context: Tensor, around: Tensor, allowed: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """One smoothed step up the loss, in the shapes and in the measures that follow from them."""
    size = torch.empty_like(shapes[:, :1, :1]).uniform_(*_SIZES)
    start = shapes + 0.5 * size * _smooth(torch.randn_like(shapes))
    inputs = [start.requires_grad_(), *(x.clone().requires_grad_() for x in (context, around))]
    slope, lean, tilt = torch.autograd.grad(_loss(network.eval()(*inputs), allowed), inputs)
    network.train()
    step = 2 * size[:, 0] * lean.sign()
    step[:, SPREAD] *= 3
    moved = context.clone()
    moved[:, LIKENESS] = (context + step)[:, LIKENESS].clamp(min=0)
    return shapes + size * _smooth(_smooth(slope).sign()), moved, around + size[:, 0] * tilt.sign()


def train(settings: Settings) -> None:
    pool, held_out = (
        ExamplePool(partial(_beats, LabelledStrips(settings.data, split)), size)
        for split, size in _POOLS.items()
    )
    first = np.random.default_rng(0)
    *check, truth = _disguised(held_out.filled(first), first)

    def loss(network: ClassNet, rng: Generator, run: Run) -> Tensor:
        for _ in range(1 if pool.count > 10_000 else 10):
            pool.add(rng)
        *inputs, allowed = _disguised(pool.draw(_BATCH, rng), rng)
        if settings.arch == "classnet":
            attacked = _attack(network, *(x[:_ATTACKED] for x in (*inputs, allowed)))
            for values, changed in zip(inputs, attacked, strict=True):
                values[:_ATTACKED] = changed
        return _loss(network(*inputs), allowed)

    def validate(network: ClassNet) -> dict[str, float]:
        logs = network(*check)
        figures = {"class_loss": float(_loss(logs, truth))}
        for label in "SV":
            given, real = logs.argmax(1) == CLASSES.index(label), truth[:, CLASSES.index(label)]
            figures[f"{label}_f1"] = float(2 * (given & real).sum() / (given.sum() + real.sum()))
        return figures

    rate = 2e-3 if settings.start_from else 3e-3
    network, run = fit(
        ClassNet, loss, settings, validate=validate, learning_rate=rate, weight_decay=0.05
    )
    shipped = Rebalanced(network, [_PRIORS[label] for label in CLASSES])
    extra = {"format": 2, "threshold": _THRESHOLD}
    export(shipped, [x[:3] for x in check], settings, run, extra=extra)

"""A paper's network in the common trainer, on a short budget or on the paper's own schedule."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from ecgtrust.errors import EcgTrustError
from ecgtrust.lab.papers.muon import Muon
from ecgtrust.lab.tasks import Settings
from ecgtrust.lab.trainer import Run, fit
from ecgtrust.models import load_model

Rows = NDArray[np.int64]

_SOLVED = 0.02  # a loss that leaves about half a point of accuracy to gain


@dataclass(frozen=True)
class Pace:
    batch: int
    learning_rate: float


@dataclass(frozen=True)
class Trained:
    network: Any
    run: Run
    seen: int  # examples, counting each time
    examples: int

    @property
    def facts(self) -> dict[str, Any]:
        """What ``model.json`` keeps of the schedule, for the tables."""
        epochs = self.seen / self.examples
        losses = [row["loss"] for row in self.run.history]
        rows = [row for row in self.run.history if "accuracy" in row]
        curve = [[round(row["epochs"], 2), round(row["accuracy"], 4)] for row in rows]
        solved = len(losses) >= 5 and max(losses[-2:]) < _SOLVED
        flat = is_flat([point[1] for point in curve]) if curve else has_settled(losses)
        facts = {"epochs": round(epochs, 3), "converged": solved or (epochs >= 1 and flat)}
        return facts | ({"curve": curve} if curve else {})


def is_flat(accuracies: list[float]) -> bool:
    """Whether the last three tenths of a run added under 0.3 points to a majority of right ones."""
    return len(accuracies) >= 5 and 0.5 < accuracies[-1] < max(accuracies[:-3]) + 0.003


def has_settled(losses: list[float]) -> bool:
    """Whether the last four tenths of a run cut its loss by under a tenth, or by under 0.005.

    A loss that never fell to half of the first one has stalled, which is not the same.
    """
    if len(losses) < 5 or not losses[-1] < losses[0] / 2:
        return False
    return losses[-5] - losses[-1] < max(0.1 * losses[-5], 0.005)


def follow(
    build: Callable[[], nn.Module],
    loss: Callable[[Any, Rows, np.random.Generator, Run], Tensor],
    settings: Settings,
    *,
    examples: int,
    paper: Pace,
    short: Pace,
    curve: Callable[[Any], float] | None = None,
) -> Trained:
    """Train in shuffled passes over the rows from 0 to `examples`.

    With ``settings.epochs`` that is plain Adam at the paper's pace. On any other budget it is Muon
    at the `short` one, which gets further in minutes. The last weights are the ones kept, so
    `curve`, an accuracy on held-out examples, only draws the learning curve.
    """
    pace = paper if settings.epochs else short
    if settings.epochs:
        settings = replace(settings, steps=math.ceil(settings.epochs * examples / pace.batch))
    orders: dict[int, Rows] = {}
    seen = 0

    def validate(network: nn.Module) -> dict[str, float]:
        return {"epochs": seen / examples, "accuracy": curve(network)} if curve else {}

    def step(network: nn.Module, rng: np.random.Generator, run: Run) -> Tensor:
        nonlocal seen
        seen = (run.steps + 1) * pace.batch
        epoch, first = divmod(run.steps * pace.batch, examples)
        if epoch not in orders:
            orders.clear()
            orders[epoch] = np.random.default_rng([settings.seed, epoch, 1]).permutation(examples)
        rows = orders[epoch].take(range(first, first + pace.batch), mode="wrap")
        return loss(network, rows, rng, run)

    rate = pace.learning_rate
    muon = None if settings.epochs else partial(Muon, learning_rate=rate)
    network, run = fit(
        build,
        step,
        settings,
        validate=validate,
        learning_rate=rate,
        weight_decay=0,
        warm_up_steps=15,
        optimizer=muon,
    )
    return Trained(network, run, run.steps * pace.batch, examples)


def accuracy(inputs: Sequence[Tensor], classes: Tensor, network: nn.Module) -> float:
    batches = zip(*(x.split(256) for x in inputs), strict=True)
    given = torch.cat([network(*batch).argmax(1) for batch in batches])
    return float((given == classes).float().mean())


def refuse_another_model(settings: Settings) -> None:
    """For work that does not pass through the trainer, which guards the folder itself."""
    if (settings.out / "model.json").exists():
        model = load_model(settings.out)
        if (model.task, model.arch) != (settings.task, settings.arch):
            raise EcgTrustError(f"{settings.out} already holds a model; choose another --out.")

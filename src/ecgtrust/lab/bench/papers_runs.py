"""The trained folders behind the papers' tables, and the cells that all those tables share."""

import sys
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgtrust.forge.splice import PAPER_KINDS
from ecgtrust.lab.bench import Bench, Table, percents
from ecgtrust.lab.data.datasets import cache_folder
from ecgtrust.lab.tasks import Settings, architectures
from ecgtrust.models import Model, Models, load_model
from ecgtrust.recording import Samples

BEATS_AN_HOUR = 4500
COSTS = ("Training", "CPU s an hour")
SHIPPED = "**Shipped**"
_BATCH = 64
_FIFTHS = np.arange(1, 6) / 5


@dataclass(frozen=True)
class Entry:
    """One row: a network's run, or its repeats."""

    name: str
    models: Sequence[Model]

    def mean(self, measure: Callable[[Model], ArrayLike]) -> NDArray[np.float64]:
        return np.mean([np.asarray(measure(model), np.float64) for model in self.models], axis=0)

    def costs(self, seconds_an_hour: float) -> list[str]:
        settings = self.models[0].settings
        training = f"{settings['training']['minutes']:g} min"
        if len(self.models) > 1:
            training += f", mean of {len(self.models)} runs"
        if not all(model.settings.get("converged", True) for model in self.models):
            training += " †"
        time_taken = f"{seconds_an_hour:,.{2 if seconds_an_hour < 10 else 0}f}"
        return [training, time_taken]


def entries(
    bench: Bench, task: str, archs: Iterable[str], optional: Container[str] = ()
) -> dict[str, Entry]:
    """By arch, with the shipped model under "". The `optional` ones only if they have a run."""
    runs = _runs(bench) / task
    wanted = [a for a in archs if a not in optional or any((runs / a).rglob("model.json"))]
    found = {arch: entry(bench, task, arch) for arch in wanted}
    return found | {"": Entry(SHIPPED, [Models(bench.models)[task]])}


def _runs(bench: Bench) -> Path:
    return bench.runs or cache_folder() / "runs"


def entry(bench: Bench, task: str, arch: str, part: str = "", pattern: str = "") -> Entry:
    """The run in ``RUNS/TASK/ARCH``, trained first if it is missing or short of the budget.

    `part` names the model's folder inside a run that leaves several. The run for one splice
    `pattern` lies in ``ARCH-PATTERN``; all but the first start from that, on a sixth of the budget.
    """
    folder = _runs(bench) / task / (f"{arch}-{pattern}" if pattern else arch)
    if repeats := sorted(folder.glob(str(Path("seed-*", part, "model.json")))):
        return Entry(f"`{arch}`", [load_model(file.parent) for file in repeats])
    budget, default, first = bench.minutes, Settings.minutes, None
    if pattern in PAPER_KINDS[1:]:
        first = entry(bench, task, arch, pattern=PAPER_KINDS[0]).models[0].folder
        budget, default = budget and budget / 6, default / 6
    before = load_model(first).settings["training"]["minutes"] if first else 0
    if _needs_training(folder / part, budget and budget + before):
        minutes = budget or default
        print(f"Training {task} --arch {arch}, up to {minutes:g} min: {folder}", file=sys.stderr)
        _, train = architectures(task)[arch]
        settings = Settings(task, arch, bench.data, folder, minutes, seed=bench.seed)
        train(replace(settings, pattern=pattern or None, start_from=first))
    return Entry(f"`{arch}`", [load_model(folder / part)])


def _needs_training(folder: Path, minutes: float | None) -> bool:
    if not (folder / "model.json").exists():
        return True
    settings = load_model(folder).settings
    short = minutes is not None and settings["training"]["minutes"] < round(minutes, 1)
    return short and not settings.get("converged")


def learning_curves(title: str, runs: Iterable[Entry]) -> list[Table]:
    """Held-out accuracy at each fifth of the runs that recorded it; of repeats, the first."""
    rows = []
    for one in runs:
        if curve := one.models[0].settings.get("curve"):
            epochs, accuracies = np.transpose(curve)
            nearest = np.abs(epochs / epochs[-1] - _FIFTHS[:, None]).argmin(axis=1)
            rows.append([one.name, f"{epochs[-1]:.3g}", *percents(accuracies[nearest])])
    columns = ["Network", "Epochs", *(f"{share:.0%}" for share in _FIFTHS)]
    return [Table(title, columns, rows)] if rows else []


def in_batches(model: Model, *inputs: Samples, output: int = 0) -> Samples:
    starts = range(0, len(inputs[0]), _BATCH)
    return np.concatenate([model.run(*(x[a : a + _BATCH] for x in inputs))[output] for a in starts])

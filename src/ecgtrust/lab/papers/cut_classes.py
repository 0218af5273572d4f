"""Train the beat classifiers of PeerJ Computer Science 3082.

The paper gives no settings for its SVM and its forest, so they have scikit-learn's defaults.
"""

import io
import json
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import redirect_stderr
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from ecgtrust.lab.export import export
from ecgtrust.lab.papers.cut_networks import CutNet
from ecgtrust.lab.papers.labelled import CUT_HELD_OUT, labelled
from ecgtrust.lab.papers.schedule import Pace, Rows, Trained, accuracy, follow, refuse_another_model
from ecgtrust.lab.tasks import Settings
from ecgtrust.lab.trainer import Run, tensor
from ecgtrust.papers.beat_classes import AGE_AND_SEX, FEATURES
from ecgtrust.rhythm.beat_classes.classifier import CLASSES

ARCHS = {
    "cnn": "the CNN of PeerJ CS 3082",
    "cnn-features": "that CNN, also given intervals, QRS size, variance, age and sex",
    "cnn-search": "that CNN, sized by a grid search with 5-fold validation",
    "lstm": "the LSTM of PeerJ CS 3082",
    "svm": "the support vector machine of PeerJ CS 3082",
    "forest": "the random forest of PeerJ CS 3082",
}
GRID: Mapping[str, tuple[float, ...]] = {
    "filters": (32, 64, 128),
    "size": (3, 5, 6),
    "dropout": (0.2, 0.3, 0.5),
}
FOLDS = 5
PAPER_PACE, SHORT_PACE = Pace(32, 1e-3), Pace(64, 8e-3)

_CURVE_BEATS = 6000
_BEATS_A_MINUTE = 30_000  # about what the SVM and the forest can be fitted to


def train(settings: Settings) -> None:
    parts = [
        (*one.cuts(), one.classes, one.held_out(CUT_HELD_OUT))
        for one in labelled(settings.data, "train")
    ]
    cuts, features, classes, held_out = (np.concatenate(x) for x in zip(*parts, strict=True))
    inputs = [cuts, features] if settings.arch == "cnn-features" else [cuts]
    charted = np.flatnonzero(held_out)[:: 1 + held_out.sum() // _CURVE_BEATS]
    curve = partial(accuracy, [tensor(x[charted]) for x in inputs], tensor(classes[charted]))
    inputs, classes = [x[~held_out] for x in inputs], classes[~held_out]
    cuts = inputs[0]
    extra: dict[str, Any] = {"input": "cut-features" if inputs[1:] else "cut", "threshold": 0.5}
    if settings.arch in ("svm", "forest"):
        trained = _fit_classical(settings, cuts, classes)
        extra |= trained.facts | {"converged": trained.seen == trained.examples}
    else:
        sizes = search(settings, cuts, classes) if settings.arch == "cnn-search" else {}
        trained = _fit_network(settings, inputs, classes, sizes, curve)
        extra |= trained.facts | sizes
    export(trained.network, [tensor(x[:3]) for x in inputs], settings, trained.run, extra=extra)


def _fit_network(
    settings: Settings,
    inputs: list[np.ndarray],
    classes: Rows,
    sizes: Mapping[str, Any],
    curve: Callable[[nn.Module], float] | None = None,
) -> Trained:
    def loss(network: nn.Module, rows: Rows, rng: Generator, run: Run) -> Tensor:
        batch = [x[rows] for x in inputs]
        for features in batch[1:]:  # the product knows no age or sex, so half go without
            features[rng.random(len(rows)) < 0.5, AGE_AND_SEX] = 0
        return functional.nll_loss(network(*map(tensor, batch)), tensor(classes[rows]))

    more = FEATURES if inputs[1:] else 0
    build = partial(CutNet, settings.arch, len(CLASSES), features=more, **sizes)
    return follow(
        build,
        loss,
        settings,
        examples=len(classes),
        paper=PAPER_PACE,
        short=SHORT_PACE,
        curve=curve,
    )


def _fit_classical(settings: Settings, cuts: np.ndarray, classes: Rows) -> Trained:
    """These take no steps, so a budget limits the number of beats that they are fitted to."""
    from sklearn.ensemble import RandomForestClassifier
    from sklearn.preprocessing import StandardScaler
    from sklearn.svm import SVC

    from ecgtrust.lab.papers.classical import Forest, Svm

    refuse_another_model(settings)
    most = (
        settings.steps * PAPER_PACE.batch if settings.steps else settings.minutes * _BEATS_A_MINUTE
    )
    rows = np.random.default_rng(settings.seed).permutation(len(cuts))
    rows = rows if settings.epochs else rows[: max(round(most), 200)]
    began = time.process_time()
    network: nn.Module
    if settings.arch == "svm":
        scaler = StandardScaler().fit(cuts[rows])
        svm = SVC(gamma=1 / cuts.shape[1]).fit(scaler.transform(cuts[rows]), classes[rows])
        network = Svm(scaler, svm, len(CLASSES))
    else:
        forest = RandomForestClassifier(random_state=settings.seed).fit(cuts[rows], classes[rows])
        network = Forest(forest, len(CLASSES))
    return Trained(network, Run(1, time.process_time() - began, 1.0), len(rows), len(cuts))


def search(settings: Settings, cuts: np.ndarray, classes: Rows) -> dict[str, Any]:
    """The sizes with the best validation accuracy, and among those the least loss.

    With epochs, each of the fits gets them all; else the fits share one more budget. Finished
    ones are kept in ``search.json``, from where a search goes on.
    """
    refuse_another_model(settings)
    grid = [dict(zip(GRID, values, strict=True)) for values in product(*GRID.values())]
    fits, file = len(grid) * FOLDS, settings.out / "search.json"
    steps = settings.steps and max(settings.steps // fits, 1)
    share = replace(settings, minutes=settings.minutes / fits, steps=steps, start_from=None)
    fold = np.random.default_rng(settings.seed).permutation(len(cuts)) % FOLDS
    results = json.loads(file.read_text()) if file.exists() else []
    for sizes in grid[len(results) :]:
        figures = []
        for kept in (fold == number for number in range(FOLDS)):
            with TemporaryDirectory() as folder, redirect_stderr(io.StringIO()):
                trial = replace(share, out=Path(folder))
                network = _fit_network(trial, [cuts[~kept]], classes[~kept], sizes).network
            with torch.no_grad():
                logs = torch.cat([network(part) for part in tensor(cuts[kept]).split(512)])
            truth = tensor(classes[kept])
            right = (logs.argmax(1) == truth).float().mean()
            figures.append([float(right), float(functional.nll_loss(logs, truth))])
        accuracy, loss = np.mean(figures, axis=0).tolist()
        print(f"{sizes}  accuracy {accuracy:.4f}  loss {loss:.4f}", file=sys.stderr, flush=True)
        results.append({"sizes": sizes, "accuracy": accuracy, "loss": loss})
        settings.out.mkdir(parents=True, exist_ok=True)
        file.with_suffix(".partial").write_text(json.dumps(results, indent=1))
        file.with_suffix(".partial").replace(file)
    return max(results, key=lambda result: (result["accuracy"], -result["loss"]))["sizes"]

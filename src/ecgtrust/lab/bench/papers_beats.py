"""The beat classifiers of PeerJ Computer Science 3082 beside the shipped one."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ecgtrust.engine.pipeline import run
from ecgtrust.lab.bench import Bench, Stopwatch, Table, percents, progress
from ecgtrust.lab.bench.papers_runs import (
    BEATS_AN_HOUR,
    COSTS,
    entries,
    in_batches,
    learning_curves,
)
from ecgtrust.lab.papers.labelled import CUT_HELD_OUT, Labelled, labelled
from ecgtrust.lab.rhythm.ec57 import Confusion
from ecgtrust.models import Model
from ecgtrust.recording import Samples
from ecgtrust.rhythm.beat_classes.classifier import CLASSES, classify

# Accuracy, from the paper's Table 4.
_PUBLISHED = {
    "cnn": "97.6%",
    "cnn-features": "92.4%",
    "lstm": "99.5%",
    "svm": "93.7%",
    "forest": "92.3%",
}
BEATS = 10_000


@dataclass(frozen=True)
class _Sample:
    chosen: list[tuple[Labelled, NDArray[np.bool_]]]
    cuts: Samples
    features: Samples
    classes: NDArray[np.int64]


def _sample(bench: Bench, *, shared: bool, watch: Stopwatch) -> _Sample:
    group = labelled(bench.data, "train" if shared else bench.split)
    masks = [one.held_out(CUT_HELD_OUT if shared else 1) for one in group]
    rng, share = bench.rng(), BEATS / sum(mask.sum() for mask in masks)
    masks = [mask & (rng.random(len(mask)) < share) for mask in masks]
    parts = []
    for one, mask in zip(group, masks, strict=True):
        with watch.timing(len(mask)):
            parts.append([x[mask] for x in (*one.cuts(), one.classes)])
    cuts, features, classes = map(np.concatenate, zip(*parts, strict=True))
    return _Sample(list(zip(group, masks, strict=True)), cuts, features, classes)


def tables(bench: Bench) -> list[Table]:
    """The CNN, LSTM, SVM and forest of PeerJ CS 3082, and the shipped classifier."""
    cutting = Stopwatch()
    shared, unseen = (_sample(bench, shared=s, watch=cutting) for s in (True, False))

    def measure(watch: Stopwatch, model: Model) -> list[float]:
        seen = np.nan
        if model.from_paper:
            seen = float(np.mean(_labels(model, shared, watch) == shared.classes))
        given, confusion = _labels(model, unseen, watch), Confusion()
        np.add.at(confusion.counts, (unseen.classes, given), 1)
        scores = [confusion.of(label).f1 or 0 for label in "VS"]
        # The paper averages each class against the rest, so an error counts in two of five.
        return [
            1 - (1 - seen) * 2 / len(CLASSES),
            seen,
            float(np.mean(given == unseen.classes)),
            *scores,
        ]

    rows, runs = [], entries(bench, "beat-classes", _PUBLISHED, ["cnn-features"])
    for arch, one in progress(runs.items(), "Beat classifiers"):
        watch = Stopwatch()
        figures = percents(one.mean(partial(measure, watch)))
        costs = one.costs(watch.times(BEATS_AN_HOUR) + bool(arch) * cutting.times(BEATS_AN_HOUR))
        rows.append([one.name, _PUBLISHED.get(arch, "-"), *figures, *costs])
    title = (
        f"Accuracy over five classes on {len(shared.classes):,} beats of shared people and "
        f"{len(unseen.classes):,} of unseen people, {np.mean(unseen.classes == 0):.1%} of them N"
    )
    columns = ["Classifier", "Published", "Shared, by its formula", "Shared", "Unseen"]
    curves = learning_curves("Shared people, by the share of training done", runs.values())
    return [Table(title, [*columns, "Unseen, V F1", "Unseen, S F1", *COSTS], rows), *curves]


def _labels(model: Model, sample: _Sample, watch: Stopwatch) -> NDArray[np.int64]:
    parts = []
    if not model.from_paper:
        for one, mask in sample.chosen:
            tracks = run(one.record.recording(), stages=(), block_s=np.inf).tracks
            with watch.timing(len(mask)):
                parts.append(classify(model, tracks, one.times)[mask])
        return np.concatenate(parts).argmax(axis=1)
    inputs = [sample.cuts, sample.features][: 1 + ("features" in model.settings["input"])]
    with watch.timing(len(sample.cuts)):
        return in_batches(model, *inputs).argmax(axis=1)

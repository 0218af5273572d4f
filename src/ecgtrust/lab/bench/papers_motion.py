"""The motion paper's network, its ablations and its detector, beside the shipped ones."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ecgtrust.engine.tracks import Series, Tracks
from ecgtrust.lab.bench import Bench, Stopwatch, Table, percents, progress
from ecgtrust.lab.bench.papers_excerpts import Excerpt, Excerpts, steady_beats, whole_tracks
from ecgtrust.lab.bench.papers_runs import (
    BEATS_AN_HOUR,
    COSTS,
    SHIPPED,
    Entry,
    entries,
    entry,
    learning_curves,
)
from ecgtrust.lab.papers.fusion import CURVE_DB
from ecgtrust.lab.papers.labelled import labelled, ten_records
from ecgtrust.lab.rhythm.ec57 import Tally, compare
from ecgtrust.models import Model
from ecgtrust.papers.beat_classes import five_chances, paper_inputs
from ecgtrust.recording import Recording, Samples
from ecgtrust.rhythm.beat_classes.classifier import classify

LADDER_DB = (24, 0, -6)
# Normal and abnormal beats, in the paper's proportion; or beats of N, S, V and F.
BEATS = {"shared": (680, 320), "unseen": (340, 160), "five": (150, 150, 150, 50), "moving": (50,)}

# From the paper's Tables 6, 8 and 9, and its section 6.5.
_LADDER = {
    "fusion": (0.995, 0.950, 0.880),
    "fusion-ecg-only": (0.957, 0.638, 0.472),
    "fusion-clean": (0.995, 0.650, 0.420),
}
_FALSE = {"fusion": (0.061, 0.104, 0.087), "fusion-ecg-only": (0.198, 0.362, 0.314)}
_FIVE_RECALL = "91.3%"
# The paper offsets its 32% of abnormal beats twice: by drawing evenly, and by a weight of 2.11.
_UNWEIGHTED = 2.11**2 / (1 + 2.11**2)

_SCREENS = (
    "fusion",
    "fusion-small",
    "fusion-ecg-only",
    "fusion-clean",
    "fusion-noisier",
    "fusion-no-diversity",
)
_OPTIONAL = {*_SCREENS, "fusion-five"} - {"fusion-small"}
_ACTIVITIES = {"walk": "Walking", "run": "Running", "bike": "Cycling"}
_STEPS = [f"{snr_db} dB" for snr_db in LADDER_DB]


class _Scorer:
    """Runs each model once on each beat, however many tables ask for it."""

    def __init__(self) -> None:
        self.watches: dict[Model, Stopwatch] = defaultdict(Stopwatch)
        self._known: dict[tuple[Model, Series], dict[int, Samples]] = defaultdict(dict)

    def outputs(self, model: Model, sample: Sequence[Excerpt]) -> Samples:
        """For each wanted beat, the probabilities of the five classes."""
        return np.array([self._beat(model, part, at) for part in sample for at in part.wanted])

    def _beat(self, model: Model, part: Excerpt, at: int) -> Samples:
        known, watch = self._known[model, part.tracks.raw], self.watches[model]
        if at not in known and model.from_paper:
            with watch.timing():
                beat = slice(at, at + 1)
                inputs = paper_inputs(model.settings["input"], part.tracks, part.times, beat)
                known[at] = five_chances(model.run(*inputs)[0])[0]
        elif at not in known:  # the shipped network compares each beat with all around it
            with watch.timing(len(part.times)):
                known.update(enumerate(classify(model, part.tracks, part.times)))
        return known[at]

    def screen(
        self, samples: Sequence[Sequence[Excerpt]], model: Model, threshold: float | None = None
    ) -> list[float]:
        """For each sample, the share of its beats that are rightly called normal or not."""
        shares = []
        for sample in samples:
            abnormal = 1 - self.outputs(model, sample)[:, 0] >= (
                threshold or model.settings["threshold"]
            )
            shares.append(float(np.mean(abnormal == (_classes(sample) > 0))))
        return shares

    def recall(self, sample: Sequence[Excerpt], model: Model) -> float:
        given, classes = self.outputs(model, sample).argmax(axis=1), _classes(sample)
        return float(np.mean([np.mean(given[classes == c] == c) for c in np.unique(classes)]))

    def costs(self, one: Entry) -> list[str]:
        return one.costs(self.watches[one.models[0]].times(BEATS_AN_HOUR))


def _classes(sample: Sequence[Excerpt]) -> NDArray[np.int64]:
    return np.concatenate([part.classes[part.wanted] for part in sample])


def tables(bench: Bench) -> list[Table]:
    """The gated fusion of Boulanger 2026, its ablations and Pan-Tompkins, in noise and motion."""
    screens = entries(bench, "beat-classes", [*_SCREENS, "fusion-five"], _OPTIONAL)
    five, ours, scorer = screens.pop("fusion-five", None), screens[""], _Scorer()
    known = {one.record for one in ten_records(bench.data)}
    others = [one for one in labelled(bench.data, bench.split) if one.record not in known]
    unseen = Excerpts(bench, others, 300, shared=False)
    ladder = [unseen.sample(snr_db, BEATS["unseen"]) for snr_db in progress(LADDER_DB, "Noise")]
    moving = [
        one for one in (screens["fusion-small"], screens.get("fusion-ecg-only"), five, ours) if one
    ]
    return [
        _screen_table(bench, scorer, screens, ladder),
        *learning_curves(
            f"Shared people at {CURVE_DB} dB of validation noise, by the share of training done",
            screens.values(),
        ),
        *([_five_table(bench, scorer, five, ours, unseen)] if five else []),
        *([_moving_table(bench, scorer, moving)] if bench.records("wrist") else []),
        _detector_table(entry(bench, "beats", "pan-tompkins"), unseen, ladder),
    ]


def _screen_table(
    bench: Bench, scorer: _Scorer, screens: dict[str, Entry], ladder: list[list[Excerpt]]
) -> Table:
    shared = Excerpts(bench, ten_records(bench.data), 900, shared=True)
    seen = [shared.sample(snr_db, BEATS["shared"]) for snr_db in LADDER_DB]
    rows = []
    for arch, one in progress(screens.items(), "Screens"):
        own = percents(one.mean(partial(scorer.screen, seen)) if arch else [np.nan] * len(seen))
        published = _LADDER.get("fusion" if arch == "fusion-small" else arch)
        if published:
            own = [f"{a} ({b})" for a, b in zip(own, percents(published), strict=True)]
        new = percents(one.mean(partial(scorer.screen, ladder[:2])))
        rows.append([one.name, *own, *new, *scorer.costs(one)])
        if arch == "fusion-small":
            fair = one.mean(partial(scorer.screen, seen + ladder[:2], threshold=_UNWEIGHTED))
            rows.append(["The same, weighting undone", *percents(fair), "", ""])
    title = (
        f"Normal or not: accuracy on {len(_classes(seen[0])):,} beats of shared people (published "
        f"in brackets), and on {len(_classes(ladder[0])):,} of unseen people"
    )
    return Table(title, ["Network", *_STEPS, *(f"Unseen, {x}" for x in _STEPS[:2]), *COSTS], rows)


def _five_table(bench: Bench, scorer: _Scorer, five: Entry, ours: Entry, unseen: Excerpts) -> Table:
    shared = Excerpts(bench, labelled(bench.data, "train"), 600, shared=True)
    seen, new = (partial(scorer.recall, x.sample(24, BEATS["five"])) for x in (shared, unseen))
    figures = percents([five.mean(seen), five.mean(new)])
    rows = [
        [five.name, _FIVE_RECALL, *figures, scorer.costs(five)[0]],
        [ours.name, "-", "-", *percents(ours.mean(new)), scorer.costs(ours)[0]],
    ]
    columns = ["Network", "Published", "People shared", "Unseen people", "Training"]
    return Table(f"Mean recall of the classes, on up to {sum(BEATS['five'])} beats", columns, rows)


def _moving_table(bench: Bench, scorer: _Scorer, networks: list[Entry]) -> Table:
    """As recorded; and then with the accelerometer, the noise and the heart rate taken away."""
    rng, (count,) = bench.rng(), BEATS["moving"]
    recorded: dict[str, list[Excerpt]] = defaultdict(list)
    ablated: dict[str, list[Excerpt]] = defaultdict(list)
    for record in bench.records("wrist"):
        tracks = whole_tracks(record.recording(), bench.models)
        times = tracks.beats.between(0, np.inf)["time_s"]
        wanted = rng.permutation(len(times))[:count]
        part = Excerpt(tracks, times, np.zeros(len(times), np.int64), wanted)
        recorded[record.name.rsplit("_", 1)[1]].append(part)
        alone = whole_tracks(Recording("", "", record.recording().leads), bench.models)
        ablated["All, no accelerometer"].append(replace(part, tracks=alone))
        ablated["And no noise"].append(steady_beats(bench, record, None))
        ablated["And 70 a minute"].append(steady_beats(bench, record, 70))
    samples = {title: recorded[a] for a, title in _ACTIVITIES.items() if a in recorded} | ablated
    present, blank = [activity in recorded for activity in _ACTIVITIES], ["-"] * len(ablated)
    rows = [
        [f"`{a}`, published", *percents(np.array(x)[present]), *blank] for a, x in _FALSE.items()
    ]
    right = partial(scorer.screen, list(samples.values()))
    rows += [[one.name, *percents(1 - one.mean(right))] for one in networks]
    title = (
        f"Healthy people in motion: the share called abnormal of {count} beats a record of wrist"
    )
    return Table(title, ["Network", *samples], rows)


def _detector_table(detector: Entry, unseen: Excerpts, ladder: list[list[Excerpt]]) -> Table:
    def f1(sample: list[Excerpt], tracks: list[Tracks]) -> float:
        total = Tally()
        for part, one in zip(sample, tracks, strict=True):
            found = one.beats.between(0, np.inf)["time_s"]
            total += compare(part.times, "N" * len(part.times), found, "N" * len(found)).beats
        return total.f1 or 0

    folder = detector.models[0].folder
    theirs = [f1(s, unseen.tracks(db, folder)) for db, s in zip(LADDER_DB, ladder, strict=True)]
    ours = [f1(sample, [part.tracks for part in sample]) for sample in ladder]
    rows = [[detector.name, *percents(theirs)], [SHIPPED, *percents(ours)]]
    return Table("Beat detection: F1 on unseen people", ["Detector", *_STEPS], rows)

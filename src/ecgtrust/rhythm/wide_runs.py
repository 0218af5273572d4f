"""Short runs of ventricular tachycardia, judged as a whole and in every lead.

One list of labels loses a run to a single beat that is missed, fused or taken for a paced one.
Here each lead offers its own runs of five fast beats, and the other leads confirm or refute them.
"""

import math
from statistics import fmean
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ecgtrust.engine.tracks import Grade, Tracks
from ecgtrust.models import Model
from ecgtrust.rhythm.beat_classes.classifier import CLASSES, classify_some
from ecgtrust.rhythm.beat_classes.inputs import REACH_S, comparisons

BEATS = 5

_SLOWEST_S = 0.61  # between them: 100 a minute, give or take the error in placing a wide beat
_LONGEST_S = 0.9
_SAME_BEAT_S = 0.12
_SUSPECT_BEATS = 3
_SUSPECT_WAVES = 0.25
_LEAST_UNLIKE = 0.2
# A lead's log-odds, rounded from a fit on training and validation people.
_PRIOR, _BY_CLASS, _BY_WAVES, _BY_SHAPE, _BY_NOISE = -2.9, 2.9, 1.0, 1.9, -1.0
_OTHERS = 0.35  # the weight of the other leads
_CONFIRMED = 1.3  # added where any of them shows the beats at all
_UNSEEN = -0.5


class Run(NamedTuple):
    lead: int
    times: list[float]
    score: float


def find_runs(model: Model, tracks: Tracks, start: int, end: int) -> list[Run]:
    """The suspect runs whose last beat lies between two seconds that are labelled."""
    leads = [_Lead(lead, start) for lead in tracks.leads or (tracks,)]
    suspects = [(at, run) for at, lead in enumerate(leads) for run in lead.suspects(tracks, end)]
    if not suspects:
        return []
    spans = np.array([_span(run) for _, run in suspects])
    for lead in leads:
        lead.measure(model, spans)
    runs = []
    for (at, times), span in zip(suspects, spans.tolist(), strict=True):
        views = [lead.log_odds(*span) for lead in leads]
        own, others = views.pop(at), [view for view in views if view is not None]
        if own is not None:
            if others:
                own += _OTHERS * (float(np.mean(others)) - own) + _CONFIRMED
            elif views:
                own += _UNSEEN * any(o.is_calm(*span) for o in leads if o is not leads[at])
            runs.append(Run(at, times, 1 / (1 + math.exp(-own))))
    return runs


def _span(times: list[float]) -> tuple[float, float]:
    """In which other leads place the same beats. A stream may have no later second yet."""
    return times[0] - _SAME_BEAT_S, min(times[-1] + _SAME_BEAT_S, times[-1] // 1 + 1)


class _Lead:
    def __init__(self, tracks: Tracks, start: int) -> None:
        self._tracks = tracks
        self._start = start
        self._first = start - math.ceil(BEATS * _LONGEST_S)
        self._times = tracks.beats.between(self._first - REACH_S, np.inf)["time_s"]
        self._unlike, self._ventricular = np.full((2, len(self._times)), np.nan)

    def suspects(self, whole: Tracks, end: int) -> list[list[float]]:
        """Its fast runs that either network doubts, and that differ from its usual beat."""
        first, new, last = self._times.searchsorted((self._first, self._start, end))
        first = max(first, new - BEATS + 1)
        if last - first < BEATS:
            return []
        index = sliding_window_view(np.arange(first, last), BEATS)
        steps = np.diff(self._times[index])
        index = index[(steps.mean(axis=1) < _SLOWEST_S) & (steps.max(axis=1) < _LONGEST_S)]
        if not len(index):
            return []
        times, labels = self._times[index], whole.labels.between(self._first - 1, end)
        odd = labels["time_s"][(labels["ventricular"] > 0.1) | (labels["label"] == "Q")]
        until = np.minimum(times[:, -1] + _SAME_BEAT_S, times[:, -1] // 1 + 1)
        count = odd.searchsorted(until) - odd.searchsorted(times[:, 0] - _SAME_BEAT_S)
        waves = self._tracks.ventricular.padded(self._first, end, 0).max(axis=1)
        waves = waves[times[:, BEATS // 2].astype(np.int64) - self._first]
        index = index[(count >= _SUSPECT_BEATS) | (waves > _SUSPECT_WAVES)]
        self._compare(np.unique(index))
        return list(self._times[index[self._unlike[index].min(axis=1) > _LEAST_UNLIKE]].tolist())

    def measure(self, model: Model, spans: NDArray[np.float64]) -> None:
        at = np.unique(
            np.concatenate([np.arange(a, b) for a, b in self._times.searchsorted(spans)])
        )
        self._compare(at[np.isnan(self._unlike[at])])
        chances = classify_some(model, self._tracks, self._times, at)
        self._ventricular[at] = chances[:, CLASSES.index("V")]

    def _compare(self, at: NDArray[np.int64]) -> None:
        each = comparisons(self._tracks, self._times, at)
        self._unlike[at] = np.concatenate([[], *(c.unlike_dominant(own) for c, own in each)])

    def log_odds(self, start_s: float, end_s: float) -> float | None:
        """None if it shows too few beats to tell."""
        beats = slice(*self._times.searchsorted((start_s, end_s)))
        seconds = int(max(start_s, 0)), math.ceil(end_s)
        grades = self._tracks.quality.samples(*seconds).tolist()
        if beats.stop - beats.start < 2 or max(grades) > Grade.NOISE:
            return None
        waves = map(max, self._tracks.ventricular.samples(*seconds).tolist())
        shares = [min(at + 1, end_s) - max(at, start_s) for at in range(*seconds)]
        chances = sorted(self._ventricular[beats].tolist())
        return (
            _PRIOR
            + _BY_CLASS * (fmean(chances) + chances[1]) / 2  # one odd beat may be fused, not two
            + _BY_WAVES * fmean(waves, shares)
            + _BY_SHAPE * float(self._unlike[beats].min())
            + _BY_NOISE * fmean(grades, shares)
        )

    def is_calm(self, start_s: float, end_s: float) -> bool:
        seconds = int(max(start_s, 0)), math.ceil(end_s)
        usable = (self._tracks.quality.samples(*seconds) == Grade.USABLE).all()
        return bool(usable and self._tracks.ventricular.samples(*seconds).max() < _SUSPECT_WAVES)

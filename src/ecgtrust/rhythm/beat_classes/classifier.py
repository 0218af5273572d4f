"""Beat labels in two stages: a screen for any beat that is not normal, then its class."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgtrust import papers
from ecgtrust.engine.tracks import Cursor, Grade, Tracks
from ecgtrust.errors import EcgTrustError
from ecgtrust.models import Model
from ecgtrust.recording import Samples
from ecgtrust.report import Finding
from ecgtrust.rhythm.atrial_fibrillation.watcher import fibrillation_so_far
from ecgtrust.rhythm.beat_classes.first_look import FirstLook
from ecgtrust.rhythm.beat_classes.inputs import (
    AHEAD_S,
    OPENING_S,
    REACH_S,
    Comparison,
    Indices,
    comparisons,
    distance,
)
from ecgtrust.rhythm.beat_classes.runs import SinusPace
from ecgtrust.rhythm.beat_classes.surroundings import surroundings

CLASSES = "NSVFQ"
_S, _V = CLASSES.index("S"), CLASSES.index("V")
_SAME_QRS = 0.04
_V_IN_FIBRILLATION = 0.15
_NONE = np.empty((0, len(CLASSES)), np.float32)
_HOP_S = 2
_BATCH = 128
_KEEN = 0.2  # under this threshold of the screen, the network judges every beat
_DOUBTED = 0.05  # the chance of not being normal from which a second lead is asked
_SAME_BEAT_S = 0.12
_LEAST_CONFIDENCE = np.array([0.0, 0.6, 0.85])  # to type a beat: usable, noisy, unusable signal
_MOVING = 2  # from moderate motion on, a second counts as one grade worse


def classify(
    model: Model, tracks: Tracks, times: NDArray[np.float64], wanted: slice = slice(None)
) -> Samples:
    """The probability of each of CLASSES for ``times[wanted]``. The other times are context."""
    return papers.method(model, _classify)(model, tracks, times, wanted)


def classify_some(model: Model, tracks: Tracks, times: NDArray[np.float64], at: Indices) -> Samples:
    """The same for ``times[at]``, which may lie far apart."""
    if len(at) and not _reads_comparisons(model):
        return classify(model, tracks, times, slice(at[0], at[-1] + 1))[at - at[0]]
    parts = [_chances(model, *each) for each in comparisons(tracks, times, at)]
    return np.concatenate([_NONE, *parts])


def _reads_comparisons(model: Model) -> bool:
    return papers.method(model, _classify) is _classify


def _classify(model: Model, tracks: Tracks, times: NDArray[np.float64], wanted: slice) -> Samples:
    return classify_some(model, tracks, times, np.arange(len(times))[wanted])


def _chances(model: Model, comparison: Comparison, at: Indices) -> Samples:
    parts = []
    for some in np.array_split(at, round(len(at) / _BATCH) or 1):
        inputs = network_inputs(model, comparison, some)
        parts.append(_conducted(np.exp(model.run(*inputs)[0]), inputs[0]))
    return np.concatenate(parts)


def network_inputs(model: Model, comparison: Comparison, at: Indices) -> list[Samples]:
    """The shapes and context of some beats, and from format 2 on their surroundings."""
    inputs = comparison.inputs(at)
    if model.settings["format"] == 1:
        return [inputs.shapes, inputs.context]
    return [inputs.shapes, inputs.context, surroundings(comparison, inputs)]


def _conducted(chances: Samples, shapes: Samples) -> Samples:
    """An early beat with the dominant beat's QRS complex came from above the ventricles."""
    doubted = np.flatnonzero(chances[:, _V] > 0.2)
    if len(doubted):
        same = doubted[distance(shapes[doubted, 0], shapes[doubted, 1]) < _SAME_QRS]
        chances[same, _S] += chances[same, _V]
        chances[same, _V] = 0
    return chances


def _combined(first: Samples, second: Samples) -> Samples:
    both = (first + 0.02) ** 0.7 * (second + 0.02) ** 0.5
    return both / both.sum(axis=1, keepdims=True)


def in_fibrillation(chances: Samples) -> Samples:
    """In AF any beat may be early, so none is S, and being early speaks little for V."""
    weighed = chances.copy()
    weighed[:, 0] += weighed[:, _S] + 1e-6
    weighed[:, _S] = 0
    weighed[:, _V] *= _V_IN_FIBRILLATION
    return weighed / weighed.sum(axis=1, keepdims=True)


def decide(
    chances: Samples, threshold: float, grades: NDArray[np.integer], motion: NDArray[np.integer]
) -> tuple[NDArray[np.str_], Samples]:
    """The label of each beat, and its probability.

    Noise and motion both mimic ectopy, so in them a beat that fails the screen needs more
    evidence to be given a type, and is Q without it.
    """
    choice = np.where(1 - chances[:, 0] >= threshold, 1 + chances[:, 1:].argmax(axis=1), 0)
    confidence = chances[np.arange(len(choice)), choice]
    trouble = np.minimum(grades + (motion >= _MOVING), Grade.NOISE)
    choice[(choice > 0) & (confidence < _LEAST_CONFIDENCE[trouble])] = CLASSES.index("Q")
    return np.array(list(CLASSES))[choice], confidence


class BeatClassifier:
    """Writes `labels`, two seconds behind `beats`.

    A beat fails the screen when its probability of not being normal reaches `threshold`. Where
    its label would be another in atrial fibrillation, the `af` model is asked.
    """

    def __init__(
        self, model: Model, threshold: float | None = None, af: Model | None = None
    ) -> None:
        if threshold is not None and not 0 < threshold <= 1:
            raise EcgTrustError(
                f"The screen's threshold is above 0 and at most 1, not {threshold}."
            )
        self._model = model
        self._af = af
        self._pace = SinusPace()
        self._threshold = model.settings["threshold"] if threshold is None else threshold
        self._looks: dict[int, FirstLook] = defaultdict(FirstLook)
        self._cursor = Cursor(after_s=AHEAD_S, hop_s=_HOP_S)

    def advance(self, tracks: Tracks) -> Iterable[Finding]:
        if not tracks.closed and tracks.beats.end_s < OPENING_S:
            return ()
        if span := self._cursor.take(tracks, tracks.beats):
            start, end = span
            beats = tracks.beats.between(start, end)
            times, chances = beats["time_s"], np.empty((len(beats), len(CLASSES)), np.float32)
            for index in np.flatnonzero(np.bincount(beats["lead"])).tolist():
                lead, own = (tracks.leads or (tracks,))[index], beats["lead"] == index
                chances[own] = self._screen(lead, self._looks[index], start, times[own])
            if tracks.leads:
                self._consult(tracks.leads, start, end, beats, chances)
            second = times.astype(np.int64) - start
            grades = tracks.quality.padded(start, end, Grade.GAP)[second]
            motion = tracks.motion.padded(start, end, -1)[second]
            labels, confidence = decide(chances, self._threshold, grades, motion)
            if self._af and (labels != "N").any():
                others, sureness = decide(in_fibrillation(chances), self._threshold, grades, motion)
                if len(at := np.flatnonzero(others != labels)):
                    own = times[at]
                    known_s = np.maximum((own // _HOP_S + 1) * _HOP_S + AHEAD_S, OPENING_S)
                    at = at[fibrillation_so_far(self._af, tracks, own, known_s) > 0.5]
                    labels[at], confidence[at] = others[at], sureness[at]
            labels = self._pace.relabel(times, labels)
            tracks.labels.append(
                end, times, label=labels, confidence=confidence, ventricular=chances[:, _V]
            )
        return ()

    def _consult(
        self, leads: Sequence[Tracks], start: int, end: int, beats: NDArray[Any], chances: Samples
    ) -> None:
        """Weigh each doubtful beat's `chances` with those from the clearest other lead."""
        doubted = np.flatnonzero(chances[:, 0] < 1 - _DOUBTED)
        times = beats["time_s"][doubted]
        second = times.astype(np.int64) - start
        until_s = np.minimum(times + _SAME_BEAT_S, (times // _HOP_S + 1) * _HOP_S)
        merits, theirs = np.full((2, len(leads), len(times)), -np.inf)
        for index, lead in enumerate(leads if len(times) else ()):
            own = np.r_[lead.beats.between(start - 1, end + 1)["time_s"], np.inf]
            theirs[index] = own[own.searchsorted(times - _SAME_BEAT_S)]
            shown = (theirs[index] < until_s) & (beats["lead"][doubted] != index)
            shown &= lead.quality.padded(start, end, Grade.GAP)[second] <= Grade.NOISY
            merits[index, shown] = lead.clarity.padded(start, end, 0)[second[shown]].round(1)
        best = np.where(np.isfinite(merits).any(axis=0), merits.argmax(axis=0), -1)
        for index in np.unique(best[best >= 0]).tolist():
            asked = best == index
            places = _places(leads[index], start - 1, theirs[index, asked])
            second_view = classify_some(self._model, leads[index], *places)
            chances[doubted[asked]] = _combined(chances[doubted[asked]], second_view)

    def _screen(
        self, lead: Tracks, look: FirstLook, start: int, wanted_s: NDArray[np.float64]
    ) -> Samples:
        times, at = _places(lead, start, wanted_s)
        if self._threshold < _KEEN or not _reads_comparisons(self._model):
            return classify_some(self._model, lead, times, at)
        each = comparisons(lead, times, at)
        return np.concatenate(
            [look.chances(c, own, partial(_chances, self._model)) for c, own in each]
        )


def _places(
    lead: Tracks, start: int, wanted_s: NDArray[np.float64]
) -> tuple[NDArray[np.float64], Indices]:
    """A beat is compared with the other beats of the lead in which it was found."""
    times = np.ascontiguousarray(lead.beats.between(start - REACH_S, np.inf)["time_s"])
    return times, times.searchsorted(wanted_s, "right") - 1

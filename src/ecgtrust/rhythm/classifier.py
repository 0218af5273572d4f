"""Beat labels in two stages: a screen for any beat that is not normal, then its class."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ecgtrust.errors import EcgTrustError
from ecgtrust.models import Model
from ecgtrust.recording import Samples
from ecgtrust.report import Finding
from ecgtrust.rhythm.beat_inputs import AHEAD_S, OPENING_S, REACH_S, beat_inputs
from ecgtrust.rhythm.paper_inputs import paper_chances
from ecgtrust.tracks import Cursor, Grade, Tracks

CLASSES = "NSVFQ"
_CHUNK = 96
_LEAST_CONFIDENCE = np.array([0.0, 0.6, 0.85])  # to type a beat: usable, noisy, unusable signal
_MOVING = 2  # from moderate motion on, a second counts as one grade worse


def classify(
    model: Model, tracks: Tracks, times: NDArray[np.float64], wanted: slice = slice(None)
) -> Samples:
    """The probability of each of CLASSES for ``times[wanted]``. The other times are context."""
    if model.from_paper:
        return paper_chances(model, tracks, times, wanted)
    start, stop, _ = wanted.indices(len(times))
    parts = [np.empty((0, len(CLASSES)), np.float32)]
    for at in range(start, stop, _CHUNK):
        end = min(at + _CHUNK, stop)
        reach = (times[at] - REACH_S, max(times[end - 1] + AHEAD_S, OPENING_S))
        first, last = times.searchsorted(reach)
        inputs = beat_inputs(tracks, times[first:last], slice(at - first, end - first))
        parts.append(np.exp(model.run(inputs.shapes, inputs.context)[0]))
    return np.concatenate(parts)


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

    A beat fails the screen when its probability of not being normal reaches `threshold`.
    """

    def __init__(self, model: Model, threshold: float | None = None) -> None:
        if threshold is not None and not 0 < threshold <= 1:
            raise EcgTrustError(
                f"The screen's threshold is above 0 and at most 1, not {threshold}."
            )
        self._model = model
        self._threshold = model.settings["threshold"] if threshold is None else threshold
        self._cursor = Cursor(after_s=AHEAD_S, hop_s=2)

    def advance(self, tracks: Tracks) -> Iterable[Finding]:
        if not tracks.closed and tracks.beats.end_s < OPENING_S:
            return ()
        if span := self._cursor.take(tracks, tracks.beats):
            start, end = span
            times = tracks.beats.between(start - REACH_S, np.inf)["time_s"]
            wanted = slice(*times.searchsorted(span))
            chances = classify(self._model, tracks, times, wanted)
            second = times[wanted].astype(np.int64) - start
            grades = tracks.quality.padded(start, end, Grade.GAP)[second]
            motion = tracks.motion.padded(start, end, -1)[second]
            labels, confidence = decide(chances, self._threshold, grades, motion)
            tracks.labels.append(end, times[wanted], label=labels, confidence=confidence)
        return ()

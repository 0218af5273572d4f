"""Spares the network the beats that repeat one which it has just found normal."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ecgtrust.recording import Samples
from ecgtrust.rhythm.beat_classes.inputs import HISTORY_S, LONGEST_S, Comparison, Indices

_PERIOD_S = 12
_ANCHORS = 3
_NORMAL = 0.8
_SAME_QRS = 0.1
_PACE_BEATS = 5
_ON_TIME = 0.92  # of the pace of the last beats
_AS_SLOW = 0.8  # of the anchor's own interval


class FirstLook:
    """The network judges the first beat of each period: its anchor.

    A later beat takes the probabilities of a recent anchor that is normal, if it has the same QRS
    complex and is not early. Every other beat is judged too.
    """

    def __init__(self) -> None:
        self._times = np.full(_ANCHORS, -1e9)  # of the last anchors
        self._chances = np.zeros((_ANCHORS, 5), np.float32)

    def chances(
        self, comparison: Comparison, at: Indices, judge: Callable[[Comparison, Indices], Samples]
    ) -> Samples:
        """The probabilities of the classes of the next beats, ``comparison.times[at]``."""
        times = comparison.times[at]
        periods = np.concatenate([self._times[-1:], times]) // _PERIOD_S
        opens = periods[1:] > periods[:-1]
        anchors_s = np.concatenate([self._times, times[opens]])
        recent = np.cumsum(opens)[:, None] + np.arange(_ANCHORS)[::-1]  # the newest first
        repeats = _repeats(comparison, at, anchors_s[recent]) & ~opens[:, None]

        chances = np.empty((len(at), self._chances.shape[1]), np.float32)
        if (odd := ~repeats.any(axis=1)).any():
            chances[odd] = judge(comparison, at[odd])
        known = np.concatenate([self._chances, chances[opens]])
        repeats &= known[recent, 0] >= _NORMAL
        plain = repeats.any(axis=1)
        chances[plain] = known[recent[plain, repeats[plain].argmax(axis=1)]]
        if (rest := ~odd & ~plain).any():
            chances[rest] = judge(comparison, at[rest])
        self._times, self._chances = anchors_s[-_ANCHORS:], known[-_ANCHORS:]
        return chances


def _repeats(
    comparison: Comparison, at: Indices, anchors_s: NDArray[np.float64]
) -> NDArray[np.bool_]:
    """Whether each beat is like each of its anchors, in shape and in timing."""
    near = anchors_s > comparison.times[at, None] - (HISTORY_S - LONGEST_S)
    anchors = np.where(near, comparison.times.searchsorted(anchors_s), at[:, None])
    before = comparison.before[at, None]
    last = comparison.before.take(at[:, None] - np.arange(1, _PACE_BEATS + 1), mode="clip")
    pace = np.sort(last, axis=1)[:, _PACE_BEATS // 2, None]
    on_time = (before > _ON_TIME * pace) & (before > _AS_SLOW * comparison.before[anchors])
    return near & on_time & (comparison.apart(at[:, None], anchors) < _SAME_QRS)

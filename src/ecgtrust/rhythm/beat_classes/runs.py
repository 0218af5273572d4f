"""Carries from beat to beat what the classifier, which looks back 45 s, cannot know of S beats."""

import math
from collections import deque
from statistics import median_high

import numpy as np
from numpy.typing import NDArray

_PACE_BEATS = 5
_EARLY = 0.92
_RUN_BEATS = 4
_RACING = 0.75  # of the pace before the run
_SLOWEST_S = 0.6
_STEADY = 1.2


class SinusPace:
    """An S beat is ahead of the last sinus beats, and a fast run of them lasts until it slows.

    So a smooth rise in rate has none, and a long run keeps its label.
    """

    def __init__(self) -> None:
        self._last_s = -math.inf
        self._sinus: deque[float] = deque(maxlen=_PACE_BEATS)
        self._run: deque[float] = deque(maxlen=_RUN_BEATS)

    def relabel(self, times: NDArray[np.float64], labels: NDArray[np.str_]) -> NDArray[np.str_]:
        given = labels.tolist()
        for at, time_s in enumerate(times.tolist()):
            interval_s, self._last_s, label = time_s - self._last_s, time_s, given[at]
            if label == "S" and interval_s > _EARLY * self._pace_s:
                label = given[at] = "N"
            elif label == "N" and self._run and self._races_on(interval_s):
                label = given[at] = "S"
            if label == "N":
                self._run.clear()
                self._sinus.append(interval_s)
            elif label == "S":
                self._run.append(interval_s)
        return np.array(given, "U1")

    @property
    def _pace_s(self) -> float:
        return median_high(self._sinus) if self._sinus else math.inf

    def _races_on(self, interval_s: float) -> bool:
        if len(self._run) < _RUN_BEATS or len(self._sinus) < _PACE_BEATS:
            return False  # one missed beat among the first few would halve the pace
        limit_s = min(_RACING * self._pace_s, _SLOWEST_S)
        return interval_s < min(limit_s, _STEADY * max(self._run))

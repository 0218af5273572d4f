"""Weighs doubtful beats in noise by the wearer's last minute. The network sees only 3 s back."""

import numpy as np
from numpy.typing import NDArray

from ecgtrust.dsp.alignment import pieces
from ecgtrust.engine.tracks import RATE, Series
from ecgtrust.recording import Samples

_DOUBTFUL = (0.05, 0.9)
_SURE = 0.7
_PAST_S = 60
_SHAPES = 12  # sure beats whose median is the usual shape
_PACES = 12  # intervals between likely beats
_HALF, _SHIFT = 20, 6  # samples: of a QRS complex, and by which it may be misplaced
_SLOPE = np.array([1, 1, 0, -1, -1], np.float32)
# Log-odds, rounded from a fit on training and validation people.
_PRIOR, _BY_NETWORK, _BY_SHAPE = -2.1, 1.25, 2.1
_ON_TIME, _ON_STEADY_TIME, _BY_WAIT, _TOO_SOON = 1.1, 1.8, 0.65, -1.5

Times = NDArray[np.float64]


class DoubtfulBeats:
    def __init__(self) -> None:
        self._times, self._chances = np.zeros(0), np.zeros(0, np.float32)

    def weigh(
        self, signal: Series, times: Times, chances: Samples, noisy: NDArray[np.bool_]
    ) -> Samples:
        """The probabilities of the next candidates, revised for the doubtful ones in noise."""
        past = len(self._times)
        times, chances = (
            np.concatenate([self._times, times]),
            np.concatenate([self._chances, chances]),
        )
        recent = times > times.max(initial=0) - _PAST_S
        self._times, self._chances = times[recent], chances[recent]
        new = chances[past:]
        at = past + np.flatnonzero(noisy & (new > _DOUBTFUL[0]) & (new < _DOUBTFUL[1]))
        sure_s, own_s = times[chances >= _SURE], times[at]
        known = sure_s.searchsorted(own_s) - sure_s.searchsorted(own_s - _PAST_S, "right")
        chances[at[(known == 0) & (chances[at] < 0.5)]] = 0  # no heart has been seen to back it
        if len(at := at[known > _PACES]):
            own_s = times[at]
            last_s = _last(sure_s, own_s, _SHAPES)
            odds = _PRIOR + _BY_NETWORK * np.log(chances[at] / (1 - chances[at]))
            odds += _BY_SHAPE * _share_of_usual(signal, own_s, last_s)
            odds += _timing(own_s, last_s[:, -1], _last(times[chances > 0.5], own_s, _PACES + 1))
            chances[at] = 1 / (1 + np.exp(-odds))
        return new


def _last(times: Times, before_s: Times, count: int) -> Times:
    return times[times.searchsorted(before_s)[:, None] + np.arange(-count, 0)]


def _share_of_usual(signal: Series, own_s: Times, sure_s: Times) -> Samples:
    """How much of the median QRS complex at a row of `sure_s` lies at each time, from 0 to 1."""
    first = int(sure_s[0, 0] * RATE) - 2 * _HALF
    slopes = np.convolve(signal.padded(first, int(own_s[-1] * RATE) + 2 * _HALF, 0), _SLOPE, "same")
    own, sure = (np.rint(x * RATE).astype(np.int64) - first - _HALF for x in (own_s, sure_s))
    usual = np.sort(pieces(slopes, sure, 2 * _HALF + 1), axis=1)[:, _SHAPES // 2]
    shifted = pieces(slopes, own[:, None] + np.arange(-_SHIFT, _SHIFT + 1), 2 * _HALF + 1)
    products = np.einsum("ijk,ik->ij", shifted, usual)
    return (products.max(axis=1) / (np.square(usual).sum(axis=1) + 1e-30)).clip(0, 1)


def _timing(own_s: Times, sure_s: Times, likely_s: Times) -> Times:
    """The log-odds from the time since the last sure beat, and from a row of likely ones."""
    intervals = np.diff(likely_s)
    pace = np.median(intervals, axis=1)
    unrest = np.median(np.abs(np.log(intervals / pace[:, None])), axis=1) + 0.02
    wait, phase = (own_s - likely_s[:, -1]) / pace, (own_s - sure_s) / pace
    on_time = np.exp(-np.square((phase - np.maximum(phase.round(), 1)) / unrest) / 8)
    on_time *= _ON_TIME + _ON_STEADY_TIME * 0.04 / (unrest + 0.02)
    return on_time + _BY_WAIT * wait.clip(0, 1.2) + _TOO_SOON * (wait < 0.55)

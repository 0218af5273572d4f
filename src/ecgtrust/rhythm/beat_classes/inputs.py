"""What the beat classifier reads: a beat, the person's dominant beat, and the rhythm around it.

The dominant beat is the mean of the commonest shape that arrived on time in the last HISTORY_S
seconds. Preferring beats on time keeps the ectopic half of a bigeminy from taking its place.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view
from numpy.typing import NDArray

from ecgtrust.dsp.arcsinh import arcsinh
from ecgtrust.engine.tracks import RATE, Grade, Tracks
from ecgtrust.recording import Samples

HISTORY_S = 45
AHEAD_S = 2
OPENING_S = 6  # the first beats have no past, and are compared with all up to this time
REACH_S = HISTORY_S + 4

WIDTH = 128
PEAK = 56
"""A cut beat has WIDTH samples at half of RATE, with the beat's time on sample PEAK."""

CONTEXT = 34
LIKENESS = slice(22, 31)
"""The columns of the context that come from shapes. SPREAD is one of them."""
SPREAD = 24

LOW_PASS = np.array([-1, 0, 9, 16, 9, 0, -1], np.float32) / 32
QRS = slice(PEAK - 14, PEAK + 18)
LONGEST_S = 3.0
_RECENT = 8
_SHARPNESS = 8
_CHUNK = 1500  # beats that are compared at once
_SKIPPED = 200  # beats that are cheaper to read in vain than to start again after
_CACHED = 60_000  # values that a processor keeps close

Indices = NDArray[np.int64]


@dataclass(frozen=True)
class BeatInputs:
    """A row for each wanted beat. From `index` on, a column for each beat it is compared with."""

    shapes: Samples  # (beats, 2, WIDTH): the cut beat and the dominant beat, both over `scale`
    context: Samples  # (beats, CONTEXT)
    scale: Samples  # the range of the dominant beat, in the signal's unit
    commonest: Indices  # the one of the times that has the commonest shape
    own: Indices  # the column of the beat itself
    index: Indices  # into the times
    seen: NDArray[np.bool_]  # false in the columns that only fill the row
    timed: NDArray[np.bool_]  # whether the interval before it counts
    paired: NDArray[np.bool_]  # whether the one before that does too
    logs: Samples  # of the interval before it
    weights: Samples  # its share in the dominant beat
    alike: Samples  # 1 if its QRS complex equals the beat's, and near 0 if it is unlike


def cut_beats(tracks: Tracks, times: NDArray[np.float64], part: slice = slice(0, WIDTH)) -> Samples:
    """A low-passed window about each time, or a part of it: a linear function of the signal."""
    place, length = times * RATE - 2 * (PEAK - part.start), 2 * (part.stop - part.start)
    first, half = math.floor(place[0]), len(LOW_PASS) // 2
    signal = tracks.signal.padded(first - half, math.floor(place[-1]) + length + half + 1, 0)
    smooth = np.convolve(signal, LOW_PASS, "valid")
    windows = sliding_window_view(smooth, length)[np.floor(place).astype(np.int64) - first]
    share = (place % 1).astype(np.float32)[:, None]
    return windows[:, ::2] * (1 - share) + windows[:, 1::2] * share


def levelled(waves: Samples) -> Samples:
    """Without the mean and the slope of each row."""
    return waves @ _levelling(waves.shape[-1])


@cache
def _levelling(count: int) -> Samples:
    ramp = np.linspace(-1, 1, count)
    return (np.eye(count) - 1 / count - np.outer(ramp, ramp) / (ramp @ ramp)).astype(np.float32)


def distance(first: Samples, second: Samples) -> Samples:
    """Between the QRS complexes of cut beats: 0 if they are equal, 1 unrelated, 2 opposite."""
    one, other = levelled(first[:, QRS]), levelled(second[:, QRS])
    both = dots(one, one) + dots(other, other) + 1e-30
    return np.asarray(dots(one - other, one - other) / both, np.float32)


class Comparison:
    """Cuts the beats at `times`, and compares each with those up to HISTORY_S from it.

    The inputs of a beat are whole if the times begin REACH_S before it.
    """

    def __init__(self, tracks: Tracks, times: NDArray[np.float64]) -> None:
        self._tracks, self.times = tracks, times
        self.before = (times - np.concatenate([[-np.inf], times[:-1]])).astype(np.float32)
        self._logs = np.log(self.before.clip(0.1, LONGEST_S))
        self._first = times.searchsorted(times - HISTORY_S)
        self._counts = times.searchsorted(np.maximum(times + AHEAD_S, OPENING_S)) - self._first
        self._reach = reach = int(self._counts.max())

        cut = cut_beats(tracks, times)
        # A power of two changes no digit, and keeps squares in range in any unit.
        self.unit = 2.0 ** max(math.frexp(float(np.abs(cut).max()))[1], -100)
        self.cut = np.zeros((len(times) + reach, WIDTH), np.float32)  # over `unit`
        self.cut[: len(times)] = cut * np.float32(1 / self.unit)
        qrs = np.zeros((len(times) + 3 * reach, QRS.stop - QRS.start), np.float32)
        own = qrs[reach:-reach] = levelled(self.cut[:, QRS])
        energy = sliding_window_view(dots(qrs, qrs) / 2 + np.float32(1e-30), 2 * reach + 1)
        products = own[:, None] @ sliding_window_view(qrs, 2 * reach + 1, axis=0)
        self._apart = np.asarray(1 - products[:, 0] / (energy + energy[:, reach, None]), np.float32)

    def apart(self, first: Indices, second: Indices) -> Samples:
        """The `distance` of pairs of beats, at most HISTORY_S from each other."""
        return self._apart.take(first * (2 * self._reach) + self._reach + second)

    def inputs(self, at: Indices) -> BeatInputs:
        """For ``times[at]``."""
        index, seen, timed, logs, usual, lateness = self._timing(at)
        rows, own = np.arange(len(at)), at - index[:, 0]
        trust = _trust(seen, lateness)
        commonest = self._commonest(index, trust)
        apart, off = (np.abs(self.apart(x[:, None], index)) for x in (at, commonest))
        alike, typical = np.exp(-_SHARPNESS * apart), np.exp(-_SHARPNESS * off)
        weights = trust * typical
        weights /= weights.sum(axis=1, keepdims=True)
        beats, dominant = self.cut[at], weighted(weights, self.cut, index)
        scale = np.maximum(np.ptp(dominant, axis=1), 0.05 * np.ptp(beats, axis=1)) + 1e-15

        neighbours = (own[:, None] + np.array([-2, -1, 1])).clip(0, index.shape[1] - 1)
        near = seen[rows[:, None], neighbours] & (neighbours != own[:, None])
        steps, paired = np.abs(logs - shifted(logs)), timed & shifted(timed)
        longer = logs - self._logs[at, None]
        seconds = self.times[at].astype(np.int64)
        grade = self._tracks.quality.padded(seconds[0], seconds[-1] + 1, Grade.GAP)
        grade = grade[seconds - seconds[0]]
        by_seen, by_timed, by_paired = shares(seen), shares(timed), shares(paired)
        context = columns(
            *self._intervals(at, own, logs, timed, usual),
            3 * (dots(shares(weights * timed), logs) - usual),
            3 * dots(shares(seen * alike), lateness),
            dots(by_timed, longer > 0.25),
            dots(by_timed, longer < -0.25),
            dots(by_timed, np.abs(longer) < 0.06),
            10 * dots(by_paired, np.minimum(steps, 0.15)),
            dots(by_paired, steps < 0.04),
            dots(by_seen, alike),
            dots(by_seen, typical),
            4 * dots(weights, np.sqrt(off)),
            near * np.sqrt(apart[rows[:, None], neighbours]),
            near * np.sqrt(off[rows[:, None], neighbours]),
            1 / np.sqrt(self._counts[at]),
            grade == Grade.NOISY,
            grade > Grade.NOISY,
        )
        shapes = np.stack([beats, dominant], axis=1) / scale[:, None, None]
        rest = index, seen, timed, paired, logs, weights, alike
        return BeatInputs(shapes, context, scale * self.unit, commonest, own, *rest)

    def unlike_dominant(self, at: Indices) -> Samples:
        """For ``times[at]``: 0 if the QRS complex is the commonest, up to 1 if it is unrelated."""
        index, seen, *_, lateness = self._timing(at)
        return np.sqrt(self.apart(at, self._commonest(index, _trust(seen, lateness))).clip(0, 1))

    def _timing(self, at: Indices) -> tuple[NDArray[Any], ...]:
        counts = self._counts[at]
        steps = np.arange(counts.max())
        index, seen = self._first[at, None] + steps, steps < counts[:, None]
        timed = seen & (self.before < LONGEST_S).take(index, mode="clip")
        logs = self._logs.take(index, mode="clip")
        usual = dots(shares(timed), logs)
        lateness = np.where(timed, logs - usual[:, None], np.float32(-0.1))
        return index, seen, timed, logs, usual, lateness

    def _commonest(self, index: Indices, trust: Samples) -> Indices:
        first, width = index[:, 0], index.shape[1]
        row, step = self._alike.strides
        squares = as_strided(
            self._alike[:, self._reach :], (len(self.times), width, width), (row, row - step, step)
        )
        votes, batch = np.empty_like(trust), _CACHED // width**2 + 1
        for at in range(0, len(first), batch):
            some = slice(at, at + batch)
            votes[some] = (trust[some, None] @ squares[first[some]])[:, 0]
        # Rounding lets a tie fall the same way whatever the size of the matrices.
        return first + (votes * trust).round(3).argmax(axis=1)

    @cached_property
    def _alike(self) -> Samples:
        return np.exp(-_SHARPNESS * self._apart)

    def _intervals(
        self, at: Indices, own: Indices, logs: Samples, timed: NDArray[np.bool_], usual: Samples
    ) -> list[NDArray[Any]]:
        """The last intervals and the next as log ratios to their median, and which are unknown."""
        back = own[:, None] - np.arange(_RECENT)
        places = np.arange(len(at))[:, None], np.maximum(back, 0)
        known = (back >= 0) & timed[places]
        recent = np.where(known, logs[places], usual[:, None])
        ordered = np.sort(recent, axis=1)
        local = (ordered[:, _RECENT // 2 - 1] + ordered[:, _RECENT // 2]) / 2
        after = np.minimum(np.concatenate([self.before, [np.inf]])[at + 1], AHEAD_S)
        cut_short = (after == AHEAD_S) & (self.times[at] + AHEAD_S > self._tracks.raw.end_s)
        following = np.where(cut_short, local, np.log(np.maximum(after, 0.1)))
        last = recent[:, 0]
        ratios = columns(
            recent - local[:, None], following - local, last - recent[:, 1], following - last
        )
        return [arcsinh(6 * ratios), 2 * local + 0.5, 3 * (usual - local), ~known[:, 0], cut_short]


def _trust(seen: NDArray[np.bool_], lateness: Samples) -> Samples:
    return seen * (1.3 + 5 * lateness).clip(0.05, 1)


def comparisons(
    tracks: Tracks, times: NDArray[np.float64], at: Indices
) -> Iterator[tuple[Comparison, Indices]]:
    """For some rising indices into `times`, a few at a time: a comparison, and their own in it."""
    edges = np.flatnonzero((np.diff(at) > _SKIPPED) | (np.diff((at - at[:1]) // _CHUNK) > 0)) + 1
    for run in np.split(at, edges) if len(at) else ():
        reach = (times[run[0]] - REACH_S, max(times[run[-1]] + AHEAD_S, OPENING_S))
        first, last = times.searchsorted(reach)
        yield Comparison(tracks, times[first:last]), run - first


def weighted(weights: Samples, waves: Samples, index: Indices) -> Samples:
    """The sums of ``waves[index]`` by `weights`. Each row of `index` counts up."""
    sums = np.empty((len(index), waves.shape[1]), np.float32)
    for total, row, first in zip(sums, weights, index[:, 0].tolist(), strict=True):
        row.dot(waves[first : first + len(row)], total)
    return sums


def windows_of(waves: Samples, index: Indices) -> Samples:
    """``waves[index]``, sooner, where each row of `index` counts up."""
    shape = len(waves) - index.shape[1] + 1, index.shape[1] * waves.shape[1]
    return as_strided(waves, shape, waves.strides)[index[:, 0]].reshape(*index.shape, -1)


def shifted(rows: NDArray[Any], by: int = 1) -> NDArray[Any]:
    """Each value moved one column on, or back, with 0 in the column that is left."""
    moved = np.zeros_like(rows)
    if by > 0:
        moved[:, 1:] = rows[:, :-1]
    else:
        moved[:, :-1] = rows[:, 1:]
    return moved


def shares(weights: NDArray[Any]) -> Samples:
    """Each row over its sum, so that `dots` gives weighted means."""
    weights = weights.astype(np.float32, copy=False)
    return weights / (np.einsum("ij->i", weights) + np.float32(1e-6))[:, None]


def dots(first: Samples, second: NDArray[Any]) -> Samples:
    return np.einsum("ij,ij->i", first, second.astype(np.float32, copy=False))


def columns(*parts: NDArray[Any]) -> Samples:
    rows = [part[None] if part.ndim == 1 else part.T for part in parts]
    return np.ascontiguousarray(np.concatenate(rows, dtype=np.float32).T)

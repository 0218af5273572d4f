"""Atrial fibrillation, from a network that judges each beat by the beats around it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgtrust.dsp.beats import sigmoid
from ecgtrust.engine.tracks import Cursor, Tracks
from ecgtrust.models import Model
from ecgtrust.recording import Samples
from ecgtrust.report import Finding
from ecgtrust.rhythm.alarms import AlarmPolicy
from ecgtrust.rhythm.atrial_fibrillation.inputs import LONGEST_S, af_inputs
from ecgtrust.rhythm.episodes import Rule, Sign, Watcher

FIBRILLATION = Rule(
    "atrial_fibrillation",
    "The beats come irregularly, with no steady P wave, for {length}{rate}.",
    gap_s=6,
    least_s=12,
    alarm_s=30,
)

_HOP_S = 24
_AROUND_S = 14
_PAST_S = 36
_LEAST_BEATS = 5
_WINDOWS = 32  # in one call of the network
_STEP = 0.06  # of an interval: a smaller change to the next is even
_UNEVEN_BEATS, _LEAST_UNEVEN = 16, 3


def fibrillation_chances(
    model: Model, tracks: Tracks, start: int, end: int
) -> tuple[NDArray[np.float64], Samples]:
    """The beats between two times on the grid of hops, and the probability of AF at each."""
    beats = tracks.beats.between(start - _AROUND_S - LONGEST_S, end + _HOP_S + _AROUND_S)
    times, hops = beats["time_s"], np.arange(start, end, _HOP_S)
    offsets = (-_AROUND_S, 0, _HOP_S, _HOP_S + _AROUND_S)
    first, own, own_end, last = times.searchsorted(hops + np.array(offsets)[:, None])
    chances = np.zeros(len(times), np.float32)
    if len(full := np.flatnonzero(_is_uneven(times, first, last) & (own_end > own))):
        rows = _chances(model, tracks, beats, first[full], last[full])
        for row, at in zip(rows, full.tolist(), strict=True):
            chances[own[at] : own_end[at]] = row[own[at] - first[at] : own_end[at] - first[at]]
    return times[own[0] : own_end[-1]], chances[own[0] : own_end[-1]]


def fibrillation_so_far(
    model: Model, tracks: Tracks, times: NDArray[np.float64], known_s: NDArray[np.float64]
) -> Samples:
    """The probability of AF at some of the beats, each from the beats before its `known_s`."""
    ends, rows = np.unique(known_s, return_inverse=True)
    beats = tracks.beats.between(ends[0] - _PAST_S - LONGEST_S, ends[-1])
    first, last = beats["time_s"].searchsorted([ends - _PAST_S, ends])
    chances = np.zeros((len(ends), (last - first).max()), np.float32)
    if (uneven := _is_uneven(beats["time_s"], first, last)).any():
        found = _chances(model, tracks, beats, first[uneven], last[uneven])
        chances[uneven, : found.shape[1]] = found
    return chances[rows, beats["time_s"].searchsorted(times) - first[rows]]


def _is_uneven(
    times: NDArray[np.float64], first: NDArray[np.int64], last: NDArray[np.int64]
) -> NDArray[np.bool_]:
    """The first look: whether somewhere in each window a few close intervals change."""
    steps = np.abs(np.diff(np.log(np.diff(times) + 1e-6))) > _STEP
    sums = np.concatenate([[0], np.cumsum(steps)])
    ends = np.maximum(last - 2, 0)[:, None]
    starts = np.minimum(first[:, None] + np.arange((last - first).max() + 1), ends)
    most = (sums[np.minimum(starts + _UNEVEN_BEATS, ends)] - sums[starts]).max(axis=1)
    return (last - first >= _LEAST_BEATS) & (most >= np.minimum(_LEAST_UNEVEN, (last - first) / 4))


def _chances(
    model: Model,
    tracks: Tracks,
    beats: NDArray[Any],
    first: NDArray[np.int64],
    last: NDArray[np.int64],
) -> Samples:
    """A row for each window of beats. Its P waves are read in the lead that gave most of them."""
    leads = np.zeros(len(first), np.int64)
    if beats["lead"].any():
        leads[:] = [np.bincount(beats["lead"][a:b]).argmax() for a, b in np.c_[first, last]]
    chances = np.zeros((len(first), (last - first).max()), np.float32)
    for lead in set(leads.tolist()):
        own = leads == lead
        logits = model.run(*af_inputs(tracks.in_lead(lead), beats, first[own], last[own]))[0]
        chances[own, : logits.shape[1]] = sigmoid(logits)
    return chances


class AtrialWatcher(Watcher):
    def __init__(self, model: Model, policy: AlarmPolicy | None = None) -> None:
        super().__init__(policy, FIBRILLATION)
        self._model = model
        self._cursor = Cursor(after_s=_AROUND_S, hop_s=_HOP_S)
        self._last_s = -np.inf
        self._run = 0

    def advance(self, tracks: Tracks) -> Iterable[Finding]:
        if span := self._cursor.take(tracks, tracks.beats):
            for start in range(*span, _WINDOWS * _HOP_S):
                self._watch(tracks, start, min(start + _WINDOWS * _HOP_S, span[1]))
        return self._settle(self._cursor.done_s, tracks)

    def _watch(self, tracks: Tracks, start: int, end: int) -> None:
        times, chances = fibrillation_chances(self._model, tracks, start, end)
        ventricular = tracks.ventricular.padded(start, end, 0).max(axis=1)
        chances[ventricular[times.astype(np.int64) - start] > 0.9] = 0
        threshold, watch = self._model.settings["threshold"], self._watches[FIBRILLATION]
        if not len(times):
            return
        intervals, self._last_s = np.diff(times, prepend=self._last_s), times[-1]
        intervals[intervals >= LONGEST_S] = 0
        index = np.arange(len(times))
        runs = index - np.maximum.accumulate(np.where(chances < threshold, index, -1 - self._run))
        self._run = int(runs[-1])
        for time_s, interval_s, chance, run in np.c_[times, intervals, chances, runs][
            runs > 0
        ].tolist():
            watch.add(Sign(time_s, time_s - interval_s, time_s, chance, run, interval_s), tracks)

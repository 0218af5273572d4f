"""The replay check: is a stretch a copy of another in the same recording?

A regular rhythm repeats its beats, but each of them is about as near to any of its neighbours as
to a beat some minutes back. Only in a copy is each beat far nearer to one other than to the rest.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgtrust.dsp.alignment import find_anchors
from ecgtrust.engine.tracks import RATE, Cursor, Grade, Tracks
from ecgtrust.integrity.decision import score_of
from ecgtrust.integrity.evidence import failure
from ecgtrust.integrity.replay.fingerprints import (
    KEY_BEATS,
    WIDTH,
    Index,
    Indices,
    fingerprint,
    keys_of,
)
from ecgtrust.report import CheckResult, Finding, clock

Floats = NDArray[np.float64]

MOST_BEATS = 300_000
"""How far back a source may lie: about three days."""

_ROW = np.dtype([("time_s", "f8"), ("size", "f4"), ("readable", "?"), ("shape", "f2", WIDTH)])
_STEP_S = 240
_SPARE = 4 * _STEP_S  # more than the beats of one step
_REACH = 16  # beats on each side of a hit that are compared
_LEAST_BEATS = 5
_SHORTEST_S = 3.5
_LEAST_LAG, _PATTERN = 3, 12
_SLIP_S = 0.008
_JOIN_S = 12.0
_LIMIT = 2.5


@dataclass
class _Copy:
    start_s: float
    end_s: float
    lag_s: float
    margin: float
    last_beat: int


class ReplayCheck:
    """Keeps 61 bytes of fingerprint and 24 of index for each beat, and none of the signal."""

    name = "replay"

    def __init__(self, most_beats: int = MOST_BEATS) -> None:
        self._cursor = Cursor(after_s=1, hop_s=10)
        self._most = most_beats
        self._count = self._searched = 0
        self._index = Index(most_beats)
        self._open: _Copy | None = None
        self._best: list[Finding] = []
        self._found = 0

    @cached_property
    def _rows(self) -> NDArray[Any]:
        """A ring. Unused pages cost nothing, unless they are copied to a second process."""
        return np.empty(self._most + _SPARE, _ROW)

    def advance(self, tracks: Tracks) -> Iterable[Finding]:
        findings: list[Finding] = []
        if span := self._cursor.take(tracks, tracks.quality):
            for start in range(*span, _STEP_S):
                self._note(tracks, start, min(start + _STEP_S, span[1]))
                findings += self._follow(self._count - _REACH)
        if tracks.closed:
            findings += self._follow(self._count) + self._close()
        return findings

    def ongoing(self) -> list[Finding]:
        return [_finding(self._open)] if self._open else []

    def result(self) -> CheckResult:
        if self._best:
            return failure(self._best, self._found)
        if self._count < KEY_BEATS + _LEAST_LAG + 2:
            return CheckResult("not_run", "too few beats to hold a copy")
        return CheckResult("passed")

    def _note(self, tracks: Tracks, start: int, end: int) -> None:
        signal = tracks.signal.padded((start - 1) * RATE, (end + 1) * RATE, 0)
        places = find_anchors(signal)
        grades = tracks.quality.padded(start - 1, end + 1, Grade.GAP)[(places // RATE).astype(int)]
        # A recorder's test pulses repeat exactly, and lie at its rails.
        places, grades = places[grades <= Grade.NOISE], grades[grades <= Grade.NOISE]
        new = np.empty(len(places), _ROW)
        new["time_s"], new["readable"] = start - 1 + places / RATE, grades <= Grade.NOISY
        new["shape"], new["size"] = fingerprint(signal, places)
        self._rows[(self._count + np.arange(len(new))) % len(self._rows)] = new
        self._count += len(new)

    def _times(self, beats: Indices) -> Floats:
        return self._rows["time_s"][beats % len(self._rows)]

    def _terms(self, beats: Indices) -> Floats:
        rows = self._rows[beats % len(self._rows)]
        return rows["shape"] * rows["size"][..., None].astype(np.float64)

    def _follow(self, until: int) -> list[Finding]:
        """Search the beats up to this one, and return the copies that have ended."""
        findings = []
        for beat, source in self._hits(until):
            if self._open and beat <= self._open.last_beat - 3:
                continue
            copy = self._compare(beat, beat - source)
            if copy and not self._extend(copy):
                findings += self._close()
                self._open = copy
        unsearched = np.array(max(self._searched - _REACH, 0))
        if self._open and self._times(unsearched) > self._open.end_s + _JOIN_S + 2:
            findings += self._close()
        return findings

    def _hits(self, until: int) -> Iterator[tuple[int, int]]:
        """Pairs of beats that share a key, and that end runs which keep step and vary alike."""
        beats = np.arange(max(self._searched, KEY_BEATS + 1), until)
        if not len(beats):
            return iter(())
        self._searched = until
        needed = np.arange(beats[0] - KEY_BEATS - 1, until)
        pairs = np.stack(self._index.add(keys_of(self._times(needed), self._terms(needed)), beats))
        runs = pairs[..., None] + np.arange(-KEY_BEATS, 1)
        lags = pairs[0] - pairs[1]
        in_step = np.ptp(np.subtract(*self._times(runs)), axis=1) < _SLIP_S
        runs = runs[:, in_step & (lags >= _LEAST_LAG) & (lags <= self._most)]
        ours, theirs = np.diff(self._terms(runs)[..., : WIDTH * 2 // 3], axis=2)
        power = (ours**2).sum(axis=1) * (theirs**2).sum(axis=1)
        likely = ((ours * theirs).sum(axis=1) / np.sqrt(power + 1e-300)).mean(axis=1) > 0.75
        return zip(*runs[:, likely, -1].tolist(), strict=True)

    def _compare(self, beat: int, lag: int) -> _Copy | None:
        """The copy, if the beats about `beat` are one of those `lag` beats before them."""
        beats = np.arange(max(beat - _REACH, lag), min(beat + _REACH, self._count))
        middle = beat - KEY_BEATS // 2 - int(beats[0])
        core = slice(max(middle - 2, 0), middle + 3)
        times = self._times(beats)
        lags_s = times - self._times(beats - lag)
        lag_s = float(lags_s[core].mean())
        nearness = _nearness(self._terms(beats), self._terms(beats - lag), core, lag)
        nearness[np.abs(lags_s - lag_s) > _SLIP_S] = -0.5
        total = np.r_[0, (nearness - 0.25).cumsum()]
        run = slice(int(total[: middle + 1].argmin()), middle + int(total[middle:].argmax()))
        times, nearness = times[run], np.sort(nearness[run])
        if len(times) < _LEAST_BEATS or times[-1] - times[0] < _SHORTEST_S:
            return None
        # Interference from a machine repeats itself too, within seconds.
        if lag_s < 10 and self._rows["readable"][beats[run] % len(self._rows)].mean() < 0.25:
            return None
        typical = (nearness[len(times) // 2] + nearness[(len(times) - 1) // 2]) / 2
        margin = typical * math.sqrt(min(len(times), lag, 12)) - _LIMIT
        if margin <= 0:
            return None
        half_s = (times[-1] - times[0]) / (len(times) - 1) / 2
        return _Copy(times[0] - half_s, times[-1] + half_s, lag_s, margin, int(beats[run][-1]))

    def _extend(self, copy: _Copy) -> bool:
        """Join a copy to the open one, if it goes on with the same source or the same loop."""
        held = self._open
        if not held or copy.start_s > held.end_s + _JOIN_S:
            return False
        shorter, longer = sorted((copy.lag_s, held.lag_s))
        if abs(math.remainder(longer, shorter)) > 0.05:
            return False
        held.start_s, held.end_s = min(held.start_s, copy.start_s), max(held.end_s, copy.end_s)
        held.lag_s, held.margin = shorter, max(held.margin, copy.margin)
        held.last_beat = max(held.last_beat, copy.last_beat)
        return True

    def _close(self) -> list[Finding]:
        findings, self._open = self.ongoing(), None
        self._found += len(findings)
        self._best = sorted(self._best + findings, key=lambda finding: -finding.score)[:1]
        return findings


def _nearness(ours: Floats, theirs: Floats, core: slice, lag: int) -> Floats:
    """The logarithm of how much nearer each beat is to its source than to any other beat."""
    weights = _weights(ours, theirs, core)
    ours, theirs = ours * weights, theirs * weights
    ours, theirs = (side / np.sqrt((side[core] ** 2).sum() + 1e-300) for side in (ours, theirs))
    distances = (ours**2).sum(axis=1)[:, None] + (theirs**2).sum(axis=1) - 2 * ours @ theirs.T
    distances = distances.clip(0) + 2e-7  # beats that are all the same are near to none
    own, index = distances.diagonal().copy(), np.arange(len(ours))
    distances[(index[:, None] - index) % lag == 0] = np.inf  # in a loop these are copies too
    others = np.minimum(distances.min(axis=0), distances.min(axis=1))
    if lag < _PATTERN:  # in bigeminy and the like, a beat has no neighbour of its own kind
        others = np.minimum(others, 0.1**2 * (ours**2).sum(axis=1) + 2e-7)
    return np.log(others / own).clip(-2, 10) / 2


def _weights(ours: Floats, theirs: Floats, core: slice) -> Floats:
    """A term counts for less where the beats vary by little more than the hiss added to a side."""
    steps = [np.diff(s, axis=0) ** 2 / ((s[core] ** 2).sum() + 1e-300) for s in (ours, theirs)]
    middle = slice(max(core.start - 2, 0), core.stop + 1)
    hiss = float(np.median((steps[0] - steps[1])[middle, WIDTH // 3 :].mean(axis=0)))
    varied = 2.2 * np.sort(steps[hiss > 0], axis=0)[len(ours) // 2 - 1] + 1e-30
    return np.asarray(varied**-0.125 * (varied / (varied + abs(hiss))) ** 0.625)


def _finding(copy: _Copy) -> Finding:
    start_s, end_s, lag_s = float(max(copy.start_s, copy.lag_s)), float(copy.end_s), copy.lag_s
    looped = end_s - start_s > lag_s + 1
    source = (start_s - lag_s, start_s if looped else end_s - lag_s)
    where = f"The signal from {clock(start_s)} to {clock(end_s)}"
    origin = f"{clock(source[0])} to {clock(source[1])}"
    reason = f"{where} is a copy of {origin}, down to the small wiggles between the beats."
    if looped:
        reason = f"{where} repeats {origin} in a loop, with the same wiggles every {lag_s:.1f} s."
    score = score_of(copy.margin)
    finding = Finding("integrity", "replay", start_s, end_s, score, reason)
    return replace(finding, source_start_s=round(source[0], 2), source_end_s=round(source[1], 2))

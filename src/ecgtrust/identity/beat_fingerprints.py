"""A few numbers for each beat, by which a recording is known again when it is replayed.

A heart repeats its shape, so shape proves nothing. What it does not repeat is the small change
from beat to beat, in timing and in the noise between beats. A copy keeps both, whatever its gain,
offset, polarity, start, sampling rate or speed. Fingerprints are stored, in the columns named
``trace``, so what is measured here is part of the store's format.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgtrust.dsp.vectors import unit
from ecgtrust.engine.tracks import RATE, Cursor, Tracks
from ecgtrust.identity.averaging import AFTER, BEFORE
from ecgtrust.identity.cuts import qrs_centres, sample_at
from ecgtrust.recording import Samples
from ecgtrust.report import Finding

LEAST_BEATS = 6

_EDGES = np.linspace(0.1, 0.9, 12)  # shares of an interval; the mean between each two is kept
_COLUMNS = len(_EDGES)
_LONGEST_S = 3
_MOST_PROBES = 240
_LIMITS = {6: 0.02, 10: 0.09, 18: 0.2}  # the mismatch below which a run of so many steps is a copy
_SHORT_LIMIT = 0.015


class FingerprintMaker:
    """A stage that notes, for each interval between beats, its length and the signal along it."""

    def __init__(self) -> None:
        self._cursor = Cursor(after_s=_LONGEST_S + 1, hop_s=10)
        self._rows = [np.empty((0, _COLUMNS), np.float32)]

    def advance(self, tracks: Tracks) -> Iterable[Finding]:
        if span := self._cursor.take(tracks, tracks.beats):
            for start in range(span[0], span[1], 10):
                self._note(tracks, start, start + 10)
        return ()

    def _note(self, tracks: Tracks, start: int, end: int) -> None:
        times = tracks.beats.between(start, end + _LONGEST_S)["time_s"]
        times = times[: (times < end).sum() + 1]
        signal = tracks.signal.padded((start - 1) * RATE, (end + _LONGEST_S + 1) * RATE, 0)
        marks = np.rint((times - start + 1) * RATE).astype(np.int64) - BEFORE
        beats = marks + qrs_centres(sliding_window_view(signal, BEFORE + AFTER)[marks])[:, 0]
        lengths = np.diff(beats)[:, None].clip(1)
        edges = beats[:-1, None] + lengths * _EDGES
        sums = sample_at(np.cumsum(signal)[None], edges.reshape(1, -1)).reshape(edges.shape)
        self._rows.append(np.hstack([np.log(lengths / RATE), np.diff(sums) / lengths]))

    def fingerprint(self) -> bytes:
        rows = np.concatenate(self._rows)
        if len(rows):
            rows[:, 1:] /= np.median(np.abs(rows[:, 1:])) + 1e-20
        return rows.clip(-6e4, 6e4).astype("<f2").tobytes()


def repeats(fingerprints: Iterable[bytes], earlier: Sequence[bytes]) -> bool:
    """Whether a run of beats in one of `fingerprints` is also in one of the earlier ones."""
    old = _steps(b"".join(earlier))
    # The shortest runs match by chance too often to be used unless there is no longer one.
    short = _steps(b"".join(one for one in earlier if len(one) <= 20 * _COLUMNS))
    each = [_steps(fingerprint) for fingerprint in fingerprints]
    longest = max(map(len, each))
    return any(
        any(mismatch(new, old, run) < limit for run, limit in _LIMITS.items())
        or mismatch(new, short if longest > min(_LIMITS) + 1 else old, LEAST_BEATS - 2)
        < _SHORT_LIMIT
        for new in each
    )


def mismatch(new: Samples, old: Samples, run: int) -> float:
    """How far the best matching run is off, as a share of how far it is from its shifted self.

    A strictly periodic rhythm, such as bigeminy or pacing, does match other stretches of the same
    heart, but no better than it matches itself a few beats later.
    """
    best = np.inf
    if min(len(new), len(old)) < run:
        return best
    new_shapes, old_shapes = unit(new[:, 1:]), unit(old[:, 1:])
    firsts, lasts = old[: len(old) - run + 1, 0].copy(), old[run - 1 :, 0].copy()
    for start in np.unique(np.linspace(0, len(new) - run, _MOST_PROBES).astype(int)):
        shapes, timing = new_shapes[start : start + run], new[start : start + run, 0]
        slack = 0.02 + 0.2 * np.abs(timing).mean()
        near = np.flatnonzero((abs(firsts - timing[0]) < slack) & (abs(lasts - timing[-1]) < slack))
        if len(near):
            cosines = np.einsum("nks,ks->n", old_shapes[near[:, None] + np.arange(run)], shapes)
            lags = range(1, run // 2 + 1)
            own = max(abs((shapes[lag:] * shapes[:-lag]).sum(axis=1).mean()) for lag in lags)
            best = min(best, (1.001 - np.abs(cosines).max() / run) / (1.001 - own))
    return float(best)


def _steps(fingerprint: bytes) -> Samples:
    """The change from each interval to the next."""
    return np.diff(
        np.frombuffer(fingerprint, "<f2").reshape(-1, _COLUMNS).astype(np.float32), axis=0
    )

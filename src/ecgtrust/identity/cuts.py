"""From a window of signal to the rows that an encoder reads, in training and in use."""

from collections.abc import Sequence
from functools import cache
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from ecgtrust.engine.tracks import RATE
from ecgtrust.identity.averaging import AFTER, BEFORE, average_beats, line_up, typical_interval
from ecgtrust.recording import Samples

Stretch = tuple[Samples, NDArray[np.int64]]
"""Conditioned signal with two seconds of margin on each side, and the samples of its beats."""

QRS = slice(28, 72)
"""Of the 128 samples of a cut. Those before hold the P wave, and those after the T wave."""

_NEAR = np.arange(-44, 45, dtype=np.float32)


@cache
def _low_pass() -> Samples:
    """Passes up to 40 Hz. Above lie hum that the notches missed, and what recorders differ in."""
    lag = np.arange(BEFORE + AFTER) - np.arange(BEFORE + AFTER)[:, None]
    kernels = np.sinc(2 * 42 / RATE * lag) * np.cos(np.pi * lag / 64) ** 2 * (np.abs(lag) < 32)
    return (kernels / kernels.sum(axis=0)).astype(np.float32)


def sample_at(rows: Samples, places: NDArray[np.floating]) -> Samples:
    """Each row at its own fractional places, holding its first and last value beyond its ends."""
    places = places.clip(0, rows.shape[1] - 1.001).astype(np.float32, copy=False)
    whole = np.floor(places)
    index = whole.astype(np.intp) + np.arange(len(rows))[:, None] * rows.shape[1]
    left = rows.take(index)
    return left + (rows.take(index + 1) - left) * (places - whole)


def qrs_centres(averages: Samples) -> Samples:
    """The centre of each QRS by its slopes, which does not depend on the wave that was marked."""
    near = averages[:, BEFORE - 46 : BEFORE + 48]
    energy = np.square((near[:, 5:] - near[:, :-5]) / (np.ptp(near, axis=1)[:, None] + 1e-20))
    centres = np.zeros((len(averages), 1), np.float32)
    for width in (24, 16):
        weights = energy * np.exp(-0.5 * np.square((_NEAR - centres) / width)) + 1e-12
        centres = (weights @ _NEAR / weights.sum(axis=1))[:, None]
    return BEFORE + centres


def standard_beats(averages: Samples, intervals_s: Samples) -> Samples:
    """Averaged beats freed of gain, offset and most of what the heart rate does to them.

    The QRS is read at the full rate. The waves around it are read at about half of that, over spans
    that shrink with the interval between beats as PR and QT do.
    """
    averages = averages @ _low_pass()
    interval = intervals_s.clip(0.35, 1.4)[:, None]
    before = -20 - np.arange(28, 0, -1, dtype=np.float32) / 28 * 0.22 * RATE * interval**0.25
    after = 23 + np.arange(1, 57, dtype=np.float32) / 56 * 0.40 * RATE * interval**0.55
    qrs = np.broadcast_to(np.arange(-20, 24, dtype=np.float32), (len(averages), 44))
    beats = sample_at(averages, qrs_centres(averages) + np.hstack([before, qrs, after]))
    beats -= beats[:, : QRS.start + 4].mean(axis=1, keepdims=True)
    beats /= np.abs(beats).max(axis=1, keepdims=True) + 1e-20
    return beats / (np.sqrt(np.square(beats).mean(axis=1, keepdims=True)) + 1e-9)


def average_cuts(windows: Sequence[Stretch]) -> list[Samples]:
    """One row for each window: its typical beat."""
    signal = np.concatenate([signal for signal, _ in windows])
    starts = accumulate((len(signal) for signal, _ in windows), initial=0)
    placed = [beats + start for (_, beats), start in zip(windows, starts, strict=False)]
    averages = average_beats(signal, *line_up(signal, placed))
    intervals_s = np.array([typical_interval(beats) for _, beats in windows], np.float32)
    return list(standard_beats(averages, intervals_s)[:, None])

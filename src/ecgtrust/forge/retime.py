"""Change when a person's own beats fall, to fake or hide a rhythm.

Each function takes a lead without gaps and its beats, counted in samples, and returns a lead
of the same length with its beats.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ecgtrust.recording import Samples

Places = NDArray[np.float64]
Retimed = tuple[Samples, Places]
Reader = Callable[[Samples, Places], Samples]

_P_WAVE_S = 0.24
_FADE_S = 0.04


def read_cubic(signal: Samples, places: Places) -> Samples:
    """The signal between its samples, by Catmull-Rom interpolation."""
    whole = np.floor(places).astype(np.int64)
    t = (places - whole).astype(np.float32)
    a, b, c, d = (signal.take(whole + step, mode="clip") for step in (-1, 0, 1, 2))
    curve = c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a))
    return np.asarray(b + t / 2 * curve, np.float32)


def irregular(beats: Places, rng: np.random.Generator, spread: float = 0.2) -> Places:
    """As many beats in the same time, at intervals as random as those of atrial fibrillation."""
    intervals = np.exp(spread * rng.standard_normal(len(beats) - 1).clip(-2, 2))
    return beats[0] + np.r_[0, intervals.cumsum()] * (beats[-1] - beats[0]) / intervals.sum()


def steady(beats: Places, rng: np.random.Generator) -> Places:
    """As many beats in the same time, in a calm rhythm that sways with the breath."""
    breath = np.sin(np.arange(len(beats) - 1) * rng.uniform(1, 1.8) + rng.uniform(0, 7))
    intervals = 1 + 0.02 * breath + 0.005 * rng.standard_normal(len(breath))
    return beats[0] + np.r_[0, intervals.cumsum()] * (beats[-1] - beats[0]) / intervals.sum()


def warp(signal: Samples, beats: Places, moved: Places, read: Reader = read_cubic) -> Retimed:
    """Stretch each whole interval, waves and all, so that the beats fall at `moved`."""
    index = np.arange(len(signal), dtype=np.float64)
    return read(signal, index + np.interp(index, moved, beats - moved)), moved


def move(
    signal: Samples, fs: float, beats: Places, moved: Places, read: Reader = read_cubic
) -> Retimed:
    """Move the beats and keep their waves: only the quiet between T and P is stretched or cut."""
    shifts = np.rint(moved - beats)
    moved = beats + shifts
    out = signal.copy()
    for left, right, early, late in zip(moved, moved[1:], shifts, shifts[1:], strict=False):
        index = np.arange(np.ceil(left), min(np.ceil(right), len(out)))
        shorter = min(right - left, right - left - late + early)
        after = min(0.45 * np.sqrt(shorter * fs), 0.6 * shorter)
        before = min(_P_WAVE_S * fs, 0.3 * shorter)
        if late >= early:
            shift = np.interp(index, (left + after, right - before), (early, late))
            out[index.astype(np.int64)] = read(signal, index - shift)
        else:
            weight = ((index - (left + after + right - before) / 2) / (_FADE_S * fs) + 0.5).clip(
                0, 1
            )
            first, second = read(signal, index - early), read(signal, index - late)
            out[index.astype(np.int64)] = first + weight * (second - first)
    return out, moved


def change_speed(
    signal: Samples, beats: Places, factor: float, read: Reader = read_cubic
) -> Retimed:
    """Play the signal `factor` times as fast. Where it runs out, its whole beats start over."""
    places = np.arange(len(signal), dtype=np.float64) * factor
    period = beats[-1] - beats[0]
    places = np.where(places > beats[-1], beats[0] + (places - beats[0]) % period, places)
    turns = np.arange(np.ceil(factor * len(signal) / period) + 1)[:, None]
    moved = (beats[:-1] + period * turns).ravel() / factor
    return read(signal, places), moved[moved < len(signal)]


def remove_beats(signal: Samples, fs: float, beats: Places, rng: np.random.Generator) -> Retimed:
    """Rub out about one beat in four, leaving a straight line with a little noise on it."""
    out = signal.copy()
    chosen = np.arange(1, len(beats) - 1)[rng.integers(min(3, len(beats) - 2)) :: 4]
    hiss = np.median(np.abs(np.diff(signal, 2))) * rng.uniform(0, 0.6)
    for index in chosen:
        start = round(beats[index] - min(_P_WAVE_S * fs, 0.35 * (beats[index] - beats[index - 1])))
        stop = round(beats[index] + min(0.5 * fs, 0.65 * (beats[index + 1] - beats[index])))
        out[start:stop] = np.linspace(signal[start], signal[stop], stop - start)
        out[start:stop] += hiss * rng.standard_normal(stop - start)
    return out, np.delete(beats, chosen)


def add_beats(signal: Samples, fs: float, beats: Places, rng: np.random.Generator) -> Retimed:
    """Lay a copy of the beat before into about one interval in three."""
    out = signal.copy()
    added = []
    for index in np.arange(1, len(beats) - 1)[rng.integers(min(3, len(beats) - 2)) :: 3]:
        interval = beats[index + 1] - beats[index]
        shift = round(interval * rng.uniform(0.45, 0.6))
        start = max(round(beats[index] - 0.08 * fs), 0)
        stop = round(beats[index] + min(0.42 * fs, 0.9 * (interval - shift)))
        wave = signal[start:stop] - np.linspace(signal[start], signal[stop], stop - start)
        out[start + shift : stop + shift] += wave
        added.append(beats[index] + shift)
    return out, np.sort(np.r_[beats, added])

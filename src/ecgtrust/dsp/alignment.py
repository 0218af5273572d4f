"""Beats placed to a fraction of a sample, and cut out there.

The beat finder is good to a few milliseconds; telling a copy from a lookalike takes a tenth of one.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view
from numpy.typing import NDArray

from ecgtrust.engine.tracks import RATE
from ecgtrust.recording import Samples

Places = NDArray[np.float64]

_APART = 36  # at half the rate: 0.28 s
_SMOOTH = np.hanning(21)
_HALF = 40
_POWERS = np.arange(-_HALF, _HALF + 1.0) ** np.arange(3)[:, None]
_TAPS = np.arange(-3, 5)
_PHASES = 256


def pieces(signal: NDArray[Any], starts: NDArray[np.int64], width: int) -> NDArray[Any]:
    """`width` samples from each start, on a new last axis. The signal's ends hold beyond them."""
    if not starts.size or starts.min() < 0 or starts.max() + width > len(signal):
        return signal.take(starts[..., None] + np.arange(width), mode="clip")
    return as_strided(signal, (len(signal) - width + 1, width), signal.strides * 2)[starts]


def centre(signal: Samples, places: Places) -> Places:
    """Move each place, counted in samples, to the middle of the steep slopes around it."""
    whole = np.rint(places).astype(np.int64)
    cuts = pieces(signal, whole.ravel() - _HALF - 4, 2 * _HALF + 9)
    energy = np.square(cuts @ _slope(), dtype=float)
    shift = (places - whole).ravel()
    for _ in range(4):
        # A parabola over 28 samples to each side.
        weight = np.stack([28**2 - shift**2, 2 * shift, np.full_like(shift, -1)], 1) @ _POWERS
        np.maximum(weight, 0, out=weight)
        weight *= energy
        total, moment = _POWERS[:2] @ weight.T
        shift = (moment / (total + 1e-300)).clip(-16, 16)
    return whole + shift.reshape(whole.shape)


@cache
def _slope() -> Samples:
    """A smoothed difference, as a matrix."""
    taps = np.convolve([1, 1, 1], [-1, 0, -1, 0, 1, 0, 1])
    steps = [np.eye(2 * _HALF + 9, 2 * _HALF + 1, -k) for k in range(len(taps))]
    return np.tensordot(taps, steps, 1).astype(np.float32)


@cache
def _kernels() -> Samples:
    lag = _TAPS - np.arange(_PHASES)[:, None] / _PHASES
    kernels = np.sinc(lag) * np.i0(6 * np.sqrt(1 - (lag / 4) ** 2))
    return (kernels / kernels.sum(axis=1, keepdims=True)).astype(np.float32)


def cut(signal: Samples, places: Places, before: int, after: int) -> Samples:
    """A row for each place, with the signal from `before` samples ahead of it to `after` past."""
    whole, phase = np.divmod(np.rint(places * _PHASES).astype(np.int64), _PHASES)
    rows = pieces(signal, whole - before - 3, before + after + 7)
    shifted = sliding_window_view(rows, before + after, -1)
    return (_kernels()[phase][..., None, :] @ shifted)[..., 0, :]


def find_anchors(signal: Samples) -> Places:
    """The steepest places, but for the first and last second: beats, and some tall T waves.

    The beat finder weighs the context, so it may mark a copy and its source differently, and it
    marks nothing in fibrillation.
    """
    halved = (signal[::2] + signal[1::2]).astype(np.float64)
    slope = np.r_[0, 0, halved[3:] + halved[2:-1] - halved[1:-2] - halved[:-3], 0]
    energy, second = np.convolve(slope * slope, _SMOOTH, "same"), RATE // 2
    peaks = np.flatnonzero((energy[1:-1] > energy[:-2]) & (energy[1:-1] >= energy[2:])) + 1
    peaks = peaks[(peaks >= second) & (peaks < len(energy) - second)]
    for step in (_APART, _APART // 2):  # most fall at a glance
        peaks = peaks[energy[peaks] >= np.maximum(energy[peaks - step], energy[peaks + step])]
    peaks = peaks[pieces(energy, peaks - _APART, 2 * _APART + 1).argmax(1) == _APART]
    tallest = pieces(energy, peaks - second, 2 * second + 1).max(axis=1)
    return centre(signal, 2.0 * peaks[energy[peaks] > 0.04 * tallest])

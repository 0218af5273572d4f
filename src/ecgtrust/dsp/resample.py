"""Resampling with a short kernel and no state.

The streaming resamplers at hand hold back up to nine seconds of a slow signal, too long for an
alarm, and the one-shot ones cannot start between two samples, as a block of a recording with a
fractional rate does.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

_LOBES = 6
_PHASES = 1024
_PIECE = 4096  # samples whose windows fit in the processor's cache
_FEWEST_CYCLES = 16
_LARGEST_MATRIX = 2**17


@lru_cache(maxsize=64)
def _kernels(stretch: float) -> NDArray[np.float32]:
    """A Kaiser-windowed sinc for each position between two samples."""
    half = math.ceil(_LOBES * stretch)
    lag = np.arange(1 - half, half + 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
    taper = np.i0(7.0 * np.sqrt(np.maximum(1 - (lag / half) ** 2, 0)))
    kernels = np.sinc(0.9 * lag / stretch) * taper
    return (kernels / kernels.sum(axis=1, keepdims=True)).astype(np.float32)


def resample(
    values: NDArray[np.floating],
    fs: float,
    rate: float,
    *,
    count: int | None = None,
    first: float = 0.0,
) -> NDArray[np.float32]:
    """`count` samples at `rate`, the first of them at the fractional index `first` of `values`.

    Beyond its ends the input is taken to hold its first and last value. NaN spreads.
    """
    if count is None:
        count = round(len(values) * rate / fs)
    kernels = _kernels(round(max(fs / rate, 1.0), 2))
    half = kernels.shape[1] // 2
    padded = np.empty(len(values) + 2 * half - 1, np.float32)
    padded[: half - 1], padded[half - 1 : -half], padded[-half:] = values[0], values, values[-1]
    windows = sliding_window_view(padded, 2 * half)
    step = fs / rate

    def places(start: int, stop: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        position = np.clip(first + np.arange(start, stop) * step, 0, len(values) - 1)
        return np.divmod(np.rint(position * _PHASES).astype(np.int64), _PHASES)

    out = np.empty(count, np.float32)
    # With a simple ratio of rates the kernels come back in cycles, and one matrix holds them all.
    stride, period = float(step).as_integer_ratio()
    cycles = min(count // period, int((len(values) - 2 - first) / stride)) if first >= 0 else 0
    done, simple = 0, cycles >= _FEWEST_CYCLES and stride * period <= _LARGEST_MATRIX
    if simple and np.isfinite(values).all():
        index, phase = places(0, period)
        rows = index[:, None] - index[0] + np.arange(2 * half)
        matrix = np.zeros((rows.max() + 1, period), np.float32)
        matrix[rows, np.arange(period)[:, None]] = kernels[phase]
        spans = sliding_window_view(padded, len(matrix))[index[0] :: stride][:cycles]
        done = cycles * period
        np.matmul(spans.copy(), matrix, out=out[:done].reshape(cycles, period))
    for at in range(done, count, _PIECE):
        index, phase = places(at, min(at + _PIECE, count))
        np.einsum("ij,ij->i", windows[index], kernels[phase], out=out[at : at + _PIECE])
    return out

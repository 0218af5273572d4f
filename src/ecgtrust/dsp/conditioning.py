"""The one path from a raw lead to what every network reads, in training and in use."""

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ecgtrust.dsp.faults import find_faults
from ecgtrust.dsp.resample import resample
from ecgtrust.engine.tracks import RATE, Cursor, Grade, Series, Tracks
from ecgtrust.recording import Samples
from ecgtrust.report import Finding

_HALF = 208  # half the filter's length, 0.81 s: with the resampler's, under the 1 s of look-ahead
_PIECE = 4096  # a long signal is filtered in pieces that fit in the processor's cache
_MAINS_HZ = (50, 60, 100, 120)
_BRIDGE_S = 0.1  # a gap up to this long is bridged with a straight line
_HOLD_S = 0.9
_LEVEL_S = 7
_BEFORE_S = 2
_START_S = 4  # the first levels are taken from this many seconds


@lru_cache(maxsize=32)
def _response(size: int) -> NDArray[np.complex128]:
    """The spectrum of one linear-phase filter that takes out the baseline and the mains."""
    lag = np.arange(-_HALF, _HALF + 1)
    smooth = np.hanning(len(lag))
    smooth /= smooth.sum()
    kernel = -smooth * (1 + sum(2 * np.cos(2 * np.pi * hz * lag / RATE) for hz in _MAINS_HZ))
    kernel[_HALF] -= kernel.sum()
    return np.fft.rfft(kernel, size)


def remove_baseline_and_mains(signal: Samples) -> Samples:
    """Filter along the last axis, at RATE. Half the amplitude passes at 0.6 Hz."""
    count = signal.shape[-1]
    padded = np.pad(signal, [(0, 0)] * (signal.ndim - 1) + [(_HALF, _HALF)], "reflect")
    if signal.ndim > 1 or count < 4 * _PIECE:
        return _filter(padded).astype(np.float32)
    hop = _PIECE - 2 * _HALF
    pieces = sliding_window_view(np.pad(padded, (0, -count % hop)), _PIECE)[::hop]
    return _filter(pieces).astype(np.float32).ravel()[:count]


def _filter(padded: Samples) -> NDArray[np.float64]:
    length = padded.shape[-1]
    unit = 1 << (length.bit_length() - 3)
    size = math.ceil(length / unit) * unit
    spectrum = np.fft.rfft(padded.astype(np.float64), size)
    spectrum *= _response(size)
    return np.fft.irfft(spectrum, size)[..., 2 * _HALF : length]


def _fill_gaps(raw: Samples, absent: NDArray[np.bool_], fs: float) -> tuple[Samples, Samples]:
    """The signal with values in its gaps that disturb the filter little, and the long gaps."""
    if absent.all():
        return np.zeros_like(raw), np.ones_like(raw)
    index = np.arange(len(raw))
    before = np.maximum.accumulate(np.where(absent, -1, index))
    after = np.minimum.accumulate(np.where(absent, len(raw), index)[::-1])[::-1]
    long = absent & (after - before - 1 > _BRIDGE_S * fs)
    hold = (before >= 0) & ((index - before <= _HOLD_S * fs) | (after == len(raw)))
    filled = np.interp(index, index[~absent], raw[~absent]).astype(np.float32)
    filled[long] = raw[np.where(hold, before, after)[long]]
    return filled, long.astype(np.float32)


def measure_seconds(signal: Samples) -> Samples:
    """For each second: its range, and the median size of its first and second differences."""
    seconds = signal.reshape(*signal.shape[:-1], -1, RATE)
    slope = np.diff(seconds)
    steps = slope, np.diff(slope)
    for each in steps:
        np.abs(each, out=each).sort()
    return np.stack([np.ptp(seconds, axis=-1), *(s[..., RATE // 2] for s in steps)], axis=-1)


def follow_levels(measures: Samples, history: Samples | None = None) -> Samples:
    """The running medians of `measure_seconds`, looking back only.

    Without the `history` of earlier measures, the first few seconds stand in for it.
    """
    if history is None:
        history = _first_history(measures)
    joined = np.concatenate([history, measures], axis=-2)
    # One second may hold no beat, so the range is taken over two.
    joined[..., 1:, 0] = np.maximum(joined[..., 1:, 0], joined[..., :-1, 0])
    windows = sliding_window_view(joined[..., 1:, :], _LEVEL_S, axis=-2)
    levels = np.sort(windows)[..., _LEVEL_S // 2]
    levels[..., 0] = np.maximum(levels[..., 0], 1e-12)
    levels[..., 1:] = np.maximum(levels[..., 1:], 5e-4 * levels[..., :1])
    return levels


def _first_history(measures: Samples) -> Samples:
    return measures[..., np.arange(_LEVEL_S, 0, -1) % min(measures.shape[-2], _START_S), :]


def spread(levels: Samples, rate: int = RATE) -> Samples:
    """One value a second (last axis) to one a sample, each second ramping from the one before."""
    previous = np.concatenate([levels[..., :1], levels[..., :-1]], axis=-1)
    ramp = np.arange(1, rate + 1, dtype=np.float32) / rate
    ramped = np.stack([previous, levels], axis=-1) @ np.stack([1 - ramp, ramp])
    return ramped.reshape(*levels.shape[:-1], -1).astype(np.float32, copy=False)


def condition_batch(signals: Samples) -> tuple[Samples, Samples]:
    """`Tracks.signal` and `Tracks.levels` of many short, faultless recordings that are at RATE."""
    filtered = remove_baseline_and_mains(signals)
    return filtered, follow_levels(measure_seconds(filtered))


def condition(raw: Samples, fs: float) -> Tracks:
    """The conditioned tracks of a whole recording that fits in memory."""
    tracks = Tracks(Series(fs), duration_s=len(raw) / fs)
    tracks.raw.append(raw)
    Conditioning().advance(tracks)
    return tracks


class Conditioning:
    """Writes `signal`, `missing`, `fault` and `levels`, one second behind the input."""

    def __init__(self) -> None:
        self._cursor = Cursor(after_s=1)
        self._history: Samples | None = None
        self._level = np.ones((1, 3), np.float32)

    def advance(self, tracks: Tracks) -> Iterable[Finding]:
        if not tracks.closed and tracks.raw.end_s < _START_S + 1:
            return ()
        if span := self._cursor.take(tracks, tracks.raw):
            self._condition(tracks, *span)
        return ()

    def _condition(self, tracks: Tracks, start: int, end: int) -> None:
        fs = tracks.raw.rate
        lead = min(_BEFORE_S, start)
        first = math.floor((start - lead) * fs)
        offset = (start - lead) * fs - first
        raw = tracks.raw.samples(first, math.ceil((end + 1) * fs))
        count = min((end + 1 - start + lead) * RATE, math.ceil((len(raw) - offset) * RATE / fs))
        count = max(count, 1)
        keep = slice(lead * RATE, (lead + end - start) * RATE)
        signal = np.zeros(keep.stop + RATE, np.float32)
        missing = np.arange(len(signal)) >= count

        absent = ~np.isfinite(raw)
        filled, weight = raw, None
        if absent.any():
            filled, long = _fill_gaps(raw, absent, fs)
            edges = offset + np.arange(count) * (fs / RATE)
            index = np.minimum((edges + 1e-6).astype(np.int64), len(raw) - 1)
            # The last sample of the block may be the first of a gap; all others cover their span.
            missing[:count] = np.logical_or.reduceat(absent, index)
            weight = 1 - long[index]
        even = resample(filled - filled[0], fs, RATE, count=count, first=offset)
        signal[:count] = remove_baseline_and_mains(even)
        if weight is not None:
            signal[:count] *= weight

        bounds = np.ceil(np.arange(start, end + 1) * fs - 1e-6).astype(np.int64) - first
        fault = find_faults(raw, bounds, fs)
        tracks.signal.append(signal[keep])
        tracks.missing.append(missing[keep])
        tracks.fault.append(fault)
        tracks.levels.append(self._levels(signal[keep], fault))

    def _levels(self, signal: Samples, fault: NDArray[np.uint8]) -> Samples:
        """Levels follow the seconds that hold a signal, and stand still across the others."""
        live = fault < Grade.FLAT
        measures = measure_seconds(signal)[live]
        if not len(measures):
            return np.repeat(self._level, len(fault), axis=0)
        if self._history is None:
            known = live[:_START_S].sum() if len(fault) == self._cursor.done_s else 0
            self._history = _first_history(measures[: max(known, 1)])
        levels = np.concatenate([self._level, follow_levels(measures, self._history)])
        self._history = np.concatenate([self._history, measures])[-_LEVEL_S:]
        self._level = levels[-1:]
        return levels[np.cumsum(live)]

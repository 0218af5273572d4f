"""What the splice networks of Deshpande, Getnet and Dargie (2025) read.

The paper names no wavelet and no scales: these are Morlet wavelets from 1 to 100 Hz. It joins
windows that are already filtered; here the filter comes second, as it does for a forged file.
"""

from functools import cache

import numpy as np

from ecgtrust.dsp.resample import resample
from ecgtrust.papers.butterworth import band_pass
from ecgtrust.recording import Samples

WINDOW_S = 4
HOP_S = 2.8  # 30% overlap
WINDOW_RATE = 512
LENGTH = WINDOW_S * WINDOW_RATE
SCALES_HZ = np.geomspace(100, 1, 96)

_BAND_HZ = (0.5, 100.0)
_CYCLES = 6.0  # the Morlet wavelet's angular frequency
_MARGIN = 512


def window_input(kind: str, raw: Samples, fs: float) -> Samples:
    """4 s of a lead as ``(1, 2048)`` values from 0 to 1, or their ``(96, 2048)`` scalogram."""
    return network_input(kind, filtered(raw, fs))


def filtered(raw: Samples, fs: float) -> Samples:
    present = np.flatnonzero(np.isfinite(raw))
    if not len(present):
        raw = np.zeros_like(raw)
    elif len(present) < len(raw):
        raw = np.interp(np.arange(len(raw)), present, raw[present]).astype(np.float32)
    even = resample(raw - raw[0], fs, WINDOW_RATE, count=LENGTH)
    return _min_max(band_pass(even, WINDOW_RATE, _BAND_HZ, 2))


def network_input(kind: str, window: Samples) -> Samples:
    return _min_max(scalogram(window) if kind == "scalogram" else window[None])


def scalogram(window: Samples) -> Samples:
    """The size of the continuous wavelet transform at each of SCALES_HZ."""
    spectrum = np.fft.fft(np.pad(window - window.mean(), _MARGIN, "reflect"))
    return np.abs(np.fft.ifft(spectrum * _wavelets())[:, _MARGIN:-_MARGIN])


@cache
def _wavelets() -> Samples:
    hz = np.fft.fftfreq(LENGTH + 2 * _MARGIN, 1 / WINDOW_RATE)
    exponent = -0.5 * (_CYCLES * (hz / SCALES_HZ[:, None] - 1)) ** 2
    # Tails too small for a float32 would slow every product they enter.
    return np.where(exponent > -20, np.exp(exponent.clip(-20)), 0).astype(np.float32)


def _min_max(values: Samples) -> Samples:
    return (values - values.min()) / (np.ptp(values) or np.float32(1))

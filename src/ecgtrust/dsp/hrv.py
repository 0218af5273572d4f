"""Heart rate variability, by the definitions of the 1996 Task Force."""

import numpy as np
from numpy.typing import NDArray

_LEAST_INTERVALS = 8
_WINDOW_S = 300
_SHORTEST_WINDOW_S = 110  # about four cycles of the slowest LF wave
_LEAST_COVER = 0.8
_GRID_HZ = 4
_BANDS_HZ = {"lf_ms2": (0.04, 0.15), "hf_ms2": (0.15, 0.4)}


def measure_hrv(times: NDArray[np.float64], normal: NDArray[np.bool_]) -> dict[str, float]:
    """SDNN, RMSSD, pNN50 (in percent), and LF and HF power; each only if it can be measured.

    `normal` says of each interval between `times` whether it counts. Successive differences
    are taken only between two neighbours that both count.
    """
    if normal.sum() < _LEAST_INTERVALS:
        return {}
    # Ten days hold a million beats, so few copies are alive at a time.
    steps = _steps(np.diff(times, 2)[normal[1:] & normal[:-1]])
    intervals = np.diff(times)[normal]
    intervals *= 1000
    figures = {"sdnn_ms": float(np.std(intervals, ddof=1)), **steps}
    figures |= _band_powers(times[1:][normal], intervals)
    return {name: round(float(value), 1) for name, value in figures.items()}


def _steps(steps_s: NDArray[np.float64]) -> dict[str, float]:
    if len(steps_s) < _LEAST_INTERVALS - 1:
        return {}
    return {
        "rmssd_ms": 1000 * np.sqrt(np.mean(steps_s**2)),
        "pnn50": 100 * float(np.mean(np.abs(steps_s) > 0.05)),
    }


def _band_powers(times: NDArray[np.float64], intervals: NDArray[np.float64]) -> dict[str, float]:
    """The mean over windows of about five minutes that are nearly full of normal intervals."""
    count = max(round((times[-1] - times[0]) / _WINDOW_S), 1)
    edges = times.searchsorted(np.linspace(times[0], times[-1], count + 1)[1:-1])
    powers = []
    for at, values in zip(np.split(times, edges), np.split(intervals, edges), strict=True):
        length_s = at[-1] - at[0] if len(at) else 0
        if length_s < _SHORTEST_WINDOW_S or values.sum() / 1000 < _LEAST_COVER * length_s:
            continue
        even = np.interp(np.arange(at[0], at[-1], 1 / _GRID_HZ), at, values)
        taper = np.hanning(len(even))
        hz = np.fft.rfftfreq(len(even), 1 / _GRID_HZ)
        power = np.abs(np.fft.rfft((even - even.mean()) * taper)) ** 2
        power *= 2 / (len(even) * (taper @ taper))
        # Straight lines between beats damp the faster waves, by a known amount up to Nyquist.
        power /= np.sinc(np.minimum(hz * values.mean() / 1000, 0.5)) ** 4
        powers.append([power[(hz >= low) & (hz < high)].sum() for low, high in _BANDS_HZ.values()])
    return dict(zip(_BANDS_HZ, np.mean(powers, axis=0), strict=True)) if powers else {}

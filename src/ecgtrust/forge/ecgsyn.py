"""ECGSYN (McSharry, Clifford, Tarassenko and Smith, 2003), and its fit to a person.

The model's point runs round its limit cycle at an even pace within each beat, so its phase is
known and only the linear equation for z is left. That is solved by a filter, not by Runge-Kutta.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgtrust.recording import Samples

Floats = NDArray[np.float64]

_PHASES = np.linspace(-np.pi, np.pi, 256, endpoint=False)
_BANDS_HZ = ((0.04, 0.15), (0.15, 0.4))


@dataclass(frozen=True)
class Rhythm:
    """The mean and standard deviation of the intervals, and the power in LF over that in HF."""

    mean_s: float
    deviation_s: float
    balance: float = 0.5

    @classmethod
    def of(cls, beats_s: Floats) -> "Rhythm":
        intervals = np.diff(beats_s)
        usual = np.median(intervals)
        intervals = intervals[np.abs(intervals / usual - 1) < 0.4]
        if len(intervals) < 3:
            return cls(float(usual), 0.02)
        power = np.abs(np.fft.rfft(intervals - intervals.mean())) ** 2
        hz = np.fft.rfftfreq(len(intervals), usual)
        low, high = (power[(hz >= a) & (hz < b)].sum() + 1e-9 for a, b in _BANDS_HZ)
        return cls(intervals.mean(), intervals.std(), float(np.clip(low / high, 0.1, 10)))

    def draw(self, length_s: float, rng: np.random.Generator) -> Floats:
        """Beat times from before 0 to after `length_s`, with Mayer waves and sinus arrhythmia."""
        count = max(int(1.7 * length_s / self.mean_s) + 8, 256)
        hz = np.fft.rfftfreq(count, self.mean_s)
        mayer, breathing = (np.exp(-0.5 * ((hz - peak) / 0.01) ** 2) for peak in (0.1, 0.25))
        spectrum = np.sqrt(self.balance * mayer + breathing)
        sway = np.fft.irfft(spectrum * np.exp(2j * np.pi * rng.random(len(hz))), count)
        intervals = self.mean_s + sway * self.deviation_s / (sway.std() + 1e-12)
        times = np.cumsum(intervals.clip(0.6 * self.mean_s))
        times -= times[1] + rng.random() * self.mean_s
        return times[: times.searchsorted(length_s) + 2]


def standard_waves(interval_s: float) -> Floats:
    """The paper's P, Q, R, S and T: a row each for heights, angles and widths."""
    pace = np.sqrt(1 / interval_s)
    angles = np.radians([-70, -15, 0, 15, 100]) * pace ** np.array([0.5, 1, 1, 1, 0.5])
    widths = np.array([0.25, 0.1, 0.1, 0.1, 0.4]) * pace
    heights = np.array([1.2, -5, 30, -7.5, 0.75]) * widths**2
    return np.stack([heights / heights[2], angles, widths])


def fit_waves(signal: Samples, fs: float, beats_s: Floats) -> Floats:
    """The five waves that come nearest to the median beat, by Levenberg-Marquardt."""
    interval_s = float(np.median(np.diff(beats_s)))
    places = (beats_s[:300, None] + _PHASES / (2 * np.pi) * interval_s) * fs
    cuts = np.interp(places, np.arange(len(signal)), signal)
    beat = np.median(cuts - np.median(cuts, axis=1, keepdims=True), axis=0)
    size = np.ptp(beat) + 1e-12
    beat /= size

    def misfit(waves: Floats) -> tuple[Floats, Floats]:
        height, angle, width = waves[:, :, None]
        away = (_PHASES - angle) / width
        bumps = np.exp(-(away**2) / 2)
        slopes = height * bumps * away / width
        error = beat - (height * bumps).sum(axis=0)
        return error - error.mean(), np.concatenate([bumps, slopes, slopes * away])

    waves = standard_waves(interval_s)
    for wave, low, high, sign in ((0, -2.0, -0.55, 1), (4, 0.9, 2.7, 0)):
        near = np.flatnonzero((low < _PHASES) & (high > _PHASES))
        waves[1, wave] = _PHASES[near[(beat[near] if sign else np.abs(beat[near])).argmax()]]
    waves[0] = np.interp(waves[1], _PHASES, beat)
    error, slopes = misfit(waves)
    damping = 0.1
    for _ in range(12):
        normal = slopes @ slopes.T
        step = np.linalg.solve(normal + damping * np.diag(normal.diagonal() + 0.1), slopes @ error)
        trial = waves + step.reshape(3, 5)
        trial[1], trial[2] = trial[1].clip(-2.6, 2.8), trial[2].clip(0.025, 0.7)
        attempt = misfit(trial)
        if attempt[0] @ attempt[0] < error @ error:
            waves, (error, slopes), damping = trial, attempt, damping / 3
        else:
            damping *= 5
    waves[0] *= size
    return waves


def ecgsyn(waves: Floats, beats_s: Floats, count: int, fs: float) -> Samples:
    """`count` samples of the model, with its R waves at the given times."""
    time = np.arange(count) / fs
    turns = np.interp(time, beats_s, np.arange(len(beats_s)))
    grid = np.linspace(0, 1, 4097)
    height, angle, width = waves[:, :, None]
    away = (2 * np.pi * grid - angle + np.pi) % (2 * np.pi) - np.pi
    shape = (height * np.exp(-0.5 * (away / width) ** 2)).sum(axis=0)
    # The push on z depends on the phase alone, so a slow beat lifts z further than a fast one.
    intervals = np.diff(beats_s)
    slowness = intervals[turns.astype(np.int64).clip(0, len(intervals) - 1)] / intervals.mean()
    push = np.diff(np.interp(turns % 1, grid, shape), prepend=shape.mean()) * slowness
    push += 0.02 * np.ptp(shape) * np.sin(2 * np.pi * 0.25 * time) / fs
    size = 1 << int(count + 10 * fs).bit_length()
    decay = 1 - np.exp(-1 / fs - 2j * np.pi * np.fft.rfftfreq(size))
    return np.fft.irfft(np.fft.rfft(push, size) / decay, size)[:count].astype(np.float32)

"""Beats that were rubbed out or drawn in, where all the others have their pulse.

A lone beat or pulse is common: an early beat may not open the valve, a balloon pump adds pulses,
and the beat finder misses some beats. These rules leave only what none of that explains.
"""

import numpy as np

from ecgtrust.integrity.fingerprints import Indices
from ecgtrust.integrity.pairing import Pairing
from ecgtrust.integrity.pulses import Floats
from ecgtrust.recording import Samples
from ecgtrust.tracks import RATE

_QRS = np.arange(-26, 27)
_BEAT = np.arange(-50, 90)
_LEAST_PAIRS = 8


def rubbed_out(pairing: Pairing, beat_s: Floats, signal: Samples, start_s: float) -> Floats:
    """The times of pulses that keep the rhythm through a pause in which the ECG is flat.

    Some monitors blank the ECG for half a second when it overloads them. That cuts into beats at
    random and leaves a stump of each QRS, so those signs excuse the pauses.
    """
    pulse_s, lone = pairing.pulse_s, pairing.pulse_miss > 0.95
    paired_s = pulse_s[pairing.pulse_miss < 0.3]
    if not lone.any() or len(paired_s) < _LEAST_PAIRS:
        return pulse_s[:0]
    steps = np.diff(pulse_s)
    in_time = np.abs(steps / np.median(steps) - 1) < 0.3
    intervals = np.r_[0, np.diff(beat_s), 0]
    paused = intervals[beat_s.searchsorted(pulse_s)] > 1.5 * np.quantile(intervals[1:-1], 0.25)
    ours, others = (np.ptp(_slopes(signal, t - start_s), axis=1) for t in (pulse_s, paired_s))
    flat = ours < 0.15 * np.quantile(others, 0.25)
    whole = _unlike(signal, beat_s[1:-1] - start_s, beat_s - start_s, _BEAT) < 0.3
    later = np.ptp(_slopes(signal, pulse_s[lone] - start_s + 0.2), axis=1)
    stump = np.median(ours[lone] / (later + 1e-30)) > 1.4
    if stump or whole.mean() < 0.85 or flat[lone].mean() < 0.9:
        return pulse_s[:0]
    return pulse_s[lone & flat & paused & np.r_[False, in_time] & np.r_[in_time, False]]


def drawn_in(pairing: Pairing, signal: Samples, start_s: float) -> Floats:
    """The times of beats of the usual shape that give no pulse and do not disturb a steady one."""
    lone_s = pairing.beat_s[pairing.beat_miss > 0.95]
    paired_s = pairing.beat_s[pairing.beat_miss < 0.3]
    if not len(lone_s) or len(paired_s) < _LEAST_PAIRS:
        return lone_s[:0]
    steps = np.diff(paired_s)
    lone_s = lone_s[(lone_s > paired_s[0]) & (lone_s < paired_s[-1])]
    around = paired_s.searchsorted(lone_s) - 1
    plain = np.delete(steps, around)
    if len(plain) < _LEAST_PAIRS or np.subtract(*np.quantile(plain, (0.75, 0.25))) > 0.08:
        return lone_s[:0]
    alike = _unlike(signal, lone_s - start_s, paired_s - start_s, _QRS[6:-6]) < 0.25
    return lone_s[alike & (np.abs(steps[around] / np.median(plain) - 1) < 0.08)]


def _unlike(signal: Samples, time_s: Floats, others_s: Floats, offsets: Indices) -> Floats:
    """How much of each beat's energy is not in the median of some others."""
    usual = np.median(_slopes(signal, others_s, offsets), axis=0)
    return ((_slopes(signal, time_s, offsets) - usual) ** 2).sum(axis=1) / (usual @ usual + 1e-30)


def _slopes(signal: Samples, time_s: Floats, offsets: Indices = _QRS) -> Floats:
    cuts = signal.take(np.rint(time_s * RATE).astype(np.int64)[:, None] + offsets, mode="clip")
    return (cuts[:, 5:] - cuts[:, :-5]).astype(np.float64)

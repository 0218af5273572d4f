"""A recording in which every stage finds something."""

import numpy as np
from scipy.signal import resample
from sleepecg import detect_heartbeats, get_toy_ecg

from ecgtrust import io

SECONDS = 200  # longer than the history that the engine keeps


def eventful(seed):
    """Real ECG with something for every stage, at places that depend on the seed."""
    rng = np.random.default_rng(seed)
    source = get_toy_ecg()[0][: SECONDS * 360]
    fs = (360, 130.625)[seed % 2]
    ecg = resample(source, round(SECONDS * fs))
    gap, flat, noisy, foreign, copy = (
        np.arange(round(start * fs), round((start + rng.uniform(8, 12)) * fs))
        for start in rng.permutation([45, 75, 105, 135, 165]) + rng.uniform(0, 10, 5)
    )
    ecg[copy] = ecg[copy - copy[0] + round(20 * fs)]
    ecg[foreign] = -0.6 * ecg[foreign[::-1]]
    ecg[noisy] += rng.normal(0, 1, len(noisy))
    ecg[gap], ecg[flat] = np.nan, 0.3
    ecg[rng.integers(len(ecg), size=5)] = np.nan

    time = np.arange(SECONDS * 50) / 50
    pulses = detect_heartbeats(source, 360) / 360 + 0.35
    ppg = np.exp(-0.5 * ((time[:, None] - pulses) / 0.09) ** 2).sum(axis=1)
    shaking = rng.normal(0, 1, (len(time), 3)) * np.where(abs(time - 100) < 20, 0.4, 0.003)[:, None]
    acceleration = np.array([0, 0, 1]) + shaking
    return io.from_arrays(ecg, fs, unit="mV", ppg=(ppg, 50), acceleration=(acceleration, 50))

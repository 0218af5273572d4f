"""Noise for the beat and rhythm models: the recorded kinds, and the thud of footsteps."""

import numpy as np
from numpy.random import Generator

from ecgtrust.lab.noise import NoiseBank
from ecgtrust.lab.rhythm.composer import wobble
from ecgtrust.recording import Samples
from ecgtrust.tracks import RATE


def draw_noise(count: int, bank: NoiseBank, rng: Generator) -> Samples:
    """Noise of about unit variance, throughout or in a burst."""
    kind = rng.random()
    noise = bank.draw("em" if kind < 0.6 else "ma" if kind < 0.85 else "bw", count, RATE, rng)
    if kind > 0.9:
        steps = wobble(count, rng.uniform(1.2, 3.2), rng, rng.uniform(0.02, 0.15))
        sharp = np.abs(steps) ** np.float32(rng.uniform(0, 2)) * steps
        noise = 0.6 * sharp / sharp.std() + bank.draw("em", count, RATE, rng) * rng.uniform(
            0.2, 0.7
        )
    if rng.random() < 0.25:
        noise = noise + bank.draw("ma", count, RATE, rng) * rng.uniform(0.1, 0.7)
    if rng.random() < 0.25:
        start = rng.uniform(-0.2, 0.9) * count
        index = np.arange(count, dtype=np.float32) - np.float32(start)
        inside = np.minimum(index, RATE * rng.uniform(0.4, 7) - index)
        noise = noise * (inside / (RATE * 10 ** rng.uniform(-1.5, -0.2))).clip(0, 1) * 1.5
    return noise.astype(np.float32)

"""Noise to train on: recorded noise, real artefacts, and the thud of footsteps."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy import stats

from ecgtrust.dsp.conditioning import remove_baseline_and_mains
from ecgtrust.engine.tracks import RATE
from ecgtrust.lab.data.datasets import Record
from ecgtrust.lab.data.noise import NoiseBank
from ecgtrust.lab.data.single_leads import LeadPool
from ecgtrust.lab.rhythm.composer import wobble
from ecgtrust.lab.rhythm.weak_labels import diagnosis
from ecgtrust.recording import Samples

_DWARFS = 3.5
_SHORTEST_S = 3
_PEAKY = 5  # more excess kurtosis than this suggests beats


def draw_noise(
    count: int, bank: NoiseBank, artefacts: Sequence[Samples], rng: Generator
) -> Samples:
    """Noise of about unit variance, throughout or in a burst."""
    kind = rng.random()
    noise = bank.draw("em" if kind < 0.6 else "ma" if kind < 0.85 else "bw", count, RATE, rng)
    if kind > 0.9:
        steps = wobble(count, rng.uniform(1.2, 3.2), rng, rng.uniform(0.02, 0.15))
        sharp = np.abs(steps) ** np.float32(rng.uniform(0, 2)) * steps
        noise = 0.6 * sharp / sharp.std() + bank.draw("em", count, RATE, rng) * rng.uniform(
            0.2, 0.7
        )
    elif artefacts and kind < 0.2:
        noise = _artefact(artefacts[int(rng.integers(len(artefacts)))], count, rng)
    if rng.random() < 0.25:
        noise = noise + bank.draw("ma", count, RATE, rng) * rng.uniform(0.1, 0.7)
    if rng.random() < 0.25:
        start = rng.uniform(-0.2, 0.9) * count
        index = np.arange(count, dtype=np.float32) - np.float32(start)
        inside = np.minimum(index, RATE * rng.uniform(0.4, 7) - index)
        noise = noise * (inside / (RATE * 10 ** rng.uniform(-1.5, -0.2))).clip(0, 1) * 1.5
    return noise.astype(np.float32)


def electrode_motion(count: int, bank: NoiseBank, rng: Generator) -> Samples:
    """Noise of unit variance: two draws in any proportion, as a lead has two electrodes."""
    angle = rng.uniform(0, np.pi / 4) * rng.integers(2)
    first, second = (bank.draw("em", count, RATE, rng) for _ in range(2))
    return (np.cos(angle) * first + np.sin(angle) * second).astype(np.float32)


def _artefact(piece: Samples, count: int, rng: Generator) -> Samples:
    """Back and forth through a piece, at a speed that wanders."""
    speeds = np.interp(np.arange(count), np.linspace(0, count, 6), 2 ** rng.uniform(-0.6, 0.6, 6))
    last = len(piece) - 1
    places = np.abs((np.cumsum(speeds) + rng.uniform(0, 2 * last)) % (2 * last) - last)
    noise = np.interp(places, np.arange(len(piece)), piece).astype(np.float32)
    return noise * np.float32(rng.choice((-1, 1)) / (noise.std() + 1e-9))


def find_artefacts(lead_pool: LeadPool) -> list[Samples]:
    """Stretches that dwarf their lead's ECG, from records with no ventricular rhythm."""
    pieces = []
    for single in (single for singles in lead_pool.sets.values() for single in singles):
        if is_troubled(single.record):
            signal = remove_baseline_and_mains(single.at(RATE))
            ranges = np.ptp(signal[: len(signal) // RATE * RATE].reshape(-1, RATE), axis=1)
            usual = np.quantile(np.maximum(ranges[1:], ranges[:-1]), 0.15)
            edges = np.flatnonzero(np.diff(np.r_[0, ranges > _DWARFS * usual, 0])).reshape(-1, 2)
            long = edges[np.diff(edges)[:, 0] >= _SHORTEST_S] if usual > 0 else ()
            pieces += [signal[start * RATE : end * RATE] for start, end in long]
    return [piece for piece in pieces if stats.kurtosis(piece) < _PEAKY]


def is_troubled(record: Record) -> bool:
    """Whether a record is known for its artefacts."""
    return record.moving or "False alarm" in record.comments or diagnosis(record) == "noisy"

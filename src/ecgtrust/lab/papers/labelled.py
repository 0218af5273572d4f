"""MIT-BIH beats at their reference positions, as both beat papers take them."""

from dataclasses import dataclass
from pathlib import Path
from zlib import crc32

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from ecgtrust.dsp.conditioning import condition
from ecgtrust.lab.data.datasets import Record, Split, records
from ecgtrust.lab.data.noise import NoiseBank, add_noise
from ecgtrust.papers.beat_classes import AGE_AND_SEX, MOTION_RATE, paper_inputs
from ecgtrust.recording import Samples
from ecgtrust.rhythm.beat_classes.classifier import CLASSES

CUT_HELD_OUT = 0.3  # the share of each training person's beats that the PeerJ paper keeps back
MOTION_HELD_OUT = 0.2


@dataclass(frozen=True, eq=False)
class Labelled:
    record: Record
    times: NDArray[np.float64]
    classes: NDArray[np.int64]  # places in CLASSES

    def held_out(self, share: float) -> NDArray[np.bool_]:
        """The same beats in every run."""
        return (
            np.random.default_rng(crc32(self.record.name.encode())).random(len(self.times)) < share
        )

    def cuts(self) -> tuple[Samples, Samples]:
        """The cut and the features of every beat, with age and sex from the header."""
        tracks = condition(self.record.leads[0], self.record.fs)
        cuts, features = paper_inputs("cut-features", tracks, self.times, slice(None))
        age, sex = self.record.comments[0].split()[:2]
        years = (int(age) - 60) / 20 if age.isdigit() else 0
        features[:, AGE_AND_SEX] = years, {"M": 1, "F": -1}.get(sex, 0)
        return cuts, features


def labelled(data: Path, split: Split) -> list[Labelled]:
    found = []
    for record in records(data, "mitdb", split):
        times, labels = record.beats()
        found.append(Labelled(record, times, np.array([CLASSES.index(c) for c in labels])))
    return found


def ten_records(data: Path) -> list[Labelled]:
    """The first ten that are not of test people.

    Boulanger (2026) speaks of 48 records, but its screen has 21,656 beats, 6,956 of them abnormal.
    Records 100 to 109 have 21,657 and 6,956, and nine in ten of those are three people's paced
    beats. Here 112, 114 and 115 stand for 100, 103 and 105; all six are nearly wholly normal.
    """
    group = labelled(data, "train") + labelled(data, "validation")
    return sorted(group, key=lambda one: one.record.name)[:10]


def shake_g(snr_db: float) -> float:
    """The size that Boulanger (2026) gives the acceleration that goes with a noise."""
    return float(0.4 / 10 ** (snr_db / 10))


def shaken(
    signal: Samples, fs: float, snr_db: float, bank: NoiseBank, rng: Generator
) -> tuple[Samples, Samples]:
    """A lead with electrode-motion noise, and the synthetic accelerometer at MOTION_RATE.

    The paper scales the noise for each beat, so here it has the same power in every second. The
    three axes are Gaussian noise of 1 to 3 Hz. They tell the SNR, and nothing else.
    """
    count = round(len(signal) / fs * MOTION_RATE)
    size = 1 << count.bit_length()
    band = np.abs(np.fft.rfftfreq(size, 1 / MOTION_RATE) - 2) <= 1
    spectrum = np.zeros((3, len(band)), np.complex64)
    spectrum[:, band] = np.exp(2j * np.pi * rng.random((3, band.sum())))
    axes = np.fft.irfft(spectrum)[:, :count].T
    axes = axes * (shake_g(snr_db) / np.sqrt(3 * np.mean(axes**2)))
    noise = bank.draw("em", len(signal), fs, rng)
    noise = noise / np.sqrt(uniform_filter1d(noise**2, round(fs)).clip(1e-6))
    return add_noise(signal, noise / noise.std(), snr_db), axes.astype(np.float32)

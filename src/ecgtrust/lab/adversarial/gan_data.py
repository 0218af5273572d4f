"""The beats that ECG-Adv-GAN learns from and is tested on, at the reference positions."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgtrust.errors import EcgTrustError
from ecgtrust.lab.data.datasets import Record, Split, records
from ecgtrust.papers.gan_beats import GAN_CLASSES, cut_gan_beats
from ecgtrust.recording import Samples

_PACED = ("102", "104", "107", "217")
_HELD_BACK = 0.2


@dataclass(frozen=True)
class BeatSet:
    beats: Samples
    labels: NDArray[np.int64]  # places in GAN_CLASSES

    def __getitem__(self, rows: NDArray[np.integer | np.bool_]) -> "BeatSet":
        return BeatSet(self.beats[rows], self.labels[rows])

    def sample(self, count: int, rng: np.random.Generator) -> "BeatSet":
        return self[rng.permutation(len(self.labels))[:count]]


def unpaced(data: Path, split: Split) -> list[Record]:
    return [record for record in records(data, "mitdb", split) if record.name not in _PACED]


def load_beats(data: Path, split: Split) -> BeatSet:
    beats, labels = [], []
    for record in unpaced(data, split):
        times, classes = record.beats()
        times, classes = times[classes != "Q"], classes[classes != "Q"]
        peaks = np.rint(times * record.fs).astype(np.int64)
        beats.append(cut_gan_beats(record.leads[0], record.fs, peaks)[0])
        labels += [GAN_CLASSES.index(label) for label in classes]
    return BeatSet(np.concatenate(beats), np.array(labels))


def training_beats(data: Path) -> tuple[BeatSet, BeatSet]:
    """The training people's beats: those to learn from, and a fifth that is held back.

    The fifth gives the paper's intra-patient test without any test person being trained on.
    """
    every = load_beats(data, "train")
    held = np.random.default_rng(0).random(len(every.labels)) < _HELD_BACK
    return every[~held], every[held]


def balance(beats: BeatSet, seed: int) -> BeatSet:
    """As many beats of each class as of the commonest, by SMOTE."""
    from imblearn.over_sampling import SMOTE

    rarest = int(np.unique(beats.labels, return_counts=True)[1].min())
    if rarest < 2:
        raise EcgTrustError("SMOTE needs two training beats of each class; give it more of mitdb.")
    smote = SMOTE(random_state=seed, k_neighbors=min(rarest - 1, 5))
    return BeatSet(*smote.fit_resample(beats.beats, beats.labels))

"""Train the motion-robust beat classifier of Boulanger (2026), or one of its ablations.

The screens learn from `ten_records`, and the five classes from all training people.

Departures: the SNR is that of the whole record, not of each beat. The five classes are AAMI's,
and they are balanced by sampling alone, as the paper lists four weights for them. The paper
gives its motion head no weight in the loss; it has the gates' 0.1.

The paper enlarges 33 by 13 values to 224 by 224. An image of 64 by 32 holds them all and is many
times as fast, so the ablations use it unless epochs are given.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from ecgtrust.dsp.conditioning import condition
from ecgtrust.dsp.motion import BOUNDS_G
from ecgtrust.engine.tracks import Series, Tracks
from ecgtrust.lab.data.noise import NoiseBank
from ecgtrust.lab.export import export
from ecgtrust.lab.papers.fusion_network import IMAGE, EcgOnly, Fusion, Size, diversity_loss
from ecgtrust.lab.papers.labelled import MOTION_HELD_OUT, labelled, shake_g, shaken, ten_records
from ecgtrust.lab.papers.schedule import Pace, Rows, follow
from ecgtrust.lab.tasks import Settings
from ecgtrust.lab.trainer import Run, tensor
from ecgtrust.papers.beat_classes import MOTION_RATE, acceleration, spectrogram

TRAINING_DB = (24, 12, 6)
CURVE_DB = -6
_CURVE_BATCH, _CURVE_BATCHES = 100, 10
_SHORT = Pace(32, 2e-3)
_SMALL = (64, 32)
_ABNORMAL_WEIGHT = 2.11
_AUXILIARY_WEIGHT = 0.1


@dataclass(frozen=True)
class Variant:
    description: str
    classes: int = 2
    reads: str = "spectrogram-motion"
    levels_db: tuple[int, ...] = TRAINING_DB
    diversity_weight: float = _AUXILIARY_WEIGHT
    image: Size = IMAGE
    short_image: Size = _SMALL
    charted: bool = False  # whether a run records its learning curve

    def build(self, image: Size) -> nn.Module:
        return (Fusion if "motion" in self.reads else EcgOnly)(self.classes, image)


VARIANTS = {
    "fusion": Variant("the gated ECG and motion screen of Boulanger 2026", short_image=IMAGE),
    "fusion-small": Variant("that network on an image of 64 by 32", image=_SMALL, charted=True),
    "fusion-five": Variant("that network with five classes", classes=5),
    "fusion-ecg-only": Variant("its ECG stream alone, on the same noise", reads="spectrogram"),
    "fusion-clean": Variant("that network trained at 24 dB only", levels_db=(24,)),
    "fusion-noisier": Variant("that network trained at 0 dB too", levels_db=(*TRAINING_DB, 0)),
    "fusion-no-diversity": Variant("that network without the diversity loss", diversity_weight=0),
}


class NoisyBeats:
    """Every training beat at each of a variant's noise levels, drawn evenly from its classes.

    With `held_out`, they are the other beats of the same people, in other noise.
    """

    def __init__(
        self, data: Path, variant: Variant, rng: Generator, *, held_out: bool = False
    ) -> None:
        self._variant = variant
        self._tracks: list[list[Tracks]] = []
        bank, rows = NoiseBank(data, "validation" if held_out else "train"), []
        group = ten_records(data) if variant.classes == 2 else labelled(data, "train")
        for number, one in enumerate(group):
            self._tracks.append([])
            for snr_db in variant.levels_db:
                signal, axes = shaken(one.record.leads[0], one.record.fs, snr_db, bank, rng)
                tracks = condition(signal, one.record.fs)
                tracks.acceleration = Series(MOTION_RATE, width=3)
                tracks.acceleration.append(axes)
                self._tracks[-1].append(tracks)
            table = np.column_stack([np.full(len(one.times), number), one.times, one.classes])
            rows.append(table[one.held_out(MOTION_HELD_OUT) == held_out])
        table = np.concatenate(rows)
        classes = table[:, 2].clip(0, variant.classes - 1)
        self._classes = {int(c): table[classes == c, :2] for c in np.unique(classes)}

    def __len__(self) -> int:
        return sum(map(len, self._classes.values())) * len(self._variant.levels_db)

    def draw(self, count: int, rng: Generator) -> tuple[list[Tensor], Tensor, Tensor]:
        """The network's inputs, the classes, and the levels of motion.

        The acceleration tells only the noise level, so the beats of one level share a window.
        """
        classes = np.resize(rng.permutation(list(self._classes)), count)
        noises = rng.integers(len(self._variant.levels_db), size=count)
        beats, axes = [], {}
        for label, noise in zip(classes, noises, strict=True):
            number, time = rng.choice(self._classes[label])
            beats.append(spectrogram(tracks := self._tracks[int(number)][noise], time))
            if noise not in axes and "motion" in self._variant.reads:
                axes[noise] = acceleration(tracks, time)
        shared = [list(axes.values()), [list(axes).index(n) for n in noises]] if axes else []
        levels = np.digitize([shake_g(self._variant.levels_db[n]) for n in noises], BOUNDS_G)
        return [tensor(x) for x in (beats, *shared)], tensor(classes), tensor(levels)


def total_loss(
    variant: Variant, outputs: tuple[Tensor, ...], classes: Tensor, levels: Tensor
) -> Tensor:
    logs, *more = outputs
    weights = logs.new_tensor([1, _ABNORMAL_WEIGHT]) if variant.classes == 2 else None
    loss = functional.nll_loss(logs, classes, weights)
    if more:
        gates, motion = more
        loss = loss + variant.diversity_weight * diversity_loss(gates)
        loss = loss + _AUXILIARY_WEIGHT * functional.cross_entropy(motion, levels)
    return loss


def _accuracy_in_noise(data: Path, variant: Variant, rng: Generator) -> Callable[[Any], float]:
    """A screen's accuracy at the paper's worst noise, with its share of abnormal beats."""
    beats = NoisyBeats(data, replace(variant, levels_db=(CURVE_DB,)), rng, held_out=True)
    batches = [beats.draw(_CURVE_BATCH, rng) for _ in range(_CURVE_BATCHES)]

    def accuracy(network: nn.Module) -> float:
        given = torch.cat([network(*inputs)[0].argmax(1) for inputs, _, _ in batches])
        truth = torch.cat([classes for _, classes, _ in batches])
        normal, abnormal = (float((given[truth == c] == c).float().mean()) for c in (0, 1))
        return (_ABNORMAL_WEIGHT * normal + abnormal) / (_ABNORMAL_WEIGHT + 1)

    return accuracy


def train(settings: Settings) -> None:
    variant, first = VARIANTS[settings.arch], np.random.default_rng(settings.seed)
    beats = NoisyBeats(settings.data, variant, first)

    def loss(network: nn.Module, rows: Rows, rng: Generator, run: Run) -> Tensor:
        inputs, classes, levels = beats.draw(len(rows), rng)
        return total_loss(variant, network(*inputs), classes, levels)

    paper = Pace(16, 1e-4 if variant.classes == 2 else 1e-3)
    image = variant.image if settings.epochs else variant.short_image
    build = partial(variant.build, image)
    curve = _accuracy_in_noise(settings.data, variant, first) if variant.charted else None
    trained = follow(
        build, loss, settings, examples=len(beats), paper=paper, short=_SHORT, curve=curve
    )
    extra = {"input": variant.reads, "image": image, "threshold": 0.5, **trained.facts}
    export(trained.network, beats.draw(1, first)[0][:2], settings, trained.run, extra=extra)

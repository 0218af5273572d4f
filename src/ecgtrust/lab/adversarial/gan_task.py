"""Train ECG-Adv-GAN.

The run leaves three model folders, and ``--models`` takes the folder that holds them all:
``generator`` for `forge`, and the discriminator's heads, ``classes`` and ``detector``, for `check`.
The detector is calibrated like the shipped one, so after a short run it hardly ever accuses; the
paper's table takes each beat at even odds instead.

Departures from the paper, besides the readings that `gan_network` lists:

- The two networks step at once, not in turn.
- Without ``--epochs``, the batch is 24 and the learning rate 0.001, with warm-up and decay.
- It learns from the training people alone. A fifth of their beats is held back before SMOTE, and
  is the test with people shared.

The generator is told each beat's class and is rewarded when the discriminator names it, so it
writes the class into the beat. The discriminator's class accuracy on examples measures that leak.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ecgtrust.lab.adversarial.calibration import calibrate
from ecgtrust.lab.adversarial.detector_examples import Examples
from ecgtrust.lab.adversarial.gan_data import BeatSet, balance, load_beats, training_beats
from ecgtrust.lab.adversarial.gan_examples import generator_inputs
from ecgtrust.lab.adversarial.gan_network import AdvGan, OneHead
from ecgtrust.lab.export import amend, export
from ecgtrust.lab.papers.schedule import Pace
from ecgtrust.lab.tasks import Settings
from ecgtrust.lab.trainer import Run, fit, tensor

ARCHS = {"ecg-adv-gan": "Hossain et al. 2021: a generator of perturbed beats and its discriminator"}

PARTS = ("generator", "classes", "detector")

_PAPER = Pace(64, 2e-4)
_SHORT = Pace(24, 1e-3)  # gets further in minutes
_BETAS = (0.5, 0.999)
_ENOUGH_EPOCHS = 100  # a GAN's loss does not show it; the paper's examples improve until then
_STEPS_A_STRIP = 12  # keeps the calibration to a small part of the budget


def train(settings: Settings) -> None:
    pool = balance(training_beats(settings.data)[0], settings.seed)
    pace = _PAPER if settings.epochs else _SHORT
    if settings.epochs:
        steps = math.ceil(settings.epochs * len(pool.labels) / pace.batch)
        settings = replace(settings, steps=steps)
    first = np.random.default_rng(0)
    check = _inputs(load_beats(settings.data, "validation").sample(300, first), first)

    def loss(network: AdvGan, rng: np.random.Generator, run: Run) -> Tensor:
        return network(*_inputs(pool[rng.integers(len(pool.labels), size=pace.batch)], rng))

    def validate(network: AdvGan) -> dict[str, float]:
        made = network.generator(*check)
        logs, logits = network.discriminator(torch.cat([check[0], made]))
        real, fake = ((x.argmax(1) == check[2].argmax(1)).float().mean() for x in logs.chunk(2))
        accused, caught = ((x > 0).float().mean() for x in logits.chunk(2))
        return {
            "mse": float((made - check[0]).square().mean()),
            "class_accuracy_real": float(real),
            "class_accuracy_perturbed": float(fake),
            "detection_accuracy": float(1 - accused + caught) / 2,
        }

    def adam(network: AdvGan) -> torch.optim.Optimizer:
        return torch.optim.Adam(network.parameters(), pace.learning_rate, _BETAS, fused=True)

    network, run = fit(AdvGan, loss, settings, validate=validate, optimizer=adam)
    epochs = run.steps * pace.batch / len(pool.labels)
    facts = {"epochs": round(epochs, 3), "converged": epochs >= _ENOUGH_EPOCHS}
    _export(network, [x[:3] for x in check], settings, run, facts)


def _export(
    network: AdvGan, example: list[Tensor], settings: Settings, run: Run, facts: dict[str, Any]
) -> None:
    generator, classes, detector = (replace(settings, out=settings.out / name) for name in PARTS)
    export(network.generator, example, generator, run, extra=facts)
    facts = facts | {"input": "gan-beat"}
    head = OneHead(network.discriminator, classes=True)
    export(
        head, example[:1], classes, run, extra=facts | {"task": "beat-classes", "threshold": 0.5}
    )
    head = OneHead(network.discriminator, classes=False)
    model = export(head, example[:1], detector, run, extra=facts | {"task": "perturbation"})
    strips = run.steps // _STEPS_A_STRIP
    amend(detector.out, calibrate(model, Examples(settings.data, "validation"), strips))


def _inputs(batch: BeatSet, rng: np.random.Generator) -> list[Tensor]:
    return [tensor(x) for x in generator_inputs(batch.beats, batch.labels, rng)]

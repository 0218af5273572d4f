"""Train the network that finds atrial fibrillation."""

from functools import partial

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from ecgtrust.lab.data.datasets import Split
from ecgtrust.lab.data.example_pool import ExamplePool
from ecgtrust.lab.export import export
from ecgtrust.lab.layers import Residual, as_image, conv
from ecgtrust.lab.rhythm.labelled_strips import LabelledStrips
from ecgtrust.lab.tasks import Settings
from ecgtrust.lab.trainer import Run, fit, tensor
from ecgtrust.recording import Samples
from ecgtrust.rhythm.atrial_fibrillation.inputs import ATRIAL, FEATURES, af_inputs

ARCHS = {"afnet": "the shipped network: the probability of AF at each beat"}

_SHARES = {
    **{"af": 22, "other": 24, "steady": 7, "noisy": 4, "atrial": 3, "ventricular": 1},
    **{"moving": 3, "mitdb": 7, "svdb": 7, "afdb": 14, "composed": 14, "young": 6},
}
_BATCH = 40
_BEATS = 64
_SIZES: dict[Split, int] = {"train": 20_000, "validation": 1200}
_WIDTH = 32
_BLUR = 0.15
_MEMBERS = 4
_UNLIKELY = -1.5  # a logit
_THRESHOLD = 0.5


class AfNet(nn.Module):
    """Maps `AfInputs` to a logit for each beat. Padding has no effect on the beats before it."""

    def __init__(self) -> None:
        super().__init__()
        self.median = nn.Sequential(
            conv(1, 12, 6, stride=2), conv(12, 16, 4, stride=2), conv(16, 16, 4, stride=2)
        )
        self.atrial = conv(ATRIAL, 12, 1)
        self.first = conv(FEATURES + 12, _WIDTH, 3)
        self.near = nn.ModuleList(Residual(_WIDTH, dilation) for dilation in (1, 2, 4))
        self.whole = nn.Sequential(nn.Dropout(0.1), nn.Linear(_WIDTH + 32, _WIDTH), nn.ReLU())
        self.decide = nn.Sequential(conv(3 * _WIDTH, _WIDTH, 1), nn.Conv2d(_WIDTH, 1, 1))

    def forward(self, features: Tensor, atrial: Tensor, median: Tensor) -> Tensor:
        there = as_image(features[:, :1])

        def around(x: Tensor, beats: int) -> Tensor:
            sums = functional.avg_pool2d(x, (1, beats), 1, (0, beats // 2))
            return sums / (functional.avg_pool2d(there, (1, beats), 1, (0, beats // 2)) + 1e-3)

        waves = self.atrial(around(as_image(atrial), 7)) * there
        x = self.first(torch.cat([as_image(features), waves], dim=1)) * there
        for layer in self.near:
            x = layer(x) * there
        shape = self.median(as_image(median)).squeeze(2)
        mean = x.sum((2, 3)) / there.sum((2, 3))
        whole = self.whole(torch.cat([mean, shape[..., :4].amax(2), shape[..., 4:].amax(2)], 1))
        parts = [x, around(x, 15), whole[:, :, None, None] * there]
        return self.decide(torch.cat(parts, dim=1)).float()[:, 0, 0]


class Committee(nn.Module):
    """The mean of networks that err differently. Every second one learns from blurred examples.

    The first alone answers for a window in which it finds AF unlikely at every beat.
    """

    def __init__(self) -> None:
        super().__init__()
        self.members = nn.ModuleList(AfNet() for _ in range(_MEMBERS))

    def forward(self, features: Tensor, atrial: Tensor, median: Tensor) -> Tensor:
        first, *others = self.members
        logits = first(features, atrial, median)
        unsure = ((logits - _UNLIKELY) * features[:, 0]).amax(1).gt(0).nonzero()[:, 0]
        theirs = [member(features[unsure], atrial[unsure], median[unsure]) for member in others]
        return logits.index_put((unsure,), torch.stack([logits[unsure], *theirs]).mean(0))


def _window(strips: LabelledStrips, rng: Generator) -> list[Samples]:
    """The three inputs and the targets of up to _BEATS beats of one strip."""
    labelled = strips.draw(_SHARES, rng)
    first = int(rng.integers(max(len(labelled.times) - _BEATS, 0) + 1))
    last = min(first + _BEATS, len(labelled.times))
    beats = labelled.tracks.beats.between(0, np.inf)
    features, atrial, median = af_inputs(labelled.tracks, beats, *np.array([[first], [last]]))
    spare = (0, _BEATS - last + first)
    targets = np.pad(labelled.fibrillation[first:last], spare, constant_values=np.nan)
    return [
        *(np.pad(x, [(0, 0), (0, 0), spare]) for x in (features, atrial)),
        median,
        targets[None],
    ]


def _blurred(features: Tensor, atrial: Tensor, median: Tensor, targets: Tensor) -> list[Tensor]:
    """A batch in which the few hundred people with AF are harder to know by heart."""
    there, rest = features[:, :1], features[:, 1:].clone()
    rest[:, 1:] += _BLUR * (torch.randn_like(rest[:, 1:]) + torch.randn_like(rest[:, 1:, :1]))
    gains = torch.exp(0.25 * torch.randn_like(median[..., :1]))
    median = torch.cat([median[..., :ATRIAL], median[..., ATRIAL:].roll(1, 0)], dim=2)
    atrial, median = (gains * (x + 0.3 * _BLUR * torch.randn_like(x)) for x in (atrial, median))
    return [torch.cat([there, rest * there], dim=1), atrial * there, median, targets * 0.96 + 0.02]


def _loss(logits: Tensor, targets: Tensor) -> Tensor:
    """Each window counts alike, however many beats it has."""
    known = ~targets.isnan()
    each = functional.binary_cross_entropy_with_logits(
        logits, targets.nan_to_num(), reduction="none"
    )
    return ((each * known).sum(1) / (known.sum(1) + 4)).mean()


def train(settings: Settings) -> None:
    pool, held_out = (
        ExamplePool(partial(_window, LabelledStrips(settings.data, split)), size)
        for split, size in _SIZES.items()
    )
    *check, truth = map(tensor, held_out.filled(np.random.default_rng(0)))

    def loss(network: Committee, rng: Generator, run: Run) -> Tensor:
        for _ in range(3 if pool.count > 1500 else 12):
            pool.add(rng)
        losses = []
        for index, member in enumerate(network.members):
            batch = [tensor(x) for x in pool.draw(_BATCH, rng)]
            *inputs, targets = _blurred(*batch) if index % 2 else batch
            losses.append(_loss(member(*inputs), targets))
        return torch.stack(losses).sum()

    def validate(network: Committee) -> dict[str, float]:
        logits = network(*check)
        given, real = (logits > 0) & ~truth.isnan(), truth == 1
        f1 = 2 * (given & real).sum() / (given.sum() + real.sum())
        return {"af_loss": float(_loss(logits, truth)), "af_f1": float(f1)}

    rate = 2e-3 if settings.start_from else 5e-3
    network, run = fit(
        Committee, loss, settings, validate=validate, learning_rate=rate, weight_decay=0.1
    )
    example = [x[:16] for x in check]
    export(network, example, settings, run, any_length=True, extra={"threshold": _THRESHOLD})

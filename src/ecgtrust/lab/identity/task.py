"""Train an identity model."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ecgtrust.lab.export import amend, export
from ecgtrust.lab.identity.calibration import calibrate
from ecgtrust.lab.identity.examples import Batch, Examples
from ecgtrust.lab.identity.network import BeatEncoder
from ecgtrust.lab.tasks import Settings
from ecgtrust.lab.trainer import Run, fit, tensor

ARCHS = {"beat-encoder": "the shipped network: a contrastive encoder of averaged beats"}

_PEOPLE = 256  # in a batch
_MARGIN = 0.1


def train(settings: Settings) -> None:
    examples = Examples(settings.data, "train")
    held_out = Examples(settings.data, "validation").batch(_PEOPLE, np.random.default_rng(0))

    def loss(network: BeatEncoder, rng: np.random.Generator, run: Run) -> Tensor:
        batch = examples.batch(_PEOPLE, rng)
        return _loss(network(tensor(batch.inputs)), batch)

    def validate(network: BeatEncoder) -> dict[str, float]:
        outputs = network(tensor(held_out.inputs))
        return {"validation_loss": _loss(outputs, held_out).item()}

    network, run = fit(
        BeatEncoder, loss, settings, validate=validate, learning_rate=6e-3, weight_decay=0.08
    )
    export(network, [tensor(held_out.inputs[:2])], settings, run, extra={"cut": "average"})
    amend(settings.out, calibrate(settings.out, settings.data))


def _loss(outputs: tuple[Tensor, Tensor], batch: Batch) -> Tensor:
    """Each view must pick its own person's other view from among everyone's."""
    count, far = len(batch.people), tensor(batch.far)
    people = tensor(batch.people)
    rows = torch.arange(count, device=people.device)
    with torch.autocast(people.device.type, enabled=False):
        person, heart = map(functional.normalize, outputs)
        first, second = person[:count], person[count : 2 * count]
        near = _pick(first, second, rows, people, 16.0) + _pick(second, first, rows, people, 16.0)
        return near / 2 + 0.4 * _pick(heart[2 * count :], heart[:count], far, people, 8.0)


def _pick(asking: Tensor, choices: Tensor, right: Tensor, people: Tensor, scale: float) -> Tensor:
    own = functional.one_hot(right, len(choices))
    twins = (people[right, None] == people) & (own == 0)
    scores = (asking @ choices.T - _MARGIN * own).masked_fill(twins, -1.0)
    return functional.cross_entropy(scale * scores, right)

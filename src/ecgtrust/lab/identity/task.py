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

_PEOPLE = 192  # in a batch
_HELD_OUT = 12  # batches
_MARGIN = 0.1
_WEIGHTS = np.array([1.0, 0.8], np.float32)  # of the two embeddings' losses


def train(settings: Settings) -> None:
    examples = Examples(settings.data, "train")
    validation, rng = Examples(settings.data, "validation"), np.random.default_rng(0)
    held_out = [validation.batch(_PEOPLE, rng) for _ in range(_HELD_OUT)]

    def loss(network: BeatEncoder, rng: np.random.Generator, run: Run) -> Tensor:
        batch = examples.batch(_PEOPLE, rng)
        return _losses(network(tensor(batch.inputs)), batch).mul(tensor(_WEIGHTS)).sum()

    def validate(network: BeatEncoder) -> dict[str, float]:
        each = torch.stack([_losses(network(tensor(b.inputs)), b) for b in held_out]).mean(0)
        return {"validation_loss": each[0].item(), "validation_loss_far": each[1].item()}

    rate = 1.5e-3 if settings.start_from else 4e-3
    network, run = fit(
        BeatEncoder, loss, settings, validate=validate, learning_rate=rate, weight_decay=0.06
    )
    export(network, [tensor(held_out[0].inputs[:2])], settings, run, extra={"cut": "average"})
    amend(settings.out, calibrate(settings.out, settings.data))


def _losses(outputs: tuple[Tensor, Tensor], batch: Batch) -> Tensor:
    """For each embedding: a view must pick its own person's other view from among everyone's."""
    count, far = len(batch.people), tensor(batch.far)
    people = tensor(batch.people)
    rows = torch.arange(count, device=people.device)
    with torch.autocast(people.device.type, enabled=False):
        person, heart = map(functional.normalize, outputs)
        first, second = person[:count], person[count : 2 * count]
        near = _pick(first, second, rows, people, 16.0) + _pick(second, first, rows, people, 16.0)
        return torch.stack([near / 2, _pick(heart[2 * count :], heart[:count], far, people, 10.0)])


def _pick(asking: Tensor, choices: Tensor, right: Tensor, people: Tensor, scale: float) -> Tensor:
    own = functional.one_hot(right, len(choices))
    twins = (people[right, None] == people) & (own == 0)
    scores = (asking @ choices.T - _MARGIN * own).masked_fill(twins, -1.0)
    return functional.cross_entropy(scale * scores, right)

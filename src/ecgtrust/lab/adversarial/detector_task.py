"""Train the detector of the perturbation check."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgtrust.engine.tracks import RATE
from ecgtrust.lab.adversarial.calibration import calibrate
from ecgtrust.lab.adversarial.detector_examples import Batch, Examples
from ecgtrust.lab.data.example_pool import ExamplePool
from ecgtrust.lab.export import amend, export
from ecgtrust.lab.layers import Residual, as_image, conv
from ecgtrust.lab.tasks import Settings
from ecgtrust.lab.trainer import Run, fit, tensor

ARCHS = {"ripplenet": "the shipped network: stepped, smooth and generated perturbations"}

_BATCH = 48
_POOL = 30_000
_REUSE = 4
_HARD_SCORE = -1.5
_STEPS_A_MINUTE = 2500
_STEPS_AN_ATTACK = 4
_GENUINE_WEIGHT = 2.0


class RippleNet(nn.Module):
    """Maps `detector_inputs` to three rows of log odds a second. It sees under 1.5 s each way."""

    def __init__(self) -> None:
        super().__init__()
        self.body = nn.Sequential(
            conv(3, 16, 8, stride=4),
            conv(16, 32, 4, stride=2),
            conv(32, 32, 4, stride=2),
            conv(32, 32, 4, stride=2),
            conv(32, 48, 4, stride=2),
            Residual(48),
            conv(48, 48, 8, stride=4),
            nn.Conv2d(48, 3, 1),
        )

    def forward(self, signal: Tensor, levels: Tensor) -> Tensor:
        slope = _difference(signal)
        waves = torch.stack([4 * signal, 24 * slope, _difference(slope) / 3], dim=1)
        # The bend is measured against its own usual size, which shows steps under any noise.
        scales = torch.cat([levels[:, :1], levels[:, :1], levels[:, 2:]], dim=1)
        waves = waves.reshape(signal.shape[0], 3, -1, RATE) / scales[..., None]
        waves = 3 * functional.softsign(waves.reshape(signal.shape[0], 3, -1) / 2)
        return self.body(as_image(waves)).float().squeeze(2)


def _difference(x: Tensor) -> Tensor:
    return x - torch.cat([x[:, :1], x[:, :-1]], dim=1)


def _loss(logits: Tensor, batch: Batch) -> Tensor:
    """Whether a second is perturbed at all, and with less weight, of which kind."""
    targets = tensor(batch.targets)
    perturbed, genuine = (targets == 1).any(1), (targets == 0).all(1)
    score = logits.logsumexp(1)
    wrong = functional.softplus(-score) * perturbed
    wrong = wrong + _GENUINE_WEIGHT * functional.softplus(score) * genuine
    return (wrong - 0.3 * (logits.log_softmax(1) * (targets == 1)).sum(1)).mean()


def train(settings: Settings) -> None:
    steps = settings.steps or settings.minutes * _STEPS_A_MINUTE
    count = int(np.clip(steps / _STEPS_AN_ATTACK, 10, 20_000))
    examples, held_out = Examples(settings.data, "train"), Examples(settings.data, "validation")
    examples.prepare(count, np.random.default_rng(settings.seed))
    first = np.random.default_rng(0)
    held_out.prepare(max(count // 16, 5), first)
    check = held_out.batch(600, first)
    inputs = [tensor(check.signal), tensor(check.levels)]
    pool = ExamplePool(lambda rng: list(vars(examples.batch(_BATCH, rng)).values()), _POOL)

    def loss(network: RippleNet, rng: np.random.Generator, run: Run) -> Tensor:
        if run.steps % _REUSE == 0 or pool.count < _POOL // 10:
            pool.add(rng)
        signal, *others = pool.draw(_BATCH, rng)
        batch = Batch(signal * rng.choice(np.array([-1, 1], np.float32), (_BATCH, 1)), *others)
        logits = network(tensor(batch.signal), tensor(batch.levels))
        doubted = logits.detach().amax(1).mean(1).cpu().numpy() > _HARD_SCORE
        pool.mark_hard(doubted & (batch.targets == 0).all(axis=(1, 2)))
        return _loss(logits, batch)

    def validate(network: RippleNet) -> dict[str, float]:
        scores = network(*inputs).amax(1).cpu().numpy()
        limit = np.quantile(scores[(check.targets == 0).all(axis=1)], 0.998)
        kinds = zip(
            ("stepped", "smooth", "redrawn"), check.targets.swapaxes(0, 1) == 1, strict=True
        )
        return {
            f"{name}_seconds_found": float((scores[seconds] > limit).sum() / max(seconds.sum(), 1))
            for name, seconds in kinds
        }

    network, run = fit(RippleNet, loss, settings, validate=validate, learning_rate=6e-3)
    model = export(network, [x[:2] for x in inputs], settings, run, any_length=True)
    amend(settings.out, calibrate(model, held_out, strips=count))

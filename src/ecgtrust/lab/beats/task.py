"""Train the network that finds beats and judges the signal around them."""

import numpy as np
from torch import Tensor, nn
from torch.nn import functional

from ecgtrust.dsp.beats import BEAT, CLARITY, FOREIGN, OFFSET
from ecgtrust.lab.beats.examples import Batch, Examples
from ecgtrust.lab.export import export
from ecgtrust.lab.layers import Residual, as_image, conv
from ecgtrust.lab.tasks import Settings
from ecgtrust.lab.trainer import Run, fit, tensor

ARCHS = {"beatnet": "the shipped network: beats, noise and fibrillation, 16 times a second"}

_BATCH = 40
_THRESHOLD = 0.35  # best on validation people, from clean signal to -6 dB


class BeatNet(nn.Module):
    """Maps `beat_input` to six rows of frames. It sees 3 s back and under 1.8 s ahead."""

    def __init__(self) -> None:
        super().__init__()
        self.shape = nn.Sequential(
            conv(1, 16, 12, stride=4),
            conv(16, 32, 4, stride=2),
            Residual(32),
            conv(32, 48, 4, stride=2),
            Residual(48),
        )
        self.near = nn.Sequential(conv(48, 64, 4, stride=2), Residual(64), Residual(64, 2))
        self.far = conv(64, 64, 3, dilation=7)
        self.rhythm = nn.Sequential(Residual(64, 4), Residual(64), conv(64, 96, 1))
        self.decide = nn.Sequential(Residual(48), nn.Conv2d(48, 6, 1))
        self.decide[-1].get_parameter("bias").data[:] = tensor([-2.5, 0, 0, -3, -3, -3])

    def forward(self, x: Tensor) -> Tensor:
        shape = self.shape(as_image(x))
        near = self.near(shape)
        late = self.far(functional.pad(near, (5, 0)))[..., :-5]
        rhythm = self.rhythm(near + late).permute(0, 2, 3, 1)
        rhythm = rhythm.reshape(x.shape[0], 1, -1, 48).permute(0, 3, 1, 2)
        return self.decide(shape + rhythm).float().squeeze(2)


def _losses(outputs: Tensor, batch: Batch) -> dict[str, Tensor]:
    targets = tensor(batch.targets)
    known, targets = ~targets.isnan(), targets.nan_to_num()
    logistic = functional.binary_cross_entropy_with_logits(outputs, targets, reduction="none")
    distance = functional.smooth_l1_loss(outputs, targets, reduction="none", beta=0.05)
    logistic, distance = (logistic * known).mean((0, 2)), (distance * known).mean((0, 2))
    return {
        "beat": 10 * logistic[BEAT],
        "offset": 8 * distance[OFFSET],
        "clarity": 0.4 * distance[CLARITY],
        "kind": 0.7 * logistic[FOREIGN:].sum(),
    }


def train(settings: Settings) -> None:
    examples = Examples(settings.data, "train")
    check = Examples(settings.data, "validation").batch(1500, np.random.default_rng(0))

    def loss(network: BeatNet, rng: np.random.Generator, run: Run) -> Tensor:
        batch = examples.batch(_BATCH, rng)
        first, *others = _losses(network(tensor(batch.inputs)), batch).values()
        return sum(others, first)

    def validate(network: BeatNet) -> dict[str, float]:
        losses = _losses(network(tensor(check.inputs)), check)
        return {f"{name}_loss": float(value) for name, value in losses.items()}

    rate = 1.5e-3 if settings.start_from else 6e-3
    network, run = fit(BeatNet, loss, settings, validate=validate, learning_rate=rate)
    example = [tensor(check.inputs[:2])]
    export(network, example, settings, run, any_length=True, extra={"threshold": _THRESHOLD})

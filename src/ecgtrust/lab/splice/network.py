"""The shipped splice network: it looks for a seam, and for a different heart on its two sides."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgtrust.integrity.splice.seams import FRAME_RATE
from ecgtrust.lab.layers import Residual, as_image, conv

LOOK_SIZE = 40
_REACH_S = (1.25, 4.0)


class SeamNet(nn.Module):
    """Maps `seam_input` to two things a frame.

    The logits say whether the signal was cut there, and whether another person begins there.
    The look is a vector to be summed over a stretch: stretches of one person point the same way.
    """

    def __init__(self) -> None:
        super().__init__()
        self.local = nn.Sequential(
            conv(3, 16, 6, stride=2),
            conv(16, 32, 4, stride=2),
            Residual(32),
            conv(32, 48, 4, stride=2),
            Residual(48, 2),
            conv(48, 64, 4, stride=2),
            Residual(64, 1),
            Residual(64, 2),
            conv(64, 64, 4, stride=2),
        )
        self.describe = nn.Sequential(Residual(64), nn.Conv2d(64, LOOK_SIZE + 1, 1))
        self.compare = conv(len(_REACH_S) * (LOOK_SIZE + 2), 64, 1)
        self.decide = nn.Sequential(
            Residual(64, 1), Residual(64, 2), Residual(64, 4), nn.Conv2d(64, 2, 1)
        )
        nn.init.constant_(self.decide[-1].get_parameter("bias"), -4.0)

    def forward(self, x: Tensor) -> tuple[Tensor, Tensor]:
        local = self.local(as_image(x))
        described = self.describe(local).float()
        weight = torch.sigmoid(described[:, :1])
        look = described[:, 1:] * weight
        # ONNX Runtime pools several times as fast where the channels are a multiple of 16.
        both = functional.pad(
            torch.cat([weight, look], dim=1), (0, 0, 0, 0, 0, -(LOOK_SIZE + 1) % 16)
        )
        contrasts = []
        for reach_s in _REACH_S:
            reach = round(reach_s * FRAME_RATE)
            means = functional.avg_pool2d(functional.pad(both, (reach, reach)), (1, reach), 1)
            unit = functional.normalize(means[:, 1 : LOOK_SIZE + 1], dim=1, eps=1e-4)
            left, right = slice(None, -reach - 1), slice(reach + 1, None)
            change = (unit[..., left] - unit[..., right]).square() * 8
            contrasts += [change, means[:, :1, :, left], means[:, :1, :, right]]
        logits = self.decide(local + self.compare(torch.cat(contrasts, dim=1)))
        return logits.float().squeeze(2), look.squeeze(2)

"""The shipped encoder."""

import torch
from torch import Tensor, nn

from ecgtrust.identity.cuts import QRS
from ecgtrust.lab.layers import Residual, as_image, conv


class BeatEncoder(nn.Module):
    """From a standard beat to two embeddings: of the person on this lead, and on any lead."""

    def __init__(self) -> None:
        super().__init__()
        self.body = nn.Sequential(
            conv(3, 32, 8, stride=4),
            conv(32, 48, 4, stride=2),
            Residual(48),
            conv(48, 96, 4, stride=2),
            nn.Flatten(),
            nn.Linear(96 * 8, 320, bias=False),
            nn.BatchNorm1d(320),
            nn.ReLU(),
        )
        self.person = nn.Sequential(
            nn.Linear(320, 128, bias=False), nn.BatchNorm1d(128, affine=False)
        )
        self.heart = nn.Sequential(
            nn.Linear(320, 128), nn.ReLU(), nn.Linear(128, 32), nn.BatchNorm1d(32, affine=False)
        )

    def forward(self, beats: Tensor) -> tuple[Tensor, Tensor]:
        """Either polarity gives the same embeddings: each beat is first turned upright.

        A beat with waves of like size both ways has no clear upright. Training then sees it
        either way up, and afterwards both ways are blended.
        """
        cubes = beats[:, QRS] ** 3
        lean = cubes.sum(1, keepdim=True) / (cubes.abs().sum(1, keepdim=True) + 1e-6)
        upright = (0.5 + 1.25 * lean).clamp(0, 1)
        if self.training:
            return self._embed(torch.where(torch.rand_like(upright) < upright, beats, -beats))
        (person, heart), (person_down, heart_down) = self._embed(beats), self._embed(-beats)
        return torch.lerp(person_down, person, upright), torch.lerp(heart_down, heart, upright)

    def _embed(self, beats: Tensor) -> tuple[Tensor, Tensor]:
        slope = beats - torch.cat([beats[:, :1], beats[:, :-1]], 1)
        views = [beats / 2, _soft(2 * beats), _soft(4 * slope)]
        hidden = self.body(as_image(torch.stack(views, 1)))
        return self.person(hidden).float(), self.heart(hidden).float()


def _soft(x: Tensor) -> Tensor:
    """Lifts the small waves towards the size of the large ones."""
    return x / (1 + x.abs()).sqrt()

"""The CNN and the LSTM of PeerJ Computer Science 3082, for beat classes and for people.

The paper gives the LSTM no dense sizes, so it has the CNN's. It does not say where engineered
features enter; they join the flattened maps, standardised by a batch norm. Pooling comes before
the ReLU and the norm, with which it commutes.
"""

import torch
from torch import Tensor, nn

from ecgtrust.lab.layers import as_image
from ecgtrust.lab.papers.dropout import Dropout
from ecgtrust.papers.padded_beats import CUT_LENGTH

HIDDEN = 64


class _Standardise(nn.BatchNorm1d):
    """Speeds training up. After it, this is a scale and a shift that the next layer could hold."""

    running_mean: Tensor
    running_var: Tensor

    def __init__(self, width: int) -> None:
        super().__init__(width, eps=1e-3, affine=False)

    def forward(self, x: Tensor) -> Tensor:
        if self.training:
            return super().forward(x)
        return (x - self.running_mean) / (self.running_var + self.eps).sqrt()  # which exports


class _Convolutions(nn.Module):
    def __init__(self, filters: int, size: int) -> None:
        super().__init__()
        self.body, length = nn.Sequential(), CUT_LENGTH
        for inputs in (1, filters, filters):
            convolve = nn.Conv2d(inputs, filters, (1, size))
            self.body.extend([convolve, nn.MaxPool2d((1, 3), (1, 2), (0, 1))])
            self.body.extend([nn.ReLU(inplace=True), nn.BatchNorm2d(filters)])
            length = (length - size) // 2 + 1
        self.body.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
        self.outputs = filters * length

    def forward(self, cuts: Tensor) -> Tensor:
        return self.body(as_image(cuts[:, None])).flatten(1)


class _Recurrences(nn.Module):
    outputs = 64 * CUT_LENGTH

    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.ModuleList([nn.LSTM(1, 16), nn.LSTM(16, 32), nn.LSTM(32, 64)])
        self.dropouts = nn.ModuleList([Dropout(0.2), Dropout(0.2), Dropout(0.1)])
        self.norms = nn.ModuleList([_Standardise(width) for width in (1, 16, 32, self.outputs)])

    def forward(self, cuts: Tensor) -> Tensor:
        x = self.norms[0](cuts.T.reshape(-1, 1))
        for layer, norm, dropout in zip(self.layers, self.norms[1:], self.dropouts, strict=True):
            x = layer(x.reshape(CUT_LENGTH, -1, layer.input_size))[0]
            x = x.transpose(0, 1) if layer is self.layers[-1] else x
            x = dropout(norm(x.reshape(-1, norm.num_features)))
        return x


class CutNet(nn.Module):
    """Maps padded beats, and `features` more numbers for each, to log probabilities."""

    def __init__(
        self,
        kind: str,
        classes: int,
        *,
        features: int = 0,
        filters: int = 64,
        size: int = 6,
        dropout: float = 0.2,
    ) -> None:
        super().__init__()
        self.body = _Recurrences() if kind == "lstm" else _Convolutions(filters, size)
        self.standardise = nn.BatchNorm1d(features) if features else nn.Identity()
        self.dense = nn.Sequential(
            *(nn.Linear(self.body.outputs + features, HIDDEN), _Standardise(HIDDEN)),
            *(nn.ReLU(), Dropout(dropout)),
            *(nn.Linear(HIDDEN, HIDDEN), nn.ReLU(), Dropout(dropout)),
        )
        self.decide = nn.Linear(HIDDEN, classes)

    def hidden(self, cuts: Tensor, features: Tensor | None = None) -> Tensor:
        x = self.body(cuts)
        return self.dense(x if features is None else torch.cat([x, self.standardise(features)], 1))

    def forward(self, cuts: Tensor, features: Tensor | None = None) -> Tensor:
        return self.decide(self.hidden(cuts, features)).float().log_softmax(1)

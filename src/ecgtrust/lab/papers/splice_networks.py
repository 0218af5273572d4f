"""The seven networks of Deshpande, Getnet and Dargie (2025). Each gives one log-odds a window.

Where the paper is silent: the ResNet has seven blocks, which brings it near the paper's FLOPs;
an encoder block normalises after each sum and drops 10%; and a feed-forward block that is
described for a width of 96 grows with the width.
"""

from collections.abc import Callable

import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgtrust.lab.layers import as_image
from ecgtrust.lab.papers.dropout import Dropout
from ecgtrust.lab.papers.whitening import WhitenedConvolution
from ecgtrust.papers.splice_inputs import LENGTH, SCALES_HZ

SCALES = len(SCALES_HZ)
_HEADS, _HEAD_WIDTH = 8, 48
_DROPOUT = 0.1


def _convolution(inputs: int, outputs: int, size: int, stride: int = 1) -> nn.Module:
    return nn.Conv2d(inputs, outputs, (1, size), (1, stride), (0, size // 2))


def _first(inputs: int, size: int) -> nn.Module:
    """Pads its output, since zeros beside the input would look like two more joins."""
    margins = nn.ZeroPad2d((size // 2, size // 2, 0, 0))
    return nn.Sequential(WhitenedConvolution(inputs, 64, size), margins)


def _extractor(inputs: int, first_size: int) -> nn.Module:
    """Pooling commutes with the ReLU and the norm, and halves their work by coming first."""
    layers = nn.Sequential()
    convolutions = _first(inputs, first_size), _convolution(64, 128, 5), _convolution(128, 256, 3)
    for convolution, width in zip(convolutions, (64, 128, 256), strict=True):
        layers.extend([convolution, nn.MaxPool2d((1, 2)), nn.ReLU(inplace=True)])
        layers.extend([nn.BatchNorm2d(width), Dropout(0.3)])
    return layers


def _head(inputs: int, first: int, second: int) -> nn.Sequential:
    hidden = [nn.Linear(inputs, first), nn.ReLU(), nn.Linear(first, second), nn.ReLU()]
    return nn.Sequential(*hidden, nn.Linear(second, 1))


def _tokens(image: Tensor) -> Tensor:
    return image.squeeze(2).transpose(1, 2)


class Cnn(nn.Module):
    """Its first dense layer is learnt as a sum: weights that all places share, and each one's own.

    So what it learns of a join in one place, or in a crop of a window, holds in all.
    """

    def __init__(self) -> None:
        super().__init__()
        self.extract = _extractor(1, 7)
        self.head = _head(256, 128, 64)
        self.places = nn.Parameter(torch.zeros(128, 256 * LENGTH // 8))

    def forward(self, x: Tensor) -> Tensor:
        tokens = _tokens(self.extract(as_image(x)))
        hidden = self.head[0](tokens.sum(1) * tokens.shape[1] ** -0.5)
        if x.shape[2] == LENGTH:
            hidden = hidden + functional.linear(tokens.flatten(1), self.places)
        return self.head[1:](hidden).float()[:, 0]


class _Block(nn.Module):
    def __init__(self, inputs: int, width: int) -> None:
        super().__init__()
        stride = width // inputs
        self.body = nn.Sequential(
            *(_convolution(inputs, width, 3, stride), nn.BatchNorm2d(width), nn.ReLU(inplace=True)),
            *(_convolution(width, width, 3), nn.BatchNorm2d(width)),
        )
        self.skip = nn.Identity() if stride == 1 else _convolution(inputs, width, 1, stride)

    def forward(self, x: Tensor) -> Tensor:
        return (self.body(x) + self.skip(x)).relu_()


class ResNet(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        widths = (64, 64, 64, 64, 128, 128, 256, 256)
        self.body = nn.Sequential(
            *(_first(1, 7), nn.MaxPool2d((1, 2)), nn.BatchNorm2d(64), nn.ReLU(inplace=True)),
            *map(_Block, widths, widths[1:]),
        )
        self.head = nn.Linear(256, 1)

    def forward(self, x: Tensor) -> Tensor:
        return self.head(_tokens(self.body(as_image(x))).mean(1)).float()[:, 0]


def deep_feed_forward(width: int) -> nn.Module:
    return nn.Sequential(
        *(nn.Linear(width, 4 * width), nn.GELU(), Dropout(_DROPOUT)),
        *(nn.Linear(4 * width, 2 * width), nn.GELU(), Dropout(_DROPOUT)),
        *(nn.Linear(2 * width, width), Dropout(_DROPOUT)),
    )


def plain_feed_forward(width: int) -> nn.Module:
    layers = [nn.Linear(width, 1024), nn.GELU(), nn.Linear(1024, width), Dropout(_DROPOUT)]
    return nn.Sequential(*layers)


class ConvolvingFeedForward(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.body = nn.Sequential()
        for inputs, outputs, size in ((width, 64, 7), (64, 128, 5), (128, width, 3)):
            self.body.extend([_convolution(inputs, outputs, size), nn.ReLU(inplace=True)])
            self.body.extend([nn.BatchNorm2d(outputs), Dropout(_DROPOUT)])

    def forward(self, x: Tensor) -> Tensor:
        return _tokens(self.body(as_image(x.transpose(1, 2))))


class _Encoder(nn.Module):
    def __init__(self, width: int, feed_forward: nn.Module) -> None:
        super().__init__()
        self.project = nn.Linear(width, 3 * _HEADS * _HEAD_WIDTH)
        self.merge = nn.Sequential(nn.Linear(_HEADS * _HEAD_WIDTH, width), Dropout(_DROPOUT))
        self.feed_forward = feed_forward
        self.norms = nn.ModuleList([nn.LayerNorm(width), nn.LayerNorm(width)])

    def forward(self, x: Tensor) -> Tensor:
        heads = self.project(x).reshape(-1, x.shape[1], 3 * _HEADS, _HEAD_WIDTH).transpose(1, 2)
        query, key, value = heads.split(_HEADS, dim=1)
        attended = functional.scaled_dot_product_attention(query, key, value)
        x = self.norms[0](x + self.merge(attended.transpose(1, 2).flatten(2)))
        return self.norms[1](x + self.feed_forward(x))


class Transformer(nn.Module):
    """Three encoder blocks, behind a convolutional extractor if `first_size` is its kernel's.

    Without one, each scale is standardised, or the positions would drown it. A `stride` keeps the
    greatest of that many samples.
    """

    def __init__(
        self,
        channels: int,
        feed_forward: Callable[[int], nn.Module],
        first_size: int = 0,
        stride: int = 1,
    ) -> None:
        super().__init__()
        width, length = (256, LENGTH // 8) if first_size else (channels, LENGTH // stride)
        plain = nn.Sequential(
            nn.MaxPool2d((1, stride)), nn.BatchNorm2d(channels, 1e-8, affine=False)
        )
        self.extract = _extractor(channels, first_size) if first_size else plain
        angles = torch.arange(length)[:, None] * 1e4 ** (-torch.arange(0, width, 2) / width)
        self.positions = nn.Buffer(
            torch.stack([angles.sin(), angles.cos()], 2).flatten(1), persistent=False
        )
        self.encode = nn.Sequential(*(_Encoder(width, feed_forward(width)) for _ in range(3)))
        self.head = _head(width, 512, 256)

    def forward(self, x: Tensor) -> Tensor:
        tokens = _tokens(self.extract(as_image(x)))
        tokens = tokens + self.positions[: tokens.shape[1]].to(tokens.dtype)
        return self.head(self.encode(tokens).mean(1)).float()[:, 0]

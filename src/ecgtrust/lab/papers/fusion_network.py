"""The two-stream network of Boulanger (2026).

The paper gives no sizes for the gates' hidden layers; these match its count of parameters.
"""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgtrust.lab.layers import as_image

Size = tuple[int, int]

IMAGE = (224, 224)
_LEAST_SPREAD = 0.3
_MOST_G = 0.1  # the synthetic acceleration at 6 dB, the strongest in training


def _convolution(inputs: int, outputs: int, size: int, stride: int = 1) -> nn.Module:
    convolve = nn.Conv2d(inputs, outputs, size, stride, size // 2, bias=False)
    return nn.Sequential(convolve, nn.BatchNorm2d(outputs))


class ColumnConvolution(nn.Linear):
    """A 3 by 3 convolution of a map that is one column wide, in a ninth of PyTorch's time.

    Six of its taps would only ever meet the padding, and are left out.
    """

    def __init__(self, width: int) -> None:
        super().__init__(3 * width, width, bias=False)

    def forward(self, x: Tensor) -> Tensor:
        rows = functional.pad(x.permute(0, 2, 3, 1), (0, 0, 0, 0, 1, 1))
        taps = torch.cat([rows[:, :-2], rows[:, 1:-1], rows[:, 2:]], dim=3)
        return super().forward(taps).permute(0, 3, 1, 2)


class _BasicBlock(nn.Module):
    def __init__(self, inputs: int, width: int, columns: int) -> None:
        def keeping_size() -> nn.Module:
            if columns > 1:
                return _convolution(width, width, 3)
            return nn.Sequential(ColumnConvolution(width), nn.BatchNorm2d(width))

        super().__init__()
        self.first = keeping_size() if inputs == width else _convolution(inputs, width, 3, 2)
        self.second = keeping_size()
        self.skip = nn.Identity() if inputs == width else _convolution(inputs, width, 1, 2)

    def forward(self, x: Tensor) -> Tensor:
        return self.second(self.first(x).relu_()).add_(self.skip(x)).relu_()


class ResNet18(nn.Module):
    """Enlarges a spectrogram to an image, and maps it to 512 features."""

    def __init__(self, image: Size) -> None:
        super().__init__()
        self.size = image
        widths = (64, 64, 64, 128, 128, 256, 256, 512, 512)
        columns = [math.ceil(image[1] * 16 / width) for width in widths[1:]]
        self.body = nn.Sequential(
            *(_convolution(1, 64, 7, 2), nn.MaxPool2d(3, 2, 1), nn.ReLU(inplace=True)),
            *map(_BasicBlock, widths, widths[1:], columns),
        )
        self.body.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def forward(self, spectrograms: Tensor) -> Tensor:
        image = functional.interpolate(spectrograms[:, None], self.size, mode="bilinear")
        return self.body(image.contiguous(memory_format=torch.channels_last)).mean((2, 3))


class MotionStream(nn.Module):
    """Maps 20 s of acceleration to 128 features.

    A runner's is fifteen times the strongest that training shows, so it is scaled down to that.
    """

    def __init__(self) -> None:
        super().__init__()
        self.convolve = nn.Sequential()
        for inputs, width, size in ((3, 32, 25), (32, 64, 25), (64, 128, 9)):
            self.convolve.append(nn.Conv2d(inputs, width, (1, size), padding=(0, size // 2)))
            self.convolve.extend([nn.ReLU(inplace=True), nn.MaxPool2d((1, 2))])
        self.recur = nn.LSTM(128, 64, 2, bidirectional=True)

    def forward(self, axes: Tensor) -> Tensor:
        size = (axes * axes).sum(1, keepdim=True).mean(2, keepdim=True).sqrt()
        axes = axes * (_MOST_G / size.clamp(min=_MOST_G))
        _, (last, _) = self.recur(self.convolve(as_image(axes)).squeeze(2).permute(2, 0, 1))
        return torch.cat([last[2], last[3]], dim=1)


def _gate(width: int) -> nn.Module:
    last = nn.Linear(width // 4, 1)
    nn.init.normal_(last.weight, std=0.01)  # so that a gate starts near one half
    nn.init.zeros_(last.bias)
    hidden = [nn.BatchNorm1d(width), nn.Linear(width, width // 4), nn.ReLU()]
    return nn.Sequential(*hidden, last, nn.Sigmoid())


def _classifier(width: int, classes: int) -> nn.Module:
    return nn.Sequential(nn.Linear(width, 256), nn.ReLU(), nn.Dropout(0.5), nn.Linear(256, classes))


class Fusion(nn.Module):
    """Gives the classes' log probabilities, the two gates, and the motion levels' logits."""

    def __init__(self, classes: int, image: Size = IMAGE) -> None:
        super().__init__()
        self.ecg, self.motion = ResNet18(image), MotionStream()
        self.ecg_gate, self.motion_gate = _gate(512), _gate(128)
        self.level = nn.Linear(128, 4)
        self.decide = _classifier(640, classes)

    def forward(
        self, spectrograms: Tensor, axes: Tensor, rows: Tensor | None = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """With `rows`, beats share their acceleration: each has that row of `axes`."""
        ecg, motion = self.ecg(spectrograms), self.motion(axes)
        motion = motion if rows is None else motion[rows]
        gates = torch.cat([self.ecg_gate(ecg), self.motion_gate(motion)], dim=1)
        fused = torch.cat([gates[:, :1] * ecg, gates[:, 1:] * motion], dim=1)
        return self.decide(fused).float().log_softmax(1), gates.float(), self.level(motion).float()


class EcgOnly(nn.Module):
    def __init__(self, classes: int, image: Size = IMAGE) -> None:
        super().__init__()
        self.ecg = ResNet18(image)
        self.decide = _classifier(512, classes)

    def forward(self, spectrograms: Tensor) -> tuple[Tensor]:
        return (self.decide(self.ecg(spectrograms)).float().log_softmax(1),)


def diversity_loss(gates: Tensor) -> Tensor:
    """How far each gate's standard deviation over the batch falls short of 0.3."""
    return (_LEAST_SPREAD - (gates.var(dim=0) + 1e-8).sqrt()).relu().sum()

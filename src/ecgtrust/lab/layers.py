"""Building blocks of the shipped networks.

They convolve over ``(batch, channels, 1, time)``: on a CPU, both PyTorch and ONNX Runtime run
that about twice as fast as the same one-dimensional convolution.
"""

import torch
from torch import Tensor, nn


def conv(inputs: int, outputs: int, size: int, *, stride: int = 1, dilation: int = 1) -> nn.Module:
    """Convolution, batch norm and ReLU. An even size with stride 2 keeps the frames centred."""
    padding = (dilation * (size - 1) + 1 - stride + 1) // 2
    return nn.Sequential(
        nn.Conv2d(inputs, outputs, (1, size), (1, stride), (0, padding), (1, dilation), bias=False),
        nn.BatchNorm2d(outputs),
        nn.ReLU(inplace=True),
    )


class Residual(nn.Module):
    def __init__(self, width: int, dilation: int = 1, size: int = 3) -> None:
        super().__init__()
        self.body = conv(width, width, size, dilation=dilation)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.body(x)


def as_image(x: Tensor) -> Tensor:
    """``(batch, channels, time)`` in the layout that `conv` runs fastest on."""
    return x.unsqueeze(2).contiguous(memory_format=torch.channels_last)

"""A first convolution that is learnt in whitened coordinates.

Neighbouring samples of an ECG are nearly equal, so plain weights take tens of thousands of steps
to find a filter for its faint, fast parts. The exported layer is one ordinary convolution.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

_FAINTEST = 1e-8  # of the strongest direction's power; float32 holds little below that


class WhitenedConvolution(nn.Conv2d):
    """Over ``(batch, channels, 1, time)``, without padding."""

    def __init__(self, inputs: int, outputs: int, size: int) -> None:
        super().__init__(inputs, outputs, (1, size))
        self.whitening = nn.Buffer(torch.eye(inputs * size))

    def whiten(self, sample: Tensor) -> None:
        """Fit the coordinates to ``(batch, channels, time)`` inputs."""
        patches = sample.unfold(2, self.kernel_size[1], 1).transpose(1, 2).flatten(2).flatten(0, 1)
        patches = patches[:: 1 + patches.numel() // 10**7].double()
        powers, directions = torch.linalg.eigh(patches.T @ patches / len(patches))
        self.whitening.copy_((directions * (powers + _FAINTEST * powers[-1]).rsqrt()).T)

    def forward(self, x: Tensor) -> Tensor:
        with torch.autocast(x.device.type if x.is_cuda else "cpu", enabled=False):
            weight = (self.weight.flatten(1) @ self.whitening).view_as(self.weight)
            # With one channel, only these strides tell PyTorch to keep the channels last.
            weight = weight.permute(0, 2, 3, 1).clone(memory_format=torch.contiguous_format)
            return functional.conv2d(x.float(), weight.permute(0, 3, 1, 2), self.bias)


def whitened(network: nn.Module, sample: Tensor) -> nn.Module:
    for layer in network.modules():
        if isinstance(layer, WhitenedConvolution):
            layer.whiten(sample.cpu())
    return network

"""Dropout that is cheap on a CPU, where PyTorch's takes a fifth of a step of these networks."""

import torch
from torch import Tensor, nn


class Dropout(nn.Module):
    """Draws a byte for each value, so the rate is rounded to 256ths."""

    def __init__(self, rate: float) -> None:
        super().__init__()
        self.dropped = round(rate * 256)

    def forward(self, x: Tensor) -> Tensor:
        if not self.training:
            return x
        words = torch.empty(x.numel() // 8 + 1, dtype=torch.int64, device=x.device)
        kept = words.random_(-(2**63), None).view(torch.uint8)[: x.numel()] >= self.dropped
        # The mask takes the layout of `x`, which makes the product one pass through memory.
        mask = kept.view(torch.uint8).to(x.dtype).as_strided(x.shape, torch.empty_like(x).stride())
        return x * mask * (256 / (256 - self.dropped))

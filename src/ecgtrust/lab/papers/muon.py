"""The optimiser of the short budgets: Muon (Jordan et al. 2024) for matrices, Adam for the rest.

PyTorch's own Muon works in bfloat16, which most processors lack, and takes no convolutions.
"""

from typing import Any

import torch
from torch import Tensor, nn

_MOMENTUM = 0.9
_SIDES = range(16, 257)  # of a matrix's shorter side; beyond, Muon costs more than it gains
_MOST_WEIGHTS = 2**20
_WIDE = 1024


class Muon(torch.optim.AdamW):
    def __init__(self, network: nn.Module, learning_rate: float) -> None:
        groups = []
        for weights in network.parameters():
            outputs, inputs = len(weights), weights.numel() // len(weights)
            matrix = min(outputs, inputs) in _SIDES and weights.numel() <= _MOST_WEIGHTS
            # All weights move alike, so a layer with very many inputs needs a lower rate.
            share = min(_WIDE / inputs, 1) ** (0.5 if matrix else 1)
            groups.append({"params": [weights], "lr": learning_rate * share, "matrix": matrix})
        super().__init__(groups, betas=(0.9, 0.98), weight_decay=0, fused=True)

    @torch.no_grad()
    def step(self, closure: Any = None) -> None:  # type: ignore[override]
        for group in self.param_groups:
            (weights,) = group["params"]
            if group["matrix"] and weights.grad is not None:
                state = self.state[weights]
                if not state:  # Adam cannot restore a state that has no count of steps
                    state.update(step=torch.zeros(()), mean=torch.zeros_like(weights))
                ahead = weights.grad.lerp(
                    state["mean"].lerp_(weights.grad, 1 - _MOMENTUM), _MOMENTUM
                )
                weights.sub_(orthogonal(ahead.flatten(1)).reshape(weights.shape), alpha=group["lr"])
                weights.grad = None  # so that Adam passes over it
        super().step(closure)


def orthogonal(matrix: Tensor) -> Tensor:
    """The matrix with its singular values made equal, at the size of a step of Adam.

    Those under a hundredth of the greatest stay small, for they are mostly noise.
    """
    if len(matrix) > matrix.shape[1]:
        return orthogonal(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-20)
    # The rows of dead units shrink without end, and LAPACK then gives NaN for their products.
    powers, directions = torch.linalg.eigh(
        matrix @ matrix.T + 1e-8 * torch.eye(len(matrix)).to(matrix)
    )
    gains = (powers.clamp(min=0) + 1e-4 * powers[-1] + 1e-20).rsqrt() * 0.2 * matrix.shape[1] ** 0.5
    return (directions * gains) @ directions.T @ matrix

"""The last step of a run that goes on from another."""

from pathlib import Path

import torch
from torch import nn

from ecgtrust.lab.trainer import CHECKPOINT, device


def meet_halfway(network: nn.Module, earlier: Path) -> None:
    """Average with an earlier run's weights, which keeps most of what each run is better at."""
    first = torch.load(earlier / CHECKPOINT, map_location=device())["network"]
    for name, values in network.state_dict().items():
        if values.is_floating_point():
            values.add_(first[name]).div_(2)

"""Vectors at unit length, whose products are then their likeness."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgtrust.recording import Samples


def unit(vectors: NDArray[Any]) -> Samples:
    """Along the last axis. Zeros stay zeros."""
    lengths = np.sqrt(np.vecdot(vectors, vectors))[..., None] + 1e-12
    return (vectors / lengths).astype(np.float32, copy=False)

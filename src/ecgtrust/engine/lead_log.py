"""Which leads could be read at each second, and which one gave the beats."""

import math

import numpy as np
from numpy.typing import NDArray

_KEPT_S = 1 << 20  # twelve days, in a ring whose unused pages cost nothing
_READABLE, _CHOSEN = 1, 2


class LeadLog:
    """Outlasts the tracks, because a finding may be stated long after its signal is forgotten."""

    def __init__(self, count: int) -> None:
        self._flags = np.zeros((_KEPT_S, count), np.uint8)
        self._size = 0
        self.readable_s = np.zeros(count, np.int64)

    def __getstate__(self) -> dict[str, object]:
        """A copy is only read, and needs none of the unused rows."""
        return vars(self) | {"_flags": self._flags[: self._size]}

    def append(self, readable: NDArray[np.bool_], chosen: NDArray[np.integer]) -> None:
        """`readable` has a row for each lead, and `chosen` the index of a lead for each second."""
        flags = (readable.T * _READABLE).astype(np.uint8)
        flags[np.arange(len(chosen)), chosen] |= _CHOSEN
        self._flags[(self._size + np.arange(len(chosen))) % _KEPT_S] = flags
        self._size += len(chosen)
        self.readable_s += readable.sum(axis=1)

    def readable(self, start_s: float, end_s: float) -> list[int]:
        """The leads that can be read in most of a span."""
        return np.flatnonzero(self._shares(start_s, end_s, _READABLE) > 0.5).tolist()

    def chosen(self, start_s: float, end_s: float) -> list[int]:
        """The leads that gave more than a few of the beats of a span."""
        shares = self._shares(start_s, end_s, _CHOSEN)
        return np.flatnonzero(shares >= 0.2 * shares.max()).tolist()

    def _shares(self, start_s: float, end_s: float, flag: int) -> NDArray[np.float64]:
        end = min(max(math.ceil(end_s), 1), self._size)
        start = max(min(int(start_s), end - 1), self._size - _KEPT_S, 0)
        seconds = np.arange(start, end, max((end - start) // 600, 1))
        return (self._flags[seconds % _KEPT_S] & flag > 0).sum(axis=0) / max(len(seconds), 1)

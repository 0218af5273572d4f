"""Rows of unequal length, such as the beats of many windows, worked on as one array."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class Ragged:
    """The lengths of the rows. Its arrays are ``(rows, longest, ...)``.

    The filler at the end of a row must be finite, and does not count in any result.
    """

    def __init__(self, counts: NDArray[np.integer]) -> None:
        self.counts = counts
        self.rows = np.arange(len(counts))
        self.present = np.arange(counts.max()) < counts[:, None]
        self._shares = (self.present / np.maximum(counts, 1)[:, None]).astype(np.float32)

    @classmethod
    def of(cls, rows: Sequence[Array]) -> tuple["Ragged", Array]:
        """None of the rows may be empty. Each is filled with its last value."""
        ragged = cls(np.array([len(row) for row in rows]))
        ends = ragged.counts.cumsum()[:, None]
        index = ends - ragged.counts[:, None] + np.arange(ragged.present.shape[1])
        return ragged, np.concatenate(rows)[np.minimum(index, ends - 1)]

    @classmethod
    def chosen(cls, mask: NDArray[np.bool_]) -> tuple["Ragged", tuple[Array, Array]]:
        """The marked values of each row, and the index that moves them to its front."""
        ragged = cls(mask.sum(axis=1))
        order = np.argsort(~mask, axis=1, kind="stable")[:, : ragged.present.shape[1]]
        return ragged, (ragged.rows[:, None], order)

    def shorter(self, by: int) -> "Ragged":
        return Ragged(self.counts - by)

    def mean(self, values: Array) -> Array:
        if values.ndim == 2:
            return (values * self.present).sum(axis=1) / self.counts
        return (self._shares[:, None] @ values)[:, 0]

    def centred(self, values: Array) -> Array:
        """Less the mean, and with zeros for filler."""
        return (values - self.mean(values)[:, None]) * self._along(values)

    def size(self, values: Array) -> Array:
        """The root mean square."""
        return np.sqrt(self.mean(values * values))

    def ranked(self, values: Array) -> Array:
        """Each row in rising order, with infinity for filler."""
        ranked = np.where(self._along(values), values, np.inf)
        ranked.sort(axis=1)
        return ranked

    def median(self, values: Array) -> Array:
        """Of an even number of values it is the upper of the middle two."""
        return self.ranked(values)[self.rows, self.counts // 2]

    def max(self, values: Array) -> Array:
        return np.where(self.present, values, -np.inf).max(axis=1)

    def _along(self, values: Array) -> NDArray[np.bool_]:
        return self.present if values.ndim == 2 else self.present[..., None]

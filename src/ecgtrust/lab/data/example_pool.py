"""The latest training examples. A strip costs more to make than to learn from once."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray


class ExamplePool:
    """`make` gives some examples, as arrays with a row for each. The oldest make way for them.

    Those that are marked as hard are drawn again far more often.
    """

    def __init__(self, make: Callable[[Generator], Sequence[NDArray[Any]]], size: int) -> None:
        self._make = make
        self._size = size
        self._columns: list[NDArray[Any]] = []
        self._drawn = np.empty(0, np.int64)
        self._hard: set[int] = set()
        self.count = 0

    def add(self, rng: Generator) -> None:
        made = self._make(rng)
        if not self._columns:
            self._columns = [np.empty((self._size, *x.shape[1:]), x.dtype) for x in made]
        rows = (self.count + np.arange(len(made[0]))) % self._size
        for column, values in zip(self._columns, made, strict=True):
            column[rows] = values
        self._hard -= set(rows.tolist())
        self.count += len(rows)

    def filled(self, rng: Generator) -> list[NDArray[Any]]:
        """Every example, once there are as many as it holds."""
        while self.count < self._size:
            self.add(rng)
        return self._columns

    def draw(self, count: int, rng: Generator) -> list[NDArray[Any]]:
        rows = rng.integers(min(self.count, self._size), size=count)
        if len(self._hard) > count:
            rows[: count // 8] = rng.choice(sorted(self._hard), count // 8)
        self._drawn = rows
        return [column[rows] for column in self._columns]

    def mark_hard(self, which: NDArray[np.bool_]) -> None:
        """`which` is over the examples drawn last."""
        self._hard.update(self._drawn[which].tolist())

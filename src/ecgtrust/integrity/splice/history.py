"""What the heart and the recorder looked like all through a recording, in windows of 4 s."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgtrust.dsp.vectors import unit
from ecgtrust.engine.tracks import RATE, Series, Tracks
from ecgtrust.integrity.splice.seams import FRAME_RATE
from ecgtrust.recording import Samples

WINDOW_S = 4
BEAT = np.arange(-56, 96, 2)
"""The samples of a beat that are compared."""

MOST_WINDOWS = 24_576
"""27 hours, in 12 MB. A longer recording is thinned out evenly."""

_GLANCED = 1024  # windows that the first look reads
_AROUND = 256  # windows on each side of a change
_ALIKE = 0.85  # across the honest changes of validation people, some windows match at over 0.9


class History:
    """Each of `windows` has its middle, embedding, mean beat and its size, and likeliest cut."""

    def __init__(self, width: int, most: int = MOST_WINDOWS) -> None:
        fields = {"embedding": width, "beat": len(BEAT), "size": (), "cut": ()}
        self._row = [("time_s", "f4", ()), *((name, "f4", size) for name, size in fields.items())]
        self._most = most
        self._count = self._next_s = 0
        self._step_s = WINDOW_S

    @cached_property
    def _rows(self) -> NDArray[Any]:
        """Unused pages cost nothing, unless they are copied to a second process."""
        return np.empty(self._most, self._row)

    @classmethod
    def of(cls, windows: NDArray[Any]) -> "History":
        history = cls(windows["embedding"].shape[1], 0)
        history._rows, history._count = windows, len(windows)
        return history

    @property
    def windows(self) -> NDArray[Any]:
        return self._rows[: self._count]

    def extend(self, tracks: Tracks, embeddings: Series, until_s: float) -> None:
        while self._next_s + WINDOW_S <= until_s:
            if self._count == len(self._rows):
                self._count //= 2
                self._rows[: self._count] = self._rows[::2].copy()
                self._step_s *= 2
            starts = np.arange(self._next_s, int(until_s) - WINDOW_S + 1, self._step_s)
            starts = starts[: len(self._rows) - self._count]
            _describe(self._rows[self._count :][: len(starts)], tracks, embeddings, starts)
            self._count, self._next_s = self._count + len(starts), int(starts[-1]) + self._step_s

    def outside(self, start_s: float, end_s: float) -> list[NDArray[Any]]:
        """The windows before one time, and those after another."""
        windows = self.windows
        first, last = windows["time_s"].searchsorted(np.array([start_s - 2, end_s + 2], "f4"))
        return [windows[:first], windows[last:]]

    def changes_for_good(self, time_s: float) -> bool:
        """Whether nothing before a time looks like anything after it."""
        before, after = (part["embedding"] for part in self.outside(time_s, time_s))
        if min(len(before), len(after)) < 2:
            return False
        return bool((before[-_AROUND:] @ after[:_AROUND].T).max() < _ALIKE)

    def likeness(self, embedding: Samples, not_from_s: float, not_to_s: float) -> float:
        """How near an embedding comes to the best match outside two times, at a glance."""
        windows = self.windows[:: self._count // _GLANCED + 1]
        outside = (windows["time_s"] < not_from_s - 2) | (windows["time_s"] > not_to_s + 2)
        return float((windows["embedding"] @ embedding)[outside].max(initial=0.0))


def _describe(
    rows: NDArray[Any], tracks: Tracks, embeddings: Series, starts: NDArray[np.int64]
) -> None:
    first, last = int(starts[0]), int(starts[-1]) + WINDOW_S
    frames = (starts[:, None] - first) * FRAME_RATE + np.arange(WINDOW_S * FRAME_RATE)
    span = first * FRAME_RATE, last * FRAME_RATE
    rows["time_s"] = starts + WINDOW_S / 2
    rows["embedding"] = unit(embeddings.padded(*span, 0)[frames].sum(axis=1))
    rows["cut"] = tracks.cuts.padded(*span, -20)[frames].max(axis=1)
    times = tracks.beats.between(first, last)["time_s"]
    signal = tracks.signal.padded((first - 1) * RATE, (last + 1) * RATE, 0)
    beats = signal[np.rint((times - first + 1) * RATE).astype(np.int64)[:, None] + BEAT]
    inside = (times >= starts[:, None]) & (times < starts[:, None] + WINDOW_S)
    means = (inside / inside.sum(axis=1, keepdims=True).clip(1)).astype(np.float32) @ beats
    rows["beat"] = unit(means - means.mean(axis=1, keepdims=True))
    rows["size"] = np.log(np.ptp(means, axis=1) + 1e-15)

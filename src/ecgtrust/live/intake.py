"""From packets that may be lost, late or repeated to whole seconds in order."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgtrust.errors import EcgTrustError
from ecgtrust.pipeline import measurements
from ecgtrust.recording import Samples

Index = int | Mapping[str, int] | None

LONGEST_GAP_S = 3600  # a gap costs its sender nothing, and the engine as much as any signal
_MOST_AHEAD_S = 600  # how far another signal is kept beyond the ECG


class _Lane:
    """The seconds of one signal that wait for the engine, and which of their samples are in."""

    def __init__(self, rate: float, shape: tuple[int, ...]) -> None:
        self.rate = rate
        self.shape = shape
        self.end = 0  # one past the latest sample seen
        self._seconds: dict[int, tuple[Samples, NDArray[np.bool_]]] = {}

    def edge(self, second: float) -> int:
        return round(second * self.rate)

    def put(self, start: int, values: Samples, from_s: int, to_s: int) -> int:
        """Keep the samples that are new and lie between two seconds. Returns how many."""
        stop = start + len(values)
        self.end = max(self.end, stop)
        kept = 0
        for second in range(max(int(start / self.rate), from_s), to_s):
            first = self.edge(second)
            low, high = max(start, first), min(stop, self.edge(second + 1))
            if first >= stop:
                break
            if low < high:
                if second not in self._seconds:
                    self._seconds[second] = self._blank(second)
                held, have = (part[low - first : high - first] for part in self._seconds[second])
                new = ~have
                held[new] = values[low - start : high - start][new]
                have[:] = True
                kept += np.count_nonzero(new)
        return int(kept)

    def complete(self, second: int) -> bool:
        if self.end < self.edge(second + 1):
            return False
        return second in self._seconds and bool(self._seconds[second][1].all())

    def take(self, second: int, end_s: float) -> Samples:
        values, _ = self._seconds.pop(second, None) or self._blank(second)
        return values[: self.edge(end_s) - self.edge(second)]

    def _blank(self, second: int) -> tuple[Samples, NDArray[np.bool_]]:
        count = self.edge(second + 1) - self.edge(second)
        return np.full((count, *self.shape), np.nan, np.float32), np.zeros(count, np.bool_)


class Intake:
    """Hands on a second once it is whole, or once the ECG is more than `wait_s` beyond it.

    The ECG is the clock. `scale` turns its samples into the engine's unit.
    """

    def __init__(self, rates: Mapping[str, float], *, wait_s: float, scale: float = 1.0) -> None:
        self._lanes = {
            role: _Lane(rate, (3,) if role == "acceleration" else ())
            for role, rate in rates.items()
        }
        self._ecg = self._lanes["ecg"]
        self._wait_s = wait_s
        self._scale = scale
        self._done_s = 0
        self.dropped = 0

    @property
    def end_s(self) -> float:
        return self._ecg.end / self._ecg.rate

    def put(self, signals: Mapping[str, Any], index: Index) -> None:
        """Take one packet. One that is refused changes nothing."""
        chunks = {role: self._samples(role, values) for role, values in signals.items()}
        starts = self._starts(list(chunks), index)
        for role in sorted(chunks, key=lambda role: role != "ecg"):
            if count := len(chunks[role]):
                lane = self._lanes[role]
                ecg_end = max(self._ecg.end, starts[role] + count if role == "ecg" else 0)
                to_s = int(ecg_end / self._ecg.rate) + _MOST_AHEAD_S
                self.dropped += count - lane.put(starts[role], chunks[role], self._done_s, to_s)

    def take(self, *, closing: bool = False) -> dict[str, Samples] | None:
        """The next second of every signal, if it is due. With `closing`, nothing is waited for."""
        second, end_s = self._done_s, self.end_s
        if self._ecg.end >= self._ecg.edge(second + 1):
            overdue = closing or end_s - (second + 1) > self._wait_s
            if not (overdue or all(lane.complete(second) for lane in self._lanes.values())):
                return None
            end_s = second + 1
        elif not (closing and self._ecg.end > self._ecg.edge(second)):
            return None
        self._done_s += 1
        return {role: lane.take(second, end_s) for role, lane in self._lanes.items()}

    def _samples(self, role: str, values: Any) -> Samples:
        if role not in self._lanes:
            raise EcgTrustError(f"This stream has no {role}; give {role}_fs when it starts.")
        try:
            if isinstance(values, np.ma.MaskedArray):
                values = values.astype(np.float64).filled(np.nan)
            array = np.asarray(values)
            if array.dtype.kind not in "iufO":
                raise TypeError
            array = array.astype(np.float64)
        except (TypeError, ValueError, OverflowError):
            raise EcgTrustError(f"{role} is not an array of numbers.") from None
        shape = self._lanes[role].shape
        if array.shape == shape or not array.size:
            array = array.reshape(-1, *shape)
        if array.shape[1:] != shape or not array.ndim:
            wanted = "(samples, 3)" if shape else "(samples,)"
            raise EcgTrustError(f"{role} has shape {array.shape}, not {wanted}.")
        with np.errstate(over="ignore"):
            return measurements((array * (self._scale if role == "ecg" else 1)).astype(np.float32))

    def _starts(self, roles: list[str], index: Index) -> dict[str, int]:
        if index is None:
            index = {}
        elif not isinstance(index, Mapping):
            if len({self._lanes[role].rate for role in roles}) > 1:
                raise EcgTrustError(
                    "Signals of different rates need an index each, as {'ecg': 500, 'ppg': 100}."
                )
            index = dict.fromkeys(roles, index)
        if not set(index) <= set(self._lanes):
            raise EcgTrustError(f"index may name only {', '.join(self._lanes)}.")
        starts = {}
        for role in roles:
            lane = self._lanes[role]
            start = index.get(role, lane.end)
            if isinstance(start, bool) or not isinstance(start, Integral) or start < 0:
                raise EcgTrustError(f"The index of {role} must be a whole number from 0.")
            if start > max(lane.end, lane.edge(self.end_s)) + lane.edge(LONGEST_GAP_S):
                raise EcgTrustError(
                    f"The index of {role} leaves a gap of over {LONGEST_GAP_S} s; count samples "
                    "from 0, and start a new stream after so long a break."
                )
            starts[role] = int(start)
        return starts

"""The engine's memory: the last few minutes of every signal, and of all that is derived from it.

A stage reads tracks, appends to its own, and returns findings. A track only grows at its end,
and what it holds is final. So a stage that works on a fixed grid of seconds, with a fixed margin
on each side, gives the same result however the input was cut into blocks.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ecgtrust.engine.lead_log import LeadLog
from ecgtrust.report import CheckResult, Finding

RATE = 256
"""Samples a second in `Tracks.signal`."""

HISTORY_S = 120
"""How far behind the previous block's end a stage may still read."""


class Grade(IntEnum):
    """The quality of one second. Every grade above NOISY is unusable, and names the cause."""

    USABLE = 0
    NOISY = 1
    NOISE = 2
    CLIPPED = 3
    FLAT = 4
    GAP = 5


class Series:
    """Evenly sampled values, or rows of `width` values. Sample ``i`` lies at ``i / rate``."""

    def __init__(self, rate: float, dtype: DTypeLike = np.float32, width: int = 0) -> None:
        self.rate = rate
        self._buffer: NDArray[Any] = np.empty((0, width) if width else 0, dtype)
        self._first = 0
        self.size = 0

    @property
    def end_s(self) -> float:
        return self.size / self.rate

    def append(self, values: ArrayLike) -> None:
        new = np.asarray(values, self._buffer.dtype)
        held = self.size - self._first
        if held + len(new) > len(self._buffer):
            grown = np.empty((held + held // 4 + len(new), *new.shape[1:]), new.dtype)
            grown[:held] = self._buffer[:held]
            self._buffer = grown
        self._buffer[held : held + len(new)] = new
        self.size += len(new)

    def samples(self, start: int, stop: int) -> NDArray[Any]:
        """A view of samples `start` to `stop`, cut to those that have arrived."""
        start, stop = max(start, 0), min(stop, self.size)
        if start >= stop:
            return self._buffer[:0]
        if start < self._first:
            raise IndexError(f"sample {start} is older than the history kept")
        return self._buffer[start - self._first : stop - self._first]

    def between(self, start_s: float, end_s: float) -> NDArray[Any]:
        return self.samples(round(start_s * self.rate), round(end_s * self.rate))

    def padded(self, start: int, stop: int, fill: float) -> NDArray[Any]:
        """A copy of exactly ``stop - start`` samples, with `fill` where there is none."""
        held = self.samples(start, stop)
        if len(held) == stop - start:
            return held.copy()
        out = np.full((stop - start, *self._buffer.shape[1:]), fill, self._buffer.dtype)
        out[max(-start, 0) :][: len(held)] = held
        return out

    def forget(self, before_s: float) -> None:
        first = min(int(before_s * self.rate), self.size)
        if first > self._first:
            self._buffer = self._buffer[first - self._first :]
            self._first = first


class Events:
    """Rows at irregular times, with ``time_s`` and named columns. Complete up to `end_s`."""

    def __init__(self, **columns: DTypeLike) -> None:
        self._rows: NDArray[Any] = np.empty(0, [("time_s", np.float64), *columns.items()])
        self.end_s = 0.0

    def append(self, end_s: float, time_s: ArrayLike, **columns: ArrayLike) -> None:
        new = np.zeros(np.size(time_s), self._rows.dtype)
        for name, values in {"time_s": time_s, **columns}.items():
            new[name] = values
        self._rows = np.concatenate([self._rows, new])
        self.end_s = end_s

    def between(self, start_s: float, end_s: float) -> NDArray[Any]:
        first, last = self._rows["time_s"].searchsorted((start_s, end_s))
        return self._rows[first:last]

    def forget(self, before_s: float) -> None:
        self._rows = self.between(before_s, math.inf)


@dataclass
class Tracks:
    """All that the stages share. Each track has one stage that writes it.

    With several leads, each has its own Tracks, listed in `leads` of one more for the whole
    recording. That one has the main lead's signal, and the beats and quality of whichever lead is
    best at each second.
    """

    # As they came in, each at its own rate and on the ECG's clock, with NaN in gaps.
    raw: Series
    unit: str | None = None
    acceleration: Series | None = None  # rows of x, y, z in g
    abp: Series | None = None
    ppg: Series | None = None
    breathing: Series | None = None

    duration_s: float | None = None  # set once the input has ended

    name: str = "ECG"
    leads: tuple["Tracks", ...] = ()  # empty where there is only this one
    log: LeadLog | None = None  # with several

    # From dsp.conditioning, in whole seconds.
    signal: Series = field(default_factory=lambda: Series(RATE))  # no baseline or mains; 0 in gaps
    missing: Series = field(default_factory=lambda: Series(RATE, np.bool_))  # gap, or past the end
    levels: Series = field(default_factory=lambda: Series(1, width=3))
    fault: Series = field(default_factory=lambda: Series(1, np.uint8))  # USABLE, CLIPPED, FLAT, GAP

    # From the beat and quality stages.
    beats: Events = field(default_factory=lambda: Events(confidence=np.float32, lead=np.int16))
    clarity: Series = field(default_factory=lambda: Series(1))  # QRS height over noise, in dB
    quality: Series = field(default_factory=lambda: Series(1, np.uint8))  # a Grade
    # The probabilities of ventricular fibrillation, and of that or a fast run of wide beats.
    ventricular: Series = field(default_factory=lambda: Series(1, width=2))

    # From the splice check: the log-odds that the lead was cut, eight times a second.
    cuts: Series = field(default_factory=lambda: Series(8))

    # From the rhythm stages. `labels` has a row for each of `beats` that is a QRS complex, a little
    # later; its `ventricular` is the probability of V.
    labels: Events = field(
        default_factory=lambda: Events(label="U1", confidence=np.float32, ventricular=np.float32)
    )
    motion: Series = field(default_factory=lambda: Series(1, np.int8))  # 0 to 3; -1 is unknown

    @property
    def closed(self) -> bool:
        return self.duration_s is not None

    def in_lead(self, index: int) -> "Tracks":
        """One lead's signal, with the beats and quality of the whole recording."""
        if not self.leads:
            return self
        return replace(self.leads[index], beats=self.beats, quality=self.quality)

    def forget(self, before_s: float) -> None:
        for lead in self.leads:
            lead.forget(before_s)
        for track in vars(self).values():
            if isinstance(track, Series | Events):
                track.forget(before_s)


class Cursor:
    """Hands a stage each whole second once, as soon as `after_s` more lie beyond it."""

    def __init__(self, *, after_s: float = 0, hop_s: int = 1) -> None:
        self._after_s = after_s
        self._hop_s = hop_s
        self.done_s = 0

    def take(self, tracks: Tracks, *needs: Series | Events) -> tuple[int, int] | None:
        """The next start and end, on multiples of the hop. At the end of the input, the rest."""
        if tracks.duration_s is not None:
            end = math.ceil(tracks.duration_s - 1e-9)
        else:
            ready = min(track.end_s for track in needs) - self._after_s
            end = int(ready // self._hop_s) * self._hop_s
        if end <= self.done_s:
            return None
        start, self.done_s = self.done_s, end
        return start, end


class Stage(Protocol):
    """A step of the engine."""

    def advance(self, tracks: Tracks) -> Iterable[Finding]:
        """Work through what is new, and return the findings that have become certain.

        Called after every block, and one last time with ``tracks.closed`` true.
        """


class Ongoing(Protocol):
    """A stage that returns some findings late: when an episode ends, or the input."""

    def ongoing(self) -> list[Finding]:
        """Those that are certain already, as far as they have come."""


@runtime_checkable
class Check(Stage, Protocol):
    """A stage that has a say in the verdict."""

    name: str

    def result(self) -> CheckResult:
        """``failed`` makes the recording tampered."""


class OnLead:
    """Runs a stage on one lead of several."""

    def __init__(self, stage: Stage, index: int) -> None:
        self._stage, self._index = stage, index

    def advance(self, tracks: Tracks) -> Iterable[Finding]:
        return self._stage.advance(tracks.leads[self._index])

"""One live stream: the engine, fed a second at a time, with nothing kept that grows."""

import math
import os
from collections.abc import Iterator, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ecgtrust.dsp.motion import LEVELS
from ecgtrust.errors import EcgTrustError
from ecgtrust.integrity.verdict import judge
from ecgtrust.io.names import is_counts, millivolts_per
from ecgtrust.ledger import quality_finding, quality_span, tidy
from ecgtrust.live.docket import Docket
from ecgtrust.live.events import Event
from ecgtrust.live.intake import Index, Intake
from ecgtrust.pipeline import RATES_HZ, SHORTEST_S, Engine, Options
from ecgtrust.report import Finding, FrozenMap, Integrity
from ecgtrust.tracks import Grade

OTHER_SIGNALS = ("acceleration", "abp", "ppg", "breathing")
WAIT_S = 2.0
_LONGEST_WAIT_S = 300.0


class Stream:
    """`put` takes packets; `steps` then does the work, pausing after each second of signal.

    The engine sees the same seconds however the packets were cut, so its results are the same.
    """

    def __init__(
        self,
        fs: Any,
        other_rates: Mapping[str, Any],
        *,
        unit: Any = None,
        wait_s: Any = WAIT_S,
        models: str | os.PathLike[str] | None = None,
    ) -> None:
        rates = {"ecg": _number("fs", fs, *RATES_HZ)}
        for role, rate in other_rates.items():
            if rate is not None:
                rates[role] = _number(f"{role}_fs", rate, 1, RATES_HZ[1])
        scale = _millivolts(unit)
        wait_s = _number("wait_s", wait_s, 0, _LONGEST_WAIT_S)
        self.intake = Intake(rates, wait_s=wait_s, scale=scale or 1.0)
        options = Options(models=None if models is None else Path(models))
        self.engine = Engine(rates, unit="mV" if scale else None, options=options)
        self.closed = False
        self._docket = Docket()
        self._labelled_s = 0.0
        self._beat_count = 0
        self._grade_counts = [0] * len(Grade)
        self._grade, self._grade_since_s = -1, 0.0
        self._motion, self._motion_s = -1, 0

    def put(self, signals: Mapping[str, Any], index: Index = None) -> None:
        if self.closed:
            raise EcgTrustError("This stream is closed; reset() starts a new one.")
        self.intake.put({role: v for role, v in signals.items() if v is not None}, index)

    def steps(self) -> Iterator[list[Event]]:
        while second := self.intake.take(closing=self.closed):
            yield self._events(self.engine.push(second))

    def last_steps(self) -> Iterator[list[Event]]:
        """End the stream: all that is left, and the verdict. A second call gives nothing."""
        if self.closed:
            return
        self.closed = True
        yield from self.steps()
        raw = self.engine.tracks.raw
        if raw.end_s < SHORTEST_S - 1 / raw.rate:
            reason = f"The stream lasted {raw.end_s:.2g} s, and {SHORTEST_S:g} s are needed."
            events, integrity = [], Integrity("inconclusive", (reason,), FrozenMap())
        else:
            events = self._events(self.engine.close())
            grades = np.repeat(np.arange(len(Grade), dtype=np.uint8), self._grade_counts)
            integrity = judge(self.engine.checks(), grades, self._beat_count)
        yield [*events, Event("verdict", round(raw.end_s, 3), integrity=integrity)]

    def _events(self, found: list[Finding]) -> list[Event]:
        tracks = self.engine.tracks
        now_s = round(tracks.raw.end_s, 3)
        ended = [tidy(finding, tracks.raw.end_s) for finding in found]
        events = [*self._beats(now_s), *self._quality(now_s, ended), *self._movement(now_s)]
        ongoing = [] if tracks.closed else self.engine.ongoing()
        if self._grade > Grade.NOISY:
            end_s = min(tracks.quality.end_s, now_s)
            if finding := quality_finding(self._grade_since_s, end_s, self._grade):
                (ended if tracks.closed else ongoing).append(finding)
        return events + self._docket.update(now_s, ended, ongoing, last=tracks.closed)

    def _beats(self, now_s: float) -> Iterator[Event]:
        labels = self.engine.tracks.labels
        if labels.end_s == self._labelled_s:
            return
        beats = labels.between(self._labelled_s, math.inf)
        self._labelled_s = labels.end_s
        self._beat_count += len(beats)
        for time_s, label in zip(beats["time_s"].round(3).tolist(), beats["label"], strict=True):
            yield Event("beat", now_s, time_s, str(label))

    def _quality(self, now_s: float, ended: list[Finding]) -> Iterator[Event]:
        """An event for each change of grade. A long unusable run that ends joins `ended`."""
        quality, first = self.engine.tracks.quality, sum(self._grade_counts)
        for second, grade in enumerate(quality.samples(first, quality.size).tolist(), first):
            self._grade_counts[grade] += 1
            if grade != self._grade:
                if self._grade > Grade.NOISY:
                    finding = quality_finding(self._grade_since_s, float(second), self._grade)
                    ended += [finding] if finding else []
                self._grade, self._grade_since_s = grade, float(second)
                span = quality_span(second, second, grade)
                yield Event("quality", now_s, float(second), level=span.level, cause=span.cause)

    def _movement(self, now_s: float) -> Iterator[Event]:
        motion, first = self.engine.tracks.motion, self._motion_s
        self._motion_s = motion.size
        for second, level in enumerate(motion.samples(first, motion.size).tolist(), first):
            if level != self._motion:
                self._motion = level
                name = LEVELS[level] if level >= 0 else "unknown"
                yield Event("motion", now_s, float(second), level=name)


def _number(name: str, value: Any, least: float, most: float) -> float:
    if isinstance(value, bool) or not (isinstance(value, Real) and least <= value <= most):  # type: ignore[operator]
        raise EcgTrustError(f"{name} must be a number from {least:g} to {most:g}.")
    return float(value)


def _millivolts(unit: Any) -> float | None:
    """How many millivolts the unit is, or None for bare counts."""
    if unit is None or (isinstance(unit, str) and (millivolts_per(unit) or is_counts(unit))):
        return millivolts_per(unit)
    raise EcgTrustError("unit must be mV, uV or V; leave it out for bare counts.")

"""Scores each window for the synthetic and retiming checks, and gathers the scores.

Both read the ECG alone. One network looks at the statistics of a window's beats for both.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ecgtrust.dsp.alignment import cut, find_anchors
from ecgtrust.engine.tracks import RATE, Cursor, Grade, Tracks
from ecgtrust.integrity.evidence import Evidence
from ecgtrust.integrity.synthetic.beat_statistics import (
    FIRST_FIGURES,
    BeatStatistics,
    measure_beats,
    waveform_input,
)
from ecgtrust.models import Model
from ecgtrust.recording import Samples
from ecgtrust.report import CheckResult, Finding

WINDOW_S = 20
NAMES = ("synthetic", "retiming")

_BATCH = 30  # windows
_MOST_EXCESS = 12.0
_LEAST_READABLE = 0.6
_SAME = 0.02  # of a wave's size


@dataclass(frozen=True)
class ScoredWindow:
    """A window, and the log odds of each of NAMES against genuine, if it could be judged."""

    start_s: int
    end_s: int
    statistics: BeatStatistics | None
    odds: tuple[float, ...] = ()


class WindowScorer:
    """Scores the windows once for both checks. `windows` are those of the latest block."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._cursor = Cursor(hop_s=WINDOW_S)
        self.windows: list[ScoredWindow] = []

    def advance(self, tracks: Tracks) -> Iterable[Finding]:
        self.windows = []
        if span := self._cursor.take(tracks, tracks.beats):
            ends = [min(start + WINDOW_S, span[1]) for start in range(*span, WINDOW_S)]
            # The last window reaches back over the one before, unless it would add next to nothing.
            ends = [end for end in ends if end < WINDOW_S or not 0 < end % WINDOW_S < 5]
            for first in range(0, len(ends), _BATCH):
                self.windows += self._score(tracks, ends[first : first + _BATCH])
        return ()

    def _score(self, tracks: Tracks, ends: list[int]) -> list[ScoredWindow]:
        scored, signals, beats = {}, {}, []
        for end in ends:
            start = max(end - WINDOW_S, 0)
            quality = tracks.quality.padded(start, end, Grade.GAP).tolist()
            signal = tracks.signal.samples(start * RATE, end * RATE)
            scored[end] = ScoredWindow(start, end, None)
            readable = sum(grade <= Grade.NOISY for grade in quality) / len(quality)
            # Filling a gap, or a lead coming off, leaves traces of its own.
            if (worst := max(quality[:-1], default=0)) < Grade.FLAT and readable >= _LEAST_READABLE:
                signals[end] = signal
                beats.append((tracks.beats.between(start, end)["time_s"] - start) * RATE)
            elif worst <= Grade.NOISE and (statistics := _stamped(signal, tracks)):
                scored[end] = ScoredWindow(start, end, statistics, (math.inf, 0.0))
        if signals:
            rows = np.array(list(signals.values()))
            measured = measure_beats(rows, beats, tracks.raw.rate)
            judged = {end: own for end, own in zip(signals, measured, strict=True) if own}
            odds = self._odds(list(judged.values()), rows[[bool(own) for own in measured]])
            for (end, statistics), own in zip(judged.items(), odds, strict=True):
                scored[end] = ScoredWindow(scored[end].start_s, end, statistics, own)
        return list(scored.values())

    def _odds(self, measured: list[BeatStatistics], signals: Samples) -> list[tuple[float, float]]:
        """A window speaks for the likelier of the two only."""
        if not measured:
            return []
        count = self.model.settings.get("figures", FIRST_FIGURES)
        inputs = [np.array([own.curves for own in measured])]
        inputs.append(np.array([own.figures[:count] for own in measured]))
        if self.model.settings.get("waveform"):
            inputs.append(waveform_input(signals))
        logits = self.model.run(*inputs)[0]
        return [
            (synthetic - _innocence(own), min(retimed, 0))
            if synthetic > retimed
            else (min(synthetic, 0), retimed)
            for own, (synthetic, retimed) in zip(
                measured, (logits[:, 1:] - logits[:, :1]).tolist(), strict=True
            )
        ]


class WindowScoreCheck(ABC):
    """One of NAMES. It follows its scan in the order of the stages."""

    name: str

    def __init__(self, scan: WindowScorer, slack: float = 0) -> None:
        self._scan, self._column = scan, NAMES.index(self.name)
        rule = scan.model.settings[self.name]
        self._bar: float = rule["bar"]
        self._evidence = Evidence(self.name, rule["limit"], slack=slack)
        self._judged = False

    @abstractmethod
    def sign(self, statistics: BeatStatistics) -> str:
        """The clause that says what is wrong with a window."""

    def advance(self, tracks: Tracks) -> Iterable[Finding]:
        findings: list[Finding] = []
        for window in self._scan.windows:
            excess, sign = 0.0, ""
            if window.statistics:
                self._judged = True
                excess = min(window.odds[self._column] - self._bar, _MOST_EXCESS)
                sign = self.sign(window.statistics) if excess > 0 else ""
            findings += self._evidence.add(window.start_s, window.end_s, excess, sign)
        return findings + self._evidence.close() if tracks.closed else findings

    def ongoing(self) -> list[Finding]:
        return self._evidence.ongoing()

    def result(self) -> CheckResult:
        if failed := self._evidence.failure():
            return failed
        if not self._judged:
            return CheckResult("not_run", "too few clear beats of one shape")
        return CheckResult("passed")


def _stamped(signal: Samples, tracks: Tracks) -> BeatStatistics | None:
    """The statistics of one wave repeated at a heart's rate, too crude to be taken for an ECG.

    Hum has no rest between its waves, a test pulse has two edges, and a pacing spike is brief.
    """
    places = find_anchors(signal)[1:-1] if len(signal) >= 8 * RATE else ()
    if len(places) < 6 or np.ptp(steps := np.diff(places)) > 0.02 * steps.mean():
        return None
    half = round(steps.mean() / 2)
    rows = np.diff(cut(signal, np.asarray(places), half, half))
    wave = rows.mean(axis=0)
    same = np.median((rows - wave).std(axis=1)) < _SAME * wave.std()
    steep = np.mean(np.abs(wave) > 0.25 * np.abs(wave).max())
    if not (same and 0.13 < steep < 0.4):
        return None
    return measure_beats(signal[None], [find_anchors(signal)], tracks.raw.rate)[0]


def _innocence(statistics: BeatStatistics) -> float:
    """Log odds to take off where real hearts look generated, and the network has seen few.

    Those are a pacemaker's fixed rate, and fast or mixed runs of smooth ventricular beats.
    """
    fixed = np.interp(statistics["interval_step"], (-0.5, -0.2), (2.5, 0))
    return float(fixed + 3 * (statistics["alike"] < 0.4) + 3 * (statistics["interval"] < -1.6))

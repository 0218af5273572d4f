"""The cross-signal check: are the ECG and the pulse made by the same heartbeats?

Each beat sends one pulse, which arrives after much the same delay. A window counts against the
ECG when both signals are clear and no delay pairs them.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ecgtrust.dsp.alignment import centre
from ecgtrust.dsp.pulse_pairing import Beats, Pairing, pair
from ecgtrust.dsp.pulses import LEAST_RATE_HZ, Floats, Pulses, find_pulses
from ecgtrust.engine.tracks import RATE, Cursor, Grade, Series, Tracks
from ecgtrust.integrity.cross_signal.delay_drift import DelayDrift
from ecgtrust.integrity.cross_signal.unpaired_beats import drawn_in, rubbed_out
from ecgtrust.integrity.evidence import Evidence
from ecgtrust.recording import Samples
from ecgtrust.report import CheckResult, Finding

WINDOW_S, HOP_S = 30, 15
REACH_S = 8.0
"""How far the delay may jump, or lie from zero at the start."""

_NEAR_S = 0.15
_LONGEST_DELAY_S = 60.0  # that drift may add up to
_AGREES = 0.2
_BAR = 0.15
_LEAST_PART_S = 10
_LEAST_UNPAIRED = 3
_MOVING_G = 0.08
_EXERCISE_S = 0.55  # about 110 a minute


@dataclass
class _Channel:
    """One kind of pulse, and what it was like when it last agreed with the ECG."""

    role: str
    words: str
    jitter_s: float
    least_lopsided: float
    doubt: float  # an optical sensor is the more easily fooled
    caution: float
    lopsided: float = math.inf
    blanks: bool = False  # whether the monitor has been seen to lose beats of its own accord
    delay_s: float = 0.3
    inverted: bool = False
    locked: bool = False
    drift: DelayDrift = field(default_factory=lambda: DelayDrift(HOP_S))

    def lock(self, delay_s: float, pulses: Pulses) -> None:
        self.delay_s, self.locked = delay_s, True
        self.inverted, self.lopsided = pulses.inverted, pulses.lopsided

    def doubts(self, pulses: Pulses, length_s: float) -> float:
        """Movement makes waves too, but seldom ones that rise as a pulse does."""
        least = min(self.least_lopsided, max(self.lopsided - 0.1, 0.15))
        even = 0.8 * max(least - pulses.lopsided, 0)
        flipped = 0.3 * (pulses.inverted != self.inverted)
        return self.doubt + self.caution * pulses.doubt(length_s) + even + flipped

    @property
    def shift_s(self) -> int:
        """Once drift has added up to seconds, the signal that runs ahead is read further back."""
        return int(self.delay_s / 2) * 2


@dataclass(frozen=True)
class _Window:
    start_s: int
    end_s: int
    signal: Samples
    beats: Beats
    found_s: Floats  # the beats' times as the finder gave them
    doubt: float


@dataclass(frozen=True)
class _Trial:
    window: _Window
    best: Pairing
    near: Pairing | None  # at the delay that held before
    pulses: Pulses
    doubt: float  # how much more misfit it takes, because a signal is not quite clear

    @property
    def excess(self) -> float:
        return 10 * (self.best.misfit - _BAR - 0.9 / math.sqrt(self.best.count) - self.doubt)


@dataclass(frozen=True)
class _Opinion:
    excess: float
    span: tuple[float, float] | None = None
    sign: str = ""


_AGREEMENT = _Opinion(-3.0)


class CrossSignalCheck:
    name = "cross_signal"

    def __init__(self) -> None:
        self._cursor = Cursor(hop_s=HOP_S)
        self._channels = (
            _Channel("abp", "arterial pressure", 0.012, 0.25, doubt=0.0, caution=0.6),
            _Channel("ppg", "optical pulse", 0.02, 0.6, doubt=0.07, caution=1.0),
        )
        self._evidence = Evidence(self.name, limit=0.3)
        self._present = self._agreed = self._doubted = False

    def advance(self, tracks: Tracks) -> Iterable[Finding]:
        self._present = bool(tracks.abp or tracks.ppg)
        findings: list[Finding] = []
        if self._present and (span := self._cursor.take(tracks, tracks.beats)):
            for start in range(*span, HOP_S):
                end = min(start + HOP_S, span[1])
                opinion = self._weigh(tracks, max(end - WINDOW_S, 0), end)
                self._agreed |= opinion is _AGREEMENT
                self._doubted |= opinion.excess > 0
                first, last = opinion.span or (start, end)
                findings += self._evidence.add(first, last, opinion.excess, opinion.sign)
        return findings + self._evidence.close() if tracks.closed else findings

    def ongoing(self) -> list[Finding]:
        return self._evidence.ongoing()

    def result(self) -> CheckResult:
        return self._evidence.failure() or self.result_if_dismissed()

    def result_if_dismissed(self) -> CheckResult:
        """A pulse that never agreed is no pass, however weak the suspicion."""
        if not self._present:
            return CheckResult("not_run", "no pulse channel")
        if self._agreed:
            return CheckResult("passed")
        if self._doubted:
            reason = "The pulse does not seem to follow the ECG, but too little of both is clear."
            return CheckResult("inconclusive", reason)
        return CheckResult("not_run", "the pulse and the ECG are never clear together")

    def _weigh(self, tracks: Tracks, start: int, end: int) -> _Opinion:
        """One pulse that agrees clears the ECG, whatever the other does."""
        opinions = []
        for channel in self._channels:
            series = getattr(tracks, channel.role)
            if series and series.rate >= LEAST_RATE_HZ:
                opinion = _ask(channel, tracks, start, end)
                if opinion is _AGREEMENT:
                    return opinion
                opinions.append(opinion)
        return max(opinions, key=lambda opinion: opinion.excess, default=_Opinion(0))


def _ask(channel: _Channel, tracks: Tracks, start: int, end: int) -> _Opinion:
    trial = _try(channel, tracks, start, end)
    if not trial:
        return _Opinion(0)
    best, near = trial.best, trial.near
    first, last = (near if near and channel.locked else best).worst_stretch()
    if trial.excess <= 1 and best.misfit > 0.1 and _LEAST_PART_S <= last - first < end - start - 4:
        # A forgery may fill only part of the window.
        lag = max(channel.shift_s, 0)
        part = _try(channel, tracks, int(first) + lag, min(math.ceil(last) + lag, end))
        if part and part.excess - 0.5 > max(trial.excess, 0):
            return _mismatch(channel, part.best, part.excess - 0.5, (first, last))
    if best.misfit <= _AGREES and best.count >= 12 and abs(best.delay_s) < _LONGEST_DELAY_S:
        channel.lock(best.delay_s, trial.pulses)
    if drifting := _drifting(channel, trial, end):
        return drifting
    if best.misfit <= _AGREES:
        return _unpaired(channel, trial, tracks.raw) or (
            _AGREEMENT if best.count >= 8 else _Opinion(0)
        )
    if trial.excess <= 0:
        return _Opinion(max(trial.excess, -0.3))
    return _mismatch(channel, best, trial.excess, (first, last) if channel.locked else (start, end))


def _drifting(channel: _Channel, trial: _Trial, end: int) -> _Opinion | None:
    if trial.excess > 1 or trial.doubt > 0.25 or trial.best.count < 12:
        return None
    interval_s = float(np.median(np.diff(trial.window.beats.time_s)))
    channel.drift.add(end, trial.best.delay_s, interval_s)
    if not (stretch := channel.drift.stretch(end)):
        return None
    sign = (
        f"the {channel.words} has the ECG's rate but slides back and forth against its beats, "
        "where a real pulse keeps its delay"
    )
    return _Opinion(0.5 * (stretch[1] == end), (max(stretch[0] - WINDOW_S, 0), end), sign)


def _mismatch(
    channel: _Channel, pairing: Pairing, excess: float, span: tuple[float, float]
) -> _Opinion:
    sign = (
        f"the {channel.words} beats to another rhythm than the ECG: at the best delay, "
        f"{pairing.pulse_miss.mean():.0%} of its clear pulses still miss their heartbeat"
    )
    return _Opinion(excess, span, sign)


def _try(channel: _Channel, tracks: Tracks, start: int, end: int) -> _Trial | None:
    series, shift = getattr(tracks, channel.role), channel.shift_s
    window = _window(tracks, max(start - max(shift, 0), 0), max(end - max(shift, 0), 1))
    first, last = (round(max(time + min(shift, 0), 0) * series.rate) for time in (start, end))
    upright = channel.role == "abp"
    values = series.samples(first, last)
    pulses = find_pulses(values, series.rate, first / series.rate, upright=upright)
    if not pulses:
        return None
    attempt = partial(pair, pulses=pulses, expected_s=channel.delay_s, jitter_s=channel.jitter_s)
    best = near = attempt(window.beats, reach_s=_NEAR_S)
    searched = True
    # Pacing spikes and noise can pull either of the two estimates of a beat's time about.
    for beats in (window.beats, replace(window.beats, time_s=window.found_s)):
        if not best or best.misfit > _AGREES:
            other = attempt(beats, reach_s=REACH_S)
            searched &= other is not None
            best = other if other and (not best or other.misfit < best.misfit) else best
    # The best of all delays may leave too few pairs to judge by, and a worse one proves nothing.
    if not best or (best.misfit > _AGREES and not searched):
        return None
    doubt = window.doubt + channel.doubts(pulses, window.end_s - window.start_s)
    if not upright and _moving(tracks, window, pulses):
        doubt += 1  # steps make a clear, steady wave in an optical sensor
    return _Trial(window, best, near, pulses, doubt)


def _window(tracks: Tracks, start: int, end: int) -> _Window:
    found = tracks.beats.between(start, end)
    signal = tracks.signal.samples(start * RATE, end * RATE)
    quality = tracks.quality.padded(start, end, Grade.GAP)
    readable = quality <= Grade.NOISY
    clear = (found["confidence"] > 0.65) & readable[found["time_s"].astype(int) - start]
    time_s = np.sort(start + centre(signal, (found["time_s"] - start) * RATE) / RATE)
    unsure = 1 - clear.sum() / max(len(clear), 1)
    doubt = 0.25 * unsure + 0.12 * np.mean(quality != Grade.USABLE)
    beats = Beats(time_s, clear, readable, start)
    return _Window(start, end, signal, beats, found["time_s"], float(doubt))


def _moving(tracks: Tracks, window: _Window, pulses: Pulses) -> bool:
    """Without an accelerometer: a heart at work, beside waves that come as fast as steps do."""
    if not tracks.acceleration:
        trains = window.beats.time_s, pulses.time_s
        return all(len(times) > 2 and np.median(np.diff(times)) < _EXERCISE_S for times in trains)
    rows = tracks.acceleration.between(window.start_s, window.end_s)
    rows = rows[np.isfinite(rows).all(axis=1)]
    return len(rows) > 1 and bool(np.sqrt(rows.var(axis=0).sum()) > _MOVING_G)


def _unpaired(channel: _Channel, trial: _Trial, raw: Series) -> _Opinion | None:
    pairing, window = trial.best, trial.window
    if trial.doubt - channel.doubt > 0.18:
        return None
    times, blanked = rubbed_out(pairing, window.beats.time_s, window.signal, window.start_s)
    channel.blanks |= blanked >= _LEAST_UNPAIRED
    times = times[:0] if channel.blanks else times
    # A value that is held is a dropout.
    times = times[[len(set(raw.between(t - 0.06, t + 0.06).tolist())) != 1 for t in times]]
    sign = f"the {channel.words} beats on steadily where the ECG pauses and is flat"
    if len(times) < _LEAST_UNPAIRED:
        times = drawn_in(pairing, window.beats.time_s, window.signal, window.start_s)
        sign = (
            f"the ECG has extra beats of the usual shape that the {channel.words} knows nothing of"
        )
    if len(times) < _LEAST_UNPAIRED:
        return None
    return _Opinion(0.4 * (len(times) - 2), (times[0] - 0.5, times[-1] + 0.5), sign)

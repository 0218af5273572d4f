"""Ventricular tachycardia and fibrillation, couplets and bigeminy.

Short runs show in the beat labels. In a long one the beats merge, or become the person's dominant
beat, so it is taken from what the beat network makes of each second.
"""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ecgtrust.engine.tracks import RATE, Cursor, Grade, Series, Tracks
from ecgtrust.models import Model
from ecgtrust.recording import Samples
from ecgtrust.report import Finding
from ecgtrust.rhythm.alarms import AlarmPolicy, Opinion
from ecgtrust.rhythm.beat_classes.inputs import AHEAD_S
from ecgtrust.rhythm.episodes import Rule, Sign, Watcher
from ecgtrust.rhythm.footfall import KEEPS_CADENCE, beats_go_on, in_step, keeps_cadence
from ecgtrust.rhythm.pulse import pulses_during
from ecgtrust.rhythm.wide_runs import BEATS, find_runs

_SURE = 0.9
_LINGER_S = 60
TACHYCARDIA = Rule(
    "ventricular_tachycardia",
    "Wide beats come in one or more fast runs over {length}{rate}.",
    4,
    linger_s=_LINGER_S,
    grave=True,
)
FIBRILLATION = Rule(
    "ventricular_fibrillation",
    "Fast waves take the place of the beats for {length}.",
    8,  # noise breaks it up, and each piece alone would be held
    linger_s=_LINGER_S,
    grave=True,
)
COUPLET = Rule("couplet", "Two ventricular beats come in a row.", 0)
BIGEMINY = Rule("bigeminy", "Every second beat is ventricular for {length}.", 3)

_BACK_S = 15
_SUSTAINED_S = 4
_LEAST_CHANCE = 0.7
_PLAIN_CHANCE = 0.85  # with this, one second less will do
_RUN_BEATS = 3
_SLOWEST_S = 0.6  # between the beats of a tachycardia: 100 a minute
_RATE_BEATS = 5
_UNSURE = 0.2  # a beat with less chance of being V ends a run
_IN_NOISE = 0.75  # the most that the labels alone can score in a noisy second
_CLEAR_S = 6
_SETTLING_S, _SETTLED_S = 10, 6  # how far back the useless signal may lie; how long it rings
_WAVES = slice(4, 15)  # in two seconds
_OTHER_PACE = 1.25
_NEIGHBOURS_S = 2.5
_RUN = re.compile("[Vv]{3,}")
_COUPLET = re.compile("(?=(?<!V)VV[^V])")
_BIGEMINY = re.compile("(?=(?:[NS]V){3})")


class VentricularWatcher(Watcher):
    """With the `model` of the beat classes, it also weighs short runs in every lead.

    `asystole` says of each second whether that alarm is raised.
    """

    def __init__(
        self,
        policy: AlarmPolicy | None = None,
        model: Model | None = None,
        asystole: Series | None = None,
    ) -> None:
        super().__init__(policy, TACHYCARDIA, FIBRILLATION, COUPLET, BIGEMINY)
        self._cursor = Cursor()
        self._sustained = TACHYCARDIA
        self._sustained_s = -math.inf
        self._sustained_beats = 0.0
        self._run = (0, 0.0)  # the beats in the last run, and its end
        self._model = model
        self._asystole = asystole or Series(1, np.bool_)
        self._lead_runs: dict[int, tuple[int, float]] = {}  # the same in each lead

    def advance(self, tracks: Tracks) -> Iterable[Finding]:
        if span := self._cursor.take(tracks, tracks.labels):
            signs = [*self._in_seconds(tracks, *span), *_bursts(tracks, *span)]
            signs += self._weighed_runs(tracks, *span)
            beats = tracks.labels.between(span[0] - _BACK_S, span[1])
            if (beats["label"] == "V").any():
                second = beats["time_s"].astype(np.int64) - span[0] + _BACK_S
                chances = tracks.ventricular.padded(span[0] - _BACK_S, span[1], 0)[second]
                noisy = tracks.quality.padded(span[0] - _BACK_S, span[1], 0)[second] > Grade.USABLE
                beats, fibrillating = beats.copy(), chances[:, 0] > 0.5
                beats["label"][fibrillating], beats["ventricular"][fibrillating] = "Q", 0
                labels = "".join(beats["label"].tolist())
                new = int(beats["time_s"].searchsorted(span[0]))
                signs += [
                    *self._runs(beats, chances[:, 1], noisy, new),
                    *_patterns(beats, labels, new),
                ]
            for rule, sign in sorted(signs, key=lambda pair: pair[1]):
                self._watches[rule].add(sign, tracks)
        return self._settle(self._cursor.done_s, tracks)

    def _in_seconds(self, tracks: Tracks, start: int, end: int) -> Iterator[tuple[Rule, Sign]]:
        """The seconds are known AHEAD_S before the labels, and an alarm should not wait."""
        first = start + AHEAD_S if start else 0
        chances = tracks.ventricular.padded(first + 1 - _SUSTAINED_S, end + AHEAD_S, 0)
        if chances.max() < _LEAST_CHANCE:
            return
        windows = sliding_window_view(chances.max(axis=1), _SUSTAINED_S)
        shares = sliding_window_view(chances[:, 0], _SUSTAINED_S).mean(axis=1)
        whole, latest = windows.mean(axis=1), windows[:, 1:].mean(axis=1)
        scores = np.maximum(whole, latest * (latest >= _PLAIN_CHANCE))
        for at in np.flatnonzero((scores >= _LEAST_CHANCE) & (windows[:, -1] > 0.5)).tolist():
            end_s = first + at + 1
            start_s = end_s - _SUSTAINED_S + int((windows[at] > 0.5).argmax())
            share, going_on = shares[at] / whole[at], end_s - self._sustained_s <= _SUSTAINED_S
            # The two shade into each other, so an episode keeps its name unless clearly wrong.
            if not going_on or not 0.25 < share < 0.85:
                self._sustained = FIBRILLATION if share > 0.65 else TACHYCARDIA
            if going_on:
                start_s = max(start_s, int(self._sustained_s))
            else:
                self._sustained_beats = 0
            self._sustained_s = end_s
            score = float(scores[at])
            sign = Sign(end_s - AHEAD_S, start_s, end_s, score, math.inf, 0, score >= _SURE)
            if self._sustained is TACHYCARDIA:
                sign = self._counted(sign, tracks)
            yield self._sustained, sign

    def _counted(self, sign: Sign, tracks: Tracks) -> Sign:
        """Beats may be too merged to find, so they are counted at no less than the slowest rate."""
        times = tracks.beats.between(sign.end_s - _SUSTAINED_S, sign.end_s)["time_s"]
        interval_s = float(np.median(np.diff(times))) if len(times) > _RUN_BEATS else math.inf
        self._sustained_beats += (sign.end_s - sign.start_s) / min(interval_s, _SLOWEST_S)
        known_s = interval_s if interval_s < _SLOWEST_S else 0
        return sign._replace(beats=self._sustained_beats, interval_s=known_s)

    def _runs(
        self, beats: NDArray[Any], chances: Samples, noisy: NDArray[np.bool_], new: int
    ) -> Iterator[tuple[Rule, Sign]]:
        """`chances` has the beat network's view of each beat's second, which adds to its own."""
        times, own = beats["time_s"].tolist(), beats["ventricular"]
        either = 1 - (1 - own) * (1 - chances * (own > _UNSURE))
        marks = np.where(beats["label"] == "V", "V", np.where(either > 0.5, "v", "-"))
        either[noisy & (chances < 0.5)] *= _IN_NOISE
        for found in _RUN.finditer("".join(marks.tolist())):
            for last in range(max(found.start() + _RUN_BEATS - 1, new), found.end()):
                # A run may slow down at its end, so its rate is taken over as much as there is.
                firsts = range(max(last + 1 - _RATE_BEATS, found.start()), last + 2 - _RUN_BEATS)
                first = next((f for f in firsts if _is_fast(times[f : last + 1])), None)
                if first is None or "V" not in marks[first : last + 1]:
                    continue
                count, end_s = self._run
                count = max(count + 1 if end_s == times[last - 1] else 0, last + 1 - first)
                self._run = count, times[last]
                score = float(either[first : last + 1].mean())
                interval_s = (times[last] - times[first]) / (last - first)
                sign = Sign(times[last], times[first], times[last], score, count, interval_s)
                yield TACHYCARDIA, sign

    def _weighed_runs(self, tracks: Tracks, start: int, end: int) -> Iterator[tuple[Rule, Sign]]:
        for lead, times, score in find_runs(self._model, tracks, start, end) if self._model else ():
            known = int(times[-1]) + 1 + AHEAD_S
            fibrillation = tracks.ventricular.between(known - _SUSTAINED_S - 1, known)[:, 0].mean()
            if score >= _LEAST_CHANCE and fibrillation < 0.5:
                count, end_s = self._lead_runs.get(lead, (0, 0))
                count = count + 1 if end_s == times[-2] else BEATS
                self._lead_runs[lead] = count, times[-1]
                interval_s = (times[-1] - times[0]) / (BEATS - 1)
                yield TACHYCARDIA, Sign(times[-1], times[0], times[-1], score, count, interval_s)

    def _second_opinion(self, rule: Rule, start_s: float, sign: Sign, tracks: Tracks) -> Opinion:
        if self._asystole.padded(int(sign.end_s) - 1, int(sign.end_s), False)[0]:
            return Opinion(doubt="These waves are so fine that the alarm is raised as asystole.")
        lately = sign.seen_s - FIBRILLATION.gap_s, sign.seen_s
        if rule is TACHYCARDIA and self._watches[FIBRILLATION].sounded(*lately):
            return Opinion(doubt="The alarm is raised as fibrillation.")
        pulses = pulses_during(tracks, start_s - 0.3, sign.end_s - 0.5)
        if any(pulse.vanished for pulse in pulses):
            return Opinion(sure=True)
        for pulse in pulses:
            # A fibrillating heart has no pulse at all, so there its size may vary as it likes.
            goes_on = pulse.unbroken if rule is FIBRILLATION else pulse.undisturbed
            if goes_on and pulse.interval_s > _OTHER_PACE * sign.interval_s:
                return Opinion(doubt="The pulse keeps its pace through these waves.")
        if in_step(tracks, sign.end_s):
            return Opinion(doubt="These waves keep time with the wearer's steps.")
        if not sign.unmistakable and beats_go_on(tracks, start_s, sign.seen_s + AHEAD_S):
            return Opinion(doubt="The usual beats go on at their own pace through these waves.")
        if (
            rule is TACHYCARDIA
            and not sign.unmistakable
            and keeps_cadence(tracks, start_s, sign.end_s)
        ):
            return Opinion(doubt=KEEPS_CADENCE)
        if rule is TACHYCARDIA and _is_settling(tracks, start_s, sign):
            return Opinion(
                doubt="The signal has just come on, and an amplifier rings as it starts."
            )
        return Opinion()


def _is_settling(tracks: Tracks, start_s: float, sign: Sign) -> bool:
    """Whether a run follows a useless signal, before any normal beats have shown the way."""
    if sign.end_s - start_s > _SETTLED_S:
        return False
    grades = tracks.quality.between(int(start_s) - _SETTLING_S, int(start_s))
    before = tracks.labels.between(start_s - _SETTLING_S, min(start_s, sign.seen_s - 1))
    normal = (before["label"] == "N") & (before["confidence"] > 0.9)
    return bool((grades > Grade.NOISY).sum() >= 2 and normal.sum() < _RUN_BEATS + 1)


def _is_fast(times: list[float]) -> bool:
    steps = [later - earlier for earlier, later in pairwise(times)]
    return sum(steps) < _SLOWEST_S * len(steps) and max(steps) < 2 * _SLOWEST_S


def _bursts(tracks: Tracks, start: int, end: int) -> Iterator[tuple[Rule, Sign]]:
    """Two seconds of merged waves, out of a clear signal, that have ventricular beats in them."""
    chances = tracks.ventricular.padded(start - 1, end + AHEAD_S, 0).max(axis=1)
    pairs = (chances[1:] + chances[:-1]) / 2
    brief = pairs[AHEAD_S:] < _LEAST_CHANCE  # what goes on is sustained, and has its alarm as soon
    for at in np.flatnonzero((pairs[:-AHEAD_S] >= _LEAST_CHANCE) & brief).tolist():
        first, chance = start + at - 1, float(chances[at : at + 2].mean())
        own = tracks.labels.between(first - 0.5, first + 2)["ventricular"]
        clear = tracks.quality.padded(first - _CLEAR_S, first, Grade.GAP) == Grade.USABLE
        calm = tracks.ventricular.padded(first - _CLEAR_S, first - 1, 0) < 0.5
        if clear.all() and calm.all() and (own > 0.5).any():
            signal = tracks.signal.padded(first * RATE, (first + 2) * RATE, 0)
            waves = _WAVES.start + int(np.abs(np.fft.rfft(signal))[_WAVES].argmax())
            score = 1 - (1 - chance) * (1 - float(own.mean()))
            beats = waves * chance  # they may fill only a part of the two seconds
            yield TACHYCARDIA, Sign(first + 2 - 1e-3, first, first + 2, score, beats, 2 / waves)


def _patterns(beats: NDArray[Any], labels: str, new: int) -> Iterator[tuple[Rule, Sign]]:
    times = beats["time_s"]
    # Each with the beats that it takes to see it, and the beats that it spans.
    for rule, pattern, seen, spanned in ((COUPLET, _COUPLET, 3, 2), (BIGEMINY, _BIGEMINY, 6, 6)):
        for found in pattern.finditer(labels, max(new + 1 - seen, 0)):
            first = found.start()
            if np.diff(times[first : first + spanned]).max() < _NEIGHBOURS_S:
                own = beats[first : first + spanned]
                score = float(own["confidence"][own["label"] == "V"].mean())
                at = times[[first + seen - 1, first, first + spanned - 1]].tolist()
                yield rule, Sign(at[0], at[1], at[2], score)

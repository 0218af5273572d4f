"""Supraventricular tachycardia: a fast run that starts and ends within a beat, unlike a sinus one.

Its first beats are labelled S. The later ones may become the wearer's dominant beat and be
labelled N, so the run is followed by its pace.
"""

from collections.abc import Iterable
from statistics import fmean, median

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgtrust.engine.tracks import Cursor, Grade, Tracks
from ecgtrust.report import Finding
from ecgtrust.rhythm.alarms import AlarmPolicy, Opinion
from ecgtrust.rhythm.episodes import Rule, Sign, Watcher
from ecgtrust.rhythm.footfall import KEEPS_CADENCE, keeps_cadence

SUPRAVENTRICULAR = Rule(
    "supraventricular_tachycardia",
    "Beats of the usual shape suddenly race, in one or more runs over {length}{rate}.",
    gap_s=2,
    linger_s=60,
)

_RUN_BEATS = 3
_BEFORE_BEATS = 4
_SLOWEST_S = 0.6  # 100 a minute
_LONGEST_S = 2.5
_SUDDEN = 0.78  # of the interval before
_LEAP = 0.62
_BREAK = 1.3  # times the run's recent intervals: one this long ends it
_ALARM_S = 60 / 140
_ALARM_BEATS = 8


class SupraventricularWatcher(Watcher):
    def __init__(self, policy: AlarmPolicy | None = None) -> None:
        super().__init__(policy, SUPRAVENTRICULAR)
        self._cursor = Cursor()
        self._times = np.arange(-_ALARM_BEATS, 0) * 2 * _LONGEST_S  # of the last beats
        self._labels = "N" * (_ALARM_BEATS - 1)
        self._beats = 0  # in the run that goes on
        self._limit_s = 0.0  # the longest interval that belongs to it

    def advance(self, tracks: Tracks) -> Iterable[Finding]:
        if span := self._cursor.take(tracks, tracks.labels):
            self._watch(tracks, *span)
        return self._settle(self._cursor.done_s, tracks)

    def _second_opinion(self, rule: Rule, start_s: float, sign: Sign, tracks: Tracks) -> Opinion:
        return Opinion(KEEPS_CADENCE if keeps_cadence(tracks, start_s, sign.end_s) else None)

    def _watch(self, tracks: Tracks, start: int, end: int) -> None:
        beats = tracks.labels.between(start, end)
        times, scores = beats["time_s"], tracks.beats.between(start, end)["confidence"]
        grades = tracks.quality.padded(start, end, Grade.GAP)[times.astype(np.int64) - start]
        labels = self._labels + "".join(
            np.where(grades > Grade.NOISY, "Q", beats["label"]).tolist()
        )
        known = np.concatenate([self._times, times])
        steps = np.diff(known)
        self._times, self._labels = known[-_ALARM_BEATS:], labels[1 - _ALARM_BEATS :]
        if not len(times):
            return
        windows = sliding_window_view(steps, _ALARM_BEATS)
        run, before = (
            windows[:, -_RUN_BEATS:],
            windows[:, -_RUN_BEATS - _BEFORE_BEATS : -_RUN_BEATS],
        )
        sudden = (run[:, -1] < _SLOWEST_S) & (run.max(axis=1) < 0.9 * before.max(axis=1))
        for at, may_start in enumerate(sudden.tolist()):
            if may_start or self._beats:
                recent = windows[at].tolist(), labels[at : at + _ALARM_BEATS]
                self._follow(tracks, float(times[at]), float(scores[at]), *recent)

    def _follow(
        self, tracks: Tracks, time_s: float, score: float, intervals: list[float], labels: str
    ) -> None:
        last = labels[-_RUN_BEATS:]
        run, before = intervals[-_RUN_BEATS:], intervals[:-_RUN_BEATS][-_BEFORE_BEATS:]
        start_s = time_s
        if self._beats:
            steady = run[-1] < min(self._limit_s, _BREAK * max(intervals[-1 - _RUN_BEATS : -1]))
            self._beats = self._beats + 1 if steady and set(last) & set("NS") else 0
        elif max(run) < 0.9 * (pace_s := median(before)):
            # Beside irregular beats none is labelled S, and a leap to a steady pace must do.
            leap = max(run) < min(_LEAP * pace_s, 1.15 * min(run), 0.85 * min(before))
            early = last.count("S") >= 2 and fmean(run) < min(_SUDDEN * pace_s, _SLOWEST_S)
            readable = "Q" not in labels and max(before) < _LONGEST_S
            if (early or leap) and readable and set(last) <= set("NS"):
                self._beats, start_s = _RUN_BEATS, time_s - sum(run[1:])
                self._limit_s = min(0.9 * pace_s, 1.1 * _SLOWEST_S)
        if self._beats:
            urgent = self._beats >= _ALARM_BEATS and fmean(intervals) < _ALARM_S
            sign = Sign(time_s, start_s, time_s, score, self._beats * urgent, run[-1])
            self._watches[SUPRAVENTRICULAR].add(sign, tracks)

"""Pauses, up to asystole: stretches without a beat in which the recorder is plainly still alive.

A flat line, a gap or noise is one only if the pulse vanishes too. `signal_lost` has the others.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ecgtrust.engine.tracks import HISTORY_S, Cursor, Series, Tracks
from ecgtrust.report import Finding
from ecgtrust.rhythm.alarms import AlarmPolicy, Opinion
from ecgtrust.rhythm.episodes import Rule, Sign, Watcher
from ecgtrust.rhythm.pulse import pulses_during
from ecgtrust.rhythm.stillness import QRS_S, Stillness

_LOST_S = 10  # an asystole is followed through this much that cannot be read

PAUSE = Rule("pause", "No beat comes for {length}.", gap_s=0, graded=False)
ASYSTOLE = replace(PAUSE, reason="Asystole: no beat comes for {length}.", gap_s=_LOST_S)

_SHORTEST_S = 2.0
_ALARM_S = 3.0
_ASYSTOLE_S = 4  # from this length on, it is reported without waiting for the beat that ends it
_FIRST_S = 6  # for this long the stretch is judged as a whole, and then second by second
_STILL_S = 5  # still seconds in a row that show an asystole whose beginning was hidden
_SPLIT_STILL_S, _SPLIT_S = 3, 9  # or so many in so long, if it began still
_CERTAIN_S = 8  # neither a low score nor motion holds the alarm of one this long
_OPENING_S = 1.6
_REPEAT_S = 60
_BY_PULSE = 0.7  # the score where only the pulse tells


class PauseWatcher(Watcher):
    """Reads the beats of `Heartbeats`. `asystole` says of each second if its alarm was raised."""

    def __init__(self, policy: AlarmPolicy | None = None) -> None:
        super().__init__(policy, PAUSE, ASYSTOLE)
        self.asystole = Series(1, np.bool_)
        self._cursor = Cursor()
        self._known = np.zeros(0, bool)  # its next values
        self._last: np.void | None = None  # the last beat
        self._stillness: Stillness | None = None
        self._judged_s = self._still = 0
        self._ever_still = 0
        self._open_s: float | None = None  # the start of the asystole that goes on
        self._seen_s = 0.0

    def advance(self, tracks: Tracks) -> Iterable[Finding]:
        if span := self._cursor.take(tracks, tracks.beats):
            self.asystole.forget(span[0] - HISTORY_S)
            self._known = np.zeros(span[1] - span[0], bool)
            beats = tracks.beats.between(*span)
            if self._last is not None:
                beats = np.r_[self._last, beats]
            times = beats["time_s"].tolist()
            for at in np.flatnonzero(np.diff(times) >= _SHORTEST_S).tolist():
                self._follow(tracks, beats[at], times[at + 1], ended=True)
            if times:
                self._last, now_s = beats[-1].copy(), min(span[1], tracks.raw.end_s)
                if now_s - times[-1] >= _ALARM_S:
                    self._follow(tracks, beats[-1], now_s, ended=tracks.closed)
            self.asystole.append(self._known)
        return self._settle(self._cursor.done_s, tracks)

    def _follow(self, tracks: Tracks, beat: np.void, end_s: float, *, ended: bool) -> None:
        """Add the signs of the silence after a beat, as far as `end_s`."""
        start_s, watch = float(beat["time_s"]), self._watches[ASYSTOLE]
        if self._stillness is None or self._stillness.start_s != start_s:
            self._stillness, self._open_s, self._still = Stillness(tracks, beat), None, 0
            self._judged_s, self._ever_still = int(start_s), 0
        for second in range(self._judged_s + 1, math.floor(end_s) + 1):
            self._judge(tracks, self._stillness, second)
            self._judged_s = second
            if self._open_s is not None and watch.raised:
                self._known[second - 1 - self.asystole.size] = True
        if not ended:
            return
        if self._open_s is not None:
            watch.end(end_s if end_s - self._seen_s < _SHORTEST_S + 1 else self._seen_s)
        elif end_s - start_s <= _FIRST_S and (score := _opening(tracks, self._stillness, end_s)):
            due = math.inf if end_s - start_s >= _ALARM_S else 0
            watch = self._watches[ASYSTOLE if end_s - start_s >= _ASYSTOLE_S else PAUSE]
            watch.add(Sign(end_s, start_s, end_s, score, due), tracks)
            watch.end(end_s)

    def _judge(self, tracks: Tracks, stillness: Stillness, second: int) -> None:
        length_s = second - stillness.start_s
        if length_s < _SHORTEST_S:
            return
        score = stillness.between(
            second - 1 - QRS_S, second - QRS_S, known=self._open_s is not None
        )
        self._still = self._still + 1 if score else 0
        self._ever_still += score > 0
        if self._open_s is not None and second - self._seen_s > _LOST_S:
            self._open_s = None
        if self._open_s is None and length_s >= _ASYSTOLE_S:
            if length_s <= _FIRST_S and (first := _opening(tracks, stillness, second)):
                self._open_s, score = stillness.start_s, first
            elif length_s <= _SPLIT_S and self._is_split(stillness):
                self._open_s = stillness.start_s
            elif self._still >= _STILL_S:
                hidden = length_s - self._still > _ALARM_S
                self._open_s = second - self._still if hidden else stillness.start_s
        if self._open_s is not None and score:
            self._seen_s = second
            self._watches[ASYSTOLE].add(Sign(second, self._open_s, second, score, math.inf), tracks)

    def _is_split(self, stillness: Stillness) -> bool:
        """Whether it was still both before and since an artefact."""
        enough = self._ever_still >= _SPLIT_STILL_S and self._still >= 2
        return enough and bool(stillness.since_beat(stillness.start_s + _OPENING_S))

    def _second_opinion(self, rule: Rule, start_s: float, sign: Sign, tracks: Tracks) -> Opinion:
        pulses = pulses_during(tracks, start_s, sign.end_s - 0.5)
        if any(p.longest_gap_s < min(1.6 * p.interval_s, _SHORTEST_S) for p in pulses):
            return Opinion(doubt="The pulse goes on, so the heart is beating.")
        if rule is PAUSE and self.sounded(start_s - _REPEAT_S, sign.seen_s):
            return Opinion(doubt="A pause raised this alarm less than a minute earlier.")
        return Opinion(sure=sign.end_s - start_s >= _CERTAIN_S or any(p.vanished for p in pulses))


def _opening(tracks: Tracks, stillness: Stillness, end_s: float) -> float:
    """The score of a pause that has lasted a few seconds at most. 0 if it is none."""
    start_s = stillness.start_s
    if score := stillness.since_beat(end_s):
        before = tracks.beats.between(start_s - 12, start_s + QRS_S)
        # Pacing spikes may have been taken for doubtful beats between the sure ones.
        return min(score, float(np.quantile(before["confidence"], 0.7)))
    if end_s - start_s < _ASYSTOLE_S or tracks.ventricular.between(start_s, int(end_s)).max() > 0.5:
        return 0
    pulses = pulses_during(tracks, start_s, end_s - 0.5)
    return _BY_PULSE if pulses and all(pulse.vanished for pulse in pulses) else 0

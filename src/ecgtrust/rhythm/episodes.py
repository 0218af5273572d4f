"""Joins signs of one rhythm into episodes, and decides their alarms."""

import math
from bisect import bisect
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal, NamedTuple

from ecgtrust.engine.tracks import HISTORY_S, Grade, Tracks
from ecgtrust.report import Finding
from ecgtrust.rhythm.alarms import AlarmPolicy, Opinion, why_held
from ecgtrust.rhythm.footfall import has_stopped

_MOST_OF_A_STRIP = 0.6
_MOST_UNREADABLE = 0.4
_LEAD_IN_S = 8
_WORSE_S = 4
_SUSTAINED_S = 30


class Sign(NamedTuple):
    """A stretch that shows the rhythm. Signs reach a watch in order of `seen_s`."""

    seen_s: float
    start_s: float
    end_s: float
    score: float
    beats: float = 0  # consecutive beats that call for an alarm; infinite where none are counted
    interval_s: float = 0  # between beats; 0 if it is not known
    unmistakable: bool = False  # it makes up for two seconds of noise


@dataclass(frozen=True)
class Rule:
    """`reason` may use ``{length}`` and ``{rate}``.

    An episode ends after `gap_s` without a sign, or after `linger_s` once its alarm is raised, so
    that one which flickers has one alarm. It is reported once it lasts `least_s`, and may have an
    alarm once it lasts `alarm_s`; most of a short recording does for either.

    One that is `grave` has the score of its best sign that calls for an alarm, so that a doubtful
    beginning delays nothing. If it returns for twice as long as before, that is a new episode.
    """

    kind: str
    reason: str
    gap_s: float
    least_s: float = 0
    alarm_s: float = 0
    linger_s: float = 0
    graded: bool = True  # whether the quality of its seconds says anything about it
    grave: bool = False


@dataclass
class _Episode:
    start_s: float
    end_s: float
    seen_s: float
    signs: int = 0
    scores: float = 0
    unreadable: int = 0
    intervals: int = 0
    intervals_s: float = 0
    beats: float = 0
    best: float = 0
    motion: int = -1
    opinion: Opinion = field(default_factory=Opinion)
    alarm: Literal["raised", "held"] | None = None
    held_reason: str | None = None

    @property
    def score(self) -> float:
        return max(self.scores / self.signs, self.best)

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s


class Watch:
    """An alarm that is raised stays raised. One that is held is raised when its reason passes."""

    def __init__(
        self, rule: Rule, policy: AlarmPolicy, ask: Callable[[float, Sign, Tracks], Opinion]
    ) -> None:
        self._ask = ask
        self._rule = rule
        self._policy = policy
        self._open: _Episode | None = None
        self._finished: list[Finding] = []
        self._return: tuple[_Episode, _Episode] | None = None  # it, before and since its last gap
        self._longest_s = 0.0  # of its runs before that
        self._sounded_s: list[float] = []  # the recent signs of episodes with a raised alarm
        self._settled_s = 0.0
        self.end_s = 0.0
        self.raised = False  # the alarm of the episode that goes on

    @property
    def _gap_s(self) -> float:
        return max(self._rule.gap_s, self._rule.linger_s * self.raised)

    def add(self, sign: Sign, tracks: Tracks) -> None:
        if self._open and sign.seen_s - self._open.seen_s > self._gap_s:
            self._finish(math.inf)
        episode = self._open = self._open or self._begin(sign, tracks)
        if self._rule.grave and self.raised and sign.seen_s - episode.seen_s > self._rule.gap_s:
            last = self._return[1] if self._return else episode
            self._longest_s = max(self._longest_s, last.length_s)
            self._return = replace(episode), self._begin(sign, tracks)
        self._note(episode, sign, tracks)
        if self._return and self._longest_s < _SUSTAINED_S:
            before, since = self._return
            self._note(since, sign, tracks)
            if since.alarm == "raised" and since.length_s >= max(_WORSE_S, 2 * self._longest_s):
                self._finished += self._state(before, math.inf)
                self._open, self._return = since, None
        self.end_s, self.raised = episode.end_s, episode.alarm == "raised"
        if self.raised:
            self._sounded_s.append(sign.seen_s)

    def _note(self, episode: _Episode, sign: Sign, tracks: Tracks) -> None:
        episode.end_s = max(episode.end_s, sign.end_s)
        episode.seen_s = sign.seen_s
        episode.signs += 1
        episode.scores += sign.score
        episode.intervals += sign.interval_s > 0
        episode.intervals_s += sign.interval_s
        episode.beats = sign.beats
        due = sign.beats >= self._policy.beats
        episode.best = max(episode.best, sign.score * (due and self._rule.grave))
        if sign.beats and episode.alarm != "raised":
            second = min(math.ceil(sign.end_s), tracks.quality.size) - 1
            grade = int(tracks.quality.padded(second, second + 1, Grade.USABLE)[0])
            if sign.unmistakable:
                episode.unreadable = max(episode.unreadable - 2, 0)
            episode.unreadable += self._rule.graded and grade > Grade.NOISY
            episode.motion = int(tracks.motion.padded(second, second + 1, -1)[0])
            if episode.motion > 0 and has_stopped(tracks, sign.end_s):
                episode.motion = 0
            if due:
                episode.opinion = self._ask(episode.start_s, sign, tracks)
            self._decide(episode, math.inf)

    def sounded(self, start_s: float, end_s: float) -> bool:
        """Whether it had a sign between two recent times, with its alarm raised."""
        return bisect(self._sounded_s, end_s) > bisect(self._sounded_s, start_s)

    def end(self, end_s: float) -> None:
        """Finish the episode, whose end is known."""
        if self._open:
            self.end_s = self._open.end_s = max(self._open.end_s, end_s)
        self._finish(math.inf)

    def _begin(self, sign: Sign, tracks: Tracks) -> _Episode:
        """What grows out of noise is likely more of it, and must outlast it to raise an alarm."""
        second = int(sign.start_s)
        before = tracks.quality.padded(second - _LEAD_IN_S, second, Grade.USABLE)
        noise = int(((before == Grade.NOISE) | (before == Grade.CLIPPED)).sum())
        unreadable = noise if 2 * noise >= _LEAD_IN_S else 0
        if self._rule.grave:  # an arrest must not wait more than five signs
            unreadable = min(unreadable, 2)
        return _Episode(max(sign.start_s, self.end_s), 0, 0, unreadable=unreadable)

    def settle(self, now_s: float, tracks: Tracks) -> list[Finding]:
        """The episodes that are over, given that every sign up to `now_s` has been added."""
        if self._open and now_s - self._open.seen_s > self._gap_s:
            self._finish(math.inf)
        elif self._open and tracks.duration_s is not None:
            self._finish(tracks.duration_s)
        del self._sounded_s[: bisect(self._sounded_s, self._settled_s - HISTORY_S)]
        self._settled_s = now_s
        finished, self._finished = self._finished, []
        return finished

    def ongoing(self) -> list[Finding]:
        return self._state(self._open, math.inf) if self._open else []

    def _finish(self, duration_s: float) -> None:
        if self._open:
            self._decide(self._open, duration_s)
            self._finished += self._state(self._open, duration_s)
        self._open, self._return, self._longest_s, self.raised = None, None, 0, False

    def _lasts(self, episode: _Episode, least_s: float, duration_s: float) -> bool:
        recorded_s = min(episode.seen_s + self._rule.gap_s, duration_s)
        return episode.length_s >= min(least_s, _MOST_OF_A_STRIP * recorded_s)

    def _decide(self, episode: _Episode, duration_s: float) -> None:
        due = episode.beats >= self._policy.beats and episode.alarm != "raised"
        if due and self._lasts(episode, self._rule.alarm_s, duration_s):
            hidden = episode.unreadable > _MOST_UNREADABLE * episode.signs
            episode.held_reason = episode.opinion.doubt
            if not any(episode.opinion):
                episode.held_reason = why_held(self._policy, episode.score, episode.motion, hidden)
            episode.alarm = "held" if episode.held_reason else "raised"

    def _state(self, episode: _Episode, duration_s: float) -> list[Finding]:
        if not (episode.alarm or self._lasts(episode, self._rule.least_s, duration_s)):
            return []
        rate = ""
        if episode.intervals:
            rate = f", at about {60 * episode.intervals / episode.intervals_s:.0f} beats a minute"
        length = length_words(episode.length_s)
        finding = Finding(
            "rhythm",
            self._rule.kind,
            episode.start_s,
            episode.end_s,
            episode.score,
            self._rule.reason.format(length=length, rate=rate),
            episode.alarm,
            episode.held_reason,
        )
        return [finding]


def length_words(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


class Watcher:
    """The part that all stages which watch for rhythms share."""

    def __init__(self, policy: AlarmPolicy | None, *rules: Rule) -> None:
        self._watches = {
            rule: Watch(rule, policy or AlarmPolicy(), partial(self._second_opinion, rule))
            for rule in rules
        }

    def _second_opinion(self, rule: Rule, start_s: float, sign: Sign, tracks: Tracks) -> Opinion:
        """Asked at each sign of an episode whose alarm is due and not yet raised."""
        return Opinion()

    def sounded(self, start_s: float, end_s: float) -> bool:
        return any(watch.sounded(start_s, end_s) for watch in self._watches.values())

    def _settle(self, now_s: float, tracks: Tracks) -> list[Finding]:
        return [found for watch in self._watches.values() for found in watch.settle(now_s, tracks)]

    def ongoing(self) -> list[Finding]:
        return [finding for watch in self._watches.values() for finding in watch.ongoing()]

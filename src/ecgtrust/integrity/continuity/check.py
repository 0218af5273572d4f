"""The continuity check: was anything cut out, moved, or drawn over?

Honest recorders also lose packets, and join or fill in what is left. So what is seen gets a placed
finding and leaves the check inconclusive. It fails only where no such fault explains it.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from ecgtrust.engine.tracks import Grade, Tracks
from ecgtrust.integrity.continuity.cuts import Cut, CutFinder
from ecgtrust.integrity.continuity.drawn import Drawn, DrawnFinder
from ecgtrust.integrity.evidence import failure
from ecgtrust.integrity.perceptron import Perceptron
from ecgtrust.models import Model
from ecgtrust.report import CheckResult, Finding, clock, lead_words

_WAIT_S = 80  # for the splice check to claim a join as its own
_NEAR_S = 1.5
_SHAPES = {
    "line": "is a straight line, without the recorder's own noise",
    "flat": "is a level line that meets the signal at both ends",
    "smooth": "is smoothed over: its beats and the recorder's own noise are both gone",
}


class ContinuityCheck:
    """`model` is the splice model, and `splices` gives the splice check's findings so far."""

    name = "continuity"

    def __init__(self, model: Model, leads: int, splices: Callable[[], list[Finding]]) -> None:
        self._rule = model.settings.get("cut_threshold", {})
        self._judge = Perceptron(model.settings["judge"]["cut"] if self._rule else {})
        self._cuts, self._drawn = CutFinder(), [DrawnFinder() for _ in range(leads)]
        self._splices = splices
        self._waiting: list[Finding] = []
        self._worst: list[Finding] = []
        self._count = 0
        self._doubt: str | None = None

    def advance(self, tracks: Tracks) -> Iterable[Finding]:
        findings = self._drawn_over(tracks)
        for cut in self._cuts.advance(tracks) if self._rule else ():
            growth = math.log(max(cut.time_s / self._rule["from_s"], 1))
            limit = self._rule["score"] + self._rule["per_log_length"] * growth
            if (margin := self._judge(cut.features) - limit) > 0:
                self._waiting.append(_join(tracks, cut, margin))
        now_s = math.inf if tracks.closed else tracks.raw.end_s - _WAIT_S
        if due := [finding for finding in self._waiting if finding.end_s < now_s]:
            self._waiting = self._waiting[len(due) :]
            findings += self._unclaimed(due)
        self._doubt = self._doubt or next((finding.reason for finding in findings), None)
        return findings

    def ongoing(self) -> list[Finding]:
        return self._unclaimed(self._waiting) if self._waiting else []

    def result(self) -> CheckResult:
        if self._worst:
            return failure(self._worst, self._count)
        return CheckResult("inconclusive", self._doubt) if self._doubt else CheckResult("passed")

    def _unclaimed(self, joins: list[Finding]) -> list[Finding]:
        spans = [(f.start_s - _NEAR_S, f.end_s + _NEAR_S) for f in self._splices()]
        return [join for join in joins if not any(a < join.start_s < b for a, b in spans)]

    def _drawn_over(self, tracks: Tracks) -> list[Finding]:
        leads = tracks.leads or (tracks,)
        found = [
            (d, lead) for f, lead in zip(self._drawn, leads, strict=True) for d in f.advance(lead)
        ]
        findings: list[Finding] = []
        for drawn, lead in sorted(found, key=lambda pair: pair[0].start_s):
            if findings and drawn.start_s < findings[-1].end_s:
                findings[-1] = replace(findings[-1], leads=(*findings[-1].leads, lead.name))
                continue
            span = drawn.start_s, drawn.end_s
            where = f"From {clock(span[0])} to {clock(span[1])} the signal {_SHAPES[drawn.shape]}."
            going = [other.name for other in leads if _beats_on(other, drawn)]
            # A lead that comes off goes flat, and lost packets are lost in every lead.
            if going and drawn.shape == "line":
                reason = f"{where} No packet was lost, for the beats go on in {lead_words(going)}."
                self._count += 1
            else:
                reason = f"{where} It was erased, or the recorder filled in what it had lost."
            score = 0.95 if going and drawn.shape == "line" else 0.5
            findings.append(
                Finding("integrity", self.name, *span, score, reason, leads=(lead.name,))
            )
            self._worst = self._worst or findings[-1:] * (score > 0.5)
        return findings


def _beats_on(lead: Tracks, drawn: Drawn) -> bool:
    start, end = math.ceil(drawn.start_s), int(drawn.end_s)
    grades = lead.quality.samples(start, end)
    beats = len(lead.beats.between(drawn.start_s + 0.2, drawn.end_s - 0.2))
    return beats >= 2 and bool(len(grades) and np.mean(grades <= Grade.NOISY) > 0.5)


def _join(tracks: Tracks, cut: Cut, margin: float) -> Finding:
    signs = ", ".join(cut.signs[:-1]) + " and " * (len(cut.signs) > 1) + "".join(cut.signs[-1:])
    broken = f", and there is a jump in {signs}" if signs else ""
    reason = (
        f"The signal is joined at {clock(cut.time_s)}{broken}. Something was cut out or moved, or "
        "the recorder lost packets without a trace."
    )
    names = tuple((tracks.leads or (tracks,))[index].name for index in cut.leads)
    score = 0.8 / (1 + math.exp(-margin))
    span = cut.time_s - 0.25, cut.time_s + 0.25
    return Finding("integrity", "continuity", *span, score, reason, leads=names)

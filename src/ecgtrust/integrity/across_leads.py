"""One check on every lead, with what it finds at one place gathered from all of them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

from ecgtrust.engine.tracks import Check, Ongoing, Tracks
from ecgtrust.integrity.decision import Decision, Outcome, margin_of
from ecgtrust.integrity.evidence import failure
from ecgtrust.report import CheckResult, Finding, clock, lead_words

_WAIT_S = 90  # for the other leads to find the same
_NEAR_S = 1.0


class _Found(NamedTuple):
    lead: int
    finding: Finding
    ended: bool


class AcrossLeads:
    """A finding stands if most of the leads that can be read there show it.

    `checks` has one of the same kind for each of the recording's leads, or one for them all.
    """

    def __init__(self, checks: Sequence[Check], *, live: bool = True) -> None:
        """Unless `live`, findings wait for the end, when the recording's length is known."""
        self.name = checks[0].name
        self.checks, self._live = checks, live
        self._tracks: Tracks | None = None
        self._waiting: list[_Found] = []
        self._best: list[Finding] = []
        self._count = 0
        self._doubt: str | None = None

    @property
    def notes(self) -> list[str]:
        return [note for check in self.checks for note in getattr(check, "notes", ())]

    def advance(self, tracks: Tracks) -> Iterable[Finding]:
        self._tracks, several = tracks, len(self.checks) > 1
        for lead, check in enumerate(self.checks):
            found = check.advance(tracks.leads[lead] if several else tracks)
            self._waiting += [_Found(lead, finding, True) for finding in found]
        if not self._waiting or not (self._live or tracks.closed):
            return ()
        findings: list[Finding] = []
        groups, self._waiting = self._groups(with_ongoing=several and not tracks.closed), []
        for group in groups:
            late = all(f.ended and f.finding.end_s < tracks.raw.end_s - _WAIT_S for f in group)
            if late or tracks.closed or not several:
                findings += self._settle(group)
            else:
                self._waiting += [found for found in group if found.ended]
        return findings

    def ongoing(self) -> list[Finding]:
        groups = self._groups(with_ongoing=True)
        return [
            f for group in groups if self._outcome(group) == "failed" for f in self._join(group)
        ]

    def result(self) -> CheckResult:
        if self._best:
            return failure(self._best, self._count)
        if self._doubt:
            return CheckResult("inconclusive", self._doubt)
        results = [getattr(check, "result_if_dismissed", check.result)() for check in self.checks]
        ran = [result for result in results if result.status != "not_run"]
        doubts = [result for result in ran if result.status == "inconclusive"]
        if 2 * len(doubts) > len(ran):
            return doubts[0]
        return CheckResult("passed") if ran else results[0]

    def _outcome(self, group: list[_Found]) -> Outcome:
        most = 2 * len({found.lead for found in group}) > self._readable(group)
        return "failed" if most else "inconclusive"

    def _readable(self, group: list[_Found]) -> int:
        if len(self.checks) == 1:
            return 1
        assert self._tracks and self._tracks.log
        span = min(f.finding.start_s for f in group), max(f.finding.end_s for f in group)
        return len({found.lead for found in group}.union(self._tracks.log.readable(*span)))

    def _groups(self, *, with_ongoing: bool) -> list[list[_Found]]:
        """The findings of all leads, gathered by kind and place."""
        found = list(self._waiting)
        for lead, check in enumerate(self.checks if with_ongoing else ()):
            found += [_Found(lead, f, False) for f in cast(Ongoing, check).ongoing()]
        if len(self.checks) == 1:
            return [[one] for one in found]
        groups: list[list[_Found]] = []
        kind, end_s = "", 0.0
        for one in sorted(found, key=lambda f: (f.finding.kind, f.finding.start_s, f.lead)):
            if one.finding.kind != kind or one.finding.start_s > end_s + _NEAR_S:
                groups.append([])
                kind, end_s = one.finding.kind, 0.0
            groups[-1].append(one)
            end_s = max(end_s, one.finding.end_s)
        return groups

    def _settle(self, group: list[_Found]) -> list[Finding]:
        findings, outcome = self._join(group), self._outcome(group)
        if outcome != "failed":
            if outcome == "inconclusive" and not self._doubt:
                self._doubt = self._why_doubted(findings[0], self._readable(group))
            return []
        self._count += len(findings)
        self._best = [max(self._best + findings, key=lambda finding: finding.score)]
        return findings

    def _why_doubted(self, finding: Finding, readable: int) -> str:
        if 2 * len(finding.leads) > readable or readable == 1:
            return f"{finding.reason} But some honest recordings of this length show as much."
        return (
            f"What looks altered from {clock(max(finding.start_s, 0))} to {clock(finding.end_s)} "
            f"shows only in {lead_words(finding.leads)}, and could be a fault of the recording."
        )

    def _join(self, group: list[_Found]) -> list[Finding]:
        """The findings of the lead that shows it best, in the name of all that show it."""
        assert self._tracks
        if len(self.checks) == 1:
            return [found.finding for found in group]

        def weight(found: _Found) -> tuple[float, float]:
            return round(found.finding.score, 2), found.finding.end_s - found.finding.start_s

        best = max(group, key=weight).lead
        names = tuple(self._tracks.leads[i].name for i in sorted({f.lead for f in group}))
        return [
            replace(finding, leads=names, reason=f"{finding.reason} Seen in {lead_words(names)}.")
            for lead, finding, _ in group
            if lead == best
        ]


class Decided(AcrossLeads):
    """The checks' findings are suspicions, and the decision says which of them stand."""

    def __init__(self, checks: Sequence[Check], decision: Decision, *, live: bool = False) -> None:
        super().__init__(checks, live=live)
        self._decision = decision

    def _outcome(self, group: list[_Found]) -> Outcome:
        assert self._tracks
        by_score = sorted(group, key=lambda found: found.finding.score)
        margins = {found.lead: margin_of(found.finding) for found in by_score}
        length_s = self._tracks.raw.end_s
        return self._decision.outcome(self.name, margins, self._readable(group), length_s)

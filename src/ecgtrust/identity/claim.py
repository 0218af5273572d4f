"""Is a whole recording, from end to end, of the person it is said to be of?"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ecgtrust.dsp.vectors import unit
from ecgtrust.engine.tracks import Tracks
from ecgtrust.identity.comparison import best_match
from ecgtrust.identity.embedded_windows import Window, WindowScan
from ecgtrust.identity.encoder import Encoder
from ecgtrust.identity.lead_names import shared_leads, surely_differ
from ecgtrust.identity.policy import Policy
from ecgtrust.identity.results import unshared_note
from ecgtrust.identity.template import Template
from ecgtrust.recording import Samples
from ecgtrust.report import CheckResult, Finding, clock, lead_words

_GROUP = 2  # windows that are judged together
_SURELY_NOT = 0.02
_LEAST_WEIGHT = 6.0  # in clean beats, for a mismatch to fail the check


class ClaimCheck:
    """Fails only if no part matches. Where some part does, the rest may be the wearer's own
    change of conduction or posture, which is for the wearer check to tell."""

    name = "identity"
    every_lead = True

    def __init__(
        self, encoder: Encoder, policy: Policy, person: str, templates: Sequence[Template]
    ) -> None:
        self._encoder, self._policy = encoder, policy
        self._person, self._templates = person, templates
        self._scan = WindowScan(encoder)
        self._names: tuple[str, ...] = ()
        self._used: set[str] = set()
        self._group: list[tuple[Window, ...]] = []
        self._open: Finding | None = None
        self._first: Finding | None = None
        self._best: float | None = None
        self._weight = 0.0

    def advance(self, tracks: Tracks) -> Iterable[Finding]:
        leads = tracks.leads or (tracks,)
        self._names = tuple(lead.name for lead in leads)
        leads = tuple(lead for lead in leads if self._wanted(lead.name))
        findings: list[Finding] = []
        for windows in self._scan.in_leads(leads):
            if any(window.clear for window in windows):
                # A group waits for the next window, so that a last short one can join it.
                last = windows[0].end_s - windows[0].piece.start_s < 10
                if len(self._group) >= _GROUP and not last:
                    findings += self._judge()
                self._group.append(windows)
        if tracks.closed:
            findings += [*self._judge(), *self._close()]
        return findings

    def _wanted(self, name: str) -> bool:
        """A template that shares no lead with the recording is compared with every one."""
        each = (shared_leads(self._names, template.leads) for template in self._templates)
        return any(not pairs or self._names.index(name) in dict(pairs) for pairs in each)

    @property
    def notes(self) -> list[str]:
        notes = []
        if not any(shared_leads(self._names, template.leads) for template in self._templates):
            notes += unshared_note(self._person, self._names, self._templates[0].leads)
        if self._used and len(self._names) > 1:
            used = [name for name in self._names if name in self._used]
            unused = [name for name in self._names if name not in self._used]
            rest = f", and not in {lead_words(unused)}" if unused else ""
            notes.append(
                f"The wearer was compared with {self._person} in {lead_words(used)}{rest}."
            )
        return notes

    def ongoing(self) -> list[Finding]:
        return [self._open] if self._open else []

    def result(self) -> CheckResult:
        who = self._person
        if self._best is None:
            return CheckResult("inconclusive", f"Too few beats can be read to verify {who}.")
        comparable = not all(surely_differ(self._names, t.leads) for t in self._templates)
        if self._best < _SURELY_NOT and self._weight >= _LEAST_WEIGHT and comparable:
            return CheckResult("failed", f"No part of the recording matches {who}'s heartbeats.")
        if self._policy.zone(self._best) != "accept":
            return CheckResult("inconclusive", f"No part of the recording clearly matches {who}.")
        if self._first:
            span = f"{clock(self._first.start_s)} to {clock(self._first.end_s)}"
            return CheckResult("inconclusive", f"Part of it, first {span}, does not match {who}.")
        return CheckResult("passed")

    def _judge(self) -> Iterator[Finding]:
        group, self._group = self._group, []
        names = [name for name in self._names if self._wanted(name)]
        sums = [_summed(windows) for windows in zip(*group, strict=True)]
        most = max((weight for _, weight in sums), default=0.0)
        vectors = [None if one is None else one * np.float32(w / most) for one, w in sums]
        template = Template.of(dict(zip(names, vectors, strict=False)))
        match = template and best_match(self._encoder, template, self._templates)
        if not match:
            return
        probability, start_s, end_s = (
            match.probability,
            group[0][0].piece.start_s,
            group[-1][0].end_s,
        )
        self._best = max(probability, self._best or 0.0)
        self._weight += max(sums[names.index(name)][1] for name in match.leads)
        self._used.update(match.leads)
        if self._policy.zone(probability) != "reject":
            yield from self._close()
        elif self._open:
            doubt = max(self._open.score, 1 - probability)
            self._open = replace(self._open, end_s=end_s, score=doubt)
        else:
            reason = f"The heartbeats do not match {self._person}'s."
            self._open = Finding(
                "identity", "mismatch", start_s, end_s, 1 - probability, reason, leads=match.leads
            )

    def _close(self) -> Iterator[Finding]:
        if self._open:
            self._first = self._first or self._open
            yield self._open
        self._open = None


def _summed(windows: Iterable[Window]) -> tuple[Samples | None, float]:
    """The mean embedding of one lead's clear windows, and their weight in clean beats."""
    clear = [window for window in windows if window.clear]
    if not clear:
        return None, 0.0
    weights = np.array([window.piece.weight for window in clear])
    return unit(weights @ np.array([window.person for window in clear])), float(weights.sum())

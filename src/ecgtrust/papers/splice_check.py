"""The splice check for a network that judges 4 s windows, as the splice paper's do."""

import math
from collections.abc import Iterable

import numpy as np

from ecgtrust.engine.tracks import Check, Grade, Tracks
from ecgtrust.errors import EcgTrustError
from ecgtrust.integrity.across_leads import AcrossLeads
from ecgtrust.integrity.decision import Decision
from ecgtrust.models import Model
from ecgtrust.papers.splice_inputs import HOP_S, WINDOW_S, window_input
from ecgtrust.recording import Samples
from ecgtrust.report import CheckResult, Finding, clock

_LIVE_WINDOWS = 640  # a stream of unknown length is judged as if it will last half an hour
_MOST_KEPT = 2000


def window_odds(model: Model, raw: Samples, fs: float) -> float:
    """The log-odds that 4 s of a lead are spliced."""
    return float(model.run(window_input(model.settings["input"], raw, fs)[None])[0][0])


def window_check(model: Model, decision: Decision, leads: int, live: bool) -> Check:
    """The decision is not asked: the model has a threshold of its own for each length."""
    checks = [WindowCheck(model) for _ in range(leads)]
    return AcrossLeads(checks) if leads > 1 else checks[0]


class WindowCheck:
    """Fails when a window scores higher than any should in a genuine recording of this length."""

    name = "splice"

    def __init__(self, model: Model) -> None:
        if "threshold" not in model.settings:
            raise EcgTrustError(f"{model.folder} is not calibrated; finish its training.")
        self._model = model
        self._rule = model.settings["threshold"]
        self._next = 0
        self._judged = 0
        self._kept: list[tuple[float, float]] = []  # log-odds and start
        self._result = CheckResult("passed")

    def threshold(self, windows: int) -> float:
        growth = self._rule["per_log_windows"] * math.log(windows or 1)
        return float(self._rule["score"] + growth)

    def advance(self, tracks: Tracks) -> Iterable[Finding]:
        while self._next * HOP_S + WINDOW_S <= min(tracks.fault.end_s, tracks.raw.end_s):
            self._judge(tracks, self._next * HOP_S)
            self._next += 1
        if not tracks.closed:
            return ()
        last_s = max(tracks.raw.end_s - WINDOW_S, 0)
        if last_s > (self._next - 1) * HOP_S + 0.1:
            self._judge(tracks, last_s)
        findings = self._findings(self._judged)
        if findings:
            self._result = CheckResult("failed", max(findings, key=lambda f: f.score).reason)
        elif not self._judged:
            reason = f"No {WINDOW_S} s of the signal are free of gaps and flat lines."
            self._result = CheckResult("inconclusive", reason)
        return findings

    def ongoing(self) -> list[Finding]:
        return self._findings(max(self._judged, _LIVE_WINDOWS))

    def result(self) -> CheckResult:
        return self._result

    def _judge(self, tracks: Tracks, start_s: float) -> None:
        raw = tracks.raw.between(start_s, start_s + WINDOW_S)
        faults = tracks.fault.samples(int(start_s), math.ceil(start_s + WINDOW_S))
        # A gap or a flat line has edges of its own, which are no seams.
        if not len(raw) or (faults >= Grade.FLAT).any() or not np.isfinite(raw).all():
            return
        self._judged += 1
        if (odds := window_odds(self._model, raw, tracks.raw.rate)) > self.threshold(1):
            self._kept.append((odds, start_s))
            if len(self._kept) > _MOST_KEPT:
                self._kept = sorted(self._kept, reverse=True)[: _MOST_KEPT // 2]

    def _findings(self, windows: int) -> list[Finding]:
        limit = self.threshold(windows)
        spans: list[tuple[float, float, float]] = []
        for start_s, odds in sorted((at, odds) for odds, at in self._kept if odds > limit):
            first_s = start_s
            if spans and start_s <= spans[-1][1]:
                first_s, _, earlier = spans.pop()
                odds = max(odds, earlier)
            spans.append((first_s, start_s + WINDOW_S, odds))
        return [
            Finding(
                *("integrity", "splice", start_s, end_s, 1 / (1 + math.exp(limit - odds))),
                f"Another signal is joined in between {clock(start_s)} and {clock(end_s)}.",
            )
            for start_s, end_s, odds in spans
        ]

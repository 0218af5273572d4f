"""The splice check: is part of this recording from someone else?"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from ecgtrust.engine.tracks import Series, Tracks
from ecgtrust.integrity.decision import Decision, score_of
from ecgtrust.integrity.perceptron import Perceptron
from ecgtrust.integrity.splice.history import MOST_WINDOWS, History
from ecgtrust.integrity.splice.seams import FAINTEST, SHORT_GAP_S, SeamScan
from ecgtrust.integrity.splice.second_look import LEAST_WINDOWS, second_look
from ecgtrust.integrity.splice.suspects import Judge, SeamSides, Suspect
from ecgtrust.models import Model
from ecgtrust.report import CheckResult, Finding, clock

_PAIR_S = (1.0, 60.0)  # a longer stretch is found by its two seams, each on its own
_PARTNERS = 3
_VOUCHED = 1.5  # off the log-odds for each end that the pulse vouches for; it may be forged too
_ALERT_S = 20.0  # for this long after a doubtful seam, a stream is previewed for the next
_HASTE = 1.0  # off the log-odds of what is previewed
_FAINTEST_OF_SEVERAL = -1.5  # fainter seams are most of the work, and decide nothing across leads
_MOST_KEPT = 2000
_LIVE_WINDOWS = 1024
_KEPT_FROM = -3.0  # the least margin at first look
_CROWD_S = 2.5
_ECHO_S = 5.0  # a lone seam this near a placed span does not open another


class SuspectFinder:
    """Turns seams into suspects: each seam alone, and with the strongest ones before it."""

    def __init__(self, model: Model, faintest: float = FAINTEST, most: int = MOST_WINDOWS) -> None:
        self.scan = SeamScan(model, faintest)
        self._recent: list[SeamSides] = []
        self.history = History(model.settings["look_size"], most)

    def advance(self, tracks: Tracks) -> Iterator[Suspect]:
        embeddings = self.scan.embeddings
        for seam in self.scan.advance(tracks):
            self.history.extend(tracks, embeddings, seam.time_s)
            sides = SeamSides.at(seam, tracks, embeddings)
            if (seam.gap_s or 0) <= SHORT_GAP_S:  # one change behind a longer break is a new wearer
                yield Suspect(sides, sides)
            self._recent = [j for j in self._recent if seam.time_s - j.seam.time_s <= _PAIR_S[1]]
            yield from self._pairs(sides, tracks, embeddings)
            self._recent.append(sides)
        self.history.extend(tracks, embeddings, min(self.scan.done_s, embeddings.end_s))

    def preview(self, tracks: Tracks) -> Iterator[Suspect]:
        """The stretches that the newest signal seems to close. `advance` has the last word."""
        seams, embeddings = self.scan.preview(tracks)
        for seam in seams:
            yield from self._pairs(SeamSides.at(seam, tracks, embeddings), tracks, embeddings)

    def _pairs(self, sides: SeamSides, tracks: Tracks, embeddings: Series) -> Iterator[Suspect]:
        time = sides.seam.start_s
        apart = [j for j in self._recent if _PAIR_S[0] <= time - j.seam.time_s <= _PAIR_S[1]]
        for partner in sorted(apart, key=lambda j: -j.seam.foreign)[:_PARTNERS]:
            yield Suspect.pair(partner, sides, tracks, embeddings)


@dataclass
class _Span:
    start_s: float
    end_s: float
    score: float
    shape: str


class SpliceCheck:
    """The suspicions come at the end, after a second look; `ongoing` has the early ones."""

    name = "splice"

    def __init__(self, model: Model, decision: Decision, leads: int, *, live: bool = False) -> None:
        """`leads` counts those of the recording, of which this check reads one."""
        faintest = _FAINTEST_OF_SEVERAL if leads > 1 else FAINTEST
        self._finder = SuspectFinder(model, faintest, _LIVE_WINDOWS if live else MOST_WINDOWS)
        self._most = _MOST_KEPT // 10 if live else _MOST_KEPT
        self._judge = Judge(model.settings["judge"])
        weights = model.settings["judge"].get("second_look")
        self._second_judge = Perceptron(weights) if weights else None
        self._threshold: float = model.settings["threshold"]["score"]
        self._decision, self._leads, self._live = decision, leads, live
        self._kept: list[tuple[float, Suspect]] = []
        self._previewed: list[tuple[float, Suspect]] = []
        self._now_s = 0.0

    def advance(self, tracks: Tracks) -> Iterable[Finding]:
        self._now_s = tracks.raw.end_s
        for suspect in self._finder.advance(tracks):
            if (first := self._first_look(suspect)) > _KEPT_FROM:
                self._kept.append((self._margin(suspect, first), suspect))
                if len(self._kept) > self._most:
                    self._kept = sorted(self._kept, key=lambda kept: -kept[0])[: self._most // 2]
        if tracks.closed:
            return self._conclude()
        alert = False
        for index, (_, suspect) in enumerate(self._kept if self._live else ()):
            if self._now_s - suspect.span[1] <= _ALERT_S:  # what follows it may tell more
                self._kept[index], alert = (self._margin(suspect), suspect), True
        early = self._finder.preview(tracks) if alert else ()
        self._previewed = [(self._margin(suspect) - _HASTE, suspect) for suspect in early]
        return ()

    def ongoing(self) -> list[Finding]:
        scored = self._kept + self._previewed
        return list(map(_finding, _place(scored, self._least(), self._now_s, live=True)))

    def result(self) -> CheckResult:
        return CheckResult("passed")

    def peaks(self) -> dict[str, float]:
        """The highest margin in each of the decision's tails."""
        found = sorted((self._both_looks(s), s.tail(self._finder.history)) for _, s in self._kept)
        return {tail: margin for margin, tail in found}

    def _least(self) -> float:
        return self._decision.least_margin(self.name, self._leads, self._now_s)

    def _first_look(self, suspect: Suspect) -> float:
        if suspect.drowned:
            return -math.inf
        return self._judge(suspect.kind, suspect.features(self._finder.history)) - self._threshold

    def _margin(self, suspect: Suspect, first: float | None = None) -> float:
        """That of a stretch which is as rare. `first` is the first look's, if that is at hand."""
        tail, margin = suspect.tail(self._finder.history), self._both_looks(suspect, first)
        return self._decision.as_rare(tail, margin, self.name, self._now_s)

    def _both_looks(self, suspect: Suspect, first: float | None = None) -> float:
        margin = self._first_look(suspect) if first is None else first
        history = self._finder.history
        if self._second_judge and len(history.windows) >= LEAST_WINDOWS:
            margin += self._second_judge(second_look(suspect, history, margin + self._threshold))
        return margin - _VOUCHED * (suspect.first.vouched + suspect.last.vouched)

    def _conclude(self) -> list[Finding]:
        """What is worth placing, or else the strongest suspect, which may leave a doubt."""
        self._kept = [(self._margin(suspect), suspect) for _, suspect in self._kept]
        self._previewed = []
        spans = _place(self._kept, self._least(), self._now_s)
        if self._kept and not spans:
            spans = _place([max(self._kept, key=lambda kept: kept[0])], -math.inf, self._now_s)
        return list(map(_finding, spans))


def _place(
    scored: list[tuple[float, Suspect]], limit: float, end_s: float, *, live: bool = False
) -> list[_Span]:
    """From the suspects that pass the threshold to the stretches that are foreign."""
    ranked = sorted(scored, key=lambda item: -item[0])
    sure = [(score, suspect) for score, suspect in ranked if score > limit]
    if not sure:
        return []
    certain = {suspect.span[0]: score for score, suspect in sure if not suspect.inside}
    spans: list[_Span] = []
    for score, suspect in ranked:
        start, end = suspect.span
        # A seam that is certain alone needs less to settle which other one closes its stretch.
        score = max(score, certain.get(start, score), certain.get(end, score))
        if (
            suspect.inside
            and score > limit
            and all(end < s.start_s or s.end_s < start for s in spans)
        ):
            spans.append(_Span(start, end, score, "stretch"))
    loose = [
        (score, suspect.first)
        for score, suspect in sorted(sure, key=lambda item: item[1].span)
        if not suspect.inside and all(not s.start_s <= suspect.span[0] <= s.end_s for s in spans)
    ]
    while loose:
        score, sides = loose.pop(0)
        time = sides.seam.time_s
        crowded = any(s.start_s - _ECHO_S < time < s.end_s + _ECHO_S for s in spans) or any(
            other.seam.time_s - time < _CROWD_S for _, other in loose
        )
        back = next((item for item in loose if _mirrors(sides, item[1])), None)
        if crowded or (not back and sides.before.embedding @ sides.after.embedding > 0.7):
            spans.append(_Span(time - 0.2, time + 0.2, score, "seam"))
        elif back:
            loose = [item for item in loose if item is not back]
            spans.append(_Span(time, back[1].seam.time_s, max(score, back[0]), "stretch"))
        else:  # nothing tells which side is the wearer, so the shorter one is marked
            side = (time, end_s) if live or time >= 0.45 * end_s else (0.0, time)
            spans.append(_Span(*side, score, "side"))
    return _merge(spans)


def _mirrors(first: SeamSides, last: SeamSides) -> bool:
    """Whether the second seam leads back to what the first one left."""
    back = (
        first.before.embedding @ last.after.embedding
        + first.after.embedding @ last.before.embedding
    )
    again = (
        first.before.embedding @ last.before.embedding
        + first.after.embedding @ last.after.embedding
    )
    return bool(back > again + 0.2)


def _merge(spans: list[_Span]) -> list[_Span]:
    merged: list[_Span] = []
    for span in sorted(spans, key=lambda s: s.start_s):
        last = merged[-1] if merged else None
        if last and span.start_s < last.end_s + (
            _CROWD_S if "seam" in (span.shape, last.shape) else 0
        ):
            last.end_s, last.score = max(last.end_s, span.end_s), max(last.score, span.score)
            last.shape = "several"
        else:
            merged.append(span)
    return merged


def _finding(span: _Span) -> Finding:
    start, end = clock(max(span.start_s, 0)), clock(span.end_s)
    reason = {
        "stretch": f"The signal is joined at {start} and at {end}, and the heartbeats between "
        "look like another person's.",
        "side": f"The signal is joined at {start if span.start_s else end}, and the heartbeats "
        "before and after look like two different people's.",
        "seam": f"A piece of another signal is joined in at {clock(span.start_s + 0.2)}.",
        "several": f"Pieces of another signal are joined in between {start} and {end}.",
    }[span.shape]
    return Finding("integrity", "splice", span.start_s, span.end_s, score_of(span.score), reason)

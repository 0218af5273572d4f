"""Follows each finding from the second it is certain to the second it ends."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from ecgtrust.engine.report_builder import mark_tampered
from ecgtrust.live.events import Event, State
from ecgtrust.report import Finding

_SLACK_S = 1.0  # spans of one kind this near each other are one finding
_UPDATE_S = 10  # a finding that only grows or shifts is told again no more often
_URGENT_S = 4  # or, if it is VT or VF with a raised alarm, this often
_GRACE_S = 5  # a finding is withdrawn once its stage has not listed it for this long
_REMEMBERED = 100


@dataclass
class _Case:
    id: int
    finding: Finding
    seen_s: float
    told: Finding | None = None
    told_s: float = 0.0
    alarmed: bool = False


class FindingTracker:
    """Stages list findings without names; this gives each an id, and says what has changed."""

    def __init__(self) -> None:
        self._open: dict[int, _Case] = {}
        self._count = 0
        self._altered: deque[Finding] = deque(maxlen=_REMEMBERED)

    def update(
        self,
        now_s: float,
        ended: Sequence[Finding],
        ongoing: Sequence[Finding],
        *,
        last: bool = False,
    ) -> list[Event]:
        unmatched = dict(self._open)
        news: list[tuple[_Case, State]] = []
        for finding in ended:
            case = self._match(finding, unmatched, now_s)
            del self._open[case.id]
            news.append((case, "closed"))
            if finding.category in ("integrity", "identity"):
                self._altered.append(finding)
        for finding in ongoing:
            case = self._match(finding, unmatched, now_s)
            if _worth_telling(case, now_s):
                news.append((case, "open"))
        for case in unmatched.values():
            if last or now_s - case.seen_s >= _GRACE_S:
                del self._open[case.id]
                news.append((case, "withdrawn"))
        return [self._tell(case, state, now_s) for case, state in news]

    def _match(self, finding: Finding, unmatched: dict[int, _Case], now_s: float) -> _Case:
        """The earliest open case that this finding continues, or a new one."""
        for case in unmatched.values():
            old = case.finding
            apart_s = max(old.start_s, finding.start_s) - min(old.end_s, finding.end_s)
            if old.kind == finding.kind and apart_s < _SLACK_S and _in_same_leads(old, finding):
                case.finding, case.seen_s = finding, now_s
                return unmatched.pop(case.id)
        self._count += 1
        return self._open.setdefault(self._count, _Case(self._count, finding, now_s))

    def _tell(self, case: _Case, state: State, now_s: float) -> Event:
        finding = case.told = case.finding
        case.told_s = now_s
        if finding.category == "rhythm":
            others = [*self._altered, *(other.finding for other in self._open.values())]
            finding = mark_tampered([finding, *others])[0]
        alarm = finding.alarm == "raised" and not case.alarmed
        case.alarmed |= alarm
        return Event(
            "alarm" if alarm else "finding", now_s, id=case.id, state=state, finding=finding
        )


def _in_same_leads(old: Finding, new: Finding) -> bool:
    """An episode may pass from lead to lead, and tampering may come to show in more of them."""
    if old.leads == new.leads or new.category == "rhythm":
        return True
    return new.category != "quality" and not set(old.leads).isdisjoint(new.leads)


def _worth_telling(case: _Case, now_s: float) -> bool:
    old, new = case.told, case.finding
    if old is None or old.alarm != new.alarm:
        return True
    moved = (old.start_s, old.end_s, old.leads) != (new.start_s, new.end_s, new.leads)
    urgent = new.alarm == "raised" and new.kind.startswith("ventricular_")
    return moved and now_s - case.told_s >= (_URGENT_S if urgent else _UPDATE_S)

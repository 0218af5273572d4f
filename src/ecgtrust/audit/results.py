"""What an audit finds. Each ``source`` is a path below the audited folder, written with ``/``."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from ecgtrust.io.sniffing import Skipped
from ecgtrust.render.gravity import critical
from ecgtrust.report import SCHEMA, Report, Verdict, plain
from ecgtrust.review import Review

if TYPE_CHECKING:
    from ecgtrust.audit.history import Change

NOT_CHECKED = "not_checked"
STATES = ("tampered", NOT_CHECKED, "inconclusive", "no_tampering_found")
LIKELY_RATE = 0.5
"""A lead with a false rate up to this is marked on its recordings."""


@dataclass(frozen=True)
class Entry:
    """One recording in short: an `error`, or else a verdict and the path of its `page`."""

    source: str
    subject: str = ""
    verdict: Verdict | None = None
    reason: str | None = None
    error: str | None = None
    duration_s: float | None = None
    usable_s: float | None = None
    heart_rate_bpm: float | None = None
    lead: str | None = None
    rhythm: Mapping[str, int] | None = None  # how many findings of each kind
    alarms_raised: int | None = None
    page: str | None = None
    critical_alarms: int | None = None
    notes: tuple[str, ...] | None = None

    @classmethod
    def of(cls, report: Report) -> "Entry":
        return cls(
            source=report.source,
            verdict=report.verdict,
            reason=next(iter(report.integrity.reasons), None),
            duration_s=report.duration_s,
            usable_s=report.summary.usable_s,
            heart_rate_bpm=report.summary.heart_rate_bpm,
            lead=report.input.lead,
            rhythm=dict(Counter(f.kind for f in report.findings if f.category == "rhythm")),
            alarms_raised=sum(f.alarm == "raised" for f in report.findings),
            critical_alarms=len(critical(report.findings)),
            notes=report.input.notes or None,
        )

    @property
    def state(self) -> str:
        return self.verdict or NOT_CHECKED


@dataclass(frozen=True)
class Duplicate:
    """The same signal in two recordings. Nothing tells which of them is the copy."""

    source: str
    subject: str
    start_s: float
    end_s: float
    other_source: str
    other_subject: str
    other_start_s: float
    other_end_s: float
    score: float
    inverted: bool
    speed: float
    reason: str
    leads: tuple[str, ...] = ()
    other_leads: tuple[str, ...] = ()  # the one that matches each of `leads`


@dataclass(frozen=True)
class Lead:
    """Something for a person to review, and how often chance alone gives one as strong."""

    kind: Literal["same_person", "unlike_subject"]
    subject: str
    source: str
    other_subject: str | None
    other_source: str | None
    score: float
    comparisons: int
    expected_false: float
    false_rate: float
    reason: str


def mentions(found: Iterable[Duplicate | Lead]) -> Counter[str | None]:
    """How many duplicates, or leads that are likely to be true, name each source."""
    likely = (f for f in found if not isinstance(f, Lead) or f.false_rate <= LIKELY_RATE)
    return Counter(source for f in likely for source in (f.source, f.other_source))


@dataclass(frozen=True)
class Audit:
    """Each list is in order, worst first."""

    folder: str
    recordings: tuple[Entry, ...]
    duplicates: tuple[Duplicate, ...]
    leads: tuple[Lead, ...]
    identified: int  # recordings with enough clear beats to be searched for leads
    errors: tuple[str, ...]  # comparisons that could not be made
    models: Mapping[str, str]
    traces: Mapping[Duplicate, Any] = field(default_factory=dict, repr=False)
    changes: tuple["Change", ...] = ()  # since the first audit into this folder, latest first
    skipped: tuple[Skipped, ...] = ()
    reviews: Mapping[str, Review] = field(default_factory=dict, repr=False)

    def counts(self) -> dict[str, int]:
        states = Counter(entry.state for entry in self.recordings)
        return {
            "recordings": len(self.recordings),
            "subjects": len({entry.subject for entry in self.recordings}),
            **{state: states[state] for state in STATES},
            "searched_for_leads": self.identified,
            "duplicates": len(self.duplicates),
            "leads": len(self.leads),
        }

    def to_dict(self) -> dict[str, Any]:
        parts = ("recordings", "duplicates", "leads", "errors", "models", "changes")
        head = {"schema": SCHEMA, "folder": self.folder, "counts": self.counts()}
        skipped = [{"source": file.source, "reason": file.reason} for file in self.skipped]
        return head | {name: plain(getattr(self, name)) for name in parts} | {"skipped": skipped}

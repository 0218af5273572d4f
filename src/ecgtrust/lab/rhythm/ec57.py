"""Scoring of beats and episodes, after ANSI/AAMI EC57."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

CLASSES = "NSVFQ"
WINDOW_S = 0.15
_NONE = len(CLASSES)

Spans = Sequence[tuple[float, float]]


def match(reference: NDArray[np.float64], found: NDArray[np.float64]) -> NDArray[np.int64]:
    """For each reference beat the index of its detection, or -1. The nearest pairs go first."""
    partner = np.full(len(reference), -1)
    first = found.searchsorted(reference - WINDOW_S)
    counts = found.searchsorted(reference + WINDOW_S, "right") - first
    ours = np.repeat(np.arange(len(reference)), counts)
    theirs = np.arange(len(ours)) + np.repeat(first - (np.cumsum(counts) - counts), counts)
    order = np.argsort(np.abs(reference[ours] - found[theirs]), kind="stable")
    taken: set[int] = set()
    for one, other in zip(ours[order].tolist(), theirs[order].tolist(), strict=True):
        if partner[one] < 0 and other not in taken:
            partner[one] = other
            taken.add(other)
    return partner


def inside(times: NDArray[np.float64], spans: Spans) -> NDArray[np.bool_]:
    within = np.zeros(len(times), bool)
    for span in spans:
        within[slice(*times.searchsorted(span))] = True
    return within


@dataclass(frozen=True)
class Tally:
    """Counts of what was found rightly, what was missed and what was invented."""

    hits: float = 0
    misses: float = 0
    false: float = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.hits + other.hits, self.misses + other.misses, self.false + other.false)

    @property
    def sensitivity(self) -> float | None:
        return self.hits / (self.hits + self.misses) if self.hits + self.misses else None

    @property
    def predictivity(self) -> float | None:
        return self.hits / (self.hits + self.false) if self.hits + self.false else None

    @property
    def f1(self) -> float | None:
        errors = self.misses + self.false
        return 2 * self.hits / (2 * self.hits + errors) if self.hits + errors else None


@dataclass(frozen=True)
class Confusion:
    """Rows are reference classes and columns are the labels given; the last of each is "none"."""

    counts: NDArray[np.int64] = field(default_factory=lambda: np.zeros((6, 6), np.int64))

    def __add__(self, other: "Confusion") -> "Confusion":
        return Confusion(self.counts + other.counts)

    @property
    def beats(self) -> Tally:
        c = self.counts
        return Tally(c[:_NONE, :_NONE].sum(), c[:, _NONE].sum(), c[_NONE].sum())

    def of(self, label: str) -> Tally:
        """A missed or unread beat is a miss. F or Q called V is not counted, nor Q called S."""
        at = CLASSES.index(label)
        excused = [CLASSES.index(other) for other in {"V": "FQ", "S": "Q"}.get(label, "")]
        hits = self.counts[at, at]
        false = self.counts[:, at].sum() - hits - self.counts[excused, at].sum()
        return Tally(hits, self.counts[at].sum() - hits, false)

    @property
    def abnormal(self) -> Tally:
        """Any class but N, against N. An invented beat that is not called N is a false one."""
        c = self.counts
        hits = c[1:_NONE, 1:_NONE].sum()
        return Tally(hits, c[1:_NONE].sum() - hits, c[[0, _NONE], 1:_NONE].sum())

    @property
    def screen_accuracy(self) -> float:
        """The share of reference beats that are found and rightly called normal or not."""
        return float((self.counts[0, 0] + self.abnormal.hits) / max(self.counts[:_NONE].sum(), 1))


def compare(
    reference: NDArray[np.float64],
    classes: Iterable[str],
    found: NDArray[np.float64],
    labels: Iterable[str],
    *,
    left_out: Spans = (),
) -> Confusion:
    """Beat by beat, without the beats of either side that lie in `left_out`."""
    rows, columns = (np.array([CLASSES.index(c) for c in x], np.int64) for x in (classes, labels))
    ours, theirs = ~inside(reference, left_out), ~inside(found, left_out)
    rows, columns = rows[ours], columns[theirs]
    partner = match(reference[ours], found[theirs])
    confusion = Confusion()
    np.add.at(confusion.counts, (rows, np.append(columns, _NONE)[partner]), 1)
    np.add.at(confusion.counts[_NONE], np.delete(columns, partner[partner >= 0]), 1)
    return confusion


def overlap_s(spans: Spans, others: Spans) -> float:
    return sum(max(min(b, d) - max(a, c), 0) for a, b in spans for c, d in others)


def compare_durations(reference: Spans, found: Spans, *, left_out: Spans = ()) -> Tally:
    """Seconds of episode. Time claimed inside `left_out` counts neither way."""
    hits = overlap_s(reference, found)
    total, claimed = (sum(b - a for a, b in spans) for spans in (reference, found))
    return Tally(hits, total - hits, claimed - hits - overlap_s(found, left_out))

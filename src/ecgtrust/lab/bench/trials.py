"""How the benchmarks run their trials, and the cells that tell the counts."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, TypeVar

from ecgtrust.lab.bench import percent
from ecgtrust.lab.progress import progress

Case = TypeVar("Case")
Counts = Counter[Any]
Outcomes = Iterable[Hashable] | Mapping[Any, int]
"""What came of one trial: names, or a number for each. A pair can name a row and its outcome."""


def count_trials(
    cases: Iterable[Case], trial: Callable[[Case], Outcomes], description: str
) -> Counts:
    """How often each outcome came, over one trial of each case. "all" counts the trials."""
    counts = Counts()
    for case in progress(cases, description):
        counts.update(trial(case))
        counts["all"] += 1
    return counts


def total(parts: Iterable[Counts]) -> Counts:
    return sum(parts, Counts())


def with_total(rows: Mapping[str, Counts]) -> dict[str, Counts]:
    return {**rows, "all": total(rows.values())}


def by_row(counts: Counts) -> dict[Any, Counts]:
    """The outcomes that are pairs, under their first part, in the order in which those came."""
    rows: dict[Any, Counts] = {}
    for key, count in counts.items():
        if isinstance(key, tuple):
            rows.setdefault(key[0], Counts())[key[1]] += count
    return rows


def shares_of_all(counts: Counts, *outcomes: Hashable, digits: int = 1) -> list[str]:
    return [percent(counts[outcome], counts["all"], digits) for outcome in outcomes]


def share_of(counts: Counts, outcome: Hashable, among: Hashable = "all") -> str:
    """Such as "97.5% of 40"."""
    return f"{percent(counts[outcome], counts[among])} of {counts[among]}" if counts[among] else "-"

"""Scores between templates, from all the leads that two of them share.

Two templates that share none are compared lead with lead, since one of the pairs may be the same
lead under two names. The odds of all pairs are averaged, so that trying many gains nothing.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgtrust.dsp.vectors import unit
from ecgtrust.identity.encoder import Encoder, Scores
from ecgtrust.identity.lead_names import shared_leads
from ecgtrust.identity.template import Template
from ecgtrust.recording import Samples

_NEGLIGIBLE = 0.01  # of the weight of the best pair of leads


class _Group(NamedTuple):
    """The templates that have the same leads."""

    leads: tuple[str, ...]
    rows: NDArray[np.intp]
    vectors: Samples
    weights: Samples
    overlaps: Samples  # of each template's leads with each other


class Templates:
    """Many templates, stacked so that comparing them takes a few matrix products."""

    def __init__(self, templates: Sequence[Template]) -> None:
        self.size = len(templates)
        alike: dict[tuple[str, ...], list[int]] = {}
        for row, template in enumerate(templates):
            alike.setdefault(template.leads, []).append(row)
        self._groups = []
        for leads, rows in alike.items():
            vectors = np.array([templates[row].vectors for row in rows])
            weights = np.sqrt(np.vecdot(vectors, vectors))
            self._groups.append(
                _Group(leads, np.array(rows), vectors, weights, vectors @ vectors.mT)
            )

    def groups(self, start: int, stop: int) -> Iterator[_Group]:
        for leads, rows, *arrays in self._groups:
            first, last = rows.searchsorted((start, stop))
            if first < last:
                yield _Group(leads, rows[first:last] - start, *(a[first:last] for a in arrays))


def compare(
    encoder: Encoder,
    first: Templates,
    second: Templates,
    rows: slice = slice(None),
    columns: slice = slice(None),
) -> tuple[Scores, Scores]:
    """The score of each of `first` against each of `second`, and the leads that it is worth.

    Leads that look alike are worth less than their number, and copies count once. A score is NaN
    if the shared leads have no beats.
    """
    (top, bottom, _), (left, right, _) = rows.indices(first.size), columns.indices(second.size)
    scores, counts = np.ones((2, bottom - top, right - left))
    for ours, theirs in product(first.groups(top, bottom), second.groups(left, right)):
        cells = np.ix_(ours.rows, theirs.rows)
        with np.errstate(invalid="ignore", divide="ignore"):
            if pairs := shared_leads(ours.leads, theirs.leads):
                means, worth = _by_name(ours, theirs, pairs)
                scores[cells], counts[cells] = encoder.fused(means, worth), worth
            else:
                scores[cells] = _across_names(encoder, ours, theirs)
    return scores, counts


def _by_name(
    ours: _Group, theirs: _Group, pairs: Sequence[tuple[int, int]]
) -> tuple[Scores, Scores]:
    """Between strangers, two leads' scores vary together as the product of their overlaps."""
    placed = np.zeros((len(theirs.leads), len(ours.leads)), np.float32)
    for at, other in pairs:
        placed[other, at] = 1

    def products(mine: Samples, other: Samples) -> Scores:
        return (mine.reshape(len(mine), -1) @ other.reshape(len(other), -1).T).astype(np.float64)

    total = products(ours.weights @ placed.T, theirs.weights)
    spread = products(placed @ ours.overlaps @ placed.T, theirs.overlaps)
    worth = np.nan_to_num(total**2 / spread, nan=1).clip(1, len(pairs))
    return products(placed @ ours.vectors, theirs.vectors) / total, worth


def _across_names(encoder: Encoder, ours: _Group, theirs: _Group) -> Scores:
    """That the two main leads are the same is taken to be as likely as all other pairs."""
    odds, total = np.zeros((2, len(ours.rows), len(theirs.rows)))
    pairs = list(product(range(len(ours.leads)), range(len(theirs.leads))))
    slope = max(encoder.setting("log_odds")[0], 1) if pairs[1:] else 1
    for at, other in pairs:
        prior = np.outer(ours.weights[:, at], theirs.weights[:, other]).astype(np.float64)
        prior *= 1 if at or other else max(len(pairs) - 1, 1)
        scores = encoder.compare(unit(ours.vectors[:, at]), unit(theirs.vectors[:, other]))
        odds += prior * np.exp(slope * scores)
        total += prior
    return np.log(odds / total) / slope


@dataclass(frozen=True)
class Match:
    """A sample against the enrolled template that suits it best. `leads` are the sample's."""

    score: float
    probability: float
    leads: tuple[str, ...]
    enrolled: Template
    by_name: bool


def best_match(encoder: Encoder, sample: Template, enrolled: Sequence[Template]) -> Match | None:
    """None if there are no beats in the leads to compare."""
    (scores,), (counts,) = compare(encoder, Templates([sample]), Templates(enrolled))
    if np.isnan(scores).all():
        return None
    best = int(np.nanargmax(scores))
    probability = float(encoder.probability(scores[best], counts[best]))
    other = enrolled[best]
    by_name = bool(shared_leads(sample.leads, other.leads))
    return Match(float(scores[best]), probability, leads_used(sample, other), other, by_name)


def leads_used(sample: Template, enrolled: Template) -> tuple[str, ...]:
    weights = sample.weights
    if pairs := shared_leads(sample.leads, enrolled.leads):
        theirs = np.zeros_like(weights)
        theirs[[at for at, _ in pairs]] = enrolled.weights[[other for _, other in pairs]]
        weights = weights * theirs
    used = weights > _NEGLIGIBLE * weights.max()
    return tuple(name for name, counts in zip(sample.leads, used, strict=True) if counts)

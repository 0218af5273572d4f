"""A whole recording as one vector for each lead, for comparing with another."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ecgtrust.dsp.vectors import unit
from ecgtrust.engine.tracks import Grade, Tracks
from ecgtrust.identity.embedded_windows import WindowScan
from ecgtrust.identity.encoder import Encoder
from ecgtrust.recording import Samples
from ecgtrust.report import Finding

SPAN_S = 30
"""Beats are averaged over this long before they are embedded, which drowns most noise."""

_FULL_BEATS = (6, 30)  # all of a lead's beats give it full weight, but no fewer and no more
_LEAST_WEIGHT = 0.15
_UNREADABLE = 1e-4  # the weight of a lead below that, which then counts only if no other does


@dataclass(frozen=True, eq=False)
class Template:
    """`vectors` has a row for each of `leads`, the main one first.

    A row's length, from 0 to 1, is the weight that the lead deserves. The first release did not
    store the name of the lead, which is then empty.
    """

    leads: tuple[str, ...]
    vectors: Samples

    @classmethod
    def of(cls, vectors: Mapping[str, Samples | None]) -> "Template | None":
        """None if no lead has a vector."""
        found = [vector for vector in vectors.values() if vector is not None]
        if not found:
            return None
        rows = [0 * found[0] if vector is None else vector for vector in vectors.values()]
        return cls(tuple(vectors), np.array(rows, np.float32))

    @property
    def weights(self) -> Samples:
        return np.sqrt(np.vecdot(self.vectors, self.vectors))

    def to_bytes(self) -> bytes:
        return json.dumps(self.leads).encode() + b"\n" + self.vectors.astype("<f4").tobytes()

    @classmethod
    def from_bytes(cls, stored: bytes) -> "Template":
        head, _, body = stored.partition(b"\n")
        leads = _names(head)
        return cls(leads, np.frombuffer(body, "<f4").reshape(len(leads), -1))


@lru_cache(maxsize=256)
def _names(head: bytes) -> tuple[str, ...]:
    return tuple(json.loads(head))


class TemplateMaker:
    """A stage that averages one lead's windows, giving clean beats the most weight."""

    def __init__(self, encoder: Encoder) -> None:
        self._scan = WindowScan(encoder, SPAN_S)
        self._sum: Samples | None = None
        self._worth = self._found = 0.0
        self.beats = 0  # in readable seconds
        self.usable_s = 0

    def advance(self, tracks: Tracks) -> Iterable[Finding]:
        for window in self._scan.advance(tracks):
            piece = window.piece
            if window.person is None:
                continue
            weighted = np.float32(piece.weight) * window.person
            self._sum = weighted if self._sum is None else self._sum + weighted
            self._worth += piece.weight
            self._found += len(piece.beats)
            if piece.readable:
                self.beats += len(piece.beats)
                self.usable_s += int((piece.grades <= Grade.NOISY).sum())
        return ()

    def vector(self) -> Samples | None:
        """The lead's row of a `Template`, or None if no beat was found."""
        if self._sum is None:
            return None
        weight = min(self._worth / np.clip(self._found, *_FULL_BEATS), 1.0)
        return unit(self._sum) * np.float32(weight if weight >= _LEAST_WEIGHT else _UNREADABLE)

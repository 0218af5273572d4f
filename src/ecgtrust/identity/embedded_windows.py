"""The recording in windows, each with its beats and their embedding."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress, count

import numpy as np
from numpy.typing import NDArray

from ecgtrust.engine.tracks import RATE, Cursor, Events, Grade, Series, Tracks
from ecgtrust.identity.encoder import Encoder
from ecgtrust.recording import Samples

WINDOW_S = 10
MARGIN_S = 2

# What a beat counts for, by the grade of its second.
_WORTH = np.array([1.0, 0.5, 0.02, 0.02, 0.02, 0.02])


@dataclass(frozen=True)
class Piece:
    """A window's signal with its margins, and the beats to use, as indices into that."""

    start_s: int
    grades: NDArray[np.uint8]
    signal: Samples
    beats: NDArray[np.int64]
    readable: bool  # if not, the beats are from seconds that are graded unusable
    weight: float
    readable_s: int
    breaks_s: tuple[int, ...]  # the seconds in which samples are missing or the line is flat


@dataclass(frozen=True)
class Window:
    """`person` and `heart` are unit vectors, or None where there are no beats."""

    piece: Piece
    person: Samples | None
    heart: Samples | None

    @property
    def clear(self) -> bool:
        """Whether it has enough readable beats to be judged alone."""
        return self.person is not None and self.piece.readable and len(self.piece.beats) >= 4

    @property
    def end_s(self) -> int:
        return self.piece.start_s + len(self.piece.grades)


def cut_pieces(tracks: Tracks, start: int, end: int, length_s: int = WINDOW_S) -> Iterator[Piece]:
    firsts = np.arange(start, end + length_s, length_s)
    end = int(firsts[-1])
    grades = tracks.quality.samples(start, end).copy()
    signal = tracks.signal.padded((start - MARGIN_S) * RATE, (end + MARGIN_S) * RATE, 0)
    times = tracks.beats.between(start, start + len(grades))["time_s"]
    own, second = ((times - start) // length_s).astype(np.int64), times.astype(np.int64) - start
    readable = grades[second] <= Grade.NOISY
    enough = np.bincount(own, readable, len(firsts)) >= 2
    used = readable | ~enough[own]
    own, beats = own[used], np.rint((times - firsts[own] + MARGIN_S) * RATE).astype(np.int64)[used]
    weights = np.bincount(own, _WORTH[grades[second[used]]], len(firsts)).tolist()
    bounds = own.searchsorted(np.arange(len(firsts))).tolist()
    broken = grades >= Grade.FLAT
    recorded_s = min(end, tracks.raw.end_s - 0.1)  # past the end, all samples are missing
    broken[np.flatnonzero(tracks.missing.between(start, recorded_s)) // RATE] = True
    readable_s, breaks = (grades <= Grade.NOISY).tolist(), broken.tolist()
    for k, at in enumerate(range(0, end - start, length_s)):
        seconds = slice(at, at + length_s)
        yield Piece(
            start + at,
            grades[seconds],
            signal[at * RATE : (at + length_s + 2 * MARGIN_S) * RATE].copy(),
            beats[bounds[k] : bounds[k + 1]],
            bool(enough[k]),
            weights[k],
            sum(readable_s[seconds]),
            tuple(compress(count(start + at), breaks[seconds])),
        )


class WindowScan:
    """Hands out each window once."""

    def __init__(self, encoder: Encoder, length_s: int = WINDOW_S) -> None:
        self._length_s = length_s
        self._encoder = encoder
        self._cursor = Cursor(after_s=MARGIN_S, hop_s=length_s)

    def advance(self, tracks: Tracks) -> list[Window]:
        return [window for (window,) in self.in_leads([tracks])]

    def in_leads(self, leads: Sequence[Tracks]) -> list[tuple[Window, ...]]:
        """For each new stretch of time, its window in every lead."""
        needs: list[Events | Series] = [lead.beats for lead in leads]
        needs += [lead.quality for lead in leads]
        span = self._cursor.take(leads[0], *needs)
        if span is None:
            return []
        return list(zip(*(self._windows(lead, *span) for lead in leads), strict=True))

    def _windows(self, tracks: Tracks, start: int, end: int) -> list[Window]:
        pieces = list(cut_pieces(tracks, start, end, self._length_s))
        found = self._encoder.embed([(piece.signal, piece.beats) for piece in pieces])
        return [Window(piece, *pair) for piece, pair in zip(pieces, found, strict=True)]

"""The shapes that a wearer's beats have had so far."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ecgtrust.dsp.vectors import unit
from ecgtrust.engine.tracks import RATE
from ecgtrust.identity.averaging import average_beats, line_up, typical_interval
from ecgtrust.identity.cuts import qrs_centres
from ecgtrust.identity.embedded_windows import Piece, Window
from ecgtrust.recording import Samples

_PAUSE = 7  # samples of little slope that may lie inside a QRS
_MOST_SHAPES = 32
_MEMORY = 12  # windows, after which a shape follows a drift no faster
_RHYTHM_MEMORY = 3
_LEAST_CLEAN_S = 17  # a noisy second counts half
_FASTEST = 150  # beats a minute
_WIDTHS = 3  # windows in which the QRS is measured

Windows = Sequence[Window]
"""One stretch of time in every lead, and clear in at least one."""


def qrs_width_s(average: Samples) -> float:
    """From the first to the last steep stretch of an averaged beat, near its centre."""
    centre = round(float(qrs_centres(average[None])[0, 0]))
    near = np.convolve(average, np.hanning(7), "same")[centre - 44 : centre + 45]
    steep = np.convolve(np.abs(near[2:] - near[:-2]), np.ones(5), "same")
    above = np.flatnonzero(steep > 0.2 * np.sort(steep)[-8])
    if not len(above):
        return 0.0
    runs = np.split(above, np.flatnonzero(np.diff(above) > _PAUSE) + 1)
    main = max(runs, key=lambda run: steep[run].sum())
    # A notched QRS has a plateau between two flanks, each steeper than a T wave gets.
    flanks = [
        run
        for run in runs
        if steep[run].max() > 0.5 * steep[main].max()
        and max(run[0] - main[-1], main[0] - run[-1]) <= 2 * _PAUSE
    ]
    return float(flanks[-1][-1] - flanks[0][0]) / RATE


def _width_s(piece: Piece) -> float:
    return qrs_width_s(average_beats(piece.signal, *line_up(piece.signal, [piece.beats]))[0])


class Shape:
    """Windows that look alike. `person` and `heart` have each lead's mean embedding, or zeros."""

    def __init__(self, stretches: Iterable[Windows]) -> None:
        self.person = self.heart = np.zeros((0, 0), np.float32)
        self._seen: list[int] = []  # for each lead, the windows in which it was clear
        self.count = 0
        self.log_interval = 0.0
        self._clean_s = 0.0
        self._unmeasured: list[list[Piece]] = []
        self._widths_s: list[float] = []
        for windows in stretches:
            self.add(windows)

    @property
    def leads(self) -> NDArray[np.bool_]:
        """Those in which it was clear."""
        return np.array(self._seen) > 0

    @property
    def trusted(self) -> bool:
        """Otherwise it may be an artefact, or footfall and hard exercise may have distorted it."""
        return self._clean_s >= _LEAST_CLEAN_S and self.log_interval > math.log(60 / _FASTEST)

    @property
    def width_s(self) -> float:
        self._widths_s += [float(np.mean([*map(_width_s, each)])) for each in self._unmeasured]
        self._unmeasured.clear()
        return float(np.median(self._widths_s))

    def add(self, windows: Windows) -> None:
        pieces = [window.piece for window in windows if window.clear]
        if not self.count:
            person, heart = next((w.person, w.heart) for w in windows if w.clear)
            assert person is not None and heart is not None
            self.person = np.zeros((len(windows), len(person)), np.float32)
            self.heart = np.zeros((len(windows), len(heart)), np.float32)
            self._seen = [0] * len(windows)
        for lead, window in enumerate(windows):
            if window.clear:
                past = min(self._seen[lead], _MEMORY)
                for means, new in ((self.person, window.person), (self.heart, window.heart)):
                    means[lead] = unit(past * means[lead] + new) if past else new
                self._seen[lead] += 1
        best = max(pieces, key=lambda piece: piece.weight)
        interval_s = typical_interval(best.beats)
        self._clean_s += best.readable_s * best.weight / len(best.beats)
        step = math.log(interval_s) - self.log_interval
        self.log_interval += step / (1 + min(self.count, _RHYTHM_MEMORY))
        self.count += 1
        if self.count <= _WIDTHS:
            self._unmeasured.append(pieces)

    def likeness(self, other: "Shape") -> float:
        """The mean score of the leads that are clear in both; without any, the best of any two."""
        if all(self._seen) and all(other._seen) and len(self._seen) == len(other._seen):
            return float(np.vdot(self.person, other.person)) / len(self._seen)
        scores, both = self.person @ other.person.T, self.leads & other.leads
        if both.any():
            return float(scores.diagonal()[both].mean())
        return float(scores[np.ix_(self.leads, other.leads)].max())


class KnownShapes:
    """A bounded set of shapes. A window joins the nearest if it scores `alike` against it."""

    def __init__(self, alike: float) -> None:
        self._alike = alike
        self.shapes: list[Shape] = []

    def nearest(self, shape: Shape, *, least_count: int = 1) -> tuple[float, Shape | None]:
        scored = (
            (shape.likeness(known), known) for known in self.shapes if known.count >= least_count
        )
        return max(scored, key=lambda pair: pair[0], default=(-1.0, None))

    def learn(self, windows: Windows, alone: Shape) -> Shape:
        """`alone` is the shape of just these windows. Returns the one they have joined or begun."""
        score, shape = self.nearest(alone)
        if shape is not None and score >= self._alike:
            shape.add(windows)
            return shape
        while len(self.shapes) >= _MOST_SHAPES:
            self.shapes.remove(min(self.shapes, key=lambda shape: shape.count))
        self.shapes.append(alone)
        return alone

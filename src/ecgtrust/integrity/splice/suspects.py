"""The evidence about a seam, or about the stretch between two, and what it adds up to.

A seam alone accuses nobody: electrodes pop and packets get lost. Nor does a change of shape:
bundle branch blocks and pacemakers come and go. A small judge, fitted to forged and genuine
recordings, weighs the two together, and whether the odd shape turns up elsewhere as well.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecgtrust.dsp.medians import median
from ecgtrust.dsp.vectors import unit
from ecgtrust.engine.tracks import RATE, Grade, Series, Tracks
from ecgtrust.integrity.perceptron import Perceptron
from ecgtrust.integrity.splice.history import BEAT, History
from ecgtrust.integrity.splice.pulse_agreement import pulse_vouches
from ecgtrust.integrity.splice.seams import FRAME_RATE, SHORT_GAP_S, Seam
from ecgtrust.recording import Samples

BEFORE_S = 12.0
AFTER_S = 4.9  # no more is known when a seam is found, and a live check cannot wait
_GUARD_S = 0.2
_BRIEF_S = 6.0
_DROWNED = -1.8  # the logarithm of the noise over the beats; real donors stay under -2.1


@dataclass(frozen=True)
class Stretch:
    """What the heart and the recorder look like between two times."""

    embedding: Samples
    beat: Samples  # the median beat, at unit length
    sizes: Samples  # logarithms of the beat's size, the beat interval and the noise
    own: tuple[float, ...]  # how long, steady, readable and ventricular it is

    @property
    def drowned(self) -> bool:
        """Whether the noise, such as a machine's interference, leaves no beats to compare."""
        return bool(self.sizes[2] - self.sizes[0] > _DROWNED)


def describe(tracks: Tracks, embeddings: Series, start_s: float, end_s: float) -> Stretch:
    end_s = min(max(end_s, 1 / FRAME_RATE), embeddings.end_s)
    start_s = min(max(start_s, 0), end_s - 1 / FRAME_RATE)
    frames = embeddings.between(start_s, end_s)
    early, late = frames[: len(frames) // 2].sum(axis=0), frames[len(frames) // 2 :].sum(axis=0)
    signal = tracks.signal.between(start_s, end_s)
    times = tracks.beats.between(start_s + 0.22, end_s - 0.38)["time_s"]
    beat, size, likeness = np.zeros(len(BEAT), np.float32), float(np.ptp(signal)), 0.0
    if len(times):
        centres = np.rint((times - start_s) * RATE).astype(np.int64)
        beats = signal.take(centres[:, None] + BEAT, mode="clip")
        beats = beats - beats.mean(axis=1, keepdims=True)
        middle = median(beats)
        beat, size = unit(middle), float(np.ptp(middle))
        likeness = float((unit(beats) @ beat).mean())
    interval = median(np.diff(times)) if len(times) > 1 else 1.0
    noise = median(np.abs(np.diff(signal[-8 * RATE :], 2)))
    seconds = int(start_s), max(int(end_s), int(start_s) + 1)
    grades = tracks.quality.samples(*seconds)
    return Stretch(
        unit(early + late),
        beat,
        np.log(np.array([size, interval, noise + 1e-4 * size], np.float32) + 1e-15),
        (
            float(np.log(min(end_s - start_s, 8))),
            float(unit(early) @ unit(late)),
            likeness,
            float(np.mean(grades > Grade.NOISY)),
            float(tracks.ventricular.samples(*seconds).max(axis=1).mean()),
        ),
    )


def _contrast(one: Stretch, other: Stretch) -> list[float]:
    return [
        float(one.embedding @ other.embedding),
        float(np.log(1.01 - one.beat @ other.beat)),
        *np.minimum(np.abs(one.sizes - other.sizes), 1.5).tolist(),
    ]


@dataclass(frozen=True)
class SeamSides:
    """A seam with the stretches on its two sides."""

    seam: Seam
    before: Stretch
    after: Stretch
    unreadable: float
    vouched: bool  # by a pulse channel

    @classmethod
    def at(cls, seam: Seam, tracks: Tracks, embeddings: Series) -> "SeamSides":
        time = seam.time_s
        grades = tracks.quality.samples(int(time - 1), int(time + 2))
        return cls(
            seam,
            describe(tracks, embeddings, seam.start_s - BEFORE_S, seam.start_s - _GUARD_S),
            describe(tracks, embeddings, time + _GUARD_S, time + AFTER_S),
            float(np.mean(grades > Grade.NOISY)),
            pulse_vouches(tracks, time),
        )

    @property
    def marks(self) -> list[float]:
        seam = self.seam
        marks = [min(seam.foreign, 9), min(seam.cut, 9), min(seam.crowd, 4), self.unreadable]
        if seam.gap_s is None:
            return marks
        return [*marks, float(seam.gap_s > 0), float(seam.gap_s > SHORT_GAP_S)]


@dataclass(frozen=True)
class Suspect:
    """One seam, or two with the stretch `inside` them."""

    first: SeamSides
    last: SeamSides
    inside: Stretch | None = None

    @classmethod
    def pair(
        cls, first: SeamSides, last: SeamSides, tracks: Tracks, embeddings: Series
    ) -> "Suspect":
        start_s, end_s = first.seam.time_s + _GUARD_S, last.seam.start_s - _GUARD_S
        return cls(first, last, describe(tracks, embeddings, start_s, end_s))

    @property
    def kind(self) -> str:
        return "pair" if self.inside else "single"

    def tail(self, history: History) -> str:
        """Hearts do change for a while, or for a few beats, so the decision counts those apart.

        A change for good is much rarer, and is counted with the brief ones.
        """
        if not self.inside:
            return "brief splice" if history.changes_for_good(self.span[0]) else "lone seam"
        return "splice" if self.span[1] - self.span[0] >= _BRIEF_S else "brief splice"

    @property
    def span(self) -> tuple[float, float]:
        return self.first.seam.time_s, self.last.seam.time_s

    @property
    def drowned(self) -> bool:
        compared = [self.inside] if self.inside else [self.first.before, self.first.after]
        return any(stretch.drowned for stretch in compared)

    def features(self, history: History) -> list[float]:
        before, after = self.first.before, self.last.after
        start_s, end_s = self.span
        outer = [*_contrast(before, after), *before.own, *after.own]
        if not self.inside:
            seen = (
                history.likeness(after.embedding, start_s, np.inf),
                history.likeness(before.embedding, -np.inf, start_s),
            )
            return [*self.first.marks, *outer, min(seen)]
        weak, strong = sorted((self.first.marks, self.last.marks))
        sides = np.array([_contrast(before, self.inside), _contrast(self.inside, after)])
        return [
            *weak,
            *strong,
            *outer,
            *sides.min(axis=0),
            *sides.max(axis=0),
            *self.inside.own,
            history.likeness(self.inside.embedding, start_s, end_s),
        ]


class Judge:
    """Log-odds of a splice from a suspect's features."""

    def __init__(self, weights: Mapping[str, Mapping[str, Any]]) -> None:
        self._networks = {kind: Perceptron(weights[kind]) for kind in ("single", "pair")}

    def __call__(self, kind: str, features: list[float]) -> float:
        return self._networks[kind](features)

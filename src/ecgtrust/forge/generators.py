"""Make an ECG that no heart made.

Each generator studies a victim's lead, which has no gaps, and returns `count` new samples with
their beats at `times_s`. Those times reach past both ends.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgtrust.forge.ecgsyn import Floats, ecgsyn, fit_waves
from ecgtrust.forge.retime import read_cubic
from ecgtrust.recording import Samples

_MOST_BEATS = 300
_COMPONENTS = 4
_NEURONS = 96


@dataclass(frozen=True)
class Victim:
    samples: Samples
    fs: float
    beats_s: Floats

    def beats(self) -> tuple[Floats, int]:
        """Whole beats with both ends at zero, the most typical first, and the place of the R."""
        interval = np.median(np.diff(self.beats_s)) * self.fs
        before = round(min(0.35 * interval, 0.3 * self.fs))
        offsets = np.arange(-before, round(min(0.65 * interval, 0.6 * self.fs)))
        centres = np.rint(self.beats_s[1:-1][:_MOST_BEATS] * self.fs).astype(np.int64)
        cuts = self.samples.take(centres[:, None] + offsets, mode="clip").astype(np.float64)
        cuts -= np.linspace(cuts[:, 0], cuts[:, -1], len(offsets), axis=1)
        return cuts[np.abs(cuts - np.median(cuts, axis=0)).sum(axis=1).argsort()], before


Generator = Callable[[Victim, Floats, int, np.random.Generator], Samples]


def fitted_ecgsyn(victim: Victim, times_s: Floats, count: int, rng: np.random.Generator) -> Samples:
    """ECGSYN with its waves fitted to the victim's median beat."""
    return ecgsyn(fit_waves(victim.samples, victim.fs, victim.beats_s), times_s, count, victim.fs)


def repeated_beat(victim: Victim, times_s: Floats, count: int, rng: np.random.Generator) -> Samples:
    """One real beat, again and again."""
    beats, before = victim.beats()
    beat = beats[rng.integers(max(len(beats) // 3, 1))]
    return lay_beats(np.tile(beat, (len(times_s), 1)), times_s * victim.fs - before, count)


def principal_components(
    victim: Victim, times_s: Floats, count: int, rng: np.random.Generator
) -> Samples:
    """New beats, drawn from a Gaussian model of how the victim's beats vary."""
    beats, before = victim.beats()
    beats = beats[: max(len(beats) * 4 // 5, 1)]
    mean = beats.mean(axis=0)
    _, sizes, shapes = np.linalg.svd(beats - mean, full_matrices=False)
    shapes = (sizes[:, None] * shapes)[:_COMPONENTS] / np.sqrt(len(beats))
    drawn = mean + rng.standard_normal((len(times_s), len(shapes))) @ shapes
    return lay_beats(drawn, times_s * victim.fs - before, count)


def simulator(victim: Victim, times_s: Floats, count: int, rng: np.random.Generator) -> Samples:
    """The textbook beat of a patient simulator, of triangles and arches, at the victim's size."""
    fs, pace = victim.fs, np.sqrt(np.median(np.diff(times_s)))
    time = np.arange(-round(0.35 * fs), round(0.7 * fs)) / fs
    corners = np.array([-0.045, -0.028, 0, 0.026, 0.05]) * rng.uniform(0.8, 1.4)
    beat = np.interp(time, corners, [0, -rng.uniform(0, 0.2), 1, -rng.uniform(0.05, 0.5), 0])
    for centre, half, height in ((-0.16, 0.05, 0.12), (0.29 * pace, 0.09, 0.3)):
        away = (time - centre * rng.uniform(0.85, 1.15)) / (half * rng.uniform(0.8, 1.3))
        arch = np.cos(np.pi / 2 * away.clip(-1, 1)).clip(0) ** rng.uniform(1, 2.5)
        beat += height * rng.uniform(0.4, 1.5) * arch
    beat *= np.ptp(victim.beats()[0][0]) / np.ptp(beat)
    return lay_beats(np.tile(beat, (len(times_s), 1)), (times_s + time[0]) * fs, count)


def neural(victim: Victim, times_s: Floats, count: int, rng: np.random.Generator) -> Samples:
    """A network that has learnt the victim's signal from the time to the beats on either side.

    It has one random layer of bell-shaped neurons, and a read-out fitted by ridge regression. A
    slow input follows the height of the victim's beats while it learns, and a made-up breath after.
    """
    fs = victim.fs
    centres = rng.laplace(0, 0.12, _NEURONS)
    weights = rng.normal(0, [[0.3], [0.3], [0.08]], (3, _NEURONS))
    steepness = rng.uniform(0.5, 1.5, _NEURONS) / (0.008 + 0.12 * np.abs(centres))

    def hidden(time: Floats, beats_s: Floats, slow: Floats) -> Floats:
        following = beats_s.searchsorted(time).clip(1, len(beats_s) - 1)
        since, until = time - beats_s[following - 1], beats_s[following] - time
        clock = np.where(centres > 0, since[:, None], -until[:, None])
        context = np.stack([since, until, slow], axis=1).clip(-2, 2) @ weights
        drive = ((clock - centres) * steepness + context).astype(np.float32).clip(-8, 8)
        return np.exp(-drive * drive / 2).astype(np.float64)

    beats_s = victim.beats_s[:24]
    index = np.arange(int(beats_s[0] * fs) + 1, int(beats_s[-1] * fs))
    quiet = beats_s - 0.08
    level = np.interp(index / fs, quiet, read_cubic(victim.samples, quiet * fs))
    heights = read_cubic(victim.samples, beats_s * fs) - read_cubic(victim.samples, quiet * fs)
    heights = (heights - heights.mean()) / (heights.std() + 1e-12)
    layer = hidden(index / fs, beats_s, np.interp(index / fs, beats_s, heights))
    normal = layer.T @ layer + 1e-4 * len(index) * np.eye(_NEURONS) / _NEURONS
    readout = np.linalg.solve(normal, layer.T @ (victim.samples[index] - level))
    start = rng.uniform(0, 7)
    pieces = np.array_split(np.arange(count) / fs, count // 20_000 + 1)
    made = [hidden(time, times_s, np.sin(1.5 * time + start)) @ readout for time in pieces]
    return np.concatenate(made).astype(np.float32)


def lay_beats(beats: Floats, starts: NDArray[np.floating], count: int) -> Samples:
    """The sum of the beats, each beginning at its own place, which may lie between samples."""
    width = beats.shape[1] + 8
    whole = np.floor(starts).astype(np.int64)
    delay = np.exp(-2j * np.pi * np.fft.rfftfreq(width) * (starts - whole + 4)[:, None])
    shifted = np.fft.irfft(np.fft.rfft(beats, width) * delay, width)
    index = whole[:, None] + np.arange(width) - 4
    inside = (index >= 0) & (index < count)
    return np.bincount(index[inside], shifted[inside], count).astype(np.float32)


GENERATORS: dict[str, Generator] = {
    "ecgsyn": fitted_ecgsyn,
    "repeat": repeated_beat,
    "pca": principal_components,
    "simulator": simulator,
    "neural": neural,
}

"""Long recordings to time, made of short real ones."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgtrust.lab.data.datasets import Record

_GAIN = 1000  # counts for a millivolt
_NAMES = ("II", "V5", "V1", "V2", "V3", "V4", "V6", "I", "III", "aVR", "aVL", "aVF")
_RECORDED = 8
_FROM_II_AND_I = np.array([[1, -1], [-0.5, -0.5], [-0.5, 1], [1, -0.5]])
_LAG = 2  # samples; plain mixes would be taken for derived leads, and cost nothing
_HISS_MV = 0.008


def write_wfdb(
    header: Path, sources: Sequence[Record], seconds: int, seed: int, leads: int = 1
) -> None:
    """Leads beyond two are mixes of those with their own hiss. Of twelve, four are derived."""
    fs, plays = round(sources[0].fs), _plays(sources, seed, min(leads, 2))
    rng, data = np.random.default_rng(seed), header.with_suffix(".dat")
    angles = np.array([-1.2, 1.0, -0.8, 0.6, -1.0, 0.8])[: max(leads - 2, 0), None]
    left = seconds * fs
    with data.open("wb") as file:
        while left > 0:
            rows = next(plays)[:, :left]
            if leads > 2:
                later = [np.roll(rows[1], _LAG * (k + 1)) for k in range(len(angles))]
                mixes = np.cos(angles) * rows[0] + np.sin(angles) * later
                rows = np.vstack([rows, mixes + rng.normal(0, _HISS_MV, mixes.shape)])
            if leads > _RECORDED:
                rows = np.vstack([rows, _FROM_II_AND_I @ rows[[0, -1]]])[:leads]
            file.write(np.rint(rows.T * _GAIN).astype("<i2").tobytes())
            left -= rows.shape[1]
    lines = [f"{data.name} 16 {_GAIN}/mV 16 0 0 0 0 {name}\n" for name in _NAMES[:leads]]
    header.write_text(f"{header.stem} {leads} {fs} {seconds * fs}\n" + "".join(lines))


def _plays(sources: Sequence[Record], seed: int, leads: int) -> Iterator[NDArray[np.float64]]:
    """Real recordings without end. One comes again in another lead, polarity or speed."""
    rng = np.random.default_rng(seed)
    phases = rng.random(len(sources))
    for turn in itertools.count():
        for k in rng.permutation(len(sources)):
            own = [sources[k].leads[(turn + lead) % 2] for lead in range(leads)]
            # Steps of the golden ratio keep each speed far from the last few.
            pace = 0.9 + 0.2 * ((phases[k] + 0.618 * (turn * leads // 4)) % 1)
            known = np.arange(len(own[0]))
            played = [np.interp(np.arange(0, known[-1], pace), known, lead) for lead in own]
            yield np.array(played) * (-1) ** (turn * leads // 2)

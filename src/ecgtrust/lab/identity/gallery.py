"""Averaged beats of thousands of people, several of each, from which training pairs are drawn."""

import hashlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgtrust.dsp.conditioning import remove_baseline_and_mains
from ecgtrust.engine.tracks import RATE
from ecgtrust.identity.averaging import BEFORE, average_beats, line_up, typical_interval
from ecgtrust.lab.bench import progress
from ecgtrust.lab.data.datasets import LEAD_SETS, Record, Split, cache_folder, records
from ecgtrust.lab.data.single_leads import SingleLead
from ecgtrust.lab.identity.electrodes import eight_leads
from ecgtrust.recording import Samples

# Each set's share of the people in a batch, and the seconds that one averaged beat covers.
SETS = {
    "challenge-2017": (0.32, 7),
    "ecg-arrhythmia": (0.42, 5),
    "ptb-xl": (0.07, 5),
    "cpsc2018": (0.02, 5),
    "challenge-2015": (0.08, 10),
    "mitdb": (0.02, 10),
    "svdb": (0.03, 10),
    "afpdb": (0.025, 10),
    "vfdb": (0.005, 10),
    "wrist": (0.005, 10),
    "hexoskin": (0.005, 10),
}
CLINICAL = ("ecg-arrhythmia", "ptb-xl", "cpsc2018")
_NO_TYPICAL_BEAT = ("VT", "VF", "VFIB", "VFL", "ASYS", "NOISE")
_MOST_WINDOWS = 24
_LEAST_LIKENESS = 0.75
_RECIPE = 2  # part of the cache's name


@dataclass(frozen=True)
class Gallery:
    """One data set. A person's rows are ``starts[i]`` to ``starts[i + 1]``.

    `beats` is ``(rows, leads, samples)``, with one lead, two, or the eight of `eight_leads`.
    """

    beats: Samples
    intervals_s: Samples
    starts: NDArray[np.int64]

    @property
    def people(self) -> int:
        return len(self.starts) - 1


def load_gallery(data: Path, dataset: str, split: Split) -> Gallery:
    chosen = records(data, dataset, split)
    key = hashlib.sha256(repr((_RECIPE, [str(r.path) for r in chosen])).encode()).hexdigest()[:12]
    file = cache_folder() / f"averaged-{dataset}-{key}.npz"
    if not file.exists():
        people: dict[str, list[tuple[Samples, float]]] = {}
        for record in progress(chosen, f"Averaging the beats of {dataset}"):
            people.setdefault(record.person, []).extend(_averages(record, SETS[dataset][1]))
        kept = [rows for rows in map(_consistent, people.values()) if len(rows) > 1]
        partial = file.with_suffix(f".{os.getpid()}.npz")
        np.savez(
            partial,
            beats=np.array([beat for rows in kept for beat, _ in rows], np.float32),
            intervals_s=np.array([interval for rows in kept for _, interval in rows], np.float32),
            starts=np.cumsum([0, *map(len, kept)]),
        )
        partial.replace(file)
    with np.load(file) as saved:
        return Gallery(**saved)


def _averages(record: Record, window_s: int) -> Iterator[tuple[Samples, float]]:
    singles = [SingleLead(record, lead) for lead in range(len(record.leads))]
    guide = 1 if record.dataset in CLINICAL else 0  # lead II has the clearest beats
    try:
        beats = np.rint(singles[guide].beats_s * RATE).astype(np.int64)
    except ValueError:  # SleepECG refuses a flat lead
        return
    leads = remove_baseline_and_mains(np.stack([single.at(RATE) for single in singles]))
    beats = beats[(beats > RATE // 3) & (beats < leads.shape[1] - RATE // 2)] + RATE
    leads = np.pad(leads, ((0, 0), (RATE, RATE)))
    rhythms = record.rhythms() if record.dataset == "vfdb" else []
    unfit = [(start, end) for start, end, name in rhythms if name in _NO_TYPICAL_BEAT]
    count = int(record.duration_s // window_s)
    for index in np.unique(np.linspace(0, count - 1, min(count, _MOST_WINDOWS)).astype(int)):
        inside = beats[(beats - RATE) // (window_s * RATE) == index]
        start_s, end_s = index * window_s, (index + 1) * window_s
        if len(inside) >= 3 and not any(a < end_s and start_s < b for a, b in unfit):
            moved, weights = line_up(leads[guide], [inside])
            averages = [average_beats(lead, moved, weights)[0] for lead in leads]
            yield _stacked(record, averages), typical_interval(inside)


def _stacked(record: Record, leads: list[Samples]) -> Samples:
    if record.dataset in CLINICAL:
        return eight_leads(leads)
    return np.array([leads[0], leads[-1]] if record.dataset in LEAD_SETS else leads, np.float32)


def _consistent(rows: list[tuple[Samples, float]]) -> list[tuple[Samples, float]]:
    """Leave out the windows of noise, which look like none of the person's others."""
    if len(rows) < 2:
        return []
    spectra = np.fft.rfft([beat[0, BEFORE - 64 : BEFORE + 96] for beat, _ in rows])
    spectra[:, 0] = 0
    likeness = np.fft.irfft(spectra[:, None] * spectra.conj()).max(axis=-1)
    sizes = np.sqrt(likeness.diagonal()) + 1e-20
    likeness = likeness / sizes / sizes[:, None] - np.eye(len(rows))
    return [row for row, best in zip(rows, likeness.max(1), strict=True) if best > _LEAST_LIKENESS]

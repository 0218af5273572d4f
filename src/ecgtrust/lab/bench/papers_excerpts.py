"""Beats of mitdb in electrode-motion noise, sampled once for all of the motion paper's rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgtrust.engine.options import Options
from ecgtrust.engine.pipeline import run
from ecgtrust.engine.tracks import Tracks
from ecgtrust.lab.bench import Bench
from ecgtrust.lab.data.datasets import Record
from ecgtrust.lab.data.noise import NoiseBank
from ecgtrust.lab.papers.labelled import MOTION_HELD_OUT, Labelled, shaken
from ecgtrust.papers.beat_classes import MOTION_RATE
from ecgtrust.recording import Channel, Recording

_STEADY_S = 20


@dataclass(frozen=True, eq=False)
class Excerpt:
    """`wanted` are places in `times`, the reference beats."""

    tracks: Tracks
    times: NDArray[np.float64]
    classes: NDArray[np.int64]
    wanted: NDArray[np.int64]


def whole_tracks(recording: Recording, models: Path | None) -> Tracks:
    return run(recording, options=Options(models=models), stages=(), block_s=np.inf).tracks


class Excerpts:
    """Minutes of each record: all their beats, or with `shared` those held out of training."""

    def __init__(
        self, bench: Bench, group: Sequence[Labelled], length_s: int, *, shared: bool
    ) -> None:
        self._bench, self._length_s = bench, length_s
        self._bank = NoiseBank(bench.data, bench.split)
        rng = bench.rng()
        self._parts: list[tuple[Labelled, int, NDArray[np.bool_]]] = []
        for one in group:
            start = int(rng.integers(max(int(one.record.duration_s - length_s), 1)))
            inside = (one.times >= start) & (one.times < start + length_s - 0.01)
            open_ = one.held_out(MOTION_HELD_OUT if shared else 1)[inside]
            part = replace(one, times=one.times[inside] - start, classes=one.classes[inside])
            self._parts.append((part, start, open_))
        self._tracks = cache(self.tracks)

    def tracks(self, snr_db: float, models: Path | None) -> list[Tracks]:
        rng, found = self._bench.rng(), []
        for one, start, _ in self._parts:
            fs = one.record.fs
            clean = one.record.leads[0][round(start * fs) : round((start + self._length_s) * fs)]
            signal, axes = shaken(clean, fs, snr_db, self._bank, rng)
            moves = tuple(Channel.from_array("", axis, MOTION_RATE, "g") for axis in axes.T)
            lead = Channel.from_array("", signal, fs)
            found.append(whole_tracks(Recording("", "", (lead,), moves), models))
        return found

    def sample(self, snr_db: float, counts: Sequence[int]) -> list[Excerpt]:
        """`counts` beats of each class, the same at any SNR. Of two, the second is all but N."""
        classes = np.concatenate([np.where(ok, one.classes, -1) for one, _, ok in self._parts])
        groups = classes.clip(max=1) if len(counts) == 2 else classes
        rng, chosen = self._bench.rng(), np.zeros(len(classes), bool)
        for group, count in enumerate(counts):
            chosen[rng.permutation(np.flatnonzero(groups == group))[:count]] = True
        masks = np.split(chosen, np.cumsum([len(ok) for _, _, ok in self._parts])[:-1])
        parts = zip(self._parts, self._tracks(snr_db, self._bench.models), masks, strict=True)
        return [
            Excerpt(t, one.times, one.classes, np.flatnonzero(m)) for (one, _, _), t, m in parts
        ]


def steady_beats(bench: Bench, record: Record, bpm: float | None) -> Excerpt:
    """A record's median beat, repeated in a faint hiss at `bpm`, or else at its usual rate."""
    fs, times = record.fs, record.beats()[0]
    around = np.arange(-round(0.22 * fs), round(0.3 * fs))
    places = np.rint(times[2:-2] * fs).astype(np.int64)[:, None] + around
    beat = np.nanmedian(record.leads[0][places], axis=0)
    beat -= np.linspace(beat[0], beat[-1], len(beat))
    interval_s = 60 / bpm if bpm else np.median(np.diff(times))
    peaks = np.rint(np.arange(1, _STEADY_S - 1, interval_s) * fs).astype(np.int64)
    signal = np.zeros(round(_STEADY_S * fs), np.float32)
    for peak in peaks:
        signal[peak + around] += beat
    signal += 0.03 * signal.std() * bench.rng().standard_normal(len(signal), np.float32)
    lead = Channel.from_array("", signal, fs)
    tracks = whole_tracks(Recording("", "", (lead,)), bench.models)
    return Excerpt(tracks, peaks / fs, 0 * peaks, np.arange(5, 15))

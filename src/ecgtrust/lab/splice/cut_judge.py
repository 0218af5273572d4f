"""Fit the judge of the continuity check, which weighs the cuts that the splice network marks."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from ecgtrust.engine.pipeline import run
from ecgtrust.engine.tracks import Tracks
from ecgtrust.errors import EcgTrustError
from ecgtrust.integrity.continuity.cuts import Cut, CutFinder
from ecgtrust.integrity.perceptron import Perceptron
from ecgtrust.integrity.splice.seams import SeamScan
from ecgtrust.lab.bench import progress
from ecgtrust.lab.data.datasets import Record, Split, records
from ecgtrust.lab.splice.judge import as_columns, fit_perceptron
from ecgtrust.models import Model
from ecgtrust.recording import Channel, Recording
from ecgtrust.report import Finding

_SETS = ("mitdb", "svdb", "afpdb", "challenge-2015", "vfdb", "wrist", "hexoskin")
_PIECE_S = 24
_NEAR_S = 0.6
_GENUINE_WEIGHT = 6.0
_TRAINED_WEIGHT = 0.3
_FOLDS = 3
_FLAGGED = 0.015  # of genuine stretches of _FROM_S
_FROM_S = 300
_LEAST_SCORE = 1.0


@dataclass(frozen=True)
class Case:
    person: str
    duration_s: float
    joins_s: list[float]
    cuts: list[Cut]


class _Collector:
    """Finds the cuts of the whole recording, and of each of several leads alone."""

    def __init__(self, model: Model, leads: int) -> None:
        self._scans = [SeamScan(model, math.inf) for _ in range(leads)]
        self._finders = [CutFinder() for _ in range(1 + leads * (leads > 1))]
        self.cuts: list[list[Cut]] = [[] for _ in self._finders]

    def advance(self, tracks: Tracks) -> Iterable[Finding]:
        for scan, lead in zip(self._scans, tracks.leads or (tracks,), strict=True):
            scan.advance(lead)
        for cuts, finder, own in zip(
            self.cuts, self._finders, (tracks, *tracks.leads), strict=True
        ):
            cuts += finder.advance(own)
        return ()


def cases(model: Model, data: Path, split: Split, effort: float) -> Iterator[Case]:
    """Each record as it is, and as pieces of it in a random order. A small `effort` takes less."""
    rng, most, longest_s = np.random.default_rng(0), math.ceil(150 * effort), 30 + 3600 * effort
    group = [
        r for name in _SETS if (data / name).is_dir() for r in records(data, name, split)[:most]
    ]
    for record in progress(group, "Cuts"):
        for recording, joins_s in (
            (record.all_leads(0, longest_s), []),
            _shuffled(record, longest_s, rng),
        ):
            collector = _Collector(model, len(recording.leads))
            run(recording, stages=[collector])
            yield from (
                Case(record.person, recording.duration_s, joins_s, cuts) for cuts in collector.cuts
            )


def _shuffled(record: Record, longest_s: float, rng: Generator) -> tuple[Recording, list[float]]:
    """Joined as they are, or with the step between them taken out, or with a short fade."""
    whole, count = record.all_leads(), round(_PIECE_S * record.fs)
    samples = np.array([lead.read() for lead in whole.leads])
    pieces: list[np.ndarray] = []
    for _ in range(min(max(int(record.duration_s) // 60, 6), 20, 2 + int(longest_s) // 60)):
        start = rng.integers(samples.shape[1] - count)
        piece, style = samples[:, start : start + count].copy(), rng.random()
        if pieces and style < 0.4:
            step = np.nan_to_num(pieces[-1][:, -1:] - piece[:, :1])
            fade_s = 10 ** rng.uniform(-1.7, -0.7) if style < 0.15 else 8
            piece += step * (1 - np.arange(count) / (fade_s * record.fs)).clip(0)
        pieces.append(piece)
    joined = zip(whole.leads, np.hstack(pieces), strict=True)
    leads = tuple(Channel.from_array(lead.name, values, lead.fs) for lead, values in joined)
    joins_s = [index * count / record.fs for index in range(1, len(pieces))]
    return Recording("", "", leads), joins_s


def fit_cut_judge(
    train: list[Case], held_out: list[Case]
) -> tuple[dict[str, Any], dict[str, float]]:
    """The judge and its threshold.

    The network knows its training people's artefacts, so the judge learns most from validation
    people. Those set the threshold too, each scored by a judge that was fitted without them.
    """
    people, peaks = sorted({case.person for case in held_out}), []
    for fold in (set(people[first::_FOLDS]) for first in range(_FOLDS)):
        judge = Perceptron(_fit(train, [case for case in held_out if case.person not in fold]))
        for case in (case for case in held_out if case.person in fold and not case.joins_s):
            own = np.full(max(int(case.duration_s // _FROM_S), 1), -20.0)
            for cut in case.cuts:
                at = min(int(cut.time_s // _FROM_S), len(own) - 1)
                own[at] = max(own[at], judge(cut.features))
            peaks += own.tolist()
    score = round(max(float(np.quantile(peaks, 1 - _FLAGGED)), _LEAST_SCORE), 2)
    return _fit(train, held_out), {"score": score, "from_s": _FROM_S, "per_log_length": 1.0}


def _fit(train: list[Case], held_out: list[Case]) -> dict[str, Any]:
    rows = [
        (cut.features, float(bool(case.joins_s)), weight * (1 if case.joins_s else _GENUINE_WEIGHT))
        for group, weight in ((train, _TRAINED_WEIGHT), (held_out, 1.0))
        for case in group
        for cut in case.cuts
        if not case.joins_s or np.abs(np.array(case.joins_s) - cut.time_s).min() < _NEAR_S
    ]
    if not rows:
        raise EcgTrustError("The network found no cuts at all; train it for longer.")
    return fit_perceptron(*as_columns(rows), seed=0)

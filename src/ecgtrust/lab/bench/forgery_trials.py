"""Forged recordings for the benchmarks, and what the checks say of them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from ecgtrust.errors import EcgTrustError
from ecgtrust.forge.kinds import KINDS, Forgery, Lead, Order
from ecgtrust.lab.bench import Bench
from ecgtrust.lab.data.datasets import Split, records
from ecgtrust.lab.data.single_leads import SingleLead
from ecgtrust.recording import Channel, Recording, Samples


@dataclass(frozen=True)
class Strip:
    single: SingleLead
    start_s: float
    length_s: float

    @property
    def fs(self) -> float:
        return self.single.record.fs

    @property
    def lead(self) -> Lead:
        beats_s = self.single.beats_s - self.start_s
        inside = (beats_s >= 0) & (beats_s < self.length_s)
        return Lead(self.recording().ecg.read(), beats_s[inside])

    def recording(self, ecg: Samples | None = None, *, pulse: str | None = None) -> Recording:
        """The strip with another ECG, and with ``abp``, ``ppg``, ``any`` or no other signal."""
        whole = self.single.record.recording(self.start_s, self.start_s + self.length_s)
        lead = whole.ecg if ecg is None else Channel.from_array("ECG", ecg, self.fs, whole.ecg.unit)
        abp, ppg = (getattr(whole, r) if pulse in (r, "any") else None for r in ("abp", "ppg"))
        return replace(whole, leads=(lead,), abp=abp, ppg=ppg, acceleration=(), breathing=None)

    def forge(
        self, kind: str, start_s: float, length_s: float, rng: np.random.Generator
    ) -> Forgery | None:
        """None where the forger fails, for want of beats to work from."""
        try:
            return KINDS[kind].make(Order(self.lead, self.fs, start_s, length_s, rng))
        except EcgTrustError:
            return None


@cache
def singles(data: Path, dataset: str, split: Split) -> list[SingleLead]:
    present = (data / dataset).is_dir()
    return [SingleLead(record, 0) for record in records(data, dataset, split)] if present else []


def strips(
    bench: Bench, dataset: str, length_s: float, count: int, rng: np.random.Generator
) -> Iterator[Strip]:
    """Strips from each record in turn. None is left out for being noisy."""
    long = [t for t in singles(bench.data, dataset, bench.split) if t.duration_s >= length_s]
    for index in np.resize(rng.permutation(len(long)), count if long else 0):
        single = long[index]
        yield Strip(single, float(rng.integers(int(single.duration_s - length_s) + 1)), length_s)


def heart_rate(single: SingleLead) -> float:
    return 60 / float(np.median(np.diff(single.beats_s))) if len(single.beats_s) > 1 else 0.0

"""Single leads of many people, from which training examples are cut."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgtrust.dsp.resample import resample
from ecgtrust.errors import EcgTrustError
from ecgtrust.lab.data.datasets import Record, Split, records
from ecgtrust.recording import Samples

# The share of examples from each set: the long records hold few people, but all the arrhythmia.
SHARES = {
    "challenge-2017": 0.26,
    "challenge-2015": 0.20,
    "mitdb": 0.18,
    "ecg-arrhythmia": 0.14,
    "ecgiddb": 0.10,
    "vfdb": 0.04,
    "wrist": 0.05,
    "hexoskin": 0.03,
}
_MOST_DRAWS = 100_000


@dataclass(eq=False)
class SingleLead:
    record: Record
    lead: int
    _at_rate: dict[float, Samples] = field(default_factory=dict, repr=False)

    @cached_property
    def duration_s(self) -> float:
        return self.record.duration_s

    def at(self, rate: float) -> Samples:
        """The lead at a rate, about zero, with its rare gaps bridged."""
        if rate not in self._at_rate:
            values, fs = self.record.leads[self.lead], self.record.fs
            present = np.flatnonzero(np.isfinite(values))
            if len(present) < len(values):
                bridged = np.interp(np.arange(len(values)), present, values[present])
                values = bridged.astype(np.float32)
            values = (values - values.mean()).astype(np.float32)
            self._at_rate[rate] = values if rate == fs else resample(values, fs, rate)
        return self._at_rate[rate]

    @cached_property
    def beats_s(self) -> NDArray[np.float64]:
        """Beat times by SleepECG, so that a forger does not lean on the product's detector."""
        from sleepecg import detect_heartbeats

        fs = self.record.fs
        if not np.ptp(self.at(fs)):  # SleepECG refuses a lead that is off throughout
            return np.empty(0)
        return detect_heartbeats(self.at(fs).astype(np.float64), fs) / fs


class LeadPool:
    """The leads of one split."""

    def __init__(self, data: Path, split: Split, shares: Mapping[str, float] = SHARES) -> None:
        self.sets = {
            name: [
                SingleLead(r, i) for r in records(data, name, split) for i in range(len(r.leads))
            ]
            for name in shares
            if (data / name).is_dir() or name == "mitdb"
        }
        self._names = [name for name, singles in self.sets.items() if singles]
        self._bounds = np.cumsum([shares[name] for name in self._names])

    def draw(
        self,
        rng: np.random.Generator,
        length_s: float,
        *,
        dataset: str | None = None,
        unlike: SingleLead | None = None,
    ) -> SingleLead:
        """A lead that is long enough, of another person than `unlike`; from `dataset` if it can."""
        for _ in range(_MOST_DRAWS):
            name = (
                dataset or self._names[self._bounds.searchsorted(rng.random() * self._bounds[-1])]
            )
            single = self.sets[name][rng.integers(len(self.sets[name]))]
            if single.duration_s >= length_s and not (
                unlike and single.record.person == unlike.record.person
            ):
                return single
            if rng.random() < 0.2:
                dataset = None
        raise EcgTrustError(f"Too few people have a recording of {length_s:g} s or more.")

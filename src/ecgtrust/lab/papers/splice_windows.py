"""The splice paper's examples: overlapping 4 s windows, half of them with a second person."""

from functools import lru_cache
from pathlib import Path
from zlib import crc32

import numpy as np
from numpy.random import Generator

from ecgtrust.dsp.resample import resample
from ecgtrust.forge.splice import BLEND_S, Spans, blend, pattern, splice
from ecgtrust.lab.data.datasets import Split
from ecgtrust.lab.data.single_leads import SHARES, LeadPool, SingleLead
from ecgtrust.papers.splice_inputs import (
    HOP_S,
    LENGTH,
    WINDOW_RATE,
    WINDOW_S,
    filtered,
    network_input,
)
from ecgtrust.recording import Samples

_HELD_OUT = 5  # one window in five; the paper keeps a tenth for validation and a tenth for test
_MARGIN = 16  # samples of a crop, on either side of its join
_KEPT = 20_000  # filtered windows, of 8 kB each


def activity(single: SingleLead) -> str:
    """What the wearer is doing, where the data set says."""
    return single.record.name.split("_", 1)[1] if single.record.dataset == "wrist" else ""


def window_numbers(single: SingleLead, *, held_out: bool) -> list[int]:
    """The paper splits by window, so a held-out one shares samples with its two neighbours."""
    count = int((single.duration_s - WINDOW_S) / HOP_S) + 1 if single.duration_s >= WINDOW_S else 0
    first = crc32(single.record.name.encode())
    return [n for n in range(count) if ((first + n) % _HELD_OUT == 0) == held_out]


class Windows:
    """The windows of one split's people that train a network, or those that are held out.

    The paper has `one_recorder`; here that is the first lead of mitdb.
    """

    def __init__(
        self, data: Path, split: Split, *, held_out: bool = False, one_recorder: bool = False
    ) -> None:
        self._lead_pool = LeadPool(data, split, {"mitdb": 1.0} if one_recorder else SHARES)
        if one_recorder:
            self._lead_pool.sets["mitdb"] = [s for s in self._lead_pool.sets["mitdb"] if not s.lead]
        singles = [single for singles in self._lead_pool.sets.values() for single in singles]
        self._numbers = {single: window_numbers(single, held_out=held_out) for single in singles}
        self._filtered = lru_cache(_KEPT)(lambda one, n: filtered(_raw(one, n), one.record.fs))
        self._peers: dict[tuple[str, str], list[SingleLead]] = {}
        for single in filter(self._numbers.get, singles):
            self._peers.setdefault((single.record.dataset, activity(single)), []).append(single)

    def __len__(self) -> int:
        return sum(map(len, self._numbers.values()))

    def host(
        self, rng: Generator, dataset: str | None = None, unlike: SingleLead | None = None
    ) -> SingleLead:
        while True:
            single = self._lead_pool.draw(rng, WINDOW_S, dataset=dataset, unlike=unlike)
            if self._numbers[single]:
                return single

    def donor(self, host: SingleLead, rng: Generator) -> SingleLead:
        """Another person of the same data set who does the same; failing that, the most alike."""
        peers = self._peers[host.record.dataset, activity(host)]
        for index in rng.integers(len(peers), size=50):
            if peers[index].record.person != host.record.person:
                return peers[index]
        return self.host(rng, host.record.dataset, unlike=host)

    def genuine(self, single: SingleLead, rng: Generator) -> Samples:
        return _raw(single, self._number(single, rng))

    def forged(self, host: SingleLead, kind: str, rng: Generator) -> tuple[Samples, Spans]:
        other, fs = self.donor(host, rng), host.record.fs
        window, donor = self.genuine(host, rng), self.genuine(other, rng)
        if other.record.fs != fs:
            donor = resample(donor, other.record.fs, fs, count=len(window))
        return splice(window, donor, fs, kind=kind, start_s=0, length_s=WINDOW_S, rng=rng)

    def pair(
        self, reads: str, kind: str, rng: Generator, *, as_paper: bool, length: int = LENGTH
    ) -> list[Samples]:
        """A network's input for a genuine and for a forged window of one host.

        `as_paper` joins two windows that are already filtered and scaled, as no file would be.
        With a shorter `length`, both are cropped where the forged one has a join.
        """
        host = self.host(rng)
        genuine = self._filtered(host, self._number(host, rng))
        if as_paper:
            own, other = (
                self._filtered(x, self._number(x, rng)) for x in (host, self.donor(host, rng))
            )
            spans = [(start * WINDOW_S, end * WINDOW_S) for start, end in pattern(kind, rng)]
            forged = blend(own, other, WINDOW_RATE, spans, BLEND_S)
        else:
            raw, spans = self.forged(host, kind, rng)
            forged = filtered(raw, host.record.fs)
        joins = [round(t * WINDOW_RATE) for span in spans for t in span if t < WINDOW_S - 0.01]
        first = joins[rng.integers(len(joins))] - int(rng.integers(_MARGIN, length - _MARGIN))
        first = min(max(first, 0), LENGTH - length)
        return [network_input(reads, x)[:, first : first + length] for x in (genuine, forged)]

    def _number(self, single: SingleLead, rng: Generator) -> int:
        return self._numbers[single][rng.integers(len(self._numbers[single]))]


def _raw(single: SingleLead, number: int) -> Samples:
    fs = single.record.fs
    start = int(number * HOP_S * fs)
    window = single.record.leads[single.lead][start : start + round(WINDOW_S * fs)]
    return window if np.isfinite(window).all() else single.at(fs)[start : start + len(window)]

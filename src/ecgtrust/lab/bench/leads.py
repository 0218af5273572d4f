"""Recordings of several leads: forged ones that are caught, and genuine ones that are accused."""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from numpy.random import Generator

from ecgtrust.dsp.resample import resample
from ecgtrust.forge.kinds import KINDS, Lead, Order
from ecgtrust.forge.leads import forge_leads, match_leads
from ecgtrust.lab.bench import Bench, Table
from ecgtrust.lab.bench.trials import count_trials, shares_of_all
from ecgtrust.lab.data.datasets import Record
from ecgtrust.lab.data.noise import NoiseBank
from ecgtrust.lab.data.single_leads import SingleLead
from ecgtrust.lab.leads.variants import honest_variants, with_leads
from ecgtrust.recording import Recording
from ecgtrust.report import Report

_HOLTERS = ("mitdb", "svdb", "afpdb", "cpsc2021")
_TWELVE = ("ptb-xl", "cpsc2018")
_TRIALS = 120
_PLACED_S = 2.0
_NO_BEATS = np.empty(0)


def people(bench: Bench, datasets: Sequence[str], least_s: float = 0) -> list[Record]:
    group = bench.records(*bench.present(*datasets))
    return [record for record in group if record.duration_s >= least_s and len(record.leads) > 1]


def forged(bench: Bench) -> list[Table]:
    """Another person in one lead, in a group of leads, or in all."""
    holters, twelve = people(bench, _HOLTERS, 75), people(bench, _TWELVE)
    chest = [f"V{number}" for number in range(1, 7)]
    cases: list[tuple[str, list[Record], float, Sequence[str] | None, bool]] = [
        ("8 s in one lead of a two-lead minute", holters, 8, None, False),
        ("8 s in both leads", holters, 8, (), False),
        ("One whole lead of a two-lead minute", holters, 60, None, False),
        ("The same, from the donor nearest in heart rate", holters, 60, None, True),
        ("Twelve leads, 10 s: the chest leads", twelve, 10, chest, False),
        ("The same, from the donor nearest in heart rate", twelve, 10, chest, True),
        ("Twelve leads, 10 s: lead II", twelve, 10, ["II"], False),
    ]
    rows: list[list[object]] = []
    for title, group, length_s, names, nearest in cases:
        rng, indices = bench.rng(len(rows)), range(_TRIALS if len(group) > 1 else 0)
        made = (forge_one(group, index, length_s, names, nearest, rng) for index in indices)
        counts = count_trials(made, lambda one: _outcome(bench.analyse(one[0]), *one[1:]), title)
        rows.append([title, counts["all"], *shares_of_all(counts, "tampered", "placed", "named")])
    columns = ["Another person's", "Trials", "Tampered", "And placed", "And the leads named"]
    return [Table("Forged leads", columns, rows)]


def forge_one(
    group: list[Record],
    index: int,
    length_s: float,
    names: Sequence[str] | None,
    nearest: bool,
    rng: Generator,
) -> tuple[Recording, list[str], tuple[float, float]]:
    """No `names` means each lead in turn, and an empty list all. The donor is of the same set."""
    host = group[index % len(group)]
    strip_s = min(host.duration_s, 60)
    from_s = int(rng.uniform(0, host.duration_s - strip_s))
    recording = host.all_leads(from_s, from_s + strip_s)
    own = [lead.name for lead in recording.leads]
    names = [own[(index + index // len(group)) % 2]] if names is None else list(names or own)
    others = [record for record in group if record.person != host.person]
    others = [record for record in others if record.dataset == host.dataset] or others
    places = [(r, int(rng.uniform(0, r.duration_s - strip_s))) for r in others]
    gaps = [
        abs(_rate(r, at, strip_s) - _rate(host, from_s, strip_s)) for r, at in places if nearest
    ]
    record, at = places[np.argmin(gaps) if nearest else rng.integers(len(places))]
    donor = record.all_leads(at, at + strip_s).leads
    chosen = [own.index(name) for name in names]
    count = recording.ecg.n_samples
    donors = [
        resample(donor[i].read(), record.fs, host.fs, count=count)
        if record.fs != host.fs
        else donor[i].read()
        for i in match_leads(own, [lead.name for lead in donor], chosen)
    ]
    start_s = (strip_s - length_s) * rng.uniform(0.1, 0.9)
    hosts = [recording.leads[i].read() for i in chosen]
    order = Order(
        Lead(hosts[0], _NO_BEATS), host.fs, start_s, length_s, rng, Lead(donors[0], _NO_BEATS)
    )
    made = forge_leads(KINDS["splice" if length_s < strip_s else "swap"].make, order, hosts, donors)
    new = {name: forgery.samples for name, forgery in zip(names, made, strict=True)}
    return with_leads(recording, new), names, made[0].spans[0]


def _rate(record: Record, start_s: float, length_s: float) -> float:
    beats_s = _beats_s(record)
    intervals = np.diff(beats_s[(beats_s >= start_s) & (beats_s < start_s + length_s)])
    return 60 / intervals.mean() if len(intervals) else 0.0


@cache
def _beats_s(record: Record) -> np.ndarray:
    return SingleLead(record, 0).beats_s


def _outcome(report: Report, leads: list[str], span: tuple[float, float]) -> Iterator[str]:
    if report.verdict == "tampered":
        yield "tampered"
        placed = [
            finding
            for finding in report.findings
            if finding.category == "integrity"
            and max(abs(finding.start_s - span[0]), abs(finding.end_s - span[1])) <= _PLACED_S
        ]
        yield from ["placed"] * bool(placed)
        yield from ["named"] * any(set(finding.leads) == set(leads) for finding in placed)


def genuine(bench: Bench) -> list[Table]:
    """The honest faults of single leads."""
    groups, rows = (people(bench, _HOLTERS, 60), people(bench, _TWELVE)), []
    variants = honest_variants(NoiseBank(bench.data, bench.split))
    for number, (title, vary) in enumerate(variants.items()):
        rng, cells = bench.rng(number), []
        for group in groups:
            group = group if group is groups[1] or number < len(variants) - 3 else []
            made = (vary(record.all_leads(0, 60), rng) for record in group)
            n = count_trials(made, lambda one: [bench.analyse(one).verdict], title)
            cells.append(f"{n['tampered']} of {n['all']}" if n else "")
        rows.append([title, *cells])
    columns = ["Fault", "Two leads, 1 min", "Twelve leads"]
    return [Table("Honest faults called tampered", columns, rows)]

"""What anyone with an editor can do to a recording, and a GAN that anyone can download."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from ecgtrust.forge.kinds import KINDS, Lead, Order
from ecgtrust.forge.leads import forge_leads
from ecgtrust.lab.bench import Bench, Table
from ecgtrust.lab.bench.leads import people
from ecgtrust.lab.bench.trials import Outcomes, count_trials, shares_of_all
from ecgtrust.lab.data.datasets import Record
from ecgtrust.lab.data.single_leads import SingleLead
from ecgtrust.lab.forgery import pulse2pulse
from ecgtrust.lab.leads.variants import with_leads
from ecgtrust.recording import Recording
from ecgtrust.report import Report

_HOLTERS = ("mitdb", "svdb", "afpdb")
_PLACED_S = 1.0
_GENERATED = 300


@dataclass(frozen=True)
class _Edit:
    title: str
    kind: str
    length_s: float
    strip_s: int = 120
    leads: int = 1
    own: bool = False  # the donor is the wearer, at another time
    trials: int = 100


_EDITS = (
    _Edit("15 s of a stranger in 2 min", "splice", 15),
    _Edit("The same, with 0.2 s missing over each seam", "splice-in-gaps", 15),
    _Edit("The same, with a burst of noise over each seam", "splice-in-noise", 15),
    _Edit("The same, with an electrode pop on each seam (not trained on)", "splice-in-pops", 15),
    _Edit("The same, joined with care", "careful", 15),
    _Edit("15 s of a stranger in 30 min of two leads", "splice", 15, 1800, 2, trials=40),
    _Edit("4 s drawn as a straight line", "erase", 4, 60),
    _Edit("4 s smoothed over", "smooth", 4, 60),
    _Edit("5 min cut out of two leads, leaving 2 min", "cut", 300, 420, 2),
    _Edit("The same, in one lead", "cut", 300, 420),
    _Edit("Two stretches of 20 s in each other's place (not trained on)", "reorder", 40),
    _Edit("15 s of the wearer's own from outside the file, two leads", "splice", 15, 120, 2, True),
    _Edit("The same, in one lead", "splice", 15, own=True),
)


def edits(bench: Bench) -> list[Table]:
    """Strangers behind gaps, erased and smoothed stretches, cuts, and the wearer's own signal."""
    group, rows = people(bench, _HOLTERS, 1800), []
    for number, edit in enumerate(_EDITS if len(group) > 1 else ()):
        rng = bench.rng(number)
        made = (make(edit, group[n * 7 % len(group)], group, rng) for n in range(edit.trials))
        counts = count_trials(made, lambda one: _outcome(bench.analyse(one[0]), *one[1]), "Edits")
        shares = shares_of_all(counts, "tampered", "near", "placed", digits=0)
        rows.append([edit.title, edit.trials, *shares])
    columns = ["Edit", "Trials", "Tampered", "A finding there", "Both ends within 1 s"]
    return [Table("Edits of Holter recordings", columns, rows)]


def _outcome(report: Report, start_s: float, end_s: float) -> dict[str, int]:
    found = [f for f in report.findings if f.category == "integrity"]
    near = [f for f in found if f.start_s < end_s + 2 and f.end_s > start_s - 2]
    first, last = (
        min((f.start_s for f in near), default=-9),
        max((f.end_s for f in near), default=-9),
    )
    placed = max(abs(first - start_s), abs(last - end_s)) <= _PLACED_S
    return {report.verdict: 1, "near": bool(near), "placed": placed}


def make(
    edit: _Edit, host: Record, group: list[Record], rng: Generator
) -> tuple[Recording, tuple[float, float]]:
    from_s = int(rng.uniform(0, 1800 - edit.strip_s))
    whole = host.all_leads(from_s, from_s + edit.strip_s)
    recording = replace(whole, leads=whole.leads[: edit.leads])
    others = [r for r in group if r.dataset == host.dataset and r.person != host.person]
    donor = host if edit.own else others[rng.integers(len(others))]
    at_s = int(from_s + rng.uniform(300, 1400)) % 1700
    hosts, donors = (
        [lead.read() for lead in one.leads[: edit.leads]]
        for one in (recording, donor.all_leads(at_s, at_s + 60))
    )
    beats = [
        _beats_s(record, start_s, len(values[0]) / host.fs)
        if edit.kind == "careful"
        else np.empty(0)
        for record, start_s, values in ((host, from_s, hosts), (donor, at_s, donors))
    ]
    start_s = (edit.strip_s - edit.length_s) * rng.uniform(0.15, 0.85)
    order = Order(
        Lead(hosts[0], beats[0]), host.fs, start_s, edit.length_s, rng, Lead(donors[0], beats[1])
    )
    made = forge_leads(KINDS[edit.kind].make, order, hosts, donors)
    count = round((edit.strip_s - edit.length_s) * host.fs) if edit.kind == "cut" else None
    new = {c.name: one.samples[:count] for c, one in zip(recording.leads, made, strict=True)}
    return with_leads(recording, new), made[0].spans[0]


def _beats_s(record: Record, start_s: float, length_s: float) -> np.ndarray:
    beats_s = SingleLead(record, 0).beats_s - start_s
    return beats_s[(beats_s >= 0) & (beats_s < length_s)]


def generated(bench: Bench) -> list[Table]:
    """Pulse2Pulse, beside real resting ECGs of 10 s from other recorders as its control."""
    views: dict[str, Callable[[Recording], Recording]] = {
        "All leads": lambda recording: recording,
        "Lead II": lambda recording: replace(recording, leads=recording.leads[:1]),
    }
    made = pulse2pulse.generated(bench.split, _GENERATED)
    groups = {"Pulse2Pulse": [pulse2pulse.as_recording(ecg) for ecg in made]}
    for name in bench.present("ecg-arrhythmia", "ptb-xl", "cpsc2018", "ptbdb", "cpsc2021"):
        groups[name] = [r.all_leads(0, 10) for r in bench.records(name)]

    def trial(recording: Recording) -> Outcomes:
        return {title: bench.tampered(view(recording)) for title, view in views.items()}

    counts = {name: count_trials(group, trial, name) for name, group in groups.items()}
    rows = [[name, n["all"], *shares_of_all(n, *views)] for name, n in counts.items() if n]
    return [Table("Called tampered, 10 s", ["Source", "Records", *views], rows)]

"""How well splices are found."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ecgtrust.dsp.resample import resample
from ecgtrust.forge.kinds import KINDS, Forgery, Lead, Order
from ecgtrust.forge.splice import PAPER_KINDS, splice
from ecgtrust.integrity.splice.seams import window_score
from ecgtrust.lab.bench import Bench, Table, percent, progress
from ecgtrust.lab.bench.trials import Outcomes, count_trials, shares_of_all, with_total
from ecgtrust.lab.data.datasets import ECG_SETS, Record, all_records
from ecgtrust.lab.data.recorders import undersample
from ecgtrust.lab.data.single_leads import SingleLead
from ecgtrust.models import Models
from ecgtrust.papers.splice_check import window_odds
from ecgtrust.recording import Channel, Recording, Samples

WINDOW_S = 4


@dataclass(frozen=True)
class Trial:
    record: Record
    genuine: Samples
    forged: Forgery


def trials(
    bench: Bench, dataset: str, kind: str, count: int, *, strip_s: float, length_s: float
) -> Iterator[Trial]:
    """Strips of one set's people, each in turn, with a stretch of another of them put in.

    The donor does the same activity where the set has activities. Where a set has one person in
    the split, the donor comes from ``mitdb``. Nothing is left out for being noisy or flat.
    """
    rng = bench.rng(*kind.encode())
    everyone = [SingleLead(record, 0) for record in bench.records(dataset)]
    hosts: dict[str, list[SingleLead]] = {}
    for single in everyone:
        if single.duration_s >= strip_s:
            hosts.setdefault(single.record.person, []).append(single)
    if len({single.record.person for single in everyone}) < 2:
        everyone = [SingleLead(record, 0) for record in bench.records("mitdb")]
    donors = [single for single in everyone if single.duration_s >= length_s + 4]
    people = list(hosts.values())
    for index in range(count if people else 0):
        singles = people[index % len(people)]
        host = singles[rng.integers(len(singles))]
        others = [single for single in donors if single.record.person != host.record.person]
        if dataset in ("wrist", "ctu-motion"):
            activity = host.record.name.split("_", 1)[1]
            others = [t for t in others if t.record.name.endswith(activity)] or others
        fs = host.record.fs
        genuine = _cut(host, fs, strip_s, kind, rng)
        donor = _cut(others[rng.integers(len(others))], fs, length_s + 15, kind, rng)
        start_s = (strip_s - length_s) * rng.uniform(0.1, 0.9)
        order = Order(genuine, fs, start_s, length_s, rng, donor)
        try:
            yield Trial(host.record, genuine.samples, KINDS[kind].make(order))
        except ValueError:  # a careful splice cannot be made without beats on both sides
            continue


def _cut(
    single: SingleLead, fs: float, length_s: float, kind: str, rng: np.random.Generator
) -> Lead:
    values, own_fs = single.record.leads[0], single.record.fs
    count = min(round(length_s * own_fs), len(values))
    start = int(rng.integers(len(values) - count + 1))
    piece = values[start : start + count]
    beats_s = single.beats_s - start / own_fs if kind == "careful" else np.empty(0)
    beats_s = beats_s[(beats_s >= 0) & (beats_s < count / own_fs)]
    return Lead(piece if fs == own_fs else resample(piece, own_fs, fs), beats_s)


def window_accuracies(
    bench: Bench, dataset: str, count: int, is_forged: Callable[[Samples, float], bool]
) -> tuple[float, list[float]]:
    """The share of genuine windows passed, and the share found of each of the six patterns."""
    passed, found = [], []
    for kind in PAPER_KINDS:
        made = list(trials(bench, dataset, kind, count, strip_s=WINDOW_S, length_s=WINDOW_S))
        passed += [not is_forged(trial.genuine, trial.record.fs) for trial in made]
        found.append([is_forged(trial.forged.samples, trial.record.fs) for trial in made])
    return float(np.mean(passed)), [float(np.mean(hits)) for hits in found]


def windows(bench: Bench) -> list[Table]:
    """Balanced accuracy on 4 s windows, for the six patterns of the splice paper."""
    model = Models(bench.models)["splice"]

    def is_forged(signal: Samples, fs: float) -> bool:
        if model.from_paper:
            return bool(window_odds(model, signal, fs) > 0)
        return bool(window_score(model, signal, fs) > model.settings["window_threshold"])

    rows = []
    for dataset in progress(sets_with_people(bench), "Windows"):
        count = 660 if dataset == "mitdb" else 150
        passed, found = window_accuracies(bench, dataset, count, is_forged)
        scores = [(passed + share) / 2 for share in found]
        mean = percent(float(np.mean(scores)), digits=2)
        rows.append([dataset, 6 * count, mean, percent(min(scores)), percent(1 - passed)])
    columns = ["Data set", "Pairs", "Mean", "Worst pattern", "Genuine flagged"]
    return [Table("Balanced accuracy on 4 s windows", columns, rows)]


def strips(bench: Bench) -> list[Table]:
    """The verdict and the span, for 8 s of another person in 60 s."""
    return [_strip_table(bench, "splice", 60, 8, "8 s of another person in 60 s, ordinary blend")]


def careful(bench: Bench) -> list[Table]:
    """The verdict and the span, for a careful splice of 15 s in 2 min."""
    return [_strip_table(bench, "careful", 120, 15, "A careful splice of 15 s in 2 min")]


def lengths(bench: Bench) -> list[Table]:
    """8 s of a stranger in recordings of hours, at the thresholds that their length sets."""
    rng, rows = bench.rng(), []
    donors = [SingleLead(record, 0) for record in bench.records("mitdb")]

    def trial(record: Record) -> Outcomes:
        signal, fs, spans = record.leads[0], record.fs, []
        starts_s = np.arange(200, record.duration_s - 100, max(record.duration_s / 20, 400))
        for start_s, index in zip(starts_s, rng.permutation(len(donors)), strict=False):
            single = donors[index]
            donor = _cut(single, fs, 20, "splice", rng).samples
            if record.dataset == "nights":  # through a recorder like the sleeper's
                piece = _cut(single, single.record.fs, 20, "splice", rng).samples
                donor = undersample(piece, single.record.fs, fs / 2)[0]
            signal, made = splice(signal, donor, fs, start_s=start_s, length_s=8, rng=rng)
            spans += made
        report = bench.analyse(record.recording(ecg=signal))
        found = [(f.start_s, f.end_s) for f in report.findings if f.kind == "splice"]
        caught = sum(any(np.abs(np.subtract(f, span)).max() < 2 for f in found) for span in spans)
        return {"made": len(spans), "caught": caught}

    for dataset in bench.present("nights", "running"):
        group = all_records(bench.data, dataset)
        n = count_trials(group, trial, dataset)
        hours = np.mean([record.duration_s for record in group]) / 3600
        rows.append([dataset, f"{hours:.1f}", n["made"], percent(n["caught"], n["made"])])
    columns = ["Data set", "Hours a recording", "Splices", "Caught and placed within 2 s"]
    return [Table("8 s of another person in a long recording", columns, rows)]


def sets_with_people(bench: Bench) -> list[str]:
    return [name for name in bench.present(*ECG_SETS) if bench.records(name)]


def _strip_table(bench: Bench, kind: str, strip_s: float, length_s: float, title: str) -> Table:
    def outcome(trial: Trial) -> dict[str, int]:
        lead = trial.record.recording().ecg
        forged = Channel.from_array(lead.name, trial.forged.samples, lead.fs, lead.unit)
        report = bench.analyse(Recording(trial.record.dataset, "", (forged,)))
        ((start_s, end_s),) = trial.forged.spans
        found = [f for f in report.findings if f.kind == "splice"]
        placed = any(abs(f.start_s - start_s) <= 1 and abs(f.end_s - end_s) <= 1 for f in found)
        return {report.verdict: 1, "placed": placed}

    counts = {}
    for dataset in sets_with_people(bench):
        count = 220 if dataset == "mitdb" else 60
        made = trials(bench, dataset, kind, count, strip_s=strip_s, length_s=length_s)
        counts[dataset] = count_trials(made, outcome, dataset)
    counts = with_total(counts)
    outcomes = "tampered", "placed", "inconclusive"
    rows = [[name, n["all"], *shares_of_all(n, *outcomes)] for name, n in counts.items() if n]
    columns = ["Data set", "Strips", "Tampered", "And placed within 1 s", "Inconclusive"]
    return Table(f"{title}, ECG alone", columns, rows)

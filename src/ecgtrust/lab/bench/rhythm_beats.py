"""Beat labels: on clean recordings, in added noise, and while the wearer moves."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

from ecgtrust.lab.bench import Bench, Table, percent, progress
from ecgtrust.lab.bench.beats import shares
from ecgtrust.lab.bench.trials import Counts, by_row, count_trials, with_total
from ecgtrust.lab.data.datasets import Record
from ecgtrust.lab.data.noise import NoiseBank, add_noise
from ecgtrust.lab.rhythm.ec57 import CLASSES, Confusion
from ecgtrust.lab.rhythm.screening import episodes, score_beats, screen
from ecgtrust.report import Report

_LADDER = (  # None is either channel of the noise record
    *(("em", None, snr_db) for snr_db in (24, 12, 6, 0, -6)),
    *(("em", 0, 0), ("em", 0, -6), ("ma", None, 0), ("ma", None, -6), ("bw", None, -6)),
)
_LEADS = (  # None is all of them
    *(("mitdb", None), ("mitdb", 0), ("mitdb", 1)),
    *(("svdb", None), ("svdb", 0), ("cpsc2021", 1)),
)
_MANY = 50
_SENSORS = ("with accelerometer", "without")
_GRAVE = ("atrial_fibrillation", "ventricular_tachycardia", "ventricular_fibrillation")


def classes(bench: Bench) -> list[Table]:
    """V and S beats, from the product's own beat positions."""
    scored: dict[tuple[str, int | None], dict[str, Confusion]] = defaultdict(dict)
    for dataset, lead in _LEADS:
        for record in progress(bench.records(dataset), dataset):
            recording = record.all_leads() if lead is None else record.recording(lead=lead)
            report = screen(recording, bench.models)
            scored[dataset, lead][record.name] = score_beats(record, report)
    totals = {key: sum(group.values(), Confusion()) for key, group in scored.items()}
    columns = [f"{label} {x}" for label in "VS" for x in ("beats", "sensitivity", "predictivity")]
    first = {name: one.of("S") for name, one in scored["mitdb", 0].items()}
    by_record: list[list[Any]] = [[n, s.hits + s.misses, *shares(s)[:2]] for n, s in first.items()]
    return [
        Table(
            "Ectopic beats",
            ["Data set", "Lead", *columns, "V F1", "S F1"],
            [
                [name, "both" if lead is None else lead + 1, *_ectopy(total), *_f1s(total)]
                for (name, lead), total in totals.items()
            ],
        ),
        Table(
            f"mitdb, first lead: the records with {_MANY} or more S beats",
            ["Record", *columns[3:]],
            [row for row in by_record if row[1] >= _MANY],
        ),
    ]


def _ectopy(confusion: Confusion) -> list[object]:
    tallies = map(confusion.of, "VS")
    return [cell for t in tallies for cell in (t.hits + t.misses, *shares(t)[:2])]


def _f1s(confusion: Confusion) -> list[str]:
    return [shares(confusion.of(label))[2] for label in "VS"]


def noise(bench: Bench) -> list[Table]:
    """Beat detection and the screen, with recorded noise added to mitdb."""
    bank, group = NoiseBank(bench.data, bench.split), bench.records("mitdb")
    rows = []
    for kind, channel, snr_db in progress(_LADDER, "noise"):
        rng, total, alarms = bench.rng(), Confusion(), 0
        for record in group:
            lead = record.leads[0]
            noisy = add_noise(lead, bank.draw(kind, len(lead), record.fs, rng, channel), snr_db)
            report = screen(record.recording(ecg=noisy), bench.models)
            total += score_beats(record, report)
            alarms += sum(f.alarm == "raised" for f in episodes(report, *_GRAVE[1:]))
        screening = [percent(total.screen_accuracy), shares(total.abnormal)[2]]
        name = kind if channel is None else f"{kind}, channel {channel + 1}"
        rows.append([name, snr_db, shares(total.beats, 2)[2], *screening, *_f1s(total), alarms])
    columns = ["Noise", "dB", "Beat F1", "Screen accuracy", "Screen F1", "V F1", "S F1"]
    return [Table("mitdb in added noise", [*columns, "VT and VF alarms"], rows)]


def motion(bench: Bench) -> list[Table]:
    """Ectopy and alarms in healthy people who move, and what the accelerometer changes."""

    def trial(record: Record) -> Iterator[Hashable]:
        recording = record.recording()
        seen = _outcomes(screen(recording, bench.models))
        if record.dataset != "hexoskin":
            yield from ((record.name.rpartition("_")[2], x) for x in seen)
        if recording.acceleration:
            blind = _outcomes(screen(replace(recording, acceleration=()), bench.models))
            for name, outcomes in zip(_SENSORS, (seen, blind), strict=True):
                yield from ((name, x) for x in outcomes)

    group = bench.records("wrist", "ctu-motion", "hexoskin")
    activities = by_row(count_trials(group, trial, "Motion"))
    sensors = {name: activities.pop(name) for name in _SENSORS if name in activities}
    groups = with_total(dict(sorted(activities.items())))
    columns = ["Beats", "S, V or F", "Q", "AF, VT, VF alarms raised", "held", "Other alarms raised"]
    rows = [[name, *_cells(counts)] for name, counts in (groups | sensors).items()]
    return [Table("Healthy people in motion", ["Activity", *columns], rows)]


def _outcomes(report: Report) -> list[str]:
    alarms = (f"{f.alarm} {'grave' if f.kind in _GRAVE else 'other'}" for f in report.findings)
    return [*report.beats.label, *alarms]


def _cells(counts: Counts) -> list[object]:
    beats, ectopic = (sum(counts[label] for label in labels) for labels in (CLASSES, "SVF"))
    alarms = [counts[name] for name in ("raised grave", "held grave", "raised other")]
    return [f"{beats:,}", percent(ectopic, beats, 2), percent(counts["Q"], beats, 2), *alarms]

"""Rhythm episodes and their alarms."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator

from ecgtrust.lab.bench import Bench, Table, progress
from ecgtrust.lab.bench.beats import shares
from ecgtrust.lab.bench.trials import by_row, count_trials
from ecgtrust.lab.data.datasets import Record
from ecgtrust.lab.rhythm.alarm_truth import VENTRICULAR, is_false
from ecgtrust.lab.rhythm.clips import FIBRILLATION
from ecgtrust.lab.rhythm.ec57 import Spans, Tally, compare_durations, overlap_s
from ecgtrust.lab.rhythm.screening import episodes, reference_spans, screen
from ecgtrust.lab.rhythm.weak_labels import diagnosis
from ecgtrust.report import Finding, Report

_AF = "atrial_fibrillation"
_LONG_S = 10
_ARRESTS = {  # the annotations, the kind of finding, and the kinds whose alarm will do
    "VT": (["VT"], VENTRICULAR[0], VENTRICULAR),
    "VF or flutter": (FIBRILLATION, VENTRICULAR[1], VENTRICULAR),
    "Asystole": (["ASYS"], "pause", ("pause", "signal_lost")),
}


def _spans(findings: Iterable[Finding]) -> Spans:
    return [(finding.start_s, finding.end_s) for finding in findings]


def atrial(bench: Bench) -> list[Table]:
    """Atrial fibrillation: strips that have it, and its duration in long recordings."""

    def trial(record: Record) -> Iterator[Hashable]:
        findings = episodes(screen(record.recording(), bench.models), _AF)
        real = diagnosis(record) == "af"
        yield "finding", (real, bool(findings))
        yield "raised alarm", (real, any(f.alarm == "raised" for f in findings))

    strips, durations = [], []
    for dataset in ("challenge-2017", "ecg-arrhythmia"):
        group = [record for record in bench.records(dataset) if diagnosis(record) != "flutter"]
        for name, n in by_row(count_trials(group, trial, dataset)).items():
            tally = Tally(n[True, True], n[True, False], n[False, True])
            strips.append([dataset, name, tally.hits + tally.misses, *shares(tally)])
    for dataset in ("mitdb", "cpsc2021"):
        totals: dict[tuple[str, bool], Tally] = defaultdict(Tally)
        for record in progress(bench.records(dataset), dataset):
            findings = episodes(screen(record.recording(), bench.models), _AF)
            truth, flutter = (reference_spans(record, [name]) for name in ("AFIB", "AFL"))
            alarms = [f for f in findings if f.alarm == "raised"]
            for name, spans in (("finding", _spans(findings)), ("raised alarm", _spans(alarms))):
                totals[name, False] += compare_durations(truth, spans, left_out=flutter)
                totals[name, True] += compare_durations(truth, spans)
        for name in ("finding", "raised alarm") if totals else ():
            plain, strict = totals[name, False], totals[name, True]
            figures = [round((plain.hits + plain.misses) / 60), *shares(plain)[:2]]
            durations.append([dataset, name, *figures, shares(strict)[1]])
    measures = ["Sensitivity", "Predictivity"]
    return [
        Table("AF in strips", ["Data set", "Counted", "AF strips", *measures, "F1"], strips),
        Table(
            "AF by duration",
            [
                "Data set",
                "Counted",
                "AF minutes",
                *measures,
                "Predictivity, flutter as false",
            ],
            durations,
        ),
    ]


def _arrests(record: Record, report: Report) -> Iterator[tuple[str, str]]:
    for name, (rhythms, kind, kinds) in _ARRESTS.items():
        for span in reference_spans(record, rhythms):
            if span[1] - span[0] >= _LONG_S:
                over = [f for f in episodes(report, *kinds) if overlap_s([span], _spans([f]))]
                yield name, "episodes"
                yield from [(name, "raised")] * any(f.alarm == "raised" for f in over)
                yield from [(name, "named")] * any(f.kind == kind for f in over)


def ventricular(bench: Bench) -> list[Table]:
    """VT, VF and asystole in vfdb, and false VT and VF there and in mitdb."""

    def trial(record: Record) -> Iterator[Hashable]:
        report, ectopy = screen(record.recording(), bench.models), reference_spans(record, ["HGEA"])
        yield from _arrests(record, report)
        for finding in episodes(report, *VENTRICULAR):
            if is_false(record, finding):
                yield "false"
                if finding.alarm == "raised":
                    yield "raised"
                    yield from ["plain"] * (not overlap_s(ectopy, _spans([finding])))

    counts = {name: count_trials(bench.records(name), trial, name) for name in ("vfdb", "mitdb")}
    false_rows = []
    for dataset, n in counts.items():
        if hours := sum(record.duration_s for record in bench.records(dataset)) / 3600:
            rates = (f"{n[key] / hours:.2f}" for key in ("false", "raised", "plain"))
            false_rows.append([dataset, f"{hours:.1f}", *rates])
    columns = "episodes", "raised", "named"
    return [
        Table(
            f"vfdb: episodes of {_LONG_S} s or more",
            ["Rhythm", "Episodes", "Alarm raised", "Found as that kind"],
            [[name, *(counts["vfdb"][name, key] for key in columns)] for name in _ARRESTS],
        ),
        Table(
            "False VT and VF an hour",
            ["Data set", "Hours", "Episodes", "Alarms", "Alarms outside high-grade ectopy"],
            false_rows,
        ),
    ]

"""Rhythm episodes and their alarms."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from ecgtrust.lab.bench import Bench, Table, progress
from ecgtrust.lab.bench.beats import shares
from ecgtrust.lab.rhythm.alarm_truth import VENTRICULAR, is_false
from ecgtrust.lab.rhythm.clips import FIBRILLATION
from ecgtrust.lab.rhythm.ec57 import Spans, Tally, compare_durations, overlap_s
from ecgtrust.lab.rhythm.screening import episodes, reference_spans, screen
from ecgtrust.lab.rhythm.weak_labels import diagnosis
from ecgtrust.report import Finding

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
    strips, durations = [], []
    for dataset in ("challenge-2017", "ecg-arrhythmia"):
        found, raised = Tally(), Tally()
        for record in progress(bench.records(dataset), dataset):
            if (known := diagnosis(record)) != "flutter":
                findings = episodes(screen(record.recording(), bench.models), _AF)
                found += _outcome(known == "af", bool(findings))
                raised += _outcome(known == "af", any(f.alarm == "raised" for f in findings))
        for name, tally in (("finding", found), ("raised alarm", raised)):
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
            total, strict = totals[name, False], totals[name, True]
            figures = [round((total.hits + total.misses) / 60), *shares(total)[:2]]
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


def _outcome(real: bool, given: bool) -> Tally:
    return Tally(real and given, real and not given, given and not real)


def ventricular(bench: Bench) -> list[Table]:
    """VT, VF and asystole in vfdb, and false VT and VF there and in mitdb."""
    counts: dict[str, Counter[str]] = {name: Counter() for name in _ARRESTS}
    false_rows = []
    for dataset in ("vfdb", "mitdb"):
        hours, false = 0.0, Counter[str]()
        for record in progress(bench.records(dataset), dataset):
            report = screen(record.recording(), bench.models)
            for name, (rhythms, kind, kinds) in _ARRESTS.items() if dataset == "vfdb" else ():
                for span in reference_spans(record, rhythms):
                    if span[1] - span[0] >= _LONG_S:
                        over = [
                            f for f in episodes(report, *kinds) if overlap_s([span], _spans([f]))
                        ]
                        counts[name].update(
                            all=1,
                            named=any(f.kind == kind for f in over),
                            raised=any(f.alarm == "raised" for f in over),
                        )
            ectopy = reference_spans(record, ["HGEA"])
            for finding in episodes(report, *VENTRICULAR):
                if is_false(record, finding):
                    raised, plain = (
                        finding.alarm == "raised",
                        not overlap_s(ectopy, _spans([finding])),
                    )
                    false.update(all=1, raised=raised, plain=raised and plain)
            hours += record.duration_s / 3600
        if hours:
            rates = (f"{false[key] / hours:.2f}" for key in ("all", "raised", "plain"))
            false_rows.append([dataset, f"{hours:.1f}", *rates])
    return [
        Table(
            f"vfdb: episodes of {_LONG_S} s or more",
            ["Rhythm", "Episodes", "Alarm raised", "Found as that kind"],
            [[name, c["all"], c["raised"], c["named"]] for name, c in counts.items()],
        ),
        Table(
            "False VT and VF an hour",
            ["Data set", "Hours", "Episodes", "Alarms", "Alarms outside high-grade ectopy"],
            false_rows,
        ),
    ]

"""Whether the alarms can be believed: arrests, the alarms of an ICU, and false alarms a day."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ecgtrust.engine.engine import Engine
from ecgtrust.engine.options import Options
from ecgtrust.lab.bench import Bench, Table, percent
from ecgtrust.lab.bench.trials import Counts, Outcomes, by_row, count_trials, with_total
from ecgtrust.lab.data.datasets import FIELD_SETS, Record, records
from ecgtrust.lab.data.noise import NoiseBank
from ecgtrust.lab.rhythm import arrests
from ecgtrust.lab.rhythm.alarm_truth import VENTRICULAR, is_false, judged_kinds
from ecgtrust.lab.rhythm.ec57 import CLASSES
from ecgtrust.lab.rhythm.screening import episodes, screen
from ecgtrust.models import Models
from ecgtrust.recording import Samples
from ecgtrust.report import Finding
from ecgtrust.rhythm.stages import rhythm_stages

_ALARM_S = 300
_SINCE_S = 284  # the event lies in the last 10 s, and may take 6 s to show
_ICU_KINDS = {
    "Asystole": ("pause",),
    "Bradycardia": ("bradycardia",),
    "Tachycardia": ("tachycardia", "supraventricular_tachycardia", *VENTRICULAR),
    "Ventricular_Tachycardia": VENTRICULAR,
    "Ventricular_Flutter_Fib": VENTRICULAR,
}
_COLUMNS = {
    "pause": "Pause",
    "ventricular_fibrillation": "VF",
    "ventricular_tachycardia": "VT",
    "supraventricular_tachycardia": "SVT",
    "atrial_fibrillation": "AF",
    "bradycardia": "Slow",
    "tachycardia": "Fast",
}
_SLACK_S = 2


def arrest(bench: Bench) -> list[Table]:
    """The heart stops for three minutes, in a file and in a stream."""
    bank, rng = NoiseBank(bench.data, bench.split), bench.rng()
    delays: dict[str, list[float]] = defaultdict(list)

    def trial(kind: str, record: Record) -> Outcomes:
        signal, last_s = arrests.arrest(record, kind, bank, rng)
        report = screen(record.recording(ecg=signal), bench.models)
        raised = [f for f in report.findings if _is_arrest(f) and f.end_s > last_s + _SLACK_S]
        lasting = {f.kind for f in raised if f.end_s > report.duration_s - _SLACK_S}
        delay_s, sounding = _stream(signal, record.fs, last_s, bench)
        delays[kind].append(delay_s)
        lasts, once = bool(lasting) and sounding, bool(lasting) and len(raised) == 1
        return {"lasts": lasts, "named": "pause" in lasting, "once": once}

    rows = []
    for kind, name in arrests.KINDS.items():
        n = count_trials(bench.records("mitdb"), partial(trial, kind), name)
        waited = f"{np.median(delays[kind]):.0f} s", f"{max(delays[kind]):.0f} s"
        rows.append([name, n["all"], n["lasts"], n["named"], n["once"], *waited])
    columns = ["What is left", "Arrests", "On at the end, in file and stream", "As a pause"]
    columns += ["As one alarm", "Median delay, live", "Longest"]
    return [Table(f"The heart stops for {arrests.LENGTH_S} s", columns, rows)]


def _is_arrest(finding: Finding) -> bool:
    return finding.kind in ("pause", "signal_lost") and finding.alarm == "raised"


def _stream(signal: Samples, fs: float, last_s: float, bench: Bench) -> tuple[float, bool]:
    """The delay of the alarm after the last beat, and whether one is on at the end."""
    options = Options(models=bench.models)
    stages = rhythm_stages(Models(bench.models), options)
    engine, delay_s, done = Engine({"ecg": fs}, options=options, stages=stages), math.inf, 0
    while done < len(signal):
        step = round(fs * (1 if math.isinf(delay_s) and done > (last_s - 10) * fs else 10))
        engine.push({"ecg": signal[done : done + step]})
        done += step
        sounding = any(_is_arrest(f) and f.end_s > last_s for f in engine.ongoing())
        if sounding and math.isinf(delay_s):
            delay_s = done / fs - last_s
    return delay_s, sounding


def icu(bench: Bench) -> list[Table]:
    """The alarms of challenge-2015, with all its channels and with one lead."""

    def trial(record: Record) -> Iterator[Hashable]:
        name, verdict = record.comments[:2]
        alone = replace(record.recording(0, _ALARM_S), abp=None, ppg=None)
        for way, recording in enumerate((record.all_leads(0, _ALARM_S), alone)):
            found = episodes(screen(recording, bench.models), *_ICU_KINDS[name])
            raised = any(f.alarm == "raised" and f.end_s > _SINCE_S for f in found)
            yield name, (way, verdict == "True alarm", raised)

    found = by_row(count_trials(bench.records("challenge-2015"), trial, "challenge-2015"))
    counts = with_total(dict(sorted(found.items())))
    rows = [
        [name.replace("_", " "), *_icu_cells(c, 0), *_icu_cells(c, 1)] for name, c in counts.items()
    ]
    columns = ["The monitor's alarm", "All channels: true alarms raised", "false", "score"]
    return [Table("challenge-2015", [*columns, "First lead: true", "false", "score"], rows)]


def _icu_cells(counts: Counts, way: int) -> list[str]:
    hits, misses, false, quiet = (counts[way, a, b] for a in (True, False) for b in (True, False))
    score = 100 * (hits + quiet) / (hits + quiet + false + 5 * misses)
    return [f"{hits} of {hits + misses}", f"{false} of {false + quiet}", f"{score:.0f}"]


def false_alarms(bench: Bench) -> list[Table]:
    """Raised alarms that are false, by kind and by recorder, with every lead and sensor."""
    rows = []
    for dataset in ("mitdb", "svdb", "vfdb", "wrist", "ctu-motion", "hexoskin", *FIELD_SETS):
        split = "test" if dataset in FIELD_SETS else bench.split
        if (bench.data / dataset).is_dir() and (group := records(bench.data, dataset, split)):
            rows.append([dataset, *_recorder(group, bench)])
    columns = [
        "Recorder",
        "Hours",
        *_COLUMNS.values(),
        "Signal lost, true or not",
        "Beats called S",
    ]
    return [Table("False alarms in 24 h", columns, rows)]


def _recorder(group: list[Record], bench: Bench) -> list[str]:
    def trial(record: Record) -> Outcomes:
        report = screen(record.all_leads(), bench.models)
        raised = [f for f in report.findings if f.alarm == "raised"]
        false = [f.kind for f in raised if f.kind == "signal_lost" or is_false(record, f)]
        return [*false, *report.beats.label]

    counts = count_trials(group, trial, group[0].dataset)
    days = sum(record.duration_s for record in group) / 86400
    judged = (*judged_kinds(group[0].dataset), "signal_lost")
    rates = [f"{counts[k] / days:.0f}" if k in judged else "-" for k in (*_COLUMNS, "signal_lost")]
    healthy = "atrial_fibrillation" in judged and "tachycardia" not in judged
    beats = sum(counts[label] for label in CLASSES)
    return [f"{24 * days:.1f}", *rates, percent(counts["S"], beats) if healthy else "-"]

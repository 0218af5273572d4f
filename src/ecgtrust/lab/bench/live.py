"""How soon a live stream tells, how it differs from a file, and how much memory it holds."""

import gc
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from ecgtrust.engine.blocks import signal_blocks, signal_rates
from ecgtrust.engine.pipeline import analyse
from ecgtrust.lab.bench import Bench, Table, percent, progress
from ecgtrust.lab.bench.splice import trials
from ecgtrust.lab.bench.trials import Outcomes, count_trials
from ecgtrust.lab.data.datasets import Record
from ecgtrust.lab.rhythm.alarm_truth import VENTRICULAR
from ecgtrust.lab.rhythm.clips import FIBRILLATION
from ecgtrust.lab.rhythm.screening import reference_spans
from ecgtrust.live.events import Event
from ecgtrust.live.monitor import Monitor
from ecgtrust.models import Model
from ecgtrust.recording import Channel, Recording
from ecgtrust.report import Finding, Report

_BEFORE_S = 30  # of stream before an onset
_EPISODE_S = 10  # the shortest episode of VT or VF, and the least calm before it
_SLACK_S = 1  # a finding that ends longer before the onset is of something else
_SPLICE_S = 8
_GENUINE_S = 120
_MEMORY_MINUTES = (10, 60, 120)


@dataclass(frozen=True)
class _Case:
    recording: Recording
    onset_s: float


@dataclass(frozen=True)
class _Run:
    """One recording as a stream, with the events before and at its close, and as a file."""

    early: list[Event]
    last: list[Event]
    report: Report


def live(bench: Bench) -> list[Table]:
    """Delays of live alarms and findings, how a stream differs from a file, and its memory."""

    def run_all(cases: Iterator[_Case], name: str) -> list[tuple[float, _Run]]:
        return [(case.onset_s, _run(case.recording, bench)) for case in progress(list(cases), name)]

    def raised(finding: Finding) -> bool:
        return finding.kind in VENTRICULAR and finding.alarm == "raised"

    vt, vf = (run_all(_episodes(bench, fibrillation=f), "VT and VF") for f in (False, True))
    splices = run_all(_splices(bench), "Splices")
    abp, ppg = (run_all(_swaps(bench, pulse), "Swaps") for pulse in ("abp", "ppg"))
    rows = [
        ["VT: alarm raised", *_delays(vt, 10, raised)],
        ["VF or flutter: alarm raised", *_delays(vf, 10, raised)],
        [f"Splice of {_SPLICE_S} s", *_delays(splices, 15, lambda f: f.kind == "splice")],
        ["The same, from its end", *_delays(splices, 15, lambda f: f.kind == "splice", _SPLICE_S)],
        ["ECG swapped, with ABP", *_delays(abp, 45, lambda f: f.kind == "cross_signal")],
        ["ECG swapped, with PPG", *_delays(ppg, 45, lambda f: f.kind == "cross_signal")],
    ]
    eventful = [run for _, run in (*vt, *vf, *splices, *abp, *ppg)]
    genuine = [_run(recording, bench) for recording in progress(_genuine(bench), "Genuine")]
    columns = ["Event", "Cases", "Found in the file", "Told live", "Target", "Told within it"]
    return [
        Table("Delay from the onset, in signal time", [*columns, "Median", "Longest"], rows),
        _differences({"The cases above": eventful, f"Genuine, {_GENUINE_S} s": genuine}),
        _memory(bench),
    ]


def _monitor(recording: Recording, bench: Bench) -> Monitor:
    rates = signal_rates(recording)
    others: dict[str, Any] = {f"{role}_fs": rate for role, rate in rates.items() if role != "ecg"}
    unit = "mV" if recording.ecg.unit == "mV" else None
    leads = [lead.name for lead in recording.leads]
    return Monitor(rates["ecg"], unit=unit, leads=leads, models=bench.models, **others)


def _run(recording: Recording, bench: Bench) -> _Run:
    monitor = _monitor(recording, bench)
    blocks: dict[str, Any] = signal_blocks(recording, 0, recording.duration_s)
    early = monitor.push(**blocks)
    return _Run(early, monitor.close(), analyse(recording, models=bench.models))


def _episodes(bench: Bench, *, fibrillation: bool) -> Iterator[_Case]:
    """VT and VF that run into each other are one episode, named by how it begins."""
    rng = bench.rng()  # so that onsets fall anywhere on the engine's grid
    for record in bench.records("vfdb"):
        calm_from_s = 0.0
        fibrillating = [start for start, _ in reference_spans(record, FIBRILLATION)]
        for start, end in reference_spans(record, ["VT", *FIBRILLATION]):
            whole = min(end - start, start - calm_from_s) >= _EPISODE_S
            if whole and (start in fibrillating) == fibrillation:
                from_s = max(start - _BEFORE_S - rng.uniform(0, 4), 0)
                yield _Case(record.recording(from_s, start + 25), start - from_s)
            calm_from_s = end


def _splices(bench: Bench) -> Iterator[_Case]:
    for dataset, count in (("mitdb", 44), ("challenge-2015", 22)):
        for trial in trials(bench, dataset, "splice", count, strip_s=75, length_s=_SPLICE_S):
            ((start_s, _),) = trial.forged.spans
            if start_s + 25 <= 75:
                lead = trial.record.recording().ecg
                samples = trial.forged.samples[: round((start_s + 25) * lead.fs)]
                forged = Channel.from_array(lead.name, samples, lead.fs, lead.unit)
                yield _Case(Recording(dataset, "", (forged,)), start_s)


def _swaps(bench: Bench, pulse: str) -> Iterator[_Case]:
    """Another patient's ECG takes over, while the pulse goes on."""
    rng = np.random.default_rng([bench.seed, *pulse.encode()])
    everyone = bench.records("challenge-2015")
    hosts = [r for r in everyone if (r.recording().abp is not None) == (pulse == "abp")]
    for host in _some(hosts, 15, rng):
        (donor,) = _some([record for record in everyone if record is not host], 1, rng)
        onset_s = _BEFORE_S + rng.uniform(0, 10)
        at, end = round(onset_s * host.fs), round((onset_s + 60) * host.fs)
        ecg = np.r_[host.leads[0][:at], donor.leads[0][at:end]]
        yield _Case(host.recording(0, onset_s + 60, ecg=ecg), onset_s)


def _genuine(bench: Bench) -> list[Recording]:
    rng, chosen = bench.rng(), []
    for dataset, count in (("mitdb", 10), ("challenge-2015", 10), ("wrist", 5), ("hexoskin", 1)):
        for record in _some(bench.records(dataset), count, rng):
            start_s = rng.uniform(0, max(record.duration_s - _GENUINE_S, 0))
            chosen.append(record.recording(start_s, start_s + _GENUINE_S))
    return chosen


def _some(group: list[Record], count: int, rng: np.random.Generator) -> list[Record]:
    return [group[i] for i in rng.permutation(len(group))[:count]]


def _delays(
    runs: list[tuple[float, _Run]],
    target_s: int,
    wanted: Callable[[Finding], bool],
    after_s: float = 0,
) -> list[object]:
    delays, in_file = [], 0
    for onset_s, run in runs:
        in_file += any(wanted(f) and f.end_s >= onset_s - _SLACK_S for f in run.report.findings)
        delays += [
            event.at_s - onset_s - after_s
            for event in run.early
            if event.at_s >= onset_s
            and event.finding
            and wanted(event.finding)
            and event.finding.end_s >= onset_s - _SLACK_S
        ][:1]
    within = sum(delay <= target_s for delay in delays)
    spread = [f"{f(delays):.1f} s" if delays else "-" for f in (np.median, np.max)]
    return [len(runs), in_file, len(delays), f"{target_s} s", within, *spread]


def _agreement(run: _Run) -> Outcomes:
    events, report = run.early + run.last, run.report
    beats = {(event.time_s, event.label) for event in events if event.type == "beat"}
    filed = set(zip(report.beats.time_s, report.beats.label, strict=True))
    final = {_key(e.finding) for e in events if e.finding and e.state == "closed"}
    stated = set(map(_key, report.findings))
    accused = any(e.finding and e.finding.category == "integrity" for e in run.early)
    integrity = events[-1].integrity
    return {
        "beats": len(beats | filed),
        "same_beats": len(beats & filed),
        "findings": len(final | stated),
        "same_findings": len(final & stated),
        "verdicts": integrity is not None and integrity.verdict == report.verdict,
        "withdrawn": sum(e.state == "withdrawn" for e in events if e.finding),
        "accused": accused and report.verdict != "tampered",
    }


def _differences(groups: dict[str, list[_Run]]) -> Table:
    columns = []
    for name, runs in groups.items():
        count = count_trials(runs, _agreement, name)
        lags = [e.at_s - e.time_s for r in runs for e in r.early if e.type == "beat" and e.time_s]
        columns.append(
            [
                len(runs),
                f"{count['same_beats']:,} of {count['beats']:,}",
                f"{count['same_findings']:,} of {count['findings']:,}",
                percent(count["verdicts"], len(runs)),
                count["withdrawn"],
                count["accused"],
                f"{np.median(lags):.1f} s, {max(lags):.1f} s",
            ]
        )
    names = [
        "Streams",
        "Same beats and labels",
        "Same closed findings",
        "Same verdict",
        "Findings withdrawn",
        "Tampering told only live",
        "Delay of a beat: median, longest",
    ]
    rows = list(zip(names, *columns, strict=True))
    return Table("Stream against file", ["Measure", *groups], rows)


def _key(finding: Finding) -> tuple[object, ...]:
    return finding.kind, finding.start_s, finding.end_s, finding.alarm


def _memory(bench: Bench) -> Table:
    """One stream, made of one patient after another, each with their pulse."""
    parts = [r.recording(0, 300) for r in bench.records("challenge-2015")]
    parts = [part for part in parts if part.ppg]
    fs = parts[0].ecg.fs
    monitor, sizes = Monitor(fs, unit="mV", ppg_fs=fs, models=bench.models), []
    began = time.process_time()
    for minute in progress(range(_MEMORY_MINUTES[-1]), "Memory"):
        from_s = minute % 5 * 60
        blocks = signal_blocks(parts[minute // 5 % len(parts)], from_s, from_s + 60)
        monitor.push(blocks["ecg"], ppg=blocks["ppg"])
        sizes.append(held_bytes(monitor))
    cost_ms = 1000 * (time.process_time() - began) / (60 * len(sizes))
    row = [
        *(f"{max(sizes[:minute]) / 1e6:.2f} MB" for minute in _MEMORY_MINUTES),
        f"{cost_ms:.1f} ms",
    ]
    columns = [*(f"{minute} min" for minute in _MEMORY_MINUTES), "CPU time a second"]
    return Table(f"Peak memory of one stream of ECG and PPG at {fs:g} Hz", columns, [row])


def held_bytes(root: object) -> int:
    """The size of all that an object refers to, without code and the models, which are shared."""
    seen: dict[int, object] = {}
    waiting = [root]
    while waiting:
        item = waiting.pop()
        if id(item) not in seen and not isinstance(item, type | ModuleType | FunctionType | Model):
            seen[id(item)] = item
            waiting += [item.base] if isinstance(item, np.ndarray) else gc.get_referents(item)
    return sum(map(sys.getsizeof, seen.values()))

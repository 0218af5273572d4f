"""Beat detection, and the grade of each second."""

import csv
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ecgtrust.dsp.resample import resample
from ecgtrust.engine.options import Options
from ecgtrust.engine.pipeline import run
from ecgtrust.engine.tracks import Grade, Tracks
from ecgtrust.lab.bench import Bench, Table, percent, progress
from ecgtrust.lab.data.noise import KINDS, NoiseBank
from ecgtrust.lab.rhythm.clips import FIBRILLATION
from ecgtrust.lab.rhythm.ec57 import Tally, compare
from ecgtrust.lab.rhythm.screening import reference_spans
from ecgtrust.lab.rhythm.weak_labels import diagnosis
from ecgtrust.recording import Channel, Recording, Samples

# Data set, lead, and the rate that it is brought to.
_TRIALS = (
    ("mitdb", 0, None),
    ("mitdb", 1, None),
    ("mitdb", 0, 100),
    ("cpsc2021", 0, None),
    ("cpsc2021", 1, None),
    ("wrist", 0, None),
)
_STRIP_S = 30


def shares(tally: Tally, digits: int = 1) -> list[str]:
    """Sensitivity, positive predictivity and F1."""
    figures = (tally.sensitivity, tally.predictivity, tally.f1)
    return ["-" if figure is None else percent(figure, digits=digits) for figure in figures]


def _tracks(bench: Bench, signal: Samples, fs: float) -> Tracks:
    recording = Recording("", "", (Channel.from_array("", signal, fs),))
    return run(recording, options=Options(models=bench.models), stages=(), block_s=np.inf).tracks


def detection(bench: Bench) -> list[Table]:
    """Beats found, on several recorders, leads and rates."""
    rows = []
    for dataset, lead, rate in progress(_TRIALS, "beats"):
        tally, group = Tally(), bench.records(dataset)
        for record in group:
            signal = resample(record.leads[lead], record.fs, rate) if rate else record.leads[lead]
            found = _tracks(bench, signal, rate or record.fs).beats.between(0, np.inf)["time_s"]
            left_out = reference_spans(record, FIBRILLATION)
            tally += compare(*record.beats(), found, "N" * len(found), left_out=left_out).beats
        if group:
            count = f"{tally.hits + tally.misses:,}"
            rows.append([dataset, lead + 1, f"{rate or group[0].fs:g}", count, *shares(tally, 2)])
    columns = ["Data set", "Lead", "Hz", "Beats", "Sensitivity", "Predictivity", "F1"]
    return [Table("Beat detection", columns, rows)]


def quality(bench: Bench) -> list[Table]:
    """The grades of graded ECG, and of signals that are no ECG."""
    groups: dict[str, list[NDArray[np.uint8]]] = defaultdict(list)

    def grade(signal: Samples, fs: float) -> NDArray[np.uint8]:
        return _tracks(bench, signal, fs).quality.between(0, len(signal) / fs)

    for record in progress(bench.records("challenge-2017"), "strips"):
        kind = "noisy" if diagnosis(record) == "noisy" else "not noisy"
        groups[f"challenge-2017, labelled {kind}"].append(grade(record.leads[0], record.fs))
    if moving := bench.records("ctu-motion"):
        graded = {record.name: (grade(record.leads[0], record.fs), record.fs) for record in moving}
        with (bench.data / "ctu-motion" / "grades.csv").open(newline="") as file:
            for row in sorted(csv.DictReader(file), key=lambda row: row["grade"]):
                grades, fs = graded[row["record"]]
                start, end = (round(int(row[f"{edge}_sample"]) / fs) for edge in ("start", "end"))
                groups[f"ctu-motion, grade {row['grade']} of 4"].append(grades[start:end])
    for name, signal, fs in progress(list(_foreign(bench)), "no ECG"):
        groups[f"No ECG: {name}"].append(grade(signal, fs))
    rows = []
    for name, parts in groups.items():
        counts = np.bincount(np.concatenate(parts).clip(max=Grade.NOISE), minlength=3)
        rows.append([name, f"{counts.sum():,}", *(percent(n, counts.sum()) for n in counts)])
    return [Table("Seconds by grade", ["Signal", "Seconds", "Usable", "Noisy", "Unusable"], rows)]


def _foreign(bench: Bench) -> Iterator[tuple[str, Samples, float]]:
    names = ("ABP", "PLETH", "RESP")
    for record in bench.records("challenge-2015"):
        for channel, (values, fs, _) in record.signals.items():
            if channel in names:
                yield "pulse, pressure, breathing", values[: round(_STRIP_S * fs)], fs
    for record in bench.records("wrist"):
        values, fs, _ = record.signals["wrist_acc_x"]
        yield "acceleration", values[round(_STRIP_S * fs) : round(3 * _STRIP_S * fs)], fs
    rng, bank, fs = bench.rng(), NoiseBank(bench.data, bench.split), 250
    for _ in range(20):
        for kind in KINDS:
            yield "noise, sines", bank.draw(kind, _STRIP_S * fs, fs, rng), fs
        hiss = rng.standard_normal(_STRIP_S * fs, np.float32)
        yield "noise, sines", hiss, fs
        yield "noise, sines", hiss.cumsum(), fs
        phase = np.arange(_STRIP_S * fs, dtype=np.float32) * 10 ** rng.uniform(-0.5, 1.8) / fs
        yield "noise, sines", np.sin(2 * np.pi * phase), fs

"""The audit of a whole data set, through the command, with duplicates planted in it."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import resample_poly

from ecgtrust import io
from ecgtrust.engine.workers import core_count
from ecgtrust.errors import EcgTrustError
from ecgtrust.lab.bench import Bench, Table
from ecgtrust.lab.data.datasets import Record, all_records
from ecgtrust.recording import Samples

_DATASET = "challenge-2017"
_PLANTED = 100
_SHORTEST_S = 10
_RATES = (128, 200, 250, 360, 500)
_FORMATS = (".edf", ".csv", ".hea", ".npz")


def audit(bench: Bench) -> list[Table]:
    """The audit of all of challenge-2017 with 100 planted duplicates: how many, and how fast."""
    originals = bench.records(_DATASET)
    everyone = all_records(bench.data, _DATASET) if bench.split == "test" else originals
    with tempfile.TemporaryDirectory() as scratch:
        cohort = Path(scratch, "cohort")
        for record in everyone:
            (cohort / record.name).mkdir(parents=True)
            for file in io.files_of(record.path.with_suffix(".hea")):
                shutil.copy(file, cohort / record.name)
        planted = _plant(cohort, originals, bench.rng())
        result, wall_s, cpu_s = _run(cohort, bench.models)
        rerun_s = _run(cohort, bench.models)[1]

    found, others = set(), []
    for d in result["duplicates"]:
        # "planted" sorts after the records' names. A copy also matches its original's own twin.
        if planted.get(d["other_subject"]) == d["subject"]:
            found.add(d["other_subject"])
        elif d["other_subject"] not in planted:
            others.append(f"{d['subject']} and {d['other_subject']}")
    counts = result["counts"]
    verdicts = Counter(
        entry.get("verdict") for entry in result["recordings"] if entry["subject"] not in planted
    )
    rows: list[list[object]] = [
        ["Recordings, each with its report", f"{counts['recordings']:,}"],
        [f"Wall time on {core_count()} cores", f"{wall_s:.0f} s"],
        ["Processor time for each recording", f"{1000 * cpu_s / counts['recordings']:.0f} ms"],
        ["Wall time of a rerun", f"{rerun_s:.0f} s"],
        ["Planted duplicates found", f"{len(found)} of {len(planted)}"],
        ["Duplicates among the untouched recordings", "; ".join(sorted(others)) or "none"],
        ["Untouched recordings called tampered", f"{verdicts['tampered']} of {len(everyone):,}"],
        ["Not checked", counts["not_checked"]],
    ]
    return [Table(f"`ecgtrust audit` on {_DATASET}", ["Measure", "Result"], rows)]


def _plant(cohort: Path, originals: list[Record], rng: np.random.Generator) -> dict[str, str]:
    """Write the copies, each as a new subject. Returns the original of each."""
    planted = {}
    for number, index in enumerate(rng.permutation(len(originals))[:_PLANTED]):
        record, name = originals[index], f"planted-{number:03}"
        rate = int(rng.choice(_RATES))
        length_s = rng.uniform(_SHORTEST_S, max(0.9 * record.duration_s, _SHORTEST_S))
        copy = resampled(cropped(record.leads[0], record.fs, length_s, rng), record.fs, rate)
        gain = rng.choice([-1, 1]) * 4 ** rng.uniform(-1, 1)
        (cohort / name).mkdir()
        io.write(
            cohort / name / f"ecg{_FORMATS[number % len(_FORMATS)]}",
            io.from_arrays(gain * copy + rng.normal(), rate, unit="mV"),
        )
        planted[name] = record.name
    return planted


def cropped(values: Samples, fs: float, length_s: float, rng: np.random.Generator) -> Samples:
    length = min(round(length_s * fs), len(values))
    return values[rng.integers(len(values) - length + 1) :][:length]


def resampled(values: Samples, fs: float, rate: int) -> Samples:
    """By another method than the product's own."""
    return resample_poly(values, rate, round(fs), padtype="line")


def _run(cohort: Path, models: Path | None) -> tuple[dict[str, Any], float, float]:
    """The audit's JSON, and the wall and processor seconds that the command took."""
    command = [sys.executable, "-m", "ecgtrust", "audit", str(cohort), "--json"]
    command += ["--out", str(cohort.with_name("audit"))]
    command += ["--models", str(models)] if models else []
    before, began = os.times(), time.monotonic()
    done = subprocess.run(command, stdout=subprocess.PIPE, check=False)
    wall_s, after = time.monotonic() - began, os.times()
    if not done.stdout:
        raise EcgTrustError(f"The audit stopped with exit code {done.returncode}.")
    return json.loads(done.stdout), wall_s, sum(after[2:4]) - sum(before[2:4])

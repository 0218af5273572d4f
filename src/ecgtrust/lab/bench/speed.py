"""Time and memory of the `ecgtrust` command, beside other ECG libraries."""

import os
import platform
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

import numpy as np

from ecgtrust import io
from ecgtrust.engine.workers import core_count
from ecgtrust.errors import EcgTrustError
from ecgtrust.lab.bench import Bench, Table, progress
from ecgtrust.lab.bench.speed_signals import write_wfdb

_DAY_S = 86_400
_STRIP_S = 30
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_PEERS = {
    "neurokit2": ("ecg_process", "neurokit2.ecg_process(signal, sampling_rate=fs)"),
    "openecg": ("report", "openecg.report(signal, fs)"),
}
# A process inherits the peak memory of the one that starts it, so a small one does that. The system
# gives only the peak of the largest process, so their sum is sampled. Shared pages count once.
_LAUNCHER = """
import contextlib, resource, subprocess, sys, threading, time, psutil
def watch():
    while not time.sleep(0.25):
        with contextlib.suppress(psutil.Error):
            own = psutil.Process(command.pid)
            others = sum(child.memory_full_info().uss for child in own.children(recursive=True))
            sums.append(own.memory_info().rss + others)
start, sums = time.perf_counter(), []
command = subprocess.Popen(sys.argv[2:], stdout=open(sys.argv[1], "wb"))
threading.Thread(target=watch, daemon=True).start()
code, wall = command.wait(), time.perf_counter() - start
used = resource.getrusage(resource.RUSAGE_CHILDREN)
peak = max([used.ru_maxrss * (1 if sys.platform == "darwin" else 1024), *sums])
print(code, wall, used.ru_utime + used.ru_stime, peak / 1e6)
"""
# Threads that wait for work would count against a library, so each gets one.
_PEER = """
import functools, sys, time, numpy, onnxruntime
options = onnxruntime.SessionOptions()
options.intra_op_num_threads = 1
onnxruntime.InferenceSession = functools.partial(onnxruntime.InferenceSession, sess_options=options)
import {package}
whole, fs = numpy.load(sys.argv[1]), int(sys.argv[2])
spent = []
for signal in [whole[: 15 * fs]] + [whole] * {repeats}:
    start = time.process_time()
    {call}
    spent.append(time.process_time() - start)
print(numpy.median(spent[1:]))
"""


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_mb: float


def speed(bench: Bench, day_s: int = _DAY_S, repeats: int = 3) -> list[Table]:
    """Time and memory for a strip, a day and ten days, beside NeuroKit2 and openecg."""
    if os.name != "posix":
        raise EcgTrustError("The speed benchmark needs Linux or macOS to measure memory.")
    models = ["--models", str(bench.models.resolve())] if bench.models else []
    day, quarter_s = f"{day_s / 3600:.3g} h", max(day_s // 4, _STRIP_S)
    runs = {
        f"{day}, WFDB": ["day.hea"],
        f"{day}, EDF, with `--html`": ["day.edf", "--html", "day.html"],
        f"{day}, CSV": ["day.csv"],
        f"{day}, two leads": ["two.hea"],
        f"{day}, three leads": ["three.hea"],
        f"{quarter_s / 3600:.3g} h, twelve leads": ["twelve.hea"],
        f"{day_s / 360:.3g} h, WFDB": ["ten.hea"],
    }
    with tempfile.TemporaryDirectory(prefix="ecgtrust-speed-") as name:
        folder, sources = Path(name), bench.records("mitdb")
        for stem, seconds, leads in (
            ("strip", _STRIP_S, 1),
            ("peer", min(600, day_s), 1),
            ("day", day_s, 1),
            ("two", day_s, 2),
            ("three", day_s, 3),
            ("twelve", quarter_s, 12),
            ("ten", 10 * day_s, 1),
        ):
            write_wfdb(folder / f"{stem}.hea", sources, seconds, bench.seed, leads)
        for copy in ("strip.csv", "day.csv", "day.edf"):
            io.write(folder / copy, io.read((folder / copy).with_suffix(".hea")))

        def check(arguments: Sequence[str]) -> Cost:
            return measure(["check", "--json", *models, *arguments], folder / "stdout")

        check(["strip.csv"])  # leaves compiled code, as an install does
        strip = _median([check(["strip.csv"]) for _ in range(2 * repeats - 1)])
        peers = [_peer(package, folder, day_s, repeats) for package in _PEERS]
        # In turns, so that a slow spell of the machine does not fall on one input.
        turns = [check(each) for each in progress([*runs.values()] * repeats, "Long recordings")]
        costs = [_median(turns[at :: len(runs)]) for at in range(len(runs))]
        page_mb = (folder / "day.html").stat().st_size / 1e6
    one, three, ten = costs[0], costs[4], costs[-1]
    peak_mb = max(cost.peak_mb for cost in costs[:3])
    targets = [
        *(
            [f"CPU time against {title}", "50 times less", _times_less(cpu_s, one.cpu_s)]
            for title, cpu_s in peers
        ),
        ["Wall time over CPU time", "0.6", f"{one.wall_s / one.cpu_s:.2f}"],
        ["Peak memory, one lead", "300 MB", f"{peak_mb:.0f} MB"],
        ["Peak memory, three leads", "400 MB", f"{three.peak_mb:.0f} MB"],
        ["Ten times the length: time", "10.5 times", f"{ten.cpu_s / one.cpu_s:.1f} times"],
        ["Ten times the length: memory", "1.5 times", f"{ten.peak_mb / one.peak_mb:.2f} times"],
        ["30 s, from process start to verdict", "0.7 s", f"{strip.wall_s:.2f} s"],
        [f"HTML report, {day}", "5 MB", f"{page_mb:.2f} MB"],
    ]
    rows = [[title, *_cells(cost)] for title, cost in zip(runs, costs, strict=True)]
    return [
        Table(f"Against the targets, on {_machine()}", ["Measure", "Target", "Result"], targets),
        Table("Each input", ["Input", "CPU (s)", "Wall (s)", "Peak memory (MB)"], rows),
    ]


def _environment() -> dict[str, str]:
    """What a user has: compiled code, no limit on threads and no tuning of the allocator."""
    unset = (*_THREADS, "PYTHONDONTWRITEBYTECODE")
    return {k: v for k, v in os.environ.items() if k not in unset and "MALLOC" not in k}


def measure(
    arguments: Sequence[str], out: Path, program: Sequence[str] = ("-m", "ecgtrust")
) -> Cost:
    command = [sys.executable, *program, *arguments]
    done = subprocess.run(
        [sys.executable, "-c", _LAUNCHER, str(out), *command],
        cwd=out.parent,
        env=_environment(),
        capture_output=True,
        text=True,
        check=True,
    )
    code, *cost = map(float, done.stdout.split())
    if code not in (0, 1, 3) or not out.stat().st_size:
        raise EcgTrustError(f"`ecgtrust {' '.join(arguments)}` failed: {done.stderr.strip()}")
    return Cost(*cost)


def _median(costs: Sequence[Cost]) -> Cost:
    columns = zip(*(vars(cost).values() for cost in costs), strict=True)
    return Cost(*map(statistics.median, columns))


def _cells(cost: Cost) -> list[str]:
    digits = 2 if cost.cpu_s < 10 else 1
    return [f"{cost.cpu_s:.{digits}f}", f"{cost.wall_s:.{digits}f}", f"{cost.peak_mb:.0f}"]


def _times_less(peer_s: float | str, own_s: float) -> str:
    if isinstance(peer_s, str):
        return peer_s
    return f"{peer_s / own_s:.0f} times less ({peer_s:.0f} s)"


def _peer(package: str, folder: Path, day_s: int, repeats: int) -> tuple[str, float | str]:
    """The library's name, and its CPU time for a day or why there is none."""
    function, call = _PEERS[package]
    try:
        title = f"{package} {metadata.version(package)} `{function}`"
    except metadata.PackageNotFoundError:
        return f"{package} `{function}`", "not installed"
    ecg = io.read(folder / "peer.hea").ecg
    np.save(folder / "peer.npy", ecg.read().astype(np.float64))
    script = _PEER.format(package=package, call=call, repeats=repeats)
    done = subprocess.run(
        [sys.executable, "-c", script, str(folder / "peer.npy"), f"{ecg.fs:.0f}"],
        env=_environment() | dict.fromkeys(_THREADS, "1"),
        capture_output=True,
        text=True,
    )
    if done.returncode:
        return title, f"failed: {done.stderr.strip().rpartition(chr(10))[2]}"
    return title, float(done.stdout.split()[-1]) * day_s / ecg.duration_s


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.machine()
    return f"{core_count()} cores of {processor} with Python {platform.python_version()}"

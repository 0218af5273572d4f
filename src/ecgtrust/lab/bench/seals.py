"""Seals on real recordings: what they catch, what they survive, and what they cost."""

import os
import tempfile
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgtrust import io
from ecgtrust.errors import EcgTrustError
from ecgtrust.integrity.seal.check import SealCheck
from ecgtrust.integrity.seal.keys import load_private, load_trust, write_pair
from ecgtrust.integrity.seal.sealing import seal_text
from ecgtrust.io.signals import Values, from_values
from ecgtrust.lab.bench import Bench, Table, progress
from ecgtrust.lab.bench.speed import measure
from ecgtrust.lab.bench.trials import by_row, count_trials
from ecgtrust.recording import Channel, Recording

_SETS = ("mitdb", "challenge-2015", "challenge-2017", "ptb-xl", "ptbdb", "svdb")
_EACH = 10  # recordings of a data set
_SUFFIXES = (".hea", ".edf", ".csv", ".npz")
_EXCERPT_S = 30
_DAY_S = 86_400
_VERIFY = """
import sys
from pathlib import Path
from ecgtrust import io
from ecgtrust.integrity.seal.check import SealCheck
from ecgtrust.integrity.seal.keys import load_trust
check = SealCheck(io.read(sys.argv[1]), load_trust("site.pub"), Path(sys.argv[2]))
check.verify()
print(check.result().status)
"""
_STREAM = """
import sys, numpy, ecgtrust
fs = int(sys.argv[1])
sealer = ecgtrust.Sealer("site.key", fs, unit="mV", resolution=0.005, leads=["II", "V1", "V5"])
with open("day.dat", "rb") as data, open("stream.seal", "x") as seal:
    while chunk := data.read(10 * 6 * fs):
        seal.write(sealer.push(numpy.frombuffer(chunk, "<i2").reshape(-1, 3) / 200))
    seal.write(sealer.close())
print("Wrote stream.seal")
"""
# From a channel's values, a place in them, a length, and the size of a count, to other values.
_EDITS: dict[str, Callable[[Values, int, int, float], Values]] = {
    "One count in one sample": lambda x, at, n, step: x + step * (np.arange(len(x)) == at),
    "A stretch removed": lambda x, at, n, step: np.delete(x, slice(at, at + n)),
    "A stretch repeated": lambda x, at, n, step: np.insert(x, at + 1, x[: at + 1][-n:]),
    "A stretch moved to the end": lambda x, at, n, step: np.r_[x[:at], x[at + n :], x[at : at + n]],
    "The start cut off": lambda x, at, n, step: x[n:],
    "The end cut off": lambda x, at, n, step: x[:-n],
}


def seals(bench: Bench, day_s: int = _DAY_S, each: int = _EACH) -> list[Table]:
    """Edits that a seal catches, conversions that it survives, and its cost for a day."""
    if os.name != "posix":
        raise EcgTrustError("The seals benchmark needs Linux or macOS to measure memory.")
    with tempfile.TemporaryDirectory(prefix="ecgtrust-seals-") as name:
        folder = Path(name)
        write_pair(folder / "site")
        return [_trials(bench, folder, each), _costs(bench, folder, day_s)]


def _trials(bench: Bench, folder: Path, each: int) -> Table:
    rng = bench.rng()
    key, trust = load_private(folder / "site.key", str), load_trust(folder / "site.pub")
    groups = [group for name in _SETS if (group := bench.records(name))]
    paths = [record.path for group in groups for record in group[:each]]

    def seal(recording: Recording, path: Path) -> Path:
        assert recording.contents
        path.write_text("".join(seal_text(recording.contents, key)))
        return path

    def trial(path: Path) -> Iterator[Hashable]:
        whole = io.read(path)
        own = seal(whole, folder / "whole.seal")
        for label, edit in _EDITS.items():
            edited, name, time_s = _edited(whole, edit, rng)
            time_s = {"The start cut off": 0, "The end cut off": edited.duration_s}.get(
                label, time_s
            )
            found = SealCheck(edited, trust, own).verify()
            yield label, any(
                f.leads == (name,) and f.start_s - 0.01 <= time_s <= f.end_s + 0.01
                and "Nothing matches" not in f.reason
                for f in found
            )  # fmt: skip

        chain = [_excerpt(whole)]
        for k, suffix in enumerate(rng.permutation(_SUFFIXES)):
            io.write(target := folder / f"{paths.index(path)}-{k}{suffix}", chain[-1])
            chain.append(io.read(target))
        for first in (0, 2):  # sealed as published, and as a converted copy
            own = seal(chain[first], folder / "excerpt.seal")
            for copy in chain[first + 1 :]:
                (check := SealCheck(copy, trust, own)).verify()
                kept = _keeps_counts(chain[first], copy)
                label = "Converted, and passes" if kept else "Converted with loss, and fails"
                yield label, check.result().status == ("passed" if kept else "failed")

    cases = by_row(count_trials(paths, trial, "Edits and conversions"))
    title = (
        f"{len(paths)} recordings of {len(groups)} data sets. An edit must be caught and placed, "
        f"in time and lead. {_EXCERPT_S} s of each go through WFDB, EDF, CSV and npz in random "
        "order. There is loss where the writer's 16-bit grid moves a value by over half a count."
    )
    return Table(
        title, ["Case", "Right", "Of"], [[k, n[True], n.total()] for k, n in cases.items()]
    )


def _edited(
    recording: Recording,
    edit: Callable[[Values, int, int, float], Values],
    rng: np.random.Generator,
) -> tuple[Recording, str, float]:
    """With one lead edited over up to a tenth of its length; its name, and the edit's time."""
    assert recording.contents
    signals = list(recording.contents.signals)
    name = recording.leads[rng.integers(len(recording.leads))].name
    signal = signals[k := [s.name for s in signals].index(name)]
    values = signal.fetch(0, signal.n_samples)
    at = int(rng.choice(np.flatnonzero(np.isfinite(values[: len(values) * 8 // 10]))))
    values = edit(values, at, int(rng.integers(1, len(values) // 10)), signal.resolution or 0)
    signals[k] = replace(signal, n_samples=len(values), fetch=from_values(values))
    fs, contents = signal.fs or 1, replace(recording.contents, signals=signals)
    lead = Channel.from_array(name, values, fs)
    return replace(recording, leads=(lead,), contents=contents), name, at / fs


def _keeps_counts(original: Recording, copy: Recording) -> bool:
    assert original.contents
    steps = {signal.name: signal.resolution or 2e-9 for signal in original.contents.signals}
    pairs = zip(original.leads, copy.leads, strict=True)
    return all(
        np.allclose(a.read(), b.read(), 1e-6, steps[a.name] / 2, equal_nan=True) for a, b in pairs
    )


def _excerpt(recording: Recording) -> Recording:
    def cut(channel: Channel) -> Channel:
        return replace(channel, n_samples=min(channel.n_samples, round(_EXCERPT_S * channel.fs)))

    assert recording.contents
    leads = {lead.name: cut(lead) for lead in recording.leads}
    signals = [
        replace(signal, n_samples=leads[signal.name].n_samples)
        for signal in recording.contents.signals
        if signal.name in leads
    ]
    contents = replace(recording.contents, signals=signals)
    return Recording(
        "", "", tuple(leads.values()), contents=contents, start_time=recording.start_time
    )


def _costs(bench: Bench, folder: Path, day_s: int) -> Table:
    sources = bench.records("mitdb")[:3]
    fs, rng = round(sources[0].fs), bench.rng()
    frames = np.rint(200 * np.column_stack([source.leads[0] for source in sources]))
    for name, total in (("hour", day_s * fs // 24), ("day", day_s * fs)):
        with (folder / f"{name}.dat").open("wb") as file:
            for at in range(0, total, len(frames)):
                part = frames[: total - at]
                file.write((part + rng.integers(-1, 2, part.shape)).astype("<i2").tobytes())
    for name, data, skip in (("hour", "hour", 0), ("day", "day", 0), ("cut", "day", 77)):
        lines = [f"{data}.dat 16+{6 * skip} 200/mV 16 0 0 0 0 {n}" for n in ("II", "V1", "V5")]
        total = (folder / f"{data}.dat").stat().st_size // 6 - skip
        (folder / f"{name}.hea").write_text("\n".join([f"{name} 3 {fs} {total}", *lines, ""]))
    io.write(folder / "day.edf", io.read(folder / "day.hea"))
    day, out, rows = f"{day_s / 3600:.3g} h", folder / "stdout", []
    sealing, verifying = ("-m", "ecgtrust", "seal", "--key", "site.key"), ("-c", _VERIFY)
    runs = [
        (f"Seal {day_s / 86_400:.3g} h, WFDB", sealing, "hour.hea", "hour.hea.seal", "Wrote"),
        (f"Seal {day}, WFDB", sealing, "day.hea", "day.hea.seal", "Wrote"),
        (f"Seal {day}, EDF", sealing, "day.edf", "day.edf.seal", "Wrote"),
        (f"`Sealer`, {day} in chunks of 10 s", ("-c", _STREAM), str(fs), "stream.seal", "Wrote"),
        (f"Verify {day}, WFDB, by that seal", verifying, "day.hea", "stream.seal", "passed"),
        (f"Verify {day}, an EDF copy", verifying, "day.edf", "day.hea.seal", "passed"),
        (f"Verify {day}, its start cut off", verifying, "cut.hea", "day.hea.seal", "failed"),
    ]
    for label, program, name, seal, expected in progress(runs, "Long recordings"):
        cost = measure([name, seal] if program is verifying else [name], out, program)
        if not out.read_text().startswith(expected):
            raise EcgTrustError(f"{label} gave {out.read_text().strip()}, not {expected}.")
        size_mb = (folder / seal).stat().st_size / 1e6
        rows.append([label, f"{cost.cpu_s:.1f}", f"{cost.peak_mb:.0f}", f"{size_mb:.2f}"])
    title = f"Three leads at {fs} Hz, with Python's start; verifying is without the other checks."
    return Table(title, ["Run", "CPU s", "Peak MB", "Seal, MB"], rows)

"""``ecgtrust forge``."""

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgtrust.cli import options
from ecgtrust.cli.console import say
from ecgtrust.errors import EcgTrustError

if TYPE_CHECKING:
    from ecgtrust.forge.kinds import Lead
    from ecgtrust.recording import Recording


def forge(
    path: Annotated[str, typer.Argument(metavar="PATH", help="The recording to alter a copy of.")],
    kind: Annotated[
        str,
        typer.Option("--kind", metavar="KIND", help="splice, careful, ...; a wrong one lists all."),
    ],
    out: Annotated[Path, typer.Option(metavar="PATH", help="A new .csv, .edf, .hea or .npz file.")],
    donor: Annotated[
        str | None,
        typer.Option(
            metavar="PATH", help="The other person; by default a sample that is installed."
        ),
    ] = None,
    start: Annotated[
        float | None, typer.Option(metavar="S", min=0, help="Where to begin; by default at random.")
    ] = None,
    length: Annotated[
        float | None, typer.Option(metavar="S", min=0.1, help="How many seconds to alter.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Seed of all random draws.")] = 0,
    fs: options.Fs = None,
    lead: options.Lead = None,
) -> None:
    """Make a tampered copy for testing, with its ground truth beside it."""
    import numpy as np

    from ecgtrust import io
    from ecgtrust.forge.kinds import KINDS, Order
    from ecgtrust.recording import Channel
    from ecgtrust.report import SCHEMA, clock

    if kind not in KINDS:
        raise EcgTrustError(f"There is no kind {kind!r}; choose from {', '.join(KINDS)}.")
    truth_path = out.with_suffix(".truth.json")
    for target in (out, truth_path):
        if target.exists():
            raise EcgTrustError(f"{target} exists already, and forge overwrites nothing.")
    host = io.read(path, fs=fs, lead=lead)
    ecg, rng = host.ecg, np.random.default_rng(seed)
    if length is None:
        length = KINDS[kind].length_s
        length = host.duration_s - (start or 0) if np.isinf(length) else length
    if start is None:
        start = max(host.duration_s - length, 0) * rng.uniform(0.25, 0.75)
    other = _donor(donor, fs) if KINDS[kind].takes_donor else None
    order = Order(_lead(host, ecg.fs), ecg.fs, start, length, rng, other and _lead(other, ecg.fs))
    try:
        forged = KINDS[kind].make(order)
    except EcgTrustError as error:
        raise EcgTrustError(f"{path}: {error}") from error

    altered = Channel.from_array(ecg.name, forged.samples, ecg.fs, ecg.unit)
    io.write(out, replace(host, leads=(altered,)))
    spans = [{"start_s": round(a, 3), "end_s": round(b, 3)} for a, b in forged.spans]
    truth = {"schema": SCHEMA, "source": path, "kind": kind, "seed": seed, "spans": spans}
    truth |= ({"donor": other.source} if other else {}) | forged.truth
    truth_path.write_text(json.dumps(truth, indent=2) + "\n")
    where = f"{clock(forged.spans[0][0])} to {clock(forged.spans[-1][1])}"
    say(f"Wrote {out}, altered from {where}, and {truth_path}")


def _donor(path: str | None, fs: float | None) -> "Recording":
    from ecgtrust import io

    if path is None:
        from sleepecg import get_toy_ecg

        return replace(io.from_arrays(*get_toy_ecg(), unit="mV"), source="sleepecg.get_toy_ecg()")
    try:
        return io.read(path)
    except EcgTrustError:
        if fs is None:
            raise
        return io.read(path, fs=fs)  # --fs is for files without a rate, and overrides no donor's


def _lead(recording: "Recording", fs: float) -> "Lead":
    import numpy as np

    from ecgtrust.dsp.resample import resample
    from ecgtrust.forge.kinds import Lead
    from ecgtrust.pipeline import analyse

    samples = recording.ecg.read()
    beats_s = np.array(analyse(replace(recording, leads=(recording.ecg,))).beats.time_s)
    return Lead(
        samples if fs == recording.ecg.fs else resample(samples, recording.ecg.fs, fs), beats_s
    )

"""``ecgtrust forge``."""

import json
import math
from pathlib import Path
from typing import Annotated, Any

import typer

from ecgtrust.cli import options
from ecgtrust.cli.console import say, warn
from ecgtrust.cli.lab import lab_extra
from ecgtrust.errors import EcgTrustError

_SNR_DB = 18.0


def _finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter(f"{value} is not a finite number.")
    return value


def forge(
    path: Annotated[str, typer.Argument(metavar="PATH", help="The recording to alter a copy of.")],
    kind: Annotated[
        str,
        typer.Option(
            "--kind", metavar="KIND", help="splice, replay, pgd, ...; a wrong one lists all."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="PATH", help="A new .csv, .edf, .hea or .npz file.")],
    in_leads: Annotated[
        str | None,
        typer.Option(
            metavar="NAMES", help="The leads to alter, as V1,V2 or all; by default the main one."
        ),
    ] = None,
    donor: Annotated[
        str | None,
        typer.Option(
            metavar="PATH", help="The other person; by default a sample that is installed."
        ),
    ] = None,
    start: Annotated[
        float | None,
        typer.Option(
            metavar="S", min=0, callback=_finite, help="Where to begin; by default at random."
        ),
    ] = None,
    length: Annotated[
        float | None,
        typer.Option(
            metavar="S",
            min=0.1,
            callback=_finite,
            help="Seconds to alter; each kind has a default.",
        ),
    ] = None,
    size: Annotated[
        float | None,
        typer.Option(
            metavar="MV",
            callback=_finite,
            help="For fgsm and the pgd kinds: the most that a sample may move; by default 0.05. "
            "In a lead that is not in mV, the usual beat counts as 1.",
        ),
    ] = None,
    noise: Annotated[
        str | None,
        typer.Option(metavar="PATH", help="Recorded noise to lay over the forgery."),
    ] = None,
    snr: Annotated[
        float | None,
        typer.Option(
            metavar="DB", callback=_finite, help="The forgery over that noise; by default 18."
        ),
    ] = None,
    models: options.Models = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Seed of all random draws.")] = 0,
    fs: options.Fs = None,
    lead: options.Lead = None,
) -> None:
    """Make a tampered copy for testing, with its ground truth beside it."""
    import numpy as np

    from ecgtrust import io
    from ecgtrust.cli import forge_inputs as inputs
    from ecgtrust.forge.kinds import KINDS, Order, with_noise
    from ecgtrust.forge.leads import forge_leads
    from ecgtrust.io.outputs import write_whole
    from ecgtrust.lab.adversarial import kinds as adversarial
    from ecgtrust.report import SCHEMA, clock, lead_words

    kinds = KINDS | adversarial.kinds(models, size)
    if kind not in kinds:
        raise EcgTrustError(f"There is no kind {kind!r}; choose from {', '.join(kinds)}.")
    unused = {
        "--donor": donor is not None and not kinds[kind].takes_donor,
        "--size": size is not None and kind not in adversarial.SIZED_KINDS,
        "--models": models is not None and kind in KINDS,
    }
    if any(unused.values()):
        raise EcgTrustError(f"The kind {kind} takes no {max(unused, key=unused.__getitem__)}.")
    if size is not None and size <= 0:
        raise EcgTrustError(f"--size must be above 0, and is {size:g}.")
    if snr is not None and noise is None:
        raise EcgTrustError("--snr needs the noise that it is to scale: give --noise.")
    truth_path = out.with_suffix(".truth.json")
    for target in (out, truth_path):
        if target.exists():
            raise EcgTrustError(f"{target} exists already, and forge overwrites nothing.")

    host = io.read(path, fs=fs, lead=lead)
    chosen = inputs.choose_leads(host, in_leads)
    leads = [host.leads[at] for at in chosen]
    rate, rng = max(one.fs for one in leads), np.random.default_rng(seed)
    hosts = inputs.on_one_clock(leads, rate)
    duration_s = len(hosts[0]) / rate
    if length is None:
        length = kinds[kind].length_s
        length = duration_s - (start or 0) if np.isinf(length) else length
    if start is None:
        start = max(duration_s - length, 0) * rng.uniform(0.25, 0.75)
    other = inputs.read_donor(donor, fs) if kinds[kind].takes_donor else None
    theirs = inputs.matching(other, host, chosen) if other else []
    donors = inputs.on_one_clock(theirs, rate)
    noises = inputs.matching(inputs.read_second_file(noise, fs), host, chosen) if noise else []
    second = inputs.with_beats(other, theirs, donors[0]) if other else None
    order = Order(inputs.with_beats(host, leads, hosts[0]), rate, start, length, rng, second)
    if kind not in KINDS:
        kinds |= adversarial.kinds(models, size, in_mv=all(one.unit == "mV" for one in leads))
    try:
        with lab_extra():
            forged = forge_leads(kinds[kind].make, order, hosts, donors)
        for at, cover in enumerate(inputs.on_one_clock(noises, rate)):
            forged[at] = with_noise(forged[at], cover, rate, _SNR_DB if snr is None else snr)
    except EcgTrustError as error:
        raise EcgTrustError(f"{path}: {error}") from error

    every = list(host.leads)
    for at, forgery in zip(chosen, forged, strict=True):
        every[at] = inputs.altered(every[at], forgery, rate)
    io.write(out, inputs.to_write(host, every))
    written = io.read(out).leads  # a file may rename a lead, and its rounding undo a narrow flip
    names = [written[at].name for at in chosen]
    # Only a kind that follows each lead's own beats can alter them over slightly different spans.
    spans = [
        (min(a for a, _ in same), max(b for _, b in same))
        for same in zip(*(forgery.spans for forgery in forged), strict=True)
    ]
    truth: dict[str, Any] = {
        "schema": SCHEMA,
        "source": path,
        "kind": kind,
        "seed": seed,
        "spans": [{"start_s": round(a, 3), "end_s": round(b, 3)} for a, b in spans],
        "leads": names,
    }
    truth |= {"donor": other.source, "donor_leads": [one.name for one in theirs]} if other else {}
    truth |= ({"noise": noise} if noise else {}) | forged[0].truth
    if kind not in KINDS:
        (after,) = inputs.on_one_clock([written[chosen[0]]], rate)
        truth |= adversarial.confirm(hosts[0], after, rate, models)
    write_whole(truth_path, (json.dumps(truth, indent=2) + "\n").encode())
    for reason in dict.fromkeys(host.left_out.values()):
        left_out = [name for name, why in host.left_out.items() if why == reason]
        warn(f"Not written: {lead_words(left_out)}. {reason}")
    if other and len(other.leads) < len(leads):
        warn("The donor has fewer leads than were altered, so some hold the same one.")
    where = f"{clock(spans[0][0])} to {clock(spans[-1][1])}"
    where += f" in {lead_words(names)}" if len(written) > 1 else ""
    say(f"Wrote {out}, altered from {where}, and {truth_path}")
    if "changed_labels" in truth:
        say(f"Beats that are now labelled differently: {len(truth['changed_labels'])}")

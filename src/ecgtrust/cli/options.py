"""Arguments and options that several commands share, as annotations for their parameters."""

import math
from pathlib import Path
from typing import Annotated

import typer


def _rate(value: float | None) -> float | None:
    if value is not None and not (math.isfinite(value) and value > 0):
        raise typer.BadParameter(f"{value:g} is not a sampling rate; give a positive number.")
    return value


# Paths stay strings, because a report's `source` is the path exactly as it was given.
Paths = Annotated[
    list[str], typer.Argument(metavar="PATH...", help="Recordings, or folders of recordings.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one line of JSON for each recording.")]
Fs = Annotated[
    float | None,
    typer.Option(
        "--fs", metavar="HZ", callback=_rate, help="Sampling rate, for a file that gives none."
    ),
]
Lead = Annotated[
    str | None, typer.Option("--lead", metavar="NAME", help="The ECG lead or column to use.")
]
Models = Annotated[
    Path | None,
    typer.Option(
        "--models",
        metavar="DIR",
        exists=True,
        file_okay=False,
        help="Use the models in this folder in place of the shipped ones.",
    ),
]

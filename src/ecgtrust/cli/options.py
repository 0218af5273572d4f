"""Arguments and options that several commands share, as annotations for their parameters."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from ecgtrust.engine.options import Options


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
    str | None, typer.Option("--lead", metavar="NAME", help="Examine this lead or column alone.")
]
Wearer = Annotated[
    str | None,
    typer.Option("--as", metavar="NAME", help="Verify this enrolled wearer all along."),
]
WearerStore = Annotated[
    Path | None, typer.Option("--store", metavar="FILE", help="The store that holds NAME.")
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
ScreenThreshold = Annotated[
    float | None,
    typer.Option(
        "--screen-threshold",
        metavar="P",
        help="Type a beat from this chance of not being normal; lower flags more beats.",
    ),
]
AlarmBeats = Annotated[
    int | None,
    typer.Option("--alarm-beats", metavar="N", help="Consecutive beats that an alarm needs."),
]
AlarmConfidence = Annotated[
    float | None,
    typer.Option("--alarm-confidence", metavar="P", help="Hold alarms with a lower score."),
]
HoldInMotion = Annotated[
    str | None,
    typer.Option(
        "--hold-in-motion",
        metavar="LEVEL",
        help="Hold alarms from this motion on: light, moderate, vigorous or never.",
    ),
]


def engine_options(
    models: Path | None,
    screen_threshold: float | None,
    alarm_beats: int | None,
    alarm_confidence: float | None,
    hold_in_motion: str | None,
) -> "Options":
    from ecgtrust.engine.options import Options
    from ecgtrust.rhythm.alarms import AlarmPolicy

    given: dict[str, Any] = {
        "beats": alarm_beats,
        "confidence": alarm_confidence,
        "motion": hold_in_motion,
    }
    alarms = AlarmPolicy(**{name: value for name, value in given.items() if value is not None})
    return Options(models, screen_threshold, alarms)

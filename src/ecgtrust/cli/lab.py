"""``ecgtrust train`` and ``ecgtrust bench``."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ecgtrust.cli import options
from ecgtrust.cli.console import note, say, warn
from ecgtrust.errors import EcgTrustError

Data = Annotated[
    Path | None,
    typer.Option("--data", metavar="DIR", envvar="ECGTRUST_DATA", help="The folder of data sets."),
]
Seed = Annotated[int, typer.Option("--seed", metavar="N", min=0, help="Seed of all random draws.")]
List = Annotated[bool, typer.Option("--list", help="Show the choices.")]


class People(StrEnum):
    test = "test"
    validation = "validation"


def train(
    task: Annotated[str | None, typer.Argument(metavar="TASK", help="What to train.")] = None,
    arch: Annotated[
        str | None, typer.Option(metavar="NAME", help="The network; by default the shipped one.")
    ] = None,
    data: Data = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The model folder. A run in it is resumed.")
    ] = None,
    minutes: Annotated[
        float,
        typer.Option(
            metavar="M", min=0.001, help="Budget, in processor minutes; on a GPU, by the clock."
        ),
    ] = 10.0,
    steps: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Budget in steps, for a repeatable run.")
    ] = None,
    epochs: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="A paper's own schedule, in passes over the data."),
    ] = None,
    seed: Seed = 0,
    repeats: Annotated[
        int, typer.Option(metavar="N", min=1, help="Train with N seeds, into OUT/seed-K.")
    ] = 1,
    start_from: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Begin with the weights of a model folder.")
    ] = None,
    person: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="For sift: a trusted recording with a pulse channel."),
    ] = None,
    window: Annotated[
        int | None,
        typer.Option(
            metavar="S",
            min=1,
            help="For sift: the seconds in a window; by default a twelfth of PATH, from 30 to 300.",
        ),
    ] = None,
    pattern: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="For the splice paper's networks: one pattern alone."),
    ] = None,
    show: List = False,
) -> None:
    """Train a model into a folder that --models accepts.

    It learns from the training people, sets thresholds on the validation people, and saves a
    checkpoint every 30 s. Without --person, sift trains one model across challenge-2015; without
    --data, the strangers' rhythms that it needs are made up.
    """
    with lab_extra():
        from ecgtrust.lab.data.absent_sets import some_sets
        from ecgtrust.lab.tasks import TASKS, Settings, architectures, follows_paper

        if show:
            listed = {name: architectures(name) for name in ([task] if task else TASKS)}
            for name, networks in listed.items():
                say(name)
                for choice, (description, _) in networks.items():
                    say(f"  {choice:<24}{description}")
            return
        if task is None:
            raise EcgTrustError(f"Name a task to train: {', '.join(TASKS)}.")
        if out is None:
            raise EcgTrustError("Name the folder for the model with --out.")
        choices = architectures(task)
        arch = arch or next(iter(choices))
        if arch not in choices:
            raise EcgTrustError(f"{task} has no arch {arch!r}; choose from {', '.join(choices)}.")
        _, fit = choices[arch]
        if epochs and not follows_paper(task, arch):
            raise EcgTrustError(f"{arch} has no epochs; give --minutes or --steps.")
        if (person or window) and task != "sift":
            raise EcgTrustError("--person and --window go with the task sift.")
        if pattern and not (task == "splice" and follows_paper(task, arch)):
            raise EcgTrustError("--pattern goes with the splice paper's networks.")
        source = Path() if person and data is None else _folder(data)
        settings = Settings(
            *(task, arch, source, out, minutes, steps, seed, start_from, epochs, person, window),
            pattern=pattern,
        )
        for each in range(seed, seed + repeats):
            folder = out / f"seed-{each}" if repeats > 1 else out
            with some_sets(source, f"Training {task}") as (present, absent):
                fit(replace(settings, data=present, out=folder, seed=each))
            if absent:
                warn(f"Absent, and left out of the training: {', '.join(absent)}.")
            say(f"Wrote {folder}")


def bench(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME...]", help="Benchmarks; by default all.")
    ] = None,
    data: Data = None,
    models: options.Models = None,
    split: Annotated[People, typer.Option(help="Whose recordings to measure on.")] = People.test,
    seed: Seed = 0,
    runs: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where the papers' networks are kept, or trained into."),
    ] = None,
    minutes: Annotated[
        float | None,
        typer.Option(metavar="M", min=0.001, help="Train each of those up to this budget."),
    ] = None,
    update: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            exists=True,
            file_okay=False,
            help="Also put the tables into the Markdown pages in this folder.",
        ),
    ] = None,
    show: List = False,
) -> None:
    """Measure the product on people it never saw."""
    with lab_extra():
        from ecgtrust.lab.bench import (
            BENCHMARKS,
            Bench,
            load_benchmark,
            run_benchmark,
            update_pages,
        )
        from ecgtrust.lab.data.absent_sets import SetsAbsentError
        from ecgtrust.lab.data.datasets import Split

        if show:
            described = {name: load_benchmark(name).__doc__ or " " for name in BENCHMARKS}
            for name, description in described.items():
                say(f"{name:<24}{description.splitlines()[0]}")
            return
        if update and split != People.test:
            raise EcgTrustError("The pages hold figures on test people, so --update needs those.")
        for name in names or ():
            load_benchmark(name)  # a wrong name is told before any work
        people: Split = "test" if split == People.test else "validation"
        setup = Bench(_folder(data), people, models, seed, runs, minutes)
        for name in names or BENCHMARKS:
            note(f"Running {name}")
            try:
                tables = run_benchmark(name, setup)
            except SetsAbsentError as error:
                if names:
                    raise
                warn(str(error))
                continue
            for table in tables:
                for line in [*table.markdown().splitlines(), ""]:
                    say(line)
            for page in update_pages(update, name, tables) if update else ():
                note(f"Updated {page}")


def _folder(data: Path | None) -> Path:
    if data is None:
        raise EcgTrustError("Name the folder of data sets with --data or ECGTRUST_DATA.")
    if not data.is_dir():
        raise EcgTrustError(f"{data} is not a folder.")
    return data


@contextmanager
def lab_extra() -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        raise EcgTrustError(
            f"This needs {error.name}, which comes with the lab extra: pip install '.[lab]'."
        ) from error

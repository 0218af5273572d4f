"""`ecgtrust check`: judge recordings, and print, draw or export what was found."""

import json
import os
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgtrust.cli import options
from ecgtrust.cli.console import EXIT_ERROR, fail, note, progress, say, warn
from ecgtrust.cli.seal import SealOption, TrustOption
from ecgtrust.cli.skipped import tell_skipped
from ecgtrust.errors import explain
from ecgtrust.render import output_paths

if TYPE_CHECKING:
    from ecgtrust.engine.options import Options
    from ecgtrust.engine.tracks import Stage
    from ecgtrust.recording import Recording
    from ecgtrust.report import Report
    from ecgtrust.review import Review

_READING_SHARE = 0.15  # of the progress bar, for a large text file
_UNREADABLE = "not checked"
_EXIT_CODES = {_UNREADABLE: EXIT_ERROR, "tampered": 1, "inconclusive": 3}  # the first that applies


@dataclass(frozen=True)
class Job:
    source: str
    fs: float | None = None
    lead: str | None = None
    options: "Options | None" = None
    wearer: str | None = None
    store: Path | None = None
    seal: Path | None = None
    page: Path | None = None
    exports: dict[str, Path] = field(default_factory=dict)  # by suffix
    two_cores: bool = False
    refusal: str | None = None  # why it cannot be checked, if that is known beforehand


@dataclass(frozen=True)
class Outcome:
    """With both a report and an error, the check worked and writing a file did not."""

    job: Job
    report: "Report | None" = None
    error: str | None = None
    review: "Review | None" = None


def check(
    paths: options.Paths,
    as_json: options.Json = False,
    html: Annotated[
        str | None,
        typer.Option(
            "--html",
            metavar="OUT",
            help="Write a web page: OUT is a file for one recording, a folder for several.",
        ),
    ] = None,
    export: Annotated[
        Path | None,
        typer.Option(
            "--export",
            metavar="DIR",
            help="Write beats and findings as CSV, WFDB annotations and FHIR.",
        ),
    ] = None,
    fs: options.Fs = None,
    lead: options.Lead = None,
    jobs: Annotated[
        int,
        typer.Option(
            "--jobs",
            metavar="N",
            min=0,
            help="Recordings to check at once; 0 is one for each core.",
        ),
    ] = 1,
    models: options.Models = None,
    wearer: options.Wearer = None,
    store: options.WearerStore = None,
    screen_threshold: options.ScreenThreshold = None,
    alarm_beats: options.AlarmBeats = None,
    alarm_confidence: options.AlarmConfidence = None,
    hold_in_motion: options.HoldInMotion = None,
    trust: TrustOption = None,
    seal: SealOption = None,
) -> None:
    """Check recordings for tampering, and screen their rhythm.

    Exits 2 if a file could not be read, else 1 if any is tampered, else 3 if any is
    inconclusive, else 0.
    """
    from ecgtrust.engine.workers import core_count
    from ecgtrust.integrity.seal.keys import load_trust
    from ecgtrust.render.words import count

    chosen = options.engine_options(
        models, screen_threshold, alarm_beats, alarm_confidence, hold_in_motion
    )
    chosen = replace(chosen, trust=load_trust(trust or None))
    _claim(wearer, store, models)  # a wrong name or store stops the batch before it begins
    todo = [
        replace(job, fs=fs, lead=lead, options=chosen, wearer=wearer, store=store, seal=seal)
        for job in _plan(paths, html, export)
    ]
    if seal is not None and len(todo) > 1:
        raise typer.BadParameter(
            f"it names the seal of one recording, not of {len(todo)}.", param_hint="--seal"
        )
    tally: Counter[str] = Counter()
    unwritten = False
    label = todo[0].source if len(todo) == 1 else count(len(todo), "recording")
    with progress(f"Checking {label}") as bar:
        for outcome in _run_all(todo, jobs or core_count(), bar):
            bar.clear()
            show(outcome, as_json=as_json)
            tally[outcome.report.verdict if outcome.report else _UNREADABLE] += 1
            unwritten |= outcome.error is not None
            bar(tally.total() / len(todo))
    if len(todo) > 1 and not as_json:
        say(f"{label}: {', '.join(f'{n:,} {k}'.replace('_', ' ') for k, n in tally.items())}")
    worst = next((code for state, code in _EXIT_CODES.items() if tally[state]), 0)
    raise typer.Exit(EXIT_ERROR if unwritten else worst)


def run(job: Job, on_progress: Callable[[float], None] | None = None) -> Outcome:
    """Check one recording and write its files. Whatever goes wrong comes back as a sentence."""
    from ecgtrust import io
    from ecgtrust.engine import pipeline
    from ecgtrust.integrity.seal.files import find_seal
    from ecgtrust.review import hashes_of, read_review

    if job.refusal:
        return Outcome(job, error=job.refusal)
    report, review, read = None, None, 0.0

    def reading(fraction: float) -> None:
        nonlocal read
        read = _READING_SHARE * fraction
        checking(0)

    def checking(fraction: float) -> None:
        if on_progress:
            on_progress(read + (1 - read) * fraction)

    try:
        recording = io.read(job.source, fs=job.fs, lead=job.lead, progress=reading)
        claim = _claim(job.wearer, job.store, job.options.models if job.options else None)
        seal = find_seal(job.source, job.seal)
        report = pipeline.analyse(
            recording,
            options=job.options,
            progress=checking,
            extra=claim,
            seal=seal,
            two_cores=job.two_cores,
        )
        review = read_review(job.source, hashes_of(report))
        _write(job, report, recording, review)
    except Exception as error:
        return Outcome(job, report, explain(error, job.source), review)
    return Outcome(job, report, review=review)


def _claim(wearer: str | None, store: Path | None, models: str | Path | None) -> list["Stage"]:
    if wearer is None and store is None:  # most checks can start without the store's modules
        return []
    from ecgtrust.people import claim_stages

    return claim_stages(wearer, store, models)


def _write(job: Job, report: "Report", recording: "Recording", review: "Review") -> None:
    from ecgtrust.io.outputs import write_whole

    if job.page:
        from ecgtrust.render.html import render_html

        write_whole(job.page, render_html(report, recording, review).encode())
    if job.exports:
        from ecgtrust.render import fhir
        from ecgtrust.render.export import export

        bundle = f"{fhir.report_json(report, job.wearer)}\n".encode()
        for suffix, content in (export(report, review) | {fhir.SUFFIX: bundle}).items():
            write_whole(job.exports[suffix], content)


def show(outcome: Outcome, *, as_json: bool = False) -> None:
    """Print one outcome: the result on stdout, and anything else on stderr."""
    from ecgtrust.report import SCHEMA, json_pieces

    job, report = outcome.job, outcome.report
    for sentence in report.input.notes if report else ():
        warn(f"{job.source}: {sentence}")
    if as_json:
        if outcome.review and outcome.review.problem:
            warn(outcome.review.problem)
        failure = {"schema": SCHEMA, "source": job.source, "error": outcome.error}
        sys.stdout.writelines(json_pieces(report) if report else [json.dumps(failure)])
        print(flush=True)
    elif report:
        from ecgtrust.render.terminal import print_summary

        print_summary(report, outcome.review)
    if outcome.error is not None:
        fail(outcome.error)
    elif written := [str(path) for path in (job.page, *job.exports.values()) if path]:
        note(f"Wrote {', '.join(written)}")


def _plan(paths: Sequence[str], html: str | None, export: Path | None) -> list[Job]:
    from ecgtrust.io import files_of

    jobs = [job for path in paths for job in _find(path)]
    sources = [job.source for job in jobs]
    names = output_paths.record_names(sources)
    if html is not None:
        from_folder = any(map(os.path.isdir, paths))
        pages = output_paths.page_paths(html, names, from_folder=from_folder)
        jobs = [replace(job, page=page) for job, page in zip(jobs, pages, strict=True)]
    if export is not None:
        from ecgtrust.render import fhir
        from ecgtrust.render.export import SUFFIXES

        for job, name in zip(jobs, names, strict=True):
            job.exports.update(
                {suffix: export / (name + suffix) for suffix in (*SUFFIXES, fhir.SUFFIX)}
            )
    if targets := [p for job in jobs for p in (job.page, *job.exports.values()) if p]:
        output_paths.prepare(targets, (str(f) for source in sources for f in files_of(source)))
    return jobs


def _find(path: str) -> list[Job]:
    from ecgtrust.io import survey

    try:
        found = survey([path])
    except Exception as error:
        return [Job(path, refusal=explain(error, path))]
    tell_skipped(found.skipped)
    return list(map(Job, found.sources)) or [
        Job(path, refusal=f"{path}: the folder holds no recordings.")
    ]


def _run_all(jobs: list[Job], processes: int, bar: Callable[[float], None]) -> Iterator[Outcome]:
    from ecgtrust.engine.workers import core_count, map_in_processes

    if min(processes, len(jobs)) > 1:
        yield from map_in_processes(run, jobs, processes=min(processes, len(jobs)), on_death=_died)
        return
    done = 0

    def on_progress(fraction: float) -> None:
        bar((done + fraction) / len(jobs))

    for job in jobs:
        yield run(replace(job, two_cores=core_count() > 1), on_progress)
        done += 1


def _died(job: Job) -> Outcome:
    cause = "the process checking it was killed, perhaps for lack of memory"
    return Outcome(job, error=f"{job.source}: {cause}.")

"""`ecgtrust audit`: check a whole cohort, and look across its recordings."""

import json
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgtrust.cli import options
from ecgtrust.cli.console import EXIT_ERROR, fail, note, progress, say, warn
from ecgtrust.cli.seal import TrustOption
from ecgtrust.cli.skipped import tell_skipped
from ecgtrust.errors import EcgTrustError

if TYPE_CHECKING:
    from ecgtrust.audit.results import Audit

_MOST_SHOWN = 10  # lines of each kind; the overview has them all
_FEWEST_LEADS = 3


def audit(
    cohort: Annotated[
        Path, typer.Argument(metavar="DIR", help="Recordings, in a folder for each subject.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            "--out",
            metavar="DIR",
            help="A new or empty folder, or an earlier audit's; by default ./DIR-audit.",
        ),
    ] = None,
    subjects: Annotated[
        Path | None,
        typer.Option(
            "--subjects",
            metavar="CSV",
            exists=True,
            dir_okay=False,
            help="A table with the columns source and subject, to use in place of the folders.",
        ),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the whole audit as one line of JSON.")
    ] = False,
    fs: options.Fs = None,
    lead: options.Lead = None,
    jobs: Annotated[
        int,
        typer.Option(
            "--jobs", metavar="N", min=0, help="Processes to work in; 0 is one for each core."
        ),
    ] = 0,
    scheduler: Annotated[
        str | None,
        typer.Option("--scheduler", metavar="ADDRESS", help="Run the work on this Dask cluster."),
    ] = None,
    models: options.Models = None,
    screen_threshold: options.ScreenThreshold = None,
    alarm_beats: options.AlarmBeats = None,
    alarm_confidence: options.AlarmConfidence = None,
    hold_in_motion: options.HoldInMotion = None,
    trust: TrustOption = None,
) -> None:
    """Check a cohort, and find duplicates and identity leads across it. A rerun resumes.

    Exits 2 if a file could not be read, else 1 if any is tampered or a duplicate, else 3 if any
    is inconclusive, else 0.
    """
    from ecgtrust.audit.cohort import audit_cohort
    from ecgtrust.audit.folder import OVERVIEW, default_folder, find_sources, open_folder
    from ecgtrust.audit.overview import write_overview
    from ecgtrust.audit.runners import dask_runner, local_runner
    from ecgtrust.audit.subjects import assign_subjects
    from ecgtrust.engine.workers import core_count
    from ecgtrust.integrity.seal.keys import load_trust
    from ecgtrust.io import files_of

    if scheduler is not None and jobs:
        raise typer.BadParameter("the cluster decides that with --scheduler.", param_hint="--jobs")
    chosen = options.engine_options(
        models, screen_threshold, alarm_beats, alarm_confidence, hold_in_motion
    )
    chosen = replace(chosen, trust=load_trust(trust or None))
    found = find_sources(cohort, subjects)
    tell_skipped(found.skipped)
    if not (sources := found.sources):
        raise EcgTrustError(f"{cohort} holds no recordings.")
    assigned = assign_subjects(cohort, sources, subjects, warn)
    out = out or default_folder(cohort)
    inputs = [str(files_of(cohort / source)[0]) for source in sources]
    inputs += [str(subjects)] * bool(subjects)
    local = nullcontext(local_runner(jobs or core_count()))
    with (
        local if scheduler is None else dask_runner(scheduler, warn) as runner,
        open_folder(out, cohort, inputs) as folder,
    ):
        result = audit_cohort(
            cohort,
            assigned,
            folder,
            runner=runner,
            progress=progress,
            note=note,
            fs=fs,
            lead=lead,
            options=chosen,
        )
        result = replace(result, skipped=tuple(found.skipped))
        write_overview(result, out)
    errors = [*(entry.error for entry in result.recordings if entry.error), *result.errors]
    for sentence in _first([f"{e.source}: {n}" for e in result.recordings for n in e.notes or ()]):
        warn(sentence)
    for sentence in _first(errors):
        fail(sentence)
    if as_json:
        print(json.dumps(result.to_dict()), flush=True)
    else:
        _summarise(result)
    note(f"Wrote {out / OVERVIEW}")
    counts = result.counts()
    if errors or counts["tampered"] or counts["duplicates"]:
        raise typer.Exit(EXIT_ERROR if errors else 1)
    raise typer.Exit(3 if counts["inconclusive"] else 0)


def _summarise(result: "Audit") -> None:
    from ecgtrust.audit.results import LIKELY_RATE, STATES
    from ecgtrust.render.words import count, share

    counts = result.counts()
    likely = [lead for lead in result.leads if lead.false_rate <= LIKELY_RATE]
    shown = result.leads[: max(len(likely), _FEWEST_LEADS)]
    for label, sentences in {
        "Changed": [change.reason for change in result.changes],
        "Tampered": [f"{e.source}: {e.reason}" for e in result.recordings if e.state == "tampered"],
        "Duplicate": [duplicate.reason for duplicate in result.duplicates],
        "Lead": [f"{lead.reason} Expected false rate: {share(lead.false_rate)}." for lead in shown],
    }.items():
        for sentence in _first(sentences):
            say(f"{label:<11}{sentence}")
    states = ", ".join(f"{counts[s]:,} {s.replace('_', ' ')}" for s in STATES if counts[s])
    size = f"{count(counts['recordings'], 'recording')} of {count(counts['subjects'], 'subject')}"
    say(f"{size}: {states}")
    leads = count(counts["leads"], "identity lead") + f", {len(likely):,} likely" * bool(shown)
    say(f"{count(counts['duplicates'], 'duplicate')}; {leads}")


def _first(sentences: list[str]) -> list[str]:
    if len(sentences) <= _MOST_SHOWN + 1:
        return sentences
    return [*sentences[:_MOST_SHOWN], f"{len(sentences) - _MOST_SHOWN:,} more are in the overview."]

"""`ecgtrust view`: read a whole recording in the browser, and review its findings."""

from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from ecgtrust.cli import check, options
from ecgtrust.cli.console import note, progress, say
from ecgtrust.cli.seal import SealOption, TrustOption
from ecgtrust.cli.skipped import tell_skipped
from ecgtrust.errors import EcgTrustError

if TYPE_CHECKING:
    from ecgtrust.report import Report


def view(
    path: Annotated[
        str,
        typer.Argument(metavar="PATH", help="A recording, a folder of them, or an audit's folder."),
    ],
    port: Annotated[
        int, typer.Option("--port", metavar="N", min=0, max=65535, help="0 takes a free one.")
    ] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
    reviewer: Annotated[
        str, typer.Option("--reviewer", metavar="NAME", help="The name to put on decisions.")
    ] = "",
    fs: options.Fs = None,
    lead: options.Lead = None,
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
    """Open recordings in the browser, and confirm or dismiss their findings.

    It serves on loopback until Ctrl-C. Decisions are appended to NAME.review.jsonl, beside each
    recording.

    An audit goes worst first, and its reports are reused unless a file has changed or an option
    of check is given.
    """
    import threading
    import webbrowser

    from ecgtrust.engine.options import Options
    from ecgtrust.integrity.seal.keys import load_trust
    from ecgtrust.view.cohort import find_members
    from ecgtrust.view.open_recording import Settings, Shelf
    from ecgtrust.view.server import Viewer

    chosen = options.engine_options(
        models, screen_threshold, alarm_beats, alarm_confidence, hold_in_motion
    )
    chosen = replace(chosen, trust=load_trust(trust or None))
    if wearer is not None or store is not None:
        from ecgtrust.people import claim_stages

        claim_stages(wearer, store, models)  # refuses a wrong name or store
    job = check.Job(path, fs=fs, lead=lead, options=chosen, wearer=wearer, store=store, seal=seal)
    members = find_members(path, tell_skipped)
    if seal is not None and len(members) > 1:
        raise EcgTrustError(f"--seal names the seal of one recording, and {path} has several.")
    if job != check.Job(path, fs=fs, options=Options()) and any(m.report_file for m in members):
        note("These options differ from the defaults, so each recording is checked anew.")
        members = [replace(member, report_file=None) for member in members]
    shelf = Shelf(members, Settings(partial(_check, job), fs, lead, reviewer))
    with closing(shelf), Viewer(shelf, port) as viewer:
        first = shelf.get(0)
        with progress(f"Reading {first.member.name}") as bar:
            while len(members) == 1 and not first.opened.wait(0.1):
                bar(first.progress)
        if len(members) == 1 and first.traces is None:
            raise EcgTrustError(first.error)
        with suppress(KeyboardInterrupt):
            say(f"Open {viewer.url}")
            note("Press Ctrl-C to stop. Decisions are saved as they are made.")
            if not no_browser:  # some browsers do not return until they are closed
                threading.Thread(target=webbrowser.open, args=[viewer.url], daemon=True).start()
            viewer.serve_forever()


def _check(job: check.Job, source: str, on_progress: Callable[[float], None]) -> "Report":
    outcome = check.run(replace(job, source=source), on_progress)
    if outcome.report is None:
        raise EcgTrustError(outcome.error)
    return outcome.report

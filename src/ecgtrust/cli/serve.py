"""`ecgtrust serve`: the HTTP and WebSocket server, with its web page."""

import ipaddress
import os
import secrets
import signal
from contextlib import ExitStack
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from ecgtrust.cli import options
from ecgtrust.cli.console import note, say, warn
from ecgtrust.cli.seal import TrustOption
from ecgtrust.errors import EcgTrustError

_LIBRARIES = (
    *("fastapi", "httpx", "prometheus_client", "psycopg", "python_multipart"),
    *("sqlalchemy", "standardwebhooks", "uvicorn", "websockets"),
)
_SHORTEST_TOKEN = 16
_MOST_JOBS = 8


def serve(
    port: Annotated[
        int, typer.Option("--port", metavar="N", min=0, max=65535, help="0 takes a free one.")
    ] = 8000,
    host: Annotated[
        str, typer.Option("--host", metavar="ADDRESS", help="The address to listen on.")
    ] = "127.0.0.1",
    store: Annotated[
        Path | None,
        typer.Option(
            "--store", metavar="FILE", dir_okay=False, help="The store for enrol, verify, identify."
        ),
    ] = None,
    database: Annotated[
        str | None,
        typer.Option(
            "--database",
            metavar="FILE_OR_URL",
            envvar="ECGTRUST_DATABASE",
            help="Keep streams, alarms and tokens in this SQLite file, or in "
            "postgresql://USER@HOST/NAME. Without it nothing is stored.",
        ),
    ] = None,
    webhook: Annotated[
        list[str] | None,
        typer.Option("--webhook", metavar="URL", help="Send every alarm here. May be repeated."),
    ] = None,
    keep_days: Annotated[
        float | None,
        typer.Option(
            "--keep-days", metavar="N", help="Delete what is older, but for alarms that are open."
        ),
    ] = None,
    silence: Annotated[
        float,
        typer.Option(
            "--silence", metavar="S", help="Seconds without ECG, 1 to 60, that raise signal_lost."
        ),
    ] = 10,
    trust: TrustOption = None,
    models: options.Models = None,
    screen_threshold: options.ScreenThreshold = None,
    alarm_beats: options.AlarmBeats = None,
    alarm_confidence: options.AlarmConfidence = None,
    hold_in_motion: options.HoldInMotion = None,
    jobs: Annotated[
        int,
        typer.Option(
            "--jobs",
            metavar="N",
            min=0,
            help="Processes for streams, and for each kind of upload; 0 is one a core, up to 8.",
        ),
    ] = 0,
    max_upload_mb: Annotated[
        float, typer.Option("--max-upload-mb", metavar="MB", min=0, help="The largest request.")
    ] = 512,
    max_streams: Annotated[
        int,
        typer.Option(
            "--max-streams",
            metavar="N",
            min=0,
            help="Live streams at once; each lead counts as one, and silent ones give way. "
            "Twice as many may watch.",
        ),
    ] = 256,
    max_attempts: Annotated[
        int,
        typer.Option(
            "--max-attempts",
            metavar="N",
            min=1,
            help="In a minute: verifications of one name, a device's wearer included, and "
            "identifications by one token.",
        ),
    ] = 10,
) -> None:
    """Serve checks, identity and live streams over HTTP, with a web page.

    Clients need the token in ECGTRUST_TOKEN. Without that variable, one is made and printed.
    Webhooks are signed with ECGTRUST_WEBHOOK_SECRET.
    """
    if not all(map(find_spec, _LIBRARIES)):
        raise EcgTrustError("The server needs more libraries: pip install '.[server]'.")
    from ecgtrust.engine.workers import core_count
    from ecgtrust.integrity.seal.keys import load_trust
    from ecgtrust.server.database.connection import Database
    from ecgtrust.server.refusal import start_log
    from ecgtrust.server.running import Server, listen
    from ecgtrust.server.settings import Settings
    from ecgtrust.server.webhooks import Receivers

    if not 1 <= silence <= 60:
        raise EcgTrustError(f"--silence is from 1 to 60 seconds, not {silence:g}.")
    if keep_days is not None and not 0 < keep_days < 1e6:
        raise EcgTrustError(f"--keep-days is a number above 0, not {keep_days:g}.")
    if not database and (webhook or keep_days):
        raise EcgTrustError(f"--{'webhook' if webhook else 'keep-days'} needs --database.")
    receivers = Receivers(webhook or (), os.environ.get("ECGTRUST_WEBHOOK_SECRET", "").split())
    given = os.environ.get("ECGTRUST_TOKEN", "").strip()
    token = given or secrets.token_urlsafe(32)
    if len(token) < _SHORTEST_TOKEN:
        warn(f"ECGTRUST_TOKEN is easy to guess; give it {_SHORTEST_TOKEN} characters or more.")
    if store is not None:
        _try_store(store, models)
    jobs = jobs or min(core_count(), _MOST_JOBS)
    chosen = options.engine_options(
        models, screen_threshold, alarm_beats, alarm_confidence, hold_in_motion
    )
    chosen = replace(chosen, trust=load_trust(trust or None))
    settings = Settings(token, max_upload_mb, max_streams, max_attempts, jobs, store, chosen)
    settings = replace(settings, receivers=receivers, keep_days=keep_days, silence_s=silence)

    with listen(host, port) as listener, ExitStack() as closing:
        if database:
            settings = replace(settings, database=Database(database))
            closing.callback(settings.kept().close)
        else:
            note("Nothing is stored: an alarm ends with its stream. Give --database to keep them.")
        address, port = listener.getsockname()[:2]
        if not ipaddress.ip_address(address).is_loopback:
            warn("The token and the ECGs travel unencrypted; put a proxy with TLS in front.")
        url = f"http://{f'[{address}]' if ':' in address else address}:{port}/"

        def ready() -> None:
            say(f"Serving on {url}")
            if not given:
                say(f"Token: {token}")
                say(f"Open the page at {url}#token={token}")

        start_log()
        server = Server(settings, ready)
        # Having shut down on a signal, uvicorn raises it again, which would skip our own clean-up.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, server.handle_exit)
        server.run([listener])


def _try_store(store: Path, models: Path | None) -> None:
    """Refuse now a store that every request would fail on."""
    from ecgtrust.people import IdentityStore

    if store.exists():
        IdentityStore(store, models=models).list()
    elif not store.absolute().parent.is_dir():
        raise EcgTrustError(f"{store} cannot be made, because its folder does not exist.")

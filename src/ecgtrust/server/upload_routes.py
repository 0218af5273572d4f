"""The routes that take a recording."""

import asyncio
import hashlib
import json
import math
import shutil
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, make_dataclass
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Depends, File, Form, Request, Response, UploadFile
from fastapi.responses import HTMLResponse

from ecgtrust.identity.results import Identification, Person, Verification
from ecgtrust.render import fhir
from ecgtrust.render.text import printable
from ecgtrust.report import Report
from ecgtrust.server import upload_jobs as jobs
from ecgtrust.server.access import Caller
from ecgtrust.server.attempts import Attempts, retry_after
from ecgtrust.server.database.streams import record_upload
from ecgtrust.server.fields import Who, refuse_unknown
from ecgtrust.server.guard import SHORT_BYTES, json_line
from ecgtrust.server.journal import Journal
from ecgtrust.server.processes import Pool, Pools
from ecgtrust.server.refusal import Refusal
from ecgtrust.server.settings import Settings
from ecgtrust.server.upload import TooLong, Upload

_LONGEST_TEXT = 255
_SHORT_S = 900  # of signal, over all leads: a few seconds of work at most
_JSON = "application/json"

Name = Annotated[str, Form(max_length=_LONGEST_TEXT, description="The person's name in the store.")]
Wearer = Annotated[
    str | None, Form(max_length=_LONGEST_TEXT, description="An enrolled name, to verify all along.")
]
Label = Annotated[
    str | None, Form(max_length=_LONGEST_TEXT, description="What its alarms are listed under.")
]


@dataclass
class Failure:
    """Any request that fails. `source` names a recording that could not be read or judged."""

    schema: int
    error: str
    source: str | None = None


@dataclass
class _Parts:
    request: Request
    files: Annotated[
        list[UploadFile], File(description="The recording; for WFDB, its header and signal files.")
    ]
    fs: Annotated[
        float | None,
        Form(gt=0, allow_inf_nan=False, description="The sampling rate, if the file gives none."),
    ] = None
    lead: Annotated[
        str | None, Form(max_length=_LONGEST_TEXT, description="Examine this lead alone.")
    ] = None
    part: Annotated[
        str | None,
        Form(max_length=_LONGEST_TEXT, description="One of a file's several recordings."),
    ] = None


Parts = Annotated[_Parts, Depends()]


def upload_routes(
    settings: Settings, pools: Pools, journal: Journal | None, attempts: Attempts
) -> APIRouter:
    router = APIRouter(
        tags=["recordings"],
        responses={"default": {"model": Failure}},
        dependencies=[Depends(refuse_unknown)],
    )
    searches = Attempts(settings.max_attempts, rule="One token may identify")
    options = settings.options

    async def run(parts: _Parts, first: Pool, job: Callable[..., Any], *args: Any) -> Any:
        """Only opening a small file shows whether it is short, so it starts in the `first` pool."""
        if sum(file.size or 0 for file in parts.files) <= SHORT_BYTES:
            with suppress(TooLong):
                return await _run(parts, first, _SHORT_S, job, args)
        return await _run(parts, pools.long, math.inf, job, args)

    def claim(wearer: str | None, who: Caller) -> jobs.Claim:
        if wearer is None:
            return None, None
        store = settings.identities()
        if not who.is_administrator:
            attempts.admit(wearer)
        return wearer, store

    async def checked(
        parts: _Parts, who: Caller, wearer: str | None, name: str | None, as_fhir: bool
    ) -> Response:
        work = options, claim(wearer, who), as_fhir, journal is not None
        result: jobs.Checked = await run(parts, pools.short, jobs.check, *work)
        answer = Response(f"{result.text}\n", media_type=fhir.MEDIA_TYPE if as_fhir else _JSON)
        if journal:
            name = printable(name or result.source)
            key = hashlib.sha256(json.dumps([result.digest, who.name, name, wearer]).encode())
            row: dict[str, Any] = {
                "id": key.hexdigest()[:24],
                "name": name,
                "wearer": wearer,
                "device": who.name,
            }
            row |= {"start": {}, "run": "", "progress": result.progress, "began_at": time.time()}
            stored = await journal.commit(record_upload, row, result.entries, settings.endpoints)
            answer.headers["Ecgtrust-Stream"] = row["id"]
            answer.headers["Ecgtrust-Stored"] = "true" if stored else "false"
        return answer

    @router.post("/v1/check", responses=_answers(Report))
    async def check(parts: Parts, who: Who, wearer: Wearer = None, name: Label = None) -> Response:
        """The line that `ecgtrust check --json` prints. A database keeps what was found.

        It is kept under `name`, or else the file's name, and the same upload again adds nothing.
        The header `Ecgtrust-Stream` is then its id, and `Ecgtrust-Stored` is `true` or `false`.
        """
        return await checked(parts, who, wearer, name, as_fhir=False)

    @router.post("/v1/fhir")
    async def check_as_fhir(
        parts: Parts, who: Who, wearer: Wearer = None, name: Label = None
    ) -> Response:
        """The same check, answered with a FHIR R4 bundle."""
        return await checked(parts, who, wearer, name, as_fhir=True)

    @router.post("/v1/report", response_class=HTMLResponse, responses=_HTML_FAILURE)
    async def report(parts: Parts, who: Who, wearer: Wearer = None) -> Response:
        """The page that `ecgtrust check --html` writes. Nothing is kept."""
        return HTMLResponse(await run(parts, pools.short, jobs.report, options, claim(wearer, who)))

    @router.post("/v1/enroll", responses=_answers(Person))
    async def enroll(parts: Parts, name: Name) -> Response:
        """Add one or more recordings of a person to the store."""
        store = settings.identities()
        return json_line(await run(parts, pools.short, jobs.enroll, store, options, name))

    @router.post("/v1/verify", responses=_answers(Verification))
    async def verify(
        parts: Parts,
        name: Name,
        device: Annotated[
            str | None, Form(max_length=_LONGEST_TEXT, description="The recorder's id.")
        ] = None,
    ) -> Response:
        """Whether the recording is the named person's. Read `decision`: a reject is also 200."""
        store = settings.identities()
        attempts.admit(name)
        text, locked_s = await run(parts, pools.identity, jobs.verify, store, options, name, device)
        return json_line(text) if locked_s is None else json_line(text, 429, retry_after(locked_s))

    @router.post("/v1/identify", responses=_answers(Identification))
    async def identify(parts: Parts, who: Who) -> Response:
        """Score the recording against everyone enrolled."""
        store = settings.identities()
        searches.admit(who.digest)
        return json_line(await run(parts, pools.identity, jobs.identify, store, options))

    @router.post("/page/json", include_in_schema=False)
    async def unkept(parts: Parts) -> Response:
        result = await run(parts, pools.short, jobs.check, options, (None, None), False, False)
        return json_line(result.text)

    @router.post("/page/samples", include_in_schema=False)
    async def samples(parts: Parts) -> Response:
        return json_line(await run(parts, pools.short, jobs.samples))

    @router.post("/page/demo", include_in_schema=False)
    async def demo() -> Response:
        return json_line(await pools.short.run(jobs.demo_samples))

    return router


async def _run(
    parts: _Parts, pool: Pool, most_s: float, job: Callable[..., Any], args: tuple[Any, ...]
) -> Any:
    """Run a job on the upload, which is deleted afterwards. A client that leaves stops it."""
    names = [(file.filename or "upload")[-_LONGEST_TEXT:] for file in parts.files]
    with tempfile.TemporaryDirectory(prefix="ecgtrust-") as folder:
        await asyncio.to_thread(_save, parts.files, Path(folder), most_s == math.inf)
        upload = Upload(Path(folder), names, parts.fs, parts.lead, parts.part, most_s)
        work = asyncio.ensure_future(pool.run(job, upload, *args))
        left = asyncio.ensure_future(parts.request.receive())
        try:
            await asyncio.wait([work, left], return_when=asyncio.FIRST_COMPLETED)
        finally:
            left.cancel()
            if work.cancel():
                await asyncio.wait([work])
    if work.cancelled():
        raise Refusal(499, "The client left.")
    return work.result()


_HTML_FAILURE: dict[int | str, dict[str, Any]] = {
    "default": {
        "description": "A failure",
        "content": {"application/json": {"schema": {"$ref": "#/components/schemas/Failure"}}},
    }
}


def _answers(result: type) -> dict[int | str, dict[str, Any]]:
    """For OpenAPI: a result's JSON is its fields, and the number of its schema."""
    schema = ("schema", int, field(kw_only=True))
    namespace = {"__doc__": result.__doc__}
    model = make_dataclass(
        result.__name__, [schema], bases=(result,), namespace=namespace, frozen=True
    )
    return {200: {"model": model}}


def _save(files: list[UploadFile], folder: Path, last_time: bool) -> None:
    for number, upload in enumerate(files):
        upload.file.seek(0)
        with (folder / str(number)).open("wb") as target:
            shutil.copyfileobj(upload.file, target, 2**20)
        if last_time:
            upload.file.close()

"""The routes that take a recording."""

import asyncio
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field, make_dataclass
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Depends, File, Form, Request, Response, UploadFile
from fastapi.responses import HTMLResponse

from ecgtrust.identity.results import Identification, Person, Verification
from ecgtrust.report import Report
from ecgtrust.server import upload_jobs as jobs
from ecgtrust.server.attempts import Attempts, retry_after
from ecgtrust.server.guard import json_line
from ecgtrust.server.processes import Pool
from ecgtrust.server.refusal import Refusal
from ecgtrust.server.settings import Settings
from ecgtrust.server.upload import Upload

_LONGEST_TEXT = 255

Name = Annotated[str, Form(max_length=_LONGEST_TEXT, description="The person's name in the store.")]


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
        str | None, Form(max_length=_LONGEST_TEXT, description="The ECG lead or column to use.")
    ] = None


Parts = Annotated[_Parts, Depends()]


def upload_routes(settings: Settings, pool: Pool) -> APIRouter:
    router = APIRouter(tags=["recordings"], responses={"default": {"model": Failure}})
    attempts = Attempts(settings.max_attempts)
    options = settings.options

    async def run(parts: _Parts, job: Callable[..., Any], *args: Any) -> Any:
        """Run a job on the upload, which is deleted afterwards. A client that leaves stops it."""
        names = [(file.filename or "upload")[-_LONGEST_TEXT:] for file in parts.files]
        with tempfile.TemporaryDirectory(prefix="ecgtrust-") as folder:
            await asyncio.to_thread(_save, parts.files, Path(folder))
            upload = Upload(Path(folder), names, parts.fs, parts.lead)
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

    def store() -> Path:
        if settings.store is None:
            raise Refusal(409, "This server keeps no identities; start it with --store FILE.")
        return settings.store

    @router.post("/v1/check", responses=_answers(Report))
    async def check(parts: Parts) -> Response:
        """The line that `ecgtrust check --json` prints."""
        return json_line(await run(parts, jobs.check, options))

    @router.post("/v1/report", response_class=HTMLResponse, responses=_HTML_FAILURE)
    async def report(parts: Parts) -> Response:
        """The page that `ecgtrust check --html` writes."""
        return HTMLResponse(await run(parts, jobs.report, options))

    @router.post("/v1/enroll", responses=_answers(Person))
    async def enroll(parts: Parts, name: Name) -> Response:
        """Add one or more recordings of a person to the store."""
        return json_line(await run(parts, jobs.enroll, store(), options, name))

    @router.post("/v1/verify", responses=_answers(Verification))
    async def verify(
        parts: Parts,
        name: Name,
        device: Annotated[
            str | None, Form(max_length=_LONGEST_TEXT, description="The recorder's id.")
        ] = None,
    ) -> Response:
        """Whether the recording is the named person's. Read `decision`: a reject is also 200."""
        path = store()
        attempts.admit(name)
        text, locked_s = await run(parts, jobs.verify, path, options, name, device)
        return json_line(text) if locked_s is None else json_line(text, 429, retry_after(locked_s))

    @router.post("/v1/identify", responses=_answers(Identification))
    async def identify(parts: Parts) -> Response:
        """Score the recording against everyone enrolled."""
        return json_line(await run(parts, jobs.identify, store(), options))

    @router.post("/page/samples", include_in_schema=False)
    async def samples(parts: Parts) -> Response:
        return json_line(await run(parts, jobs.samples))

    @router.post("/page/demo", include_in_schema=False)
    async def demo() -> Response:
        return json_line(await pool.run(jobs.demo_samples))

    return router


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


def _save(files: list[UploadFile], folder: Path) -> None:
    for number, upload in enumerate(files):
        with upload.file as source, (folder / str(number)).open("wb") as target:
            shutil.copyfileobj(source, target, 2**20)

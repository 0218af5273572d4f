"""The routes put together, with those that need no token: the page, health and metrics."""

from importlib.resources import files
from typing import Any

from fastapi import Depends, FastAPI, Response
from fastapi.exceptions import RequestValidationError
from fastapi.security import HTTPBearer
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection

from ecgtrust import __version__
from ecgtrust.server.access import Tokens
from ecgtrust.server.admin_routes import admin_routes
from ecgtrust.server.alarm_routes import alarm_routes
from ecgtrust.server.attempts import Attempts
from ecgtrust.server.fields import Who
from ecgtrust.server.guard import Guard, refusal_response
from ecgtrust.server.metrics import Metrics
from ecgtrust.server.processes import Pools
from ecgtrust.server.refusal import Refusal
from ecgtrust.server.settings import Settings
from ecgtrust.server.stream_registry import StreamRegistry
from ecgtrust.server.stream_routes import stream_routes
from ecgtrust.server.upkeep import Upkeep
from ecgtrust.server.upload_routes import upload_routes

_DESCRIPTION = """Was this ECG altered, whose is it, and what does it show? Not a medical device.

OpenAPI cannot describe the two WebSockets: `/v1/stream` takes a live stream, and
`/v1/streams/{id}` watches one. Their messages are in docs/reference/server.md.

A failure is `{"schema": 1, "error": "one sentence"}`, with `source` if one recording is to blame.

| Status | Cause |
|---|---|
| 400, 422 | The form is wrong, or the recording cannot be read, judged or enrolled. |
| 401, 403 | No valid token, or one whose role does not allow this. |
| 404 | No such route, stream, alarm or enrolled name. |
| 408 | The upload stalled for 60 s. |
| 409 | The server has no store, or no database. |
| 413 | The request is too large. |
| 429 | Too many attempts; see `Retry-After`. For a locked name, the body is the verification. |
| 500, 504 | The worker failed, or was stopped after 30 minutes. Other work goes on. |
| 503 | No room for another stream, watcher or upload, or the database is down. |
"""
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}


class _Bearer(HTTPBearer):
    """Puts the token into the OpenAPI document. `Guard` has checked it by now."""

    async def __call__(self) -> None:  # type: ignore[override]
        return None


def create_app(
    settings: Settings,
    registry: StreamRegistry,
    pools: Pools,
    tokens: Tokens,
    attempts: Attempts,
    upkeep: Upkeep,
    metrics: Metrics,
) -> FastAPI:
    app = FastAPI(
        title="ecgtrust",
        version=__version__,
        description=_DESCRIPTION,
        docs_url=None,  # FastAPI's own pages load their scripts from the internet
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
        exception_handlers={HTTPException: _refuse, RequestValidationError: _refuse},
    )
    app.add_middleware(Guard, settings=settings, tokens=tokens, metrics=metrics)
    for router in (
        upload_routes(settings, pools, registry.journal, attempts),
        stream_routes(settings, registry, tokens),
        alarm_routes(settings),
        admin_routes(settings, registry, tokens, pools.short),
    ):
        app.include_router(router, dependencies=[Depends(_Bearer(scheme_name="token"))])

    assets = {file.name: file for file in files("ecgtrust.server").joinpath("static").iterdir()}
    assets["report.css"] = files("ecgtrust.render").joinpath("templates/report.css")

    @app.get("/", include_in_schema=False)
    async def page() -> Response:
        return await static("index.html")

    @app.get("/static/{name}", include_in_schema=False)
    async def static(name: str) -> Response:
        if name not in assets:
            raise Refusal(404, "Not Found.")
        return Response(assets[name].read_bytes(), media_type=_TYPES[name.rpartition(".")[2]])

    @app.get("/page/role", include_in_schema=False)
    async def role(who: Who) -> dict[str, Any]:
        return {"role": who.role, "stores": settings.database is not None}

    @app.get("/health", tags=["operation"])
    async def health() -> dict[str, Any]:
        """200 for as long as the server analyses. It is `degraded` while it cannot store.

        It has `status`, `version` and `database`, which gives the cause. With a database it adds
        `writes_waiting`, `writes_dropped` and `webhooks_waiting`.
        """
        if (journal := registry.journal) is None:
            return {"status": "ok", "version": __version__, "database": "none"}
        return {
            "status": "degraded" if journal.trouble else "ok",
            "version": __version__,
            "database": journal.trouble or "ok",
            "writes_waiting": len(journal.backlog),
            "writes_dropped": journal.dropped,
            "webhooks_waiting": upkeep.webhooks_waiting,
        }

    @app.get("/metrics", tags=["operation"], name="metrics", response_class=Response)
    async def prometheus() -> Response:
        """Prometheus metrics. They hold no personal data."""
        return Response(generate_latest(metrics.registry), media_type=CONTENT_TYPE_LATEST)

    return app


async def _refuse(_: HTTPConnection, error: Any) -> Response:
    """FastAPI's own errors in the form of all others, and without an echo of the input."""
    if isinstance(error, HTTPException):
        sentence = f"{error.detail.rstrip('.')}."
        return refusal_response(Refusal(error.status_code, sentence, headers=error.headers))
    first = error.errors()[0]
    name = next(part for part in reversed(first["loc"]) if isinstance(part, str))
    if name == "files":
        return refusal_response(Refusal(422, "Send the recording as the multipart file 'files'."))
    if name == "body":
        return refusal_response(Refusal(422, "Send one JSON object, as application/json."))
    if first["type"] == "extra_forbidden":
        return refusal_response(Refusal(422, f"This route has no field {name[:30]!r}."))
    cause = first["msg"].removeprefix("Value error, ")
    return refusal_response(Refusal(422, f"The field {name!r} is wrong: {cause}."))

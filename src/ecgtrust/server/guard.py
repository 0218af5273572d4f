"""What every request passes first: the token, the limits on its body, and the log."""

import asyncio
import base64
import hashlib
import hmac
import time
from contextlib import suppress

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ecgtrust.server.metrics import Metrics
from ecgtrust.server.refusal import FAULT, Refusal, log, log_fault
from ecgtrust.server.settings import Settings

SUBPROTOCOL = "ecgtrust"

_OPEN = ("/", "/health", "/metrics", "/openapi.json")  # with /static/; all else needs the token
_UNLOGGED = ("/health", "/metrics", "/v1/streams")  # polled, so logged only when refused
_UPLOADS_IN_HAND = 16
_UPLOADS_WAITING = 256
_HEADERS = [
    (b"cache-control", b"no-store"),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"no-referrer"),
    (
        b"content-security-policy",
        b"default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
        b"base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    ),
]


def refusal_response(refusal: Refusal) -> Response:
    return json_line(refusal.to_json(), refusal.status, refusal.headers)


def json_line(text: str, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(f"{text}\n", status, headers, "application/json")


class Guard:
    """ASGI middleware. No byte of a body is read before the token has been accepted."""

    def __init__(self, app: ASGIApp, settings: Settings, metrics: Metrics) -> None:
        self._app = app
        self._settings = settings
        self._metrics = metrics
        self._digest = hashlib.sha256(settings.token.encode()).digest()
        self._most_bytes = settings.max_upload_mb * 1e6
        self._room = asyncio.Semaphore(_UPLOADS_IN_HAND)
        self._uploads = 0
        metrics.uploads.set_function(lambda: self._uploads)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        began, answered = time.perf_counter(), False

        async def answer(message: Message) -> None:
            nonlocal answered
            if not answered:
                answered = True
                self._note(scope, message.get("status", 101), time.perf_counter() - began)
                if "status" in message:
                    message["headers"] = [*message["headers"], *_HEADERS]
            await send(message)

        try:
            return await self._admit(scope, receive, answer)
        except Refusal as refused:
            refusal = refused
        except Exception as error:
            log_fault(error)
            refusal = Refusal(500, FAULT)
        if not answered:
            await refusal_response(refusal)(scope, receive, answer)

    async def _admit(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers, path = Headers(scope=scope), scope["path"]
        is_open = scope["type"] == "http" and (path in _OPEN or path.startswith("/static/"))
        if not (is_open or self._has_token(scope, headers)):
            sentence = "This needs the server's token, as 'Authorization: Bearer TOKEN'."
            raise Refusal(401, sentence, headers={"WWW-Authenticate": "Bearer"})
        if is_open or scope.get("method") != "POST":
            return await self._app(scope, receive, send)
        if int(headers.get("content-length", 0)) > self._most_bytes:
            raise Refusal(413, self._too_large())
        if self._uploads >= _UPLOADS_IN_HAND + _UPLOADS_WAITING:
            raise Refusal(503, "Too many uploads are waiting.", headers={"Retry-After": "10"})
        self._uploads += 1
        try:
            async with self._room:
                await self._app(scope, self._measured(receive), send)
        finally:
            self._uploads -= 1

    def _has_token(self, scope: Scope, headers: Headers) -> bool:
        scheme, _, value = headers.get("authorization", "").partition(" ")
        offered = value.strip().encode("latin-1") if scheme.lower() == "bearer" else b""
        # A browser cannot set a WebSocket's headers, and a URL would be logged by proxies.
        for protocol in scope.get("subprotocols", ()):
            if protocol.startswith("bearer."):
                with suppress(ValueError):
                    offered = base64.urlsafe_b64decode(protocol.removeprefix("bearer.") + "==")
        return hmac.compare_digest(hashlib.sha256(offered).digest(), self._digest)

    def _measured(self, receive: Receive) -> Receive:
        """Counts the body as it arrives, since its stated length may be missing."""
        size, more = 0, True

        # FastAPI turns any error but HTTPException into a 400 while it reads a form.
        async def measured() -> Message:
            nonlocal size, more
            try:
                async with asyncio.timeout(self._settings.patience_s if more else None):
                    message = await receive()
            except TimeoutError:
                raise HTTPException(408, "The upload stalled.", {"Connection": "close"}) from None
            size += len(message.get("body", b""))
            more = message.get("more_body", False)
            if size > self._most_bytes:
                raise HTTPException(413, self._too_large())
            return message

        return measured

    def _too_large(self) -> str:
        return f"The upload is over this server's limit of {self._settings.max_upload_mb:g} MB."

    def _note(self, scope: Scope, status: int, took_s: float) -> None:
        """Only a route's pattern is noted: a path or a query holds whatever the client put in."""
        route = getattr(scope.get("route"), "path", "-")
        self._metrics.requests.labels(route, status).inc()
        if scope["type"] == "http":
            self._metrics.request_seconds.labels(route).observe(took_s)
        if status >= 400 or not (route in _UNLOGGED or route.startswith("/static/")):
            client = (scope.get("client") or ("-",))[0]
            log.info("%s %s %d %.0f ms", client, route, status, 1000 * took_s)

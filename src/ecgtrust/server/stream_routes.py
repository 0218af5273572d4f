"""The routes for live streams: send one, list them, and watch one."""

import asyncio
import json
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any

from fastapi import APIRouter, Query, WebSocket, status

from ecgtrust.errors import EcgTrustError
from ecgtrust.report import SCHEMA
from ecgtrust.server.access import Tokens
from ecgtrust.server.database import streams as stored
from ecgtrust.server.database.connection import Unavailable
from ecgtrust.server.fields import Key
from ecgtrust.server.open_stream import OpenStream
from ecgtrust.server.peer import Peer
from ecgtrust.server.refusal import Refusal
from ecgtrust.server.settings import Settings
from ecgtrust.server.stream_registry import STOPPING, TAKEN, StreamRegistry
from ecgtrust.server.watcher import Watcher

_DONE = status.WS_1000_NORMAL_CLOSURE
_REFUSED = status.WS_1008_POLICY_VIOLATION
_FAILED = status.WS_1011_INTERNAL_ERROR
_LATER = status.WS_1013_TRY_AGAIN_LATER
_REVOKED = _REFUSED, "The token was revoked."


def stream_routes(settings: Settings, registry: StreamRegistry, tokens: Tokens) -> APIRouter:
    router = APIRouter(prefix="/v1", tags=["live"])
    journal = registry.journal

    @router.get("/streams")
    async def streams() -> dict[str, Any]:
        """The open streams of all servers, with the kinds of their alarms and of tampering.

        Each has `id`, `name`, `fs`, `unit`, `leads`, `duration_s`, `alarms`, `tampering`, a
        `state` of `open` or `lost`, and `here`: whether it can be watched on this server.
        """
        found = {}
        if journal and not journal.trouble:
            with suppress(Unavailable):
                held = await journal.database.read(stored.held, settings.unseen_s)
                found = {summary["id"]: summary | {"here": False} for summary in held}
        found |= {key: line.summary() | {"here": True} for key, line in registry.lines.items()}
        return {"schema": SCHEMA, "streams": list(found.values())} | _warning(registry)

    @router.get("/streams/{key}")
    async def history(
        key: Key,
        limit: Annotated[int, Query(ge=1, le=1000)] = 100,
        cursor: Annotated[int | None, Query(ge=1, lt=2**31)] = None,
    ) -> dict[str, Any]:
        """A stored `stream` or upload, with its `verdicts` and a page of `findings`, newest first.

        Pass `next` as `cursor` until it is null.
        """
        if (found := await settings.kept().read(stored.history, key, limit, cursor)) is None:
            raise Refusal(404, "No such stream is stored.")
        return {"schema": SCHEMA, **found}

    @router.websocket("/stream")
    async def stream(socket: WebSocket) -> None:
        peer, caller = Peer(socket, settings.patience_s), socket.scope["caller"]
        with registry.admitting(peer):
            await peer.accept()
            try:
                if (text := await peer.receive(settings.patience_s)) is None:
                    return await peer.close(STOPPING[0] if registry.stopping else _REFUSED)
                try:
                    line, more = await registry.open(peer, text, caller)
                except EcgTrustError as error:
                    raise Refusal(422, str(error)) from None
                greeting = {"schema": SCHEMA, "stream": line.about | line.signal, **more}
                await peer.send(json.dumps(greeting | _warning(registry)))
                code = await _converse(peer, line, registry, settings, lambda: tokens.holds(caller))
            except Refusal as refusal:
                await peer.send(refusal.to_json())
                code = _REFUSED if refusal.status < 500 else _FAILED
                code = _LATER if "Retry-After" in refusal.headers else code
            await peer.close(code)

    @router.websocket("/streams/{key}")
    async def watch(socket: WebSocket, key: str) -> None:
        if (line := registry.lines.get(key)) is None:
            raise Refusal(404, "No such stream is open on this server.")
        watching = sum(len(other.watchers) for other in registry.lines.values())
        if watching >= 2 * settings.max_streams:
            raise Refusal(503, "Too many are watching.", headers={"Retry-After": "10"})
        peer, watcher = Peer(socket, settings.patience_s), line.watch()
        try:
            await peer.accept()
            code = await _relay(peer, watcher, lambda: tokens.holds(socket.scope["caller"]))
        finally:
            line.watchers.discard(watcher)
        await peer.close(code)

    return router


def _warning(registry: StreamRegistry) -> dict[str, Any]:
    journal = registry.journal
    return {"warning": journal.warning} if journal and journal.trouble else {}


async def _converse(
    peer: Peer,
    line: OpenStream,
    registry: StreamRegistry,
    settings: Settings,
    allowed: Callable[[], bool],
) -> int:
    """Answer each message in turn; the next is not read before that. Returns the closing code."""
    number = 0
    try:
        while (text := await peer.receive(settings.patience_s)) is not None:
            if not allowed():
                peer.dismiss(*_REVOKED)
                break
            number += 1
            async with line.busy:
                if line.ended:
                    break
                answer = await line.feed(text)
            if line.intake.closed:
                await registry.end(line)
            await peer.send(json.dumps({"packet": number, **answer} | _warning(registry)))
            if line.ended:
                return _DONE
            if number % 8 == 0:  # nothing above need have waited, if the client is far ahead
                await asyncio.sleep(0)
        code, reason = peer.dismissal or (
            _REFUSED,
            f"No packet came for {settings.patience_s:g} s.",
        )
        events = []
        if line.peer is peer and not peer.gone:
            events = await registry.end(line, lost=peer.dismissal not in (STOPPING, TAKEN))
        await peer.send(json.dumps({"events": events, "error": reason}))
        return code
    except Refusal:  # its worker failed, so only a new run can go on with it
        line.intake.closed = False
        await registry.end(line, lost=True)
        raise
    finally:
        if line.peer is peer:
            line.peer = None


async def _relay(peer: Peer, watcher: Watcher, allowed: Callable[[], bool]) -> int:
    async def notice_leaving() -> None:
        while await peer.receive() is not None:
            pass
        watcher.messages.put_nowait(None)

    leaving = asyncio.create_task(notice_leaving())
    try:
        while not peer.gone and (message := await watcher.messages.get()) is not None:
            if not allowed():
                return _REFUSED
            await peer.send(message)
    finally:
        leaving.cancel()
    return _LATER if watcher.overrun else _DONE

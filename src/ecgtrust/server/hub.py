"""The open streams: which worker holds each, what it has found, and who watches it."""

import asyncio
import json
import secrets
import time
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from ecgtrust.server import stream_jobs
from ecgtrust.server.metrics import Metrics
from ecgtrust.server.processes import Worker
from ecgtrust.server.refusal import Refusal
from ecgtrust.server.settings import Settings
from ecgtrust.server.stream_jobs import Answer

_REMEMBERED = 200  # findings, for a watcher who comes late
_WATCHER_BACKLOG = 256  # messages
_FAREWELL_S = 10


class Watcher:
    """The messages that wait for one watcher. None ends them."""

    def __init__(self) -> None:
        self.messages: asyncio.Queue[str | None] = asyncio.Queue()
        self.overrun = False

    def offer(self, message: str) -> None:
        """Never waits: a watcher that falls behind is let go."""
        if self.messages.qsize() >= _WATCHER_BACKLOG and not self.overrun:
            self.overrun = True
            self.messages.put_nowait(None)
        if not self.overrun:
            self.messages.put_nowait(message)


class Line:
    """One stream, as the server knows it."""

    def __init__(self, worker: Worker, metrics: Metrics) -> None:
        self.key = secrets.token_hex(8)
        self.worker = worker
        self.about: dict[str, Any] = {}  # empty until its first message
        self.watchers: set[Watcher] = set()
        self.waiting: asyncio.Timeout | None = None  # set while its next message is awaited
        self._metrics = metrics
        self._examined_s = 0.0
        self._findings: dict[int, dict[str, Any]] = {}

    async def feed(self, text: str | bytes) -> Answer:
        began = time.perf_counter()
        answer = await self.worker.call(stream_jobs.feed, self.key, text, bool(self.watchers))
        self._metrics.packet_seconds.observe(time.perf_counter() - began)
        return self._share(answer)

    async def finish(self) -> Answer:
        return self._share(await self.worker.call(stream_jobs.finish, self.key))

    def summary(self) -> dict[str, Any]:
        standing = [event["finding"] for event in self._findings.values()]
        alarms = [
            event["finding"]["kind"]
            for event in self._findings.values()
            if event["state"] == "open" and event["finding"].get("alarm") == "raised"
        ]
        return self.about | {
            "duration_s": round(self._examined_s, 3),
            "alarms": sorted(set(alarms)),
            "tampering": sorted({f["kind"] for f in standing if f["category"] == "integrity"}),
        }

    def watch(self) -> Watcher:
        watcher = Watcher()
        watcher.offer(json.dumps({"stream": self.about, "events": [*self._findings.values()]}))
        self.watchers.add(watcher)
        return watcher

    def _share(self, answer: Answer) -> Answer:
        if answer.examined_s:
            self._examined_s += answer.examined_s
            self._metrics.signal_seconds.inc(answer.examined_s)
        for event in answer.events:
            if "finding" in event:
                self._remember(event)
        if self.watchers and (answer.events or answer.examined_s):
            message = f'{{"events": {json.dumps(answer.events)}, "trace": {answer.trace}}}'
            for watcher in self.watchers:
                watcher.offer(message)
        return answer

    def _remember(self, event: dict[str, Any]) -> None:
        self._findings[event["id"]] = event
        if event["state"] == "withdrawn":
            del self._findings[event["id"]]
        if len(self._findings) > _REMEMBERED:
            del self._findings[min(self._findings.values(), key=_importance)["id"]]


def _importance(event: dict[str, Any]) -> tuple[bool, bool, bool, int]:
    category = event["finding"]["category"]
    return event["state"] == "open", category == "integrity", category != "quality", event["id"]


class Hub:
    def __init__(self, settings: Settings, metrics: Metrics) -> None:
        self.lines: dict[str, Line] = {}
        self.stopping = False
        self._settings = settings
        self._metrics = metrics
        self._workers: list[Worker] = []
        self._hiring = asyncio.Lock()
        metrics.streams.set_function(lambda: len(self.lines))

    async def start(self) -> None:
        await self._hire()
        models = self._settings.models
        await asyncio.gather(*(w.call(stream_jobs.warm_up, models) for w in self._workers))

    @asynccontextmanager
    async def line(self) -> AsyncIterator[Line]:
        """A place for a new stream, in the worker that has the fewest."""
        await self._hire()
        if self.stopping or len(self.lines) >= self._settings.max_streams:
            sentence = f"This server takes {self._settings.max_streams} streams at once."
            raise Refusal(503, sentence, headers={"Retry-After": "10"})
        held = Counter(line.worker for line in self.lines.values())
        line = Line(min(self._workers, key=held.__getitem__), self._metrics)
        self.lines[line.key] = line
        try:
            yield line
        finally:
            del self.lines[line.key]
            for watcher in line.watchers:
                watcher.messages.put_nowait(None)
            with suppress(Refusal):
                await line.worker.call(stream_jobs.forget, line.key)

    async def end_streams(self) -> None:
        """Give every stream its last events and its verdict."""
        self.stopping = True
        for line in self.lines.values():
            if line.waiting and not line.waiting.expired():
                line.waiting.reschedule(0)
        deadline = time.monotonic() + _FAREWELL_S
        while self.lines and time.monotonic() < deadline:
            await asyncio.sleep(0.05)

    async def stop(self) -> None:
        await asyncio.gather(*(worker.stop() for worker in self._workers))

    async def _hire(self) -> None:
        async with self._hiring:
            self._workers = [worker for worker in self._workers if worker.alive]
            while len(self._workers) < self._settings.jobs:
                self._workers.append(await Worker.start("streams", self._metrics))

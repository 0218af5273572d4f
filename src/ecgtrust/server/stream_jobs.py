"""What a worker does with live streams. A stream stays in the worker that opened it."""

import json
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ecgtrust.errors import EcgTrustError
from ecgtrust.live import messages
from ecgtrust.live.events import Event
from ecgtrust.live.stream import Stream
from ecgtrust.tracks import RATE

_LONGEST_NAME = 80
_LONGEST_TRACE_S = 60

_streams: dict[str, Stream] = {}


@dataclass
class Answer:
    """What one packet brought about."""

    events: list[dict[str, Any]] = field(default_factory=list)
    examined_s: float = 0.0
    dropped: int = 0
    error: str | None = None
    closed: bool = False
    trace: str = "null"  # JSON, for those who watch


def warm_up(models: Path | None) -> None:
    """Load every network, so that a bad one is found now and the first packets do not wait."""
    stream = messages.start({"fs": RATE}, models)
    stream.put({"ecg": np.sinc(np.arange(20 * RATE) % 200 / 4 - 25)})
    for _ in stream.last_steps():
        pass


def open_stream(key: str, text: str | bytes, models: Path | None) -> dict[str, Any]:
    """Start a stream from its first message, and describe it."""
    message = messages.parse(text)
    name = message.get("name", key)
    if not (isinstance(name, str) and len(name) <= _LONGEST_NAME):
        raise EcgTrustError(f"name must be text of up to {_LONGEST_NAME} characters.")
    stream = _streams[key] = messages.start(message, models)
    tracks = stream.engine.tracks
    return {"id": key, "name": name, "fs": tracks.raw.rate, "unit": tracks.unit}


def feed(key: str, text: str | bytes, watched: bool) -> Generator[None, None, Answer]:
    stream = _streams[key]
    dropped = stream.intake.dropped
    try:
        closing = messages.deliver(messages.parse(text), stream)
    except EcgTrustError as error:
        return Answer(error=str(error))
    answer = yield from _work(stream, stream.last_steps() if closing else stream.steps(), watched)
    answer.dropped = stream.intake.dropped - dropped
    return answer


def finish(key: str) -> Generator[None, None, Answer]:
    return _work(_streams[key], _streams[key].last_steps(), watched=True)


def forget(key: str) -> None:
    _streams.pop(key, None)


def _work(
    stream: Stream, steps: Iterator[list[Event]], watched: bool
) -> Generator[None, None, Answer]:
    """Gives way after each second but the first, so one stream's backlog delays no other."""
    tracks, answer = stream.engine.tracks, Answer()
    from_s, drawn = tracks.raw.end_s, tracks.signal.size
    for number, events in enumerate(steps):
        answer.events += [event.to_dict() for event in events]
        if number:
            yield
    answer.examined_s, answer.closed = tracks.raw.end_s - from_s, stream.closed
    if watched and (end := tracks.signal.size) > drawn:
        start = max(drawn, end - _LONGEST_TRACE_S * RATE)
        values = np.where(
            tracks.missing.samples(start, end), np.nan, tracks.signal.samples(start, end)
        )
        trace = {"time_s": start / RATE, "fs": RATE, "ecg": messages.listed(values, 4)}
        answer.trace = json.dumps(trace, separators=(",", ":"))
    return answer

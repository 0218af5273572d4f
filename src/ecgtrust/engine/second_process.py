"""Checks that run in a second process, on a copy of the tracks after each block.

A thread would not do: the checks make many short NumPy calls, and would wait for Python's lock.
"""

import pickle
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from ecgtrust.engine.tracks import HISTORY_S, Check, Stage, Tracks
from ecgtrust.engine.workers import process_pool
from ecgtrust.errors import EcgTrustError
from ecgtrust.report import CheckResult, Finding

_AHEAD = 3  # blocks that may wait for the second process


class SecondProcess:
    """Its checks read no track that is written after the beats, and write only `Tracks.cuts`."""

    def __init__(self, pool: Executor) -> None:
        self._pool = pool
        self._jobs: deque[Future[list[Finding]]] = deque()
        self.results: dict[str, tuple[CheckResult, list[str]]] = {}

    def take(self, stages: Sequence[Stage]) -> list[Stage]:
        """Move the stages there. Returns a proxy for each check, to be run in their place."""
        self._jobs.append(self._pool.submit(_begin, stages))
        names = [stage.name for stage in stages if isinstance(stage, Check)]
        return [
            _Proxy(self, name, sends=name == names[0], waits=name == names[-1]) for name in names
        ]

    def send(self, tracks: Tracks) -> None:
        # The pool pickles later, in another thread, when the tracks may have moved on.
        self._jobs.append(self._pool.submit(_advance, pickle.dumps(tracks, protocol=5)))

    def receive(self, *, closed: bool) -> list[Finding]:
        findings: list[Finding] = []
        while len(self._jobs) > (0 if closed else _AHEAD):
            findings += self._jobs.popleft().result()
        if closed:
            self.results = self._pool.submit(_results).result()
            self._pool.shutdown()  # the report needs its memory
        return findings


@contextmanager
def second_process() -> Iterator[Callable[[Sequence[Stage]], list[Stage]]]:
    """Gives an engine's `move`."""
    with ExitStack() as stack:
        move: Callable[[Sequence[Stage]], list[Stage]] = list
        with suppress(OSError, NotImplementedError):  # some sandboxes have no semaphores
            move = SecondProcess(stack.enter_context(process_pool(1))).take
        try:
            yield move
        except BrokenProcessPool as error:
            raise EcgTrustError(
                "The process checking it was killed, perhaps for lack of memory."
            ) from error


class _Proxy:
    """The first sends the tracks, and the last returns the findings of all."""

    def __init__(self, process: SecondProcess, name: str, *, sends: bool, waits: bool) -> None:
        self.name = name
        self._process, self._sends, self._waits = process, sends, waits

    def advance(self, tracks: Tracks) -> Iterable[Finding]:
        if self._sends:
            self._process.send(tracks)
        return self._process.receive(closed=tracks.closed) if self._waits else ()

    def result(self) -> CheckResult:
        return self._process.results[self.name][0]

    @property
    def notes(self) -> list[str]:
        return self._process.results[self.name][1]


_kept: dict[str, Any] = {}  # in the second process: its stages, and the tracks that they last read


def _begin(stages: Sequence[Stage]) -> list[Finding]:
    _kept["stages"] = stages
    return []


def _advance(pickled: bytes) -> list[Finding]:
    tracks = pickle.loads(pickled)
    if last := _kept.get("tracks"):
        for old, new in zip((last, *last.leads), (tracks, *tracks.leads), strict=True):
            old.cuts.forget(last.raw.end_s - HISTORY_S)
            new.cuts = old.cuts
    _kept["tracks"] = tracks
    return [finding for stage in _kept["stages"] for finding in stage.advance(tracks)]


def _results() -> dict[str, tuple[CheckResult, list[str]]]:
    checks = [stage for stage in _kept["stages"] if isinstance(stage, Check)]
    return {check.name: (check.result(), list(getattr(check, "notes", ()))) for check in checks}

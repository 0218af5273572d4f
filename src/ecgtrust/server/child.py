"""A worker process: runs the calls that arrive on standard input, and ends when that does.

A call that returns a generator shares the process with the other calls, a step at a time.
"""

import os
import pickle
import signal
import struct
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator
from queue import SimpleQueue
from typing import Any, BinaryIO

from ecgtrust.errors import EcgTrustError
from ecgtrust.server.refusal import FAULT, Refusal, log_fault, start_log

LENGTH = struct.Struct("<Q")

Steps = Generator[None, None, Any]


def frame(*parts: Any) -> bytes:
    body = pickle.dumps(parts, pickle.HIGHEST_PROTOCOL)
    return LENGTH.pack(len(body)) + body


def main() -> None:
    # A terminal or a service manager signals the whole group; the server says when to stop.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(int(sys.argv[1]))
    start_log()
    warnings.simplefilter("ignore")  # a reader's warnings may quote a patient's header
    with os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)
        calls: SimpleQueue[bytes] = SimpleQueue()
        threading.Thread(target=_listen, args=(sys.stdin.buffer, calls), daemon=True).start()
        try:
            _work(calls, answers)
        except BrokenPipeError:
            os._exit(0)


def _listen(source: BinaryIO, calls: SimpleQueue[bytes]) -> None:
    while len(head := source.read(LENGTH.size)) == LENGTH.size:
        calls.put(source.read(LENGTH.unpack(head)[0]))
    os._exit(0)


def _work(calls: SimpleQueue[bytes], answers: BinaryIO) -> None:
    running: deque[tuple[int, Steps]] = deque()
    while True:
        while not (running and calls.empty()):
            number, function, args = pickle.loads(calls.get())
            running.append((number, _steps(function, args)))
        number, steps = running.popleft()
        try:
            next(steps)
            running.append((number, steps))
        except StopIteration as done:
            answers.write(frame(number, done.value, time.process_time()))
            answers.flush()


def _steps(function: Callable[..., Any], args: tuple[Any, ...]) -> Steps:
    try:
        result = function(*args)
        return (yield from result) if isinstance(result, Generator) else result
    except Refusal as refusal:
        return refusal
    except EcgTrustError as error:
        return Refusal(422, str(error))
    except Exception as error:
        log_fault(error)
        return Refusal(500, FAULT)


if __name__ == "__main__":
    main()

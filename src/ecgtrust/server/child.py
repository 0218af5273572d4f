"""A worker process: runs the calls that arrive on standard input, and ends when that does."""

import os
import pickle
import signal
import struct
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ecgtrust.errors import EcgTrustError
from ecgtrust.server.refusal import FAULT, Refusal, log_fault, start_log

LENGTH = struct.Struct("<Q")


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
    calls = sys.stdin.buffer
    with suppress(BrokenPipeError), os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # so that nothing a library prints gets among the answers
        while len(head := calls.read(LENGTH.size)) == LENGTH.size:
            function, args = pickle.loads(calls.read(LENGTH.unpack(head)[0]))
            answers.write(frame(_outcome(function, args), time.process_time()))
            answers.flush()


def _outcome(function: Callable[..., Any], args: tuple[Any, ...]) -> Any:
    try:
        return function(*args)
    except Refusal as refusal:
        return refusal
    except EcgTrustError as error:
        return Refusal(422, str(error))
    except Exception as error:
        log_fault(error)
        return Refusal(500, FAULT)


if __name__ == "__main__":
    main()

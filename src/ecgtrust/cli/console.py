"""What every command writes: results on stdout; errors, warnings and progress on stderr."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ecgtrust.errors import EcgTrustError
from ecgtrust.render.text import printable

EXIT_ERROR = 2

_QUIET_S = 1.0  # work that ends sooner shows no bar
_LOG_EVERY_S = 10.0


def say(line: str = "") -> None:
    """Write one line of results."""
    print(printable(line), flush=True)


def note(line: str) -> None:
    """Write one line to stderr."""
    print(printable(line), file=sys.stderr, flush=True)


def warn(sentence: str) -> None:
    note(f"warning: {sentence}")


def fail(sentence: str) -> None:
    note(f"error: {sentence}")


def explain(error: BaseException, source: str | None = None) -> str:
    """One sentence on any error, naming ``source`` if it was met while working on that file."""
    if isinstance(error, EcgTrustError):
        sentence = str(error)
    elif isinstance(error, OSError) and error.strerror:
        where = f"{error.filename}: " if error.filename else ""
        sentence = f"{where}{error.strerror}."
    elif isinstance(error, MemoryError):
        sentence = "There is not enough memory."
    else:
        sentence = (
            f"ecgtrust met a fault of its own ({type(error).__name__}: {error}); "
            "set ECGTRUST_DEBUG=1 to see where."
        )
    return sentence if source is None or source in sentence else f"{source}: {sentence}"


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with the fraction done.

    A terminal gets a bar that goes away afterwards, and a log gets a line every ten seconds.
    Write nothing else until the block ends.
    """
    label = printable(label)
    live = sys.stderr.isatty()
    due = time.monotonic() + (_QUIET_S if live else _LOG_EVERY_S)
    width = 0

    def update(fraction: float) -> None:
        nonlocal due, width
        if time.monotonic() < due:
            return
        due = time.monotonic() + (0.1 if live else _LOG_EVERY_S)
        if not live:
            note(f"{label}: {fraction:.0%}")
            return
        line = f"[{'#' * round(24 * fraction):-<24}] {fraction:4.0%} {label[-44:]}"
        width = len(line)
        print(f"\r{line}", end="", file=sys.stderr, flush=True)

    try:
        yield update
    finally:
        if width:
            print(f"\r{' ' * width}\r", end="", file=sys.stderr, flush=True)

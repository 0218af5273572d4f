"""What every command writes: results on stdout; errors, warnings and progress on stderr."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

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


class Progress:
    """Call it with the fraction done. A terminal gets a bar, and a log a line every ten seconds."""

    def __init__(self, label: str) -> None:
        self._label = printable(label)
        self._live = sys.stderr.isatty()
        self._due = time.monotonic() + (_QUIET_S if self._live else _LOG_EVERY_S)
        self._width = 0

    def __call__(self, fraction: float) -> None:
        if time.monotonic() < self._due:
            return
        self._due = time.monotonic() + (0.1 if self._live else _LOG_EVERY_S)
        if self._live:
            line = f"[{'#' * round(24 * fraction):-<24}] {fraction:4.0%} {self._label[-44:]}"
            self._width = len(line)
            print(f"\r{line}", end="", file=sys.stderr, flush=True)
        else:
            note(f"{self._label}: {fraction:.0%}")

    def clear(self) -> None:
        """Take the bar away, so that something else can be written."""
        if self._width:
            print(f"\r{' ' * self._width}\r", end="", file=sys.stderr, flush=True)
            self._width = 0


@contextmanager
def progress(label: str) -> Iterator[Progress]:
    """Show progress on stderr for as long as the block runs."""
    bar = Progress(label)
    try:
        yield bar
    finally:
        bar.clear()

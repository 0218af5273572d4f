"""The one error that users are expected to meet."""

import os
import traceback


class EcgTrustError(ValueError):
    """Bad input. The message is one sentence that names the file or value, and the cause."""


def explain(error: BaseException, source: str | None = None) -> str:
    """One sentence on any error, naming ``source`` if it was met while working on that file."""
    if os.environ.get("ECGTRUST_DEBUG"):
        traceback.print_exception(error)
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

"""Which files under a folder are recordings."""

import os
from collections.abc import Iterable
from pathlib import Path


def find_recordings(paths: Iterable[str | os.PathLike[str]]) -> list[str]:
    found: list[str] = []
    for path in paths:
        if Path(path).is_dir():
            found += sorted(
                str(p) for p in Path(path).rglob("*") if p.suffix in (".hea", ".edf", ".csv")
            )
        else:
            found.append(os.fspath(path))
    return found

"""``ecgtrust download``."""

from typing import Annotated

import typer

from ecgtrust.cli.console import note, progress, say
from ecgtrust.cli.lab import Data, List
from ecgtrust.errors import EcgTrustError


def download(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[SET...]", help="Data sets; by default all.")
    ] = None,
    data: Data = None,
    mirror: Annotated[
        str | None, typer.Option(metavar="URL", help="In place of https://physionet.org/files.")
    ] = None,
    show: List = False,
) -> None:
    """Fetch the PhysioNet data sets that train and bench read.

    A set's folder appears only when it is whole. Run it again to go on after a break, or to mend
    files. A folder that it did not make is left alone.
    """
    from ecgtrust.lab.data import download as sets

    if show:
        for name in sets.SOURCES:
            say(name)
        return
    for name in names or ():
        if name not in sets.SOURCES:
            raise EcgTrustError(f"There is no set {name!r}; choose from {', '.join(sets.SOURCES)}.")
    if data is None:
        raise EcgTrustError("Name the folder for the data sets with --data or ECGTRUST_DATA.")
    for name in names or sets.SOURCES:
        with progress(name) as bar:
            count = sets.download(name, data, sets.PHYSIONET if mirror is None else mirror, bar)
        say(f"{data / name}: {count:,} files")
    note("Each set has its own licence and citation: see physionet.org/content/SET.")

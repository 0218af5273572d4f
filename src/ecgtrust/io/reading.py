"""Recognise a file by its content and hand it to its reader."""

import os
from pathlib import Path

import numpy as np

from ecgtrust.errors import EcgTrustError
from ecgtrust.io.assembly import assemble, blaming
from ecgtrust.io.edf import looks_like_edf, read_edf
from ecgtrust.io.signals import Contents, Signal, from_values
from ecgtrust.io.wfdb_record import read_wfdb
from ecgtrust.recording import Recording


def read(
    path: str | os.PathLike[str], *, fs: float | None = None, lead: str | None = None
) -> Recording:
    source, file = os.fspath(path), Path(path)
    with blaming(source):
        for header in (Path(source + ".hea"), file.with_suffix(".hea")):
            if header.is_file() and file.suffix not in (".csv", ".edf", ".npz"):
                return assemble(source, read_wfdb(header, fs), fs=fs, lead=lead)
        with file.open("rb") as opened:
            head = opened.read(4096)
        if not head:
            raise EcgTrustError("it is empty")
        if looks_like_edf(head):
            return assemble(source, read_edf(file), fs=fs, lead=lead)
        try:
            titles = head.decode().splitlines()[0].split(",")
            table = np.genfromtxt(file, delimiter=",", skip_header=1, ndmin=2).T
        except ValueError:
            raise EcgTrustError("it is not in a format that can be read") from None
        rate = None
        if titles[0].startswith("time") and table.shape[1] > 1:
            rate = round((table.shape[1] - 1) / (table[0, -1] - table[0, 0]), 3)
            titles, table = titles[1:], table[1:]
        signals = []
        for title, values in zip(titles, table, strict=False):
            name, _, unit = title.replace("_mv", " [mV]").rstrip("]").partition(" [")
            signals.append(Signal(name, rate, unit or None, len(values), from_values(values)))
        return assemble(source, Contents("CSV", signals), fs=fs, lead=lead)

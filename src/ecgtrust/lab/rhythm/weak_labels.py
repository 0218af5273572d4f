"""Classes for beats that nobody labelled, from the record's diagnosis and from plain rules.

Only clear cases get a class. The rest stay UNKNOWN, and teach the classifier nothing.
"""

import csv
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ecgtrust.dsp.vectors import unit
from ecgtrust.engine.tracks import RATE
from ecgtrust.lab.data.datasets import Record
from ecgtrust.recording import Samples

UNKNOWN = "?"

# SNOMED CT
_FIBRILLATION, _FLUTTER = "164889003", "164890007"
_ATRIAL = {"284470004", "251173003"}
_VENTRICULAR = {"17338001", "251180001", "11157007", "75532003"}


@cache
def _strip_classes(folder: Path) -> dict[str, str]:
    with max(folder.glob("REFERENCE*.csv")).open(newline="") as file:
        return {row[0].split("/")[-1]: row[1] for row in csv.reader(file)}


def diagnosis(record: Record) -> str:
    """One of ``af``, ``flutter``, ``atrial``, ``ventricular``, ``steady`` (no ectopy), ``other``
    (not AF), ``noisy`` and ``unknown``, for a record that is labelled as a whole."""
    if record.dataset == "challenge-2017":
        letter = _strip_classes(record.path.parent)[record.name]
        return {"A": "af", "N": "steady", "O": "other", "~": "noisy"}[letter]
    if record.dataset in ("ecgiddb", "wrist", "hexoskin"):
        return "steady"
    codes = {code for c in record.comments if c[:3] == "Dx:" for code in c[3:].strip().split(",")}
    named = {"af": {_FIBRILLATION}, "flutter": {_FLUTTER}, "ventricular": _VENTRICULAR}
    named |= {"atrial": _ATRIAL, "steady": codes}
    return next((name for name, wanted in named.items() if codes & wanted), "unknown")


def weak_classes(record: Record, signal: Samples, times: NDArray[np.float64]) -> NDArray[np.str_]:
    """`signal` is a clean stretch of the record at RATE, and `times` are all its beats."""
    known = diagnosis(record)
    index = np.rint(times * RATE).astype(np.int64)[:, None] + np.arange(-26, 40)
    beats = signal[index.clip(0, len(signal) - 1)]
    beats = beats - beats.mean(axis=1, keepdims=True)
    intervals = np.diff(times)
    usual = ndimage.median_filter(intervals, 11, mode="mirror")
    early, late = np.r_[1, intervals / usual], np.r_[intervals / usual, 1]
    beats, dominant = unit(beats), unit(np.median(beats[early > 0.95], axis=0))
    likeness = beats @ dominant
    slopes = np.abs(np.diff(beats, 2)).max(axis=1)
    regular = np.mean(np.abs(early - 1) < 0.06) > 0.55

    labels = np.full(len(times), UNKNOWN)
    if known in ("af", "flutter"):
        labels[likeness > 0.85] = "N"
    else:
        labels[(likeness > 0.8) & (early > (0.82 if known == "steady" else 0.93))] = "N"
        if known != "steady" and regular:
            labels[(likeness > 0.92) & (early < 0.8) & (late > 0.97)] = "S"
    if known not in ("steady", "atrial", "noisy") and np.mean(likeness > 0.9) > 0.45:
        odd = (likeness < 0.75) & (slopes < 0.9 * np.median(slopes))
        labels[odd & (early < 0.88) & (late > 1.08)] = "V"
    return labels

"""Figures for a whole recording: heart rate, the share of each class of beat, and HRV."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ecgtrust.dsp.hrv import measure_hrv
from ecgtrust.report import Finding, FrozenMap, Summary
from ecgtrust.tracks import Grade

_SPAN_BEATS = 8  # the lowest and highest rates are means over this many intervals
_NORMAL_S = (0.25, 2.5)
_NOT_SINUS = ("atrial_fibrillation", "ventricular_tachycardia", "ventricular_fibrillation")


def graded_within(
    times: NDArray[np.float64], quality: NDArray[np.uint8], worst: Grade
) -> NDArray[np.bool_]:
    """Whether every second that an interval between `times` touches is `worst` or better."""
    bad = np.r_[0, np.cumsum(quality > worst)]
    second = times.astype(np.int64).clip(0, max(len(quality) - 1, 0))
    return bad[second[1:] + 1] == bad[second[:-1]]


def summarise(
    times: NDArray[np.float64],
    labels: NDArray[np.str_],
    quality: NDArray[np.uint8],
    duration_s: float,
    findings: Iterable[Finding] = (),
) -> Summary:
    """Rates come from readable signal. HRV comes from normal beats in usable sinus rhythm."""
    lengths = (duration_s - np.arange(len(quality))).clip(0, 1)
    usable_s = round(float(lengths[quality <= Grade.NOISY].sum()), 3)
    if not len(times):
        return Summary(usable_s)
    counts = {label: int((labels == label).sum()) for label in "NSVFQ"}
    burden = {label: round(count / len(times), 5) for label, count in counts.items()}

    intervals = np.diff(times)
    readable = graded_within(times, quality, Grade.NOISY)
    mean = lowest = highest = None
    if readable.any():
        mean = lowest = highest = round(60 / float(intervals[readable].mean()), 1)
        unread = np.r_[0, np.cumsum(~readable)]
        whole = unread[_SPAN_BEATS:] == unread[:-_SPAN_BEATS]
        rates = 60 * _SPAN_BEATS / (times[_SPAN_BEATS:] - times[:-_SPAN_BEATS])[whole]
        lowest, highest = (round(float(pick(rates, initial=mean)), 1) for pick in (np.min, np.max))

    sinus = labels == "N"
    for finding in findings:
        if finding.kind in _NOT_SINUS:
            sinus[slice(*times.searchsorted((finding.start_s - 0.01, finding.end_s + 0.01)))] = (
                False
            )
    normal = graded_within(times, quality, Grade.USABLE) & sinus[1:] & sinus[:-1]
    normal &= (intervals > _NORMAL_S[0]) & (intervals < _NORMAL_S[1])
    hrv = measure_hrv(times, normal)
    return Summary(
        usable_s,
        *(mean, lowest, highest),
        beat_counts=FrozenMap(counts),
        burden=FrozenMap(burden),
        hrv=FrozenMap(hrv) if hrv else None,
    )

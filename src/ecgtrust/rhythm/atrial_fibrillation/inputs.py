"""What the AF network reads: the intervals in a window of beats, and the waves before them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgtrust.dsp.arcsinh import arcsinh
from ecgtrust.engine.tracks import Grade, Tracks
from ecgtrust.recording import Samples
from ecgtrust.rhythm.beat_classes.inputs import PEAK, cut_beats, levelled

LONGEST_S = 3.0
FEATURES = 14
_ATRIAL = slice(PEAK - 40, PEAK - 6)  # 310 to 50 ms before the beat
ATRIAL = _ATRIAL.stop - _ATRIAL.start
_QRS = slice(PEAK - 10, PEAK + 14)


class AfInputs(NamedTuple):
    """A row for each window. Beats lie along the last axis, and zeros follow the last one."""

    features: Samples  # (windows, FEATURES, beats); the first says that there is a beat
    atrial: Samples  # (windows, ATRIAL, beats)
    median: Samples  # (windows, 1, samples): the median beat, in which P waves stand out


def af_inputs(
    tracks: Tracks, beats: NDArray[Any], first: NDArray[np.int64], last: NDArray[np.int64]
) -> AfInputs:
    """For the windows ``beats[first:last]``, none empty. `beats` starts LONGEST_S before them."""
    times, counts = beats["time_s"], last - first
    index = first[:, None] + np.arange(counts.max())
    there = index < last[:, None]
    index = np.where(there, index, first[:, None])

    waves = cut_beats(tracks, times, slice(_ATRIAL.start, _QRS.stop))
    qrs = slice(_QRS.start - _ATRIAL.start, None)
    waves[:, :ATRIAL] = levelled(waves[:, :ATRIAL])
    waves[:, qrs.start + 4 :] -= waves[:, qrs.start + 4, None].copy()
    waves = waves[index]
    median = _median(waves, there[..., None], counts)
    sign = np.where(median[:, qrs].max(axis=1) >= -median[:, qrs].min(axis=1), 1, -1)
    scale = (sign / (np.ptp(median[:, qrs], axis=1) + 1e-20)).astype(np.float32)
    waves, median = (waves * scale[:, None, None]).clip(-9, 9), median * scale[:, None]
    atrial, usual = waves[..., :ATRIAL], median[:, None, :ATRIAL]

    intervals = np.diff(times, prepend=-np.inf).astype(np.float32)[index]
    timed = there & (intervals < LONGEST_S)
    logs = np.log(intervals.clip(0.1, LONGEST_S))
    middle = _median(logs, there, counts)[:, None]
    logs = np.where(timed, logs, middle)
    earlier = np.concatenate([middle, middle, middle, logs], axis=1)
    steps = [logs - earlier[:, 3 - lag : -lag] for lag in (1, 2, 3)]
    start = int(times[0])
    grades = tracks.quality.padded(start, int(times[-1]) + 1, Grade.GAP)
    grades = grades[times.astype(np.int64) - start][index]
    size, rest = _size(atrial), _size(atrial - usual)
    features = [
        there,
        timed,
        2 * middle + 0.5,
        arcsinh(8 * (logs - middle)),
        arcsinh(8 * steps[0]),
        *(np.log(np.abs(step) + 0.01) + 3 for step in steps),
        np.log(_size(waves[..., qrs] - median[:, None, qrs]) + 0.01) + 3,
        np.log(rest + 0.002) + 4,
        (atrial @ usual.transpose(0, 2, 1))[..., 0] * (2 / ATRIAL) / (size * _size(usual) + 1e-7),
        4 * (1 - beats["confidence"][index]),
        grades == Grade.NOISY,
        grades > Grade.NOISY,
    ]
    stacked = np.stack([feature * there for feature in features], axis=1, dtype=np.float32)
    atrial = arcsinh(20 * atrial * there[..., None]).transpose(0, 2, 1)
    return AfInputs(stacked, np.ascontiguousarray(atrial), arcsinh(20 * median)[:, None])


def _size(waves: Samples) -> Samples:
    return np.sqrt(np.einsum("...i,...i", waves, waves) / waves.shape[-1])


def _median(values: NDArray[Any], there: NDArray[np.bool_], counts: NDArray[np.int64]) -> Samples:
    ordered = np.sort(np.where(there, values, np.inf), axis=1)
    return ordered[np.arange(len(counts)), counts // 2]

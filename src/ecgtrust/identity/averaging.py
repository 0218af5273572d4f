"""One typical beat from the few in a window, in spite of noise and ectopic beats."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ecgtrust.dsp.alignment import pieces
from ecgtrust.dsp.ragged import Ragged
from ecgtrust.engine.tracks import RATE
from ecgtrust.recording import Samples

BEFORE, AFTER = 120, 184
"""The samples of an averaged beat on each side of the detector's mark."""

_QRS = 24  # samples on each side of the mark by which beats are lined up
_LAG = 14  # a detector may mark the R wave of one beat and the S wave of the next
_ALIKE = 0.85

_SHIFTS = np.arange(2 * (_QRS + _LAG))[:, None] - np.arange(2 * _LAG + 1)
_COMPARED = ((_SHIFTS >= 0) & (_SHIFTS < 2 * _QRS)).astype(np.float32)  # the samples at each lag


def typical_interval(beats: NDArray[np.int64]) -> float:
    """The median time between beats, in seconds."""
    intervals = sorted((beats[1:] - beats[:-1]).tolist())
    return intervals[len(intervals) // 2] / RATE if intervals else 0.85


def line_up(
    signal: Samples, windows: Sequence[NDArray[np.int64]]
) -> tuple[NDArray[np.int64], Samples]:
    """For each window's beats, a row of them moved onto the most typical, and one of weights.

    `signal` must reach a second beyond the beats on each side.
    """
    each, beats = Ragged.of(windows)
    wide = pieces(signal, beats - _QRS - _LAG - 2, len(_SHIFTS) + 5)
    # A difference over five samples is blind to what is left of the mains.
    slopes = wide[..., 5:] - wide[..., :-5]
    sizes = np.sqrt(np.square(slopes) @ _COMPARED) + 1e-20
    marked = slopes[..., _LAG:-_LAG] / sizes[..., _LAG, None]
    # Premature beats get less of a vote, so that the normal beat wins in bigeminy.
    waited = np.full(beats.shape, RATE / 2, np.float32)
    waited[:, 1:] = np.minimum(beats[:, 1:] - beats[:, :-1], 1.5 * RATE)  # 0 for filler
    votes = np.vecdot(np.square(np.square((marked @ marked.mT).clip(0))), waited[:, None] ** 2)
    typical = marked[each.rows, votes.argmax(axis=1)]
    fit = slopes @ (typical.take(_SHIFTS, axis=1, mode="clip") * _COMPARED)
    lags = fit.argmax(axis=2)
    likeness = np.take_along_axis(fit / sizes, lags[..., None], 2)[..., 0]
    moved = beats + lags - _LAG

    # In noise all beats are less alike, and the bar drops with them.
    bar = 0.9 * each.ranked(likeness)[each.rows, 2 * (each.counts - 1) // 3]
    alike = each.present & (likeness >= np.minimum(bar, _ALIKE)[:, None])
    alike[each.rows, likeness.argmax(axis=1)] = True
    kept, chosen = Ragged.chosen(alike)
    rough = pieces(signal, moved - 60, 160)[..., ::3]
    rough = rough - rough.mean(axis=2, keepdims=True)
    ranked = kept.ranked(rough[chosen])
    middle = (ranked[kept.rows, kept.counts // 2] + ranked[kept.rows, (kept.counts - 1) // 2]) / 2
    scale = np.abs(middle).max(axis=1)[:, None, None] + 1e-20
    off = ((rough - middle[:, None]) / scale).astype(np.float64)
    errors = np.vecdot(off, off) / off.shape[2] + 1e-6
    weights = alike / (errors + kept.median(errors[chosen])[:, None]) ** 2
    return moved, (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def average_beats(signal: Samples, beats: NDArray[np.int64], weights: Samples) -> Samples:
    """One for each row of beats and weights."""
    return (weights[:, None] @ pieces(signal, beats - BEFORE, BEFORE + AFTER))[:, 0]

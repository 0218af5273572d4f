"""One typical beat from the few in a window, in spite of noise and ectopic beats."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ecgtrust.recording import Samples
from ecgtrust.tracks import RATE

BEFORE, AFTER = 120, 184
"""The samples of an averaged beat on each side of the detector's mark."""

_QRS = 24  # samples on each side of the mark by which beats are lined up
_LAG = 14  # a detector may mark the R wave of one beat and the S wave of the next
_ALIKE = 0.85


def typical_interval(beats: NDArray[np.int64]) -> float:
    """The median time between beats, in seconds."""
    return float(np.sort(np.diff(beats))[(len(beats) - 1) // 2]) / RATE if len(beats) > 1 else 0.85


def line_up(signal: Samples, beats: NDArray[np.int64]) -> tuple[NDArray[np.int64], Samples]:
    """The beats moved onto the most typical of them, and the weight that each deserves.

    `signal` must reach a second beyond the beats on each side.
    """
    wide = signal[beats[:, None] + np.arange(-_QRS - _LAG - 2, _QRS + _LAG + 3)]
    # A difference over five samples is blind to what is left of the mains.
    slopes = sliding_window_view(wide[:, 5:] - wide[:, :-5], 2 * _QRS, axis=1)
    marked = slopes[:, _LAG] / (np.linalg.norm(slopes[:, _LAG], axis=1, keepdims=True) + 1e-20)
    # Premature beats get less of a vote, so that the normal beat wins in bigeminy.
    waited = np.minimum(np.diff(beats, prepend=beats[0] - RATE // 2), 1.5 * RATE)
    votes = (marked @ marked.T).clip(0) ** 4 @ waited.astype(np.float32) ** 2
    fit = slopes @ marked[votes.argmax()]
    rows, lags = np.arange(len(beats)), fit.argmax(axis=1)
    likeness = fit[rows, lags] / (np.linalg.norm(slopes[rows, lags], axis=1) + 1e-20)
    moved = beats + lags - _LAG

    # In noise all beats are less alike, and the bar drops with them.
    alike = likeness >= min(_ALIKE, 0.9 * np.sort(likeness)[2 * (len(beats) - 1) // 3])
    rough = signal[moved[:, None] + np.arange(-60, 100, 3)]
    rough -= rough.mean(axis=1, keepdims=True)
    alike[likeness.argmax()] = True
    ranked = np.sort(rough[alike], axis=0)
    middle = (ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2]) / 2
    errors = np.square((rough - middle) / (np.abs(middle).max() + 1e-20)).mean(axis=1) + 1e-6
    weights = alike / (errors + np.sort(errors[alike])[len(ranked) // 2]) ** 2
    return moved, (weights / weights.sum()).astype(np.float32)


def average_beat(signal: Samples, beats: NDArray[np.int64], weights: Samples) -> Samples:
    return weights @ sliding_window_view(signal, BEFORE + AFTER)[beats - BEFORE]

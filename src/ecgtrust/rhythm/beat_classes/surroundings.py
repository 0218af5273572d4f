"""What a beat classifier of format 2 reads besides: the P wave, the beat's family, and its run.

Each is measured against what is usual for this wearer, since a change that marks an ectopic beat
in one person is the ordinary play of breathing in another.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgtrust.dsp.arcsinh import arcsinh
from ecgtrust.recording import Samples
from ecgtrust.rhythm.beat_classes.inputs import (
    PEAK,
    QRS,
    BeatInputs,
    Comparison,
    columns,
    dots,
    levelled,
    shares,
    shifted,
    weighted,
    windows_of,
)

SURROUNDINGS = 47

_P_WAVE = slice(PEAK - 34, PEAK - 7)
_T_WAVE = slice(PEAK + 14, PEAK + 46)
_SLOWER = 0.18  # in log interval: a beat this much slower is not part of the same run


def surroundings(comparison: Comparison, inputs: BeatInputs) -> Samples:
    """A row of SURROUNDINGS measures for each beat of `inputs`."""
    rows, own, weights = np.arange(len(inputs.own)), inputs.own, inputs.weights
    steps = inputs.logs - shifted(inputs.logs)
    neighbours = own[:, None] + np.array([0, -1, -2, 1])
    near = rows[:, None], neighbours.clip(0, weights.shape[1] - 1)
    known = inputs.seen[near] & (near[1] == neighbours)

    parts: list[NDArray[Any]] = []
    for wave in (_P_WAVE, QRS, _T_WAVE):
        alike, apart, size = _against_dominant(comparison, inputs, wave)
        usual = dots(weights, apart)
        apart -= usual[:, None]
        spread = np.sqrt(dots(weights, np.square(apart)))
        parts += [apart[near] * known, usual - size, spread, alike[rows, own]]
        if wave is _P_WAVE:
            parts += [size + 3, dots(weights, alike)]
            p_waves = alike
    parts += _family(comparison, inputs, p_waves, steps)
    return columns(*parts, *_run(inputs, p_waves), *_variability(inputs, steps))


def _against_dominant(
    comparison: Comparison, inputs: BeatInputs, wave: slice
) -> tuple[Samples, Samples, Samples]:
    """One wave of every beat against each dominant beat's: likeness, log distance, and log size."""
    waves, dominant = levelled(comparison.cut[:, wave]), levelled(inputs.shapes[:, 1, wave])
    scale, count = inputs.scale[:, None] / comparison.unit, waves.shape[1]
    products = (windows_of(waves, inputs.index) @ dominant[..., None])[..., 0]
    products *= 2 / (count * scale)
    ours = dots(dominant, dominant) / count + 1e-6
    both = dots(waves, waves)[inputs.index] / (count * scale**2) + ours[:, None]
    return products / both, np.log((both - products).clip(1e-5, 100)) / 2, np.log(ours) / 2


def _family(
    comparison: Comparison, inputs: BeatInputs, p_waves: Samples, steps: Samples
) -> list[NDArray[Any]]:
    """The other beats of this shape: one early beat may be chance, but not a family of them."""
    itself, logs = (np.arange(len(inputs.own)), inputs.own), inputs.logs
    kin = np.square(inputs.alike) * inputs.seen
    kin[itself] *= 0.1
    timing, size = shares(kin * inputs.paired), kin.sum(axis=1) + 1e-9
    coupling = dots(timing, logs)
    shape = weighted(kin, np.ascontiguousarray(comparison.cut[:, QRS]), inputs.index)
    shape /= (size * inputs.scale / comparison.unit)[:, None]
    dominant = inputs.shapes[:, 1, QRS]
    three = np.concatenate([shape, dominant, inputs.shapes[:, 0, QRS]])
    breadth = np.log((_spread(three) + 1e-4) / (_spread(three[:, 1:] - three[:, :-1]) + 1e-4))
    return [
        np.log(size) / 2,
        4 * dots(timing, steps),
        4 * dots(shares(kin * shifted(inputs.paired, -1)), shifted(steps, -1)),
        6 * dots(timing, np.abs(logs - coupling[:, None])),
        4 * (logs[itself] - coupling),
        dots(kin, p_waves) / size,
        np.log(_spread(shape - dominant) + 0.01) + 3,
        2 * (breadth.reshape(3, -1).T - 0.7),
    ]


def _spread(rows: Samples) -> Samples:
    centred = rows - (np.einsum("ij->i", rows) / rows.shape[1])[:, None]
    return np.sqrt(dots(centred, centred) / rows.shape[1])


def _run(inputs: BeatInputs, p_waves: Samples) -> list[NDArray[Any]]:
    """The beats since the last much slower one. An ectopic run starts at once, a sinus one not."""
    own, logs = inputs.own, inputs.logs
    rows, index = np.arange(len(own)), np.arange(logs.shape[1])
    past = inputs.timed & (index <= own[:, None])
    slower = past & (logs > logs[rows, own, None] + _SLOWER)
    slow = index[-1] - slower[:, ::-1].argmax(axis=1)
    begun = slower[rows, slow]
    slow[~begun] = -1
    run = past & (index > slow[:, None])
    earlier = past & ~run & (index > slow[:, None] - 4)
    by_run, by_earlier = shares(run), shares(earlier)
    pace = dots(by_run, logs)
    onset = logs[rows, slow] - logs[rows, np.minimum(slow + 1, own)]
    return [
        begun,
        np.log(run.sum(axis=1) + 1) - 1,
        begun * 3 * onset,
        begun * 3 * (dots(by_earlier, logs) - pace),
        begun * 3 * (np.where(earlier, logs, 2).min(axis=1) - pace),
        10 * dots(by_run, np.abs(logs - pace[:, None])),
        begun * dots(by_run - by_earlier, p_waves),
    ]


def _variability(inputs: BeatInputs, steps: Samples) -> list[NDArray[Any]]:
    """How the intervals change in this wearer: in waves, as with breathing, or by leaps."""
    rows, own, logs, paired = np.arange(len(inputs.own)), inputs.own, inputs.logs, inputs.paired
    ordered, count = np.sort(np.where(inputs.timed, logs, 2), axis=1), inputs.timed.sum(axis=1)
    ranks = ordered[rows[:, None], count[:, None] * np.array([4, 7]) // 8] - logs[rows, own, None]
    usual = np.sort(np.where(paired, np.abs(steps), 2), axis=1)[rows, paired.sum(axis=1) // 2]
    bounded, step, by_paired = steps.clip(-0.1, 0.1), steps[rows, own], shares(paired)
    triples = shares(paired & shifted(paired)) * bounded
    waves = dots(triples, shifted(bounded)) / (dots(triples, bounded) + 1e-4)
    return [
        arcsinh(6 * ranks) * (count > 0)[:, None],
        np.log(usual + 0.005) + 3,
        arcsinh(step * paired[rows, own] / (usual + 0.005)) / 2,
        2 * waves.clip(-1, 1),
        4 * (dots(by_paired, steps < -0.12) - dots(by_paired, steps > 0.12)),
        dots(by_paired, steps <= step[:, None] + 0.02),
    ]

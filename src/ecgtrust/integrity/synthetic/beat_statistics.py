"""What a few seconds of beats have in common, and how they differ: the input of the forgery model.

A heart turns in the chest with every breath, so its QRS changes height from beat to beat, but
keeps its width whatever the rate. Made-up and retimed beats get one or the other wrong.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgtrust.dsp.alignment import Places, centre, cut, pieces
from ecgtrust.dsp.arcsinh import arcsinh
from ecgtrust.dsp.ragged import Array, Ragged
from ecgtrust.engine.tracks import RATE
from ecgtrust.recording import Samples

BEFORE, AFTER = 88, 136
CURVES = 11
FIGURES = (
    *("beats", "alike", "interval", "interval_spread", "interval_step", "interval_memory"),
    *("interval_range", "height_spread", "height_noise", "height_memory", "height_by_interval"),
    *("width_spread", "width_by_interval", "width_follows", "on_grid", "quiet_follows"),
    *("quietest", "quiet_spread", "twins", "longest", "height_step", "noise_step"),
    *(f"{part}_mode_{rank}" for part in ("qrs", "beat") for rank in range(6)),
)
FIRST_FIGURES = 22
"""How many of them a model reads that does not say."""

LEAST_BEATS = 6

_QRS = slice(BEFORE - 20, BEFORE + 20)
_WAVES = slice(BEFORE - 48, BEFORE + 88)
_ALIKE = 0.6
_TINY = 1e-4
_MARGIN = 192  # samples beyond its window that the cut of a beat may reach
_MOST_MODES = 24


@dataclass(frozen=True)
class BeatStatistics:
    curves: Samples  # a row for each of CURVES, along the beat
    figures: Samples  # in the order of FIGURES; sizes and ratios are logarithms

    def __getitem__(self, name: str) -> float:
        return float(self.figures[FIGURES.index(name)])


def measure_beats(
    signals: Samples, beats: Sequence[Places], fs: float
) -> list[BeatStatistics | None]:
    """The statistics of each row of conditioned signal, unless too few of its beats are alike.

    `beats` are counted in samples at RATE, and `fs` is the rate at which the lead was recorded.
    """
    found: list[BeatStatistics | None] = [None] * len(beats)
    windows = np.flatnonzero([len(own) >= LEAST_BEATS + 2 for own in beats])
    if not len(windows):
        return found
    padded = np.empty((len(signals), signals.shape[1] + 2 * _MARGIN), np.float32)
    padded[:, :_MARGIN], padded[:, -_MARGIN:] = signals[:, :1], signals[:, -1:]
    padded[:, _MARGIN:-_MARGIN] = signals
    signal = padded.ravel()
    every, places = Ragged.of([beats[window] for window in windows.tolist()])
    places = centre(signal, places + (windows * padded.shape[1] + _MARGIN)[:, None])
    alike, aligned = _align(signal, places[:, 1:-1], every.shorter(2))
    if not (enough := alike.sum(axis=1) >= LEAST_BEATS).any():
        return found
    every = Ragged(every.counts[enough])
    places = places[enough, : every.counts.max()]
    curves, figures = _measure(signal, every, places, alike[enough], aligned[enough], fs)
    for window, *own in zip(windows[enough].tolist(), curves, figures, strict=True):
        found[window] = BeatStatistics(*own)
    return found


def _measure(
    signal: Samples,
    every: Ragged,
    places: Places,
    alike: NDArray[np.bool_],
    aligned: Places,
    fs: float,
) -> tuple[Samples, Samples]:
    """The curves and figures of windows with enough beats. All arrays have a row for each."""
    beats, chosen = Ragged.chosen(alike)
    steps, between = beats.shorter(1), every.shorter(1)
    aligned = aligned[chosen]
    rows = cut(signal, aligned, BEFORE + 1, AFTER + 1)
    mean = beats.mean(rows)
    top, bottom = mean[:, _QRS].max(axis=1), mean[:, _QRS].min(axis=1)
    scale = 1 / ((top - bottom) * np.sign(top + bottom + 1e-30) + 1e-30)[:, None]
    rows -= mean[:, None]
    rows *= (scale * beats.present)[..., None]
    mean *= scale
    (slope, bend), (slopes, bends) = _differences(mean), _differences(rows)

    # Each beat as the mean one made higher, later and wider.
    time = np.arange(-BEFORE, AFTER)
    basis = np.stack([slope, bend, -slope - time * bend], 1)[..., _QRS]
    solver = np.linalg.solve(basis @ basis.mT + 1e-9 * np.eye(3), basis)
    height, late, width = (solver @ slopes[..., _QRS].mT).swapaxes(0, 1)
    twice, joined = Ragged.chosen(np.hstack([beats.present, beats.present]))
    beside = np.concatenate([slopes[..., 4:44], slopes[..., -104:-64]], 1)[joined]
    beside = np.vecdot(beside, solver[:, :1])
    slopes -= late.astype(np.float32)[..., None] * bend[:, None]

    intervals = np.log(np.maximum(np.diff(places), 1) / RATE)
    previous, following = intervals[chosen], intervals[:, 1:][chosen]
    around = (previous + following) / 2
    drivers = np.stack([_standard(beats, x) for x in (previous, following, height)], 1)
    sizes = np.stack([beats.size(rows)[:, 1:-1], beats.size(slopes), beats.size(bends)], 1)
    curves = np.empty((len(rows), CURVES, BEFORE + AFTER), np.float32)
    curves[:, 0] = 2 * mean[:, 1:-1]
    curves[:, 1:3] = arcsinh(np.stack([100 * slope, 400 * bend], 1)) / 2
    curves[:, 3:6], curves[:, 6] = sizes, steps.median(np.abs(slopes[:, 1:] - slopes[:, :-1]))
    curves[:, 3:7] = np.log(curves[:, 3:7] + _TINY) / 2 + 2.5
    varied = sizes[:, 1] + _TINY
    curves[:, 7:10] = 2 * drivers @ slopes / (beats.counts[:, None] * varied)[:, None]
    curves[:, 10] = 2 * steps.mean(slopes[:, 1:] * slopes[:, :-1]) / varied**2

    quiet = _quiet_noise(signal, places, between)
    typical = between.median(intervals)
    spread = between.median(np.abs(intervals - typical[:, None]))
    # A fixed-rate pacemaker may keep step with the recorder's clock; a varying rhythm cannot.
    on_grid = np.abs(beats.mean(np.exp(2j * np.pi * (aligned - late) * fs / RATE)))
    on_grid *= spread * np.exp(typical) * fs > 1.5
    around_size, width_follows = beats.size(beats.centred(around)), _follows(beats, width, around)
    figures = [
        np.log(beats.counts / 16),
        2 * beats.counts / (every.counts - 2) - 1,
        2 * typical,
        _scaled(spread, 1e-3),
        _scaled(between.shorter(1).mean(np.abs(np.diff(intervals))), 1e-3),
        _follows(between.shorter(1), intervals[:, 1:], intervals[:, :-1]),
        _scaled(around_size, 1e-3),
        _scaled(beats.size(height)),
        _scaled(twice.size(beside)),
        _follows(steps, height[:, 1:], height[:, :-1]),
        _follows(beats, height, previous),
        _scaled(beats.size(width)),
        np.clip(width_follows * beats.size(width) / (around_size + 5e-3), -2, 2),
        width_follows,
        on_grid,
        _follows(between, quiet, intervals),
        np.maximum(-between.max(-quiet) - between.median(quiet), -4) / 2,
        np.minimum(between.size(between.centred(quiet)), 2),
        _twins(beats, slopes[..., _QRS]),
        np.minimum(between.max(intervals) - typical, 1.5),
        _scaled(steps.median(np.abs(np.diff(height)))),
        _scaled(twice.shorter(1).median(np.abs(np.diff(beside)))),
        *_modes(beats, slopes[..., _QRS]),
        *_modes(beats, slopes[..., _WAVES]),
    ]
    return curves, np.array(figures, np.float32).T.copy()


def waveform_input(signal: Samples) -> Samples:
    """``(..., 2, time)``: a conditioned signal and its slope, each against its own usual size."""
    views = np.stack([signal, np.diff(signal, prepend=signal[..., :1])], axis=-2)
    sizes = np.abs(views[..., ::3]).mean(axis=-1, keepdims=True) + np.float32(1e-30)
    views *= np.array([[1], [2]], np.float32) / sizes
    return arcsinh(views)


def _differences(rows: Array) -> tuple[Array, Array]:
    steps = rows[..., 1:] - rows[..., :-1]
    return (steps[..., 1:] + steps[..., :-1]) / 2, steps[..., 1:] - steps[..., :-1]


def _align(signal: Samples, places: Places, beats: Ragged) -> tuple[NDArray[np.bool_], Places]:
    """Which beats are of the commonest shape, and where those fit that shape best."""
    rows = cut(signal, places, 24, 25)
    slopes = rows[..., 2:] - rows[..., :-2]
    norms = np.sqrt(np.vecdot(slopes, slopes)) + 1e-30
    units = slopes / norms[..., None]
    votes = np.where(beats.present, np.vecdot(units, beats.mean(units)[:, None]), -np.inf)
    typical = beats.rows[:, None], votes.argmax(axis=1)[:, None]
    alike = beats.present & (np.vecdot(units, units[typical]) > _ALIKE)
    alike &= np.abs(np.log(norms) - np.log(norms[typical])) < 0.7
    slopes *= (alike / norms[typical])[..., None]
    mean = slopes.sum(axis=1, keepdims=True) / alike.sum(axis=1).clip(1)[:, None, None].astype("f4")
    bend = (mean[..., 2:] - mean[..., :-2]) / 2
    late = np.vecdot((slopes - mean)[..., 1:-1], bend) / (np.vecdot(bend, bend) + 1e-30)
    return alike, places - late.clip(-3, 3)


def _quiet_noise(signal: Samples, places: Places, intervals: Ragged) -> Array:
    """The logarithm of the fine noise in each interval, between T and P."""
    starts = np.rint(0.4 * places[:, :-1] + 0.6 * places[:, 1:]).astype(np.int64)
    bends = np.diff(pieces(signal, starts - 12, 25), 2).astype(np.float64)
    sizes = np.sqrt(np.vecdot(bends, bends) / bends.shape[-1])
    return np.log(sizes + 1e-3 * intervals.mean(sizes)[:, None] + 1e-30)


def _modes(beats: Ragged, slopes: Samples) -> list[Array]:
    """The size of the first way in which the beats vary, and how much smaller later ones are.

    Noise varies in as many ways as there are beats, and a generator in as many as it has inputs.
    """
    beats = Ragged(np.minimum(beats.counts, _MOST_MODES))
    rows = slopes[:, :_MOST_MODES].astype(np.float64)
    rows -= (rows.sum(axis=1) / beats.counts[:, None])[:, None] * beats.present[..., None]
    powers = np.linalg.eigvalsh(rows @ rows.mT)[:, ::-1] / (beats.counts * rows.shape[2])[:, None]
    sizes, modes = np.log(powers.clip(0) + 1e-11) / 2, beats.counts - 1
    ranks = (np.minimum(rank, modes - 1) for rank in (1, 2, 4, modes * 2 // 3, modes - 1))
    return [sizes[:, 0] / 2 + 3, *(sizes[:, 0] - sizes[beats.rows, rank] for rank in ranks)]


def _twins(beats: Ragged, slopes: Samples) -> Array:
    """How much nearer to each other the most similar beats are than nearest neighbours usually."""
    products = slopes @ slopes.mT
    own = products.diagonal(axis1=1, axis2=2)
    distances = own[:, None] + own[..., None] - 2 * products + np.eye(own.shape[1])
    nearest = beats.ranked(np.where(beats.present[:, None], distances, np.inf).min(axis=2)).clip(0)
    usual = nearest[beats.rows, beats.counts * 3 // 4]
    return np.log((nearest[:, :4].mean(axis=1) + 1e-8) / (usual + 1e-8)) / 3


def _scaled(size: Array, floor: float = _TINY) -> Array:
    return np.log(size + floor) / 2 + 2


def _standard(beats: Ragged, values: Array) -> Samples:
    values = beats.centred(values)
    return (values / (beats.size(values)[:, None] + _TINY)).astype(np.float32)


def _follows(beats: Ragged, first: Array, second: Array) -> Array:
    first, second = beats.centred(first), beats.centred(second)
    powers = np.vecdot(first, first) * np.vecdot(second, second)
    return np.vecdot(first, second) / (np.sqrt(powers) + 1e-7)

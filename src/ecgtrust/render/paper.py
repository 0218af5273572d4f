"""A few seconds of signal laid out on ECG paper. Positions are millimetres from the top left."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgtrust.recording import Channel
from ecgtrust.render.words import tick
from ecgtrust.report import Report

STRIP_S = 7.0  # with the calibration pulse, the most that fits an upright A4 or Letter page
MM_PER_S = 25
MM_PER_MV = 10
MARGIN_MM = 5  # holds the calibration pulse
WIDTH_MM = MARGIN_MM + STRIP_S * MM_PER_S
LABELS_MM = 5  # the band above the paper that holds beat labels
TALLEST_MM = 60
STEPS_PER_MM = 50  # traces are whole numbers of these steps, which keeps the page small

_SHORTEST_MM = 20
_PULSE_MM = 15
_FITTED_MM = 20
_MOST_POINTS = 3500

Values = NDArray[np.float64]


@dataclass(frozen=True)
class View:
    """Which seconds to draw, and the span to shade in them."""

    caption: str
    start_s: float
    span: tuple[float, float] | None = None
    is_source: bool = False


@dataclass(frozen=True)
class Trace:
    name: str
    path: str
    top: float
    height: float


@dataclass(frozen=True)
class Strip:
    view: View
    traces: tuple[Trace, ...]  # the ECG, then any pulse channels beneath it
    calibrated: bool
    cut_off: bool
    shade: tuple[float, float] | None  # left and right
    edges: tuple[float, ...]  # the ends of the span that are in view
    beats: tuple[tuple[float, str], ...]
    ticks: tuple[tuple[float, str], ...]
    faults: tuple[tuple[float, float, str, str], ...]  # left, right, level, cause

    @property
    def bottom(self) -> float:
        return self.traces[-1].top + self.traces[-1].height


def draw_strips(
    views: Sequence[View], report: Report, ecg: Channel, pulses: Sequence[Channel] = ()
) -> list[Strip]:
    """Draw the views at one gain, so that they can be compared."""
    calibrated = ecg.unit == "mV"
    pieces = [_read(ecg, view.start_s) for view in views]
    extent = max(_extent(values) for _, values in pieces)
    gain = MM_PER_MV if calibrated else _FITTED_MM / (extent or 1)
    strips = []
    for view, (times, values) in zip(views, pieces, strict=True):
        needed = _extent(values) * gain + 2
        height = min(max(5 * math.ceil(needed / 5), _SHORTEST_MM), TALLEST_MM)
        traces = [_trace(ecg.name, times, values, gain, LABELS_MM, height)]
        for pulse in pulses:
            times, values = _read(pulse, view.start_s)
            fit = (_PULSE_MM - 3) / (_extent(values) or 1)
            top = traces[-1].top + traces[-1].height
            traces.append(_trace(pulse.name, times, values, fit, top, _PULSE_MM))
        strips.append(_annotate(view, report, tuple(traces), calibrated, needed - 2 > height))
    return strips


def _annotate(
    view: View, report: Report, traces: tuple[Trace, ...], calibrated: bool, cut_off: bool
) -> Strip:
    start, end = view.start_s, view.start_s + STRIP_S

    def x(time_s: float) -> float:
        return round(MARGIN_MM + (min(max(time_s, start), end) - start) * MM_PER_S, 2)

    beats = report.beats
    in_view = slice(bisect_left(beats.time_s, start), bisect_left(beats.time_s, end))
    first = bisect_right(report.quality, start, key=lambda span: span.end_s)
    last = bisect_left(report.quality, end, key=lambda span: span.start_s)
    seconds = range(max(math.ceil(start), 0), math.ceil(min(end - 0.3, report.duration_s)))
    return Strip(
        view=view,
        traces=traces,
        calibrated=calibrated,
        cut_off=cut_off,
        shade=(x(view.span[0]), x(view.span[1])) if view.span else None,
        edges=tuple(x(t) for t in view.span or () if start <= t <= end),
        beats=tuple(
            (min(x(time_s), WIDTH_MM - 1.3), label)  # a label at the very edge stays whole
            for time_s, label in zip(beats.time_s[in_view], beats.label[in_view], strict=True)
        ),
        ticks=tuple((x(second), tick(second)) for second in seconds),
        faults=tuple(
            (x(span.start_s), x(span.end_s), span.level, span.cause or span.level)
            for span in report.quality[first:last]
            if span.level != "usable"
        ),
    )


def _read(channel: Channel, start_s: float) -> tuple[Values, Values]:
    """Times from the strip's left edge, and values. Thinning keeps every peak and every gap."""
    offset = start_s - channel.start_s
    first = max(math.ceil(offset * channel.fs), 0)
    values = channel.read(first, math.floor((offset + STRIP_S) * channel.fs) + 1).astype(float)
    values[np.isinf(values)] = np.nan
    index = np.arange(len(values))
    if len(values) > _MOST_POINTS + 1:
        size = math.ceil(2 * len(values) / _MOST_POINTS)
        groups = values[: len(values) // size * size].reshape(-1, size)
        extremes = np.sort([groups.argmin(axis=1), groups.argmax(axis=1)], axis=0)
        index = (extremes + size * np.arange(len(groups))).T.ravel()
    return (first + index) / channel.fs - offset, values[index]


def _extent(values: Values) -> float:
    known = values[~np.isnan(values)]
    return float(np.ptp(known)) if len(known) else 0.0


def _trace(
    name: str, times: Values, values: Values, gain: float, top: float, height: float
) -> Trace:
    known = ~np.isnan(values)
    if not known.any():
        return Trace(name, "", top, height)
    after_gap = ~np.r_[False, known[:-1]][known]
    times, values = times[known], values[known]
    fits = np.ptp(values) * gain <= height
    middle = (values.min() + values.max()) / 2 if fits else np.median(values)
    # What overshoots stays just off the paper, where the page hides it: a trace that ran along
    # the edge would look like a clipped amplifier.
    y = np.clip(height / 2 - (values - middle) * gain, -height, 2 * height)
    points = np.rint(np.c_[MARGIN_MM + times * MM_PER_S, y] * STEPS_PER_MM).astype(int)
    moves = np.diff(points, axis=0, prepend=[[0, 0]]).tolist()
    # Pairs that follow a relative move are relative lines.
    path = "".join(
        f"{'m' if lift else ' '}{dx}{'' if dy < 0 else ' '}{dy}"
        for (dx, dy), lift in zip(moves, after_gap.tolist(), strict=True)
    )
    return Trace(name, path, top, height)

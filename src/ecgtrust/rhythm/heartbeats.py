"""Tells QRS complexes from the P waves and pacing spikes that go on when the ventricles stop.

The beat finder follows the size of the signal, so after a few seconds without a QRS complex it
takes whatever is left for beats. Here each is held against the size of the wearer's last real ones.
"""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ecgtrust.dsp.medians import median
from ecgtrust.engine.tracks import HISTORY_S, RATE, Cursor, Events, Grade, Stage, Tracks
from ecgtrust.recording import Samples
from ecgtrust.report import Finding

_BEFORE, _AFTER = 48, 96  # samples of a beat with its P and T waves
_QRS = slice(_BEFORE - 27, _BEFORE + 27)
_TRIMMED = 5  # a median of nine samples takes out a pacing spike, and a mean of three follows
_CACHED = 96  # rows that a processor keeps close
_SPIKED_QRS = slice(_QRS.start + _TRIMMED, _QRS.stop + _TRIMMED)
_SPAN = RATE // 50
_SAME_BEAT_S = 0.15
_REMEMBERED = 32
_LEAST_KNOWN = 3
_STRIDE = 8  # once so many are remembered, the usual beat is revised this seldom
_EPOCH, _EPOCHS = 16, 256  # the usual size is noted once in 16 beats, for about an hour
_MOST_STRAYS = 0.6
_GROWN = 2.5
_FAINT = (0.3, 0.45)  # of the usual size: among beats, and in a pause
_SMALL = 0.6
_TRACE = 0.2
_PLAIN = 0.8
_TRUSTED_S = 2.5
_P_WAVE = slice(_BEFORE - 14)
_T_WAVE = slice(_QRS.stop, None)
_LEAST_T_WAVE = 0.25
_BARE = 0.15  # a blunt wave with less than this after it may be a P wave of up to
_TALL_P_WAVE = 0.9  # of the usual size
_PAUSE_S = 3
_TRAIN = 4  # faint beats whose mean is judged by its shape
_SHARP = 0.72  # of its own height in 20 ms: no P wave is this steep
_SPIKY = 0.4  # of its height is the most that is left of a spike
_ALIKE = 0.9
_REPEATED = 0.8


class Waves(NamedTuple):
    """Measures of some stretches of signal."""

    slope: Samples  # the steepest change in 20 ms
    height: Samples

    def size(self, slope: float, height: float) -> float:
        """Beside a usual beat. A wide beat has less slope, and a P wave has less of both."""
        return math.sqrt(float(self.slope * self.height) / (slope * height))

    def may_be_p_wave(self, p_height: float) -> bool:
        """Whether it is blunt, and about as high as the wearer's P wave."""
        return bool(
            self.slope < _SHARP * self.height and 0.55 < self.height / (p_height + 1e-30) < 1.5
        )


def p_wave_height(lead: Tracks, times: NDArray[np.float64]) -> float:
    """Of the median of the waves before some beats."""
    firsts = np.rint(times * RATE).astype(np.int64) - _BEFORE - _TRIMMED
    count = _P_WAVE.stop + 2 * _TRIMMED
    rows = np.array([lead.signal.padded(at, at + count, 0) for at in firsts.tolist()])
    return float(np.ptp(median(without_spikes(rows))))


def without_spikes(rows: Samples) -> Samples:
    """Shorter by _TRIMMED samples at each end."""
    if rows.ndim > 1 and len(rows) > _CACHED:
        starts = range(0, len(rows), _CACHED)
        return np.concatenate([without_spikes(rows[at : at + _CACHED]) for at in starts])
    plain = _median_of_nine(np.concatenate([rows.ravel(), np.zeros(2 * _TRIMMED, np.float32)]))
    smooth: Samples = (plain[:-2] + plain[1:-1] + plain[2:]).reshape(rows.shape)
    return np.asarray(smooth[..., : -2 * _TRIMMED] / 3, np.float32)


def _median_of_nine(values: Samples) -> Samples:
    """A running one, from sorted threes: ten times as fast as sorting or SciPy's filter."""
    low, high = np.minimum(values[:-2], values[1:-1]), np.maximum(values[:-2], values[1:-1])
    third = values[2:]
    middle = np.maximum(low, np.minimum(high, third))
    low, high = np.minimum(low, third), np.maximum(high, third)
    return _median_of_three(
        np.maximum(np.maximum(low[:-6], low[3:-3]), low[6:]),
        _median_of_three(middle[:-6], middle[3:-3], middle[6:]),
        np.minimum(np.minimum(high[:-6], high[3:-3]), high[6:]),
    )


def _median_of_three(a: Samples, b: Samples, c: Samples) -> Samples:
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))


def measure_waves(smooth: Samples) -> Waves:
    slope = np.abs(smooth[..., _SPAN:] - smooth[..., :-_SPAN]).max(axis=-1)
    return Waves(slope, np.ptp(smooth, axis=-1))


def _unit(rows: Samples) -> Samples:
    rows = rows - np.einsum("ij->i", rows)[:, None] / rows.shape[1]
    return rows / (np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None] + 1e-30)


def _least_alike(rows: Samples) -> float:
    units = _unit(rows)
    return float((units @ units.T).min())


class Heartbeats:
    """Runs `stages` on tracks whose `beats` are only the QRS complexes.

    Each of those also has, for every lead, the usual `slope` and `height` of the beats up to it.
    They are 0 for a lead that has not been showing them.
    """

    def __init__(self, stages: Sequence[Stage]) -> None:
        self._stages = stages
        self._cursor = Cursor()
        self._beats: Events | None = None
        self._sizes: list[_Sizes] = []

    def advance(self, tracks: Tracks) -> Iterable[Finding]:
        if self._beats is None:
            self._sizes = [_Sizes() for _ in tracks.leads or (tracks,)]
            each = np.dtype((np.float32, (len(self._sizes),)))
            self._beats = Events(confidence=np.float32, lead=np.int16, slope=each, height=each)
        self._beats.forget(self._cursor.done_s - HISTORY_S)
        if span := self._cursor.take(tracks, tracks.beats):
            self._beats.append(span[1], **self._sift(tracks, tracks.beats.between(*span)))
        sifted = replace(tracks, beats=self._beats)
        return [finding for stage in self._stages for finding in stage.advance(sifted)]

    def ongoing(self) -> list[Finding]:
        return [found for stage in self._stages for found in getattr(stage, "ongoing", list)()]

    def _sift(self, tracks: Tracks, beats: NDArray[Any]) -> dict[str, NDArray[Any]]:
        if len(beats):
            seconds = beats["time_s"].astype(np.int64)
            calm = tracks.motion.padded(seconds[0], seconds[-1] + 1, -1)[seconds - seconds[0]] < 2
            for lead, sizes in zip(tracks.leads or (tracks,), self._sizes, strict=True):
                sizes.look(lead, beats, calm)
        real: list[int] = []
        learnt: list[float] = []
        for at in range(len(beats)):
            verdicts = [sizes.is_qrs(at) for sizes in self._sizes]
            if True in verdicts or False not in verdicts:
                real.append(at)
                for index, sizes in enumerate(self._sizes):
                    learnt += sizes.learn(at, verdicts[index])
        usual = np.array(learnt, np.float32).reshape(len(real), len(self._sizes), 2)
        columns = {name: beats[name][real] for name in ("time_s", "confidence", "lead")}
        return columns | {"slope": usual[..., 0], "height": usual[..., 1]}


class _Shape:
    """A lead's usual beat, as it is and without spikes."""

    def __init__(self, beats: Iterable[tuple[Samples, Samples, int]]) -> None:
        self.smooth = median(np.array([rows[at] for rows, _, at in beats]))
        self.qrs = median(np.array([spiked[at, _SPIKED_QRS] for _, spiked, at in beats]))
        self.p_height = float(np.ptp(self.smooth[_P_WAVE]))
        self.qrs_height = float(np.ptp(self.qrs))


class _Sizes:
    """The sizes of one lead's last QRS complexes."""

    def __init__(self) -> None:
        self._slopes: deque[float] = deque(maxlen=_REMEMBERED)
        self._heights: deque[float] = deque(maxlen=_REMEMBERED)
        self._shapes: deque[tuple[Samples, Samples, int]] = deque(maxlen=2 * _TRAIN)
        self._known: _Shape | None = None
        self._faint: deque[Samples] = deque(maxlen=_TRAIN)
        self._previous = np.zeros((2, (_BEFORE + _AFTER) // 2), np.float32)
        self._epochs: deque[tuple[float, float]] = deque(maxlen=_EPOCHS)
        self._usual = self._smallest = (0.0, 0.0)
        self._last_s = self._full_s = self._strays = 0.0
        self._area = 0.0  # the usual slope times the usual height
        self._missed = self._learnt = 0

    def look(self, lead: Tracks, beats: NDArray[Any], calm: NDArray[np.bool_]) -> None:
        """Measure the next beats, which the other methods then take by their number."""
        times = beats["time_s"]
        at = np.rint(times * RATE).astype(np.int64)
        before, after = _BEFORE + _TRIMMED, _AFTER + _TRIMMED
        signal = lead.signal.padded(int(at[0]) - before, int(at[-1]) + after, 0)
        self._spiked = sliding_window_view(signal, before + after)[at - at[0]]
        self._rows = without_spikes(self._spiked)
        slopes, heights = measure_waves(self._rows[:, _QRS])
        self._measures = np.column_stack([times, slopes, heights]).tolist()
        after = np.ptp(self._rows[:, _T_WAVE], axis=1)
        self._bare = ((after < _BARE * heights) & (slopes < _SHARP * heights)).tolist()
        own = lead.beats.between(times[0] - 1, times[-1] + 1)["time_s"]
        until = np.minimum(times + _SAME_BEAT_S, times // 1 + 1)  # a stream may have no more yet
        self._shown = (own.searchsorted(until) > own.searchsorted(times - _SAME_BEAT_S)).tolist()
        # Artefacts are taken for beats too, but seldom repeat their shape in a readable second.
        rows = np.concatenate([self._previous, _unit(self._rows[:, ::2])])
        alike = np.maximum(*(np.einsum("ij,ij->i", rows[2:], x) for x in (rows[1:-1], rows[:-2])))
        seconds = times.astype(np.int64)
        grades = lead.quality.samples(seconds[0], seconds[-1] + 1)[seconds - seconds[0]]
        self._previous = rows[-2:].copy()
        repeated = (alike > _REPEATED) & (grades <= Grade.NOISY)
        waves = lead.ventricular.samples(seconds[0], seconds[-1] + 1)[seconds - seconds[0]]
        waves = waves.max(axis=1) >= 0.5
        self._hidden = (grades > Grade.NOISY).tolist()
        self._plain = (beats["confidence"] > _PLAIN).tolist()
        self._genuine = (repeated & calm & ~waves).tolist()
        self._stray = (~repeated & ~waves).tolist()

    def is_qrs(self, at: int) -> bool | None:
        """None if this lead does not show the beat."""
        if not self._shown[at]:
            return None
        time_s, slope, height = self._measures[at]
        size = math.sqrt(slope * height / self._area) if self._area else 1
        paused = time_s - self._last_s > _PAUSE_S
        if self._bare[at] and size < _TALL_P_WAVE and self._is_own_p_wave(at):
            return False
        if (
            size >= _SMALL
            or (size >= _FAINT[paused] and not (self._hidden[at] or self._is_p_wave(at)))
            or self._is_as_narrow(at)
        ):
            self._full_s = time_s
            return True
        self._faint.append(self._spiked[at].copy())
        if len(self._faint) == _TRAIN and self._shaped_as_qrs(np.array(self._faint)):
            self._slopes.clear()  # the gain or the electrodes have changed
            self._heights.clear()
            self._usual, self._area = (0.0, 0.0), 0
            return True
        # While the beat finder still has the scale of the last full beats, it knows a tiny one.
        trusted = self._plain[at] and time_s - self._full_s < _TRUSTED_S and size > _TRACE
        return not paused and (trusted or self._resembles(self._rows[at]))

    @property
    def _shape(self) -> _Shape:
        self._known = self._known or _Shape(self._shapes)
        return self._known

    def _is_as_narrow(self, at: int) -> bool:
        """Whether it is the usual beat, of which little is left once spikes are taken out."""
        qrs, shape = self._spiked[at, _SPIKED_QRS], self._shape
        if qrs.max() - qrs.min() <= _SMALL * shape.qrs_height:
            return False
        usual = shape.smooth - shape.smooth.mean()
        captured = self._rows[at] @ usual > 0.5 * usual @ usual  # it is more than a pacing spike
        return bool(captured and _least_alike(np.array([qrs, shape.qrs])) > _REPEATED)

    def _is_p_wave(self, at: int) -> bool:
        _, slope, height = self._measures[at]
        lone = np.ptp(self._rows[at, _T_WAVE]) < _LEAST_T_WAVE * height
        return bool(lone and slope < _SHARP * height) or self._as_low_as_p_wave(height)

    def _is_own_p_wave(self, at: int) -> bool:
        """Whether it is as high as the wave before the usual beat, however tall that is."""
        as_high = Waves(*self._measures[at][1:]).may_be_p_wave(self._shape.p_height)
        return as_high and not self._resembles(self._rows[at])

    def _as_low_as_p_wave(self, height: float | Samples) -> bool:
        return bool(height < 1.5 * self._shape.p_height)

    def _shaped_as_qrs(self, spiked: Samples) -> bool:
        train = without_spikes(spiked)
        mean = train.mean(axis=0)
        slope, height = measure_waves(mean[_QRS])
        if (
            height <= _SPIKY * np.ptp(spiked.mean(axis=0)[_SPIKED_QRS])
            or _least_alike(train[:, _QRS]) < _REPEATED
        ):
            return False
        bare = np.ptp(mean[_T_WAVE]) < _LEAST_T_WAVE * height and self._as_low_as_p_wave(height)
        return bool(slope > _SHARP * height and not bare) or self._resembles(mean)

    def _resembles(self, row: Samples) -> bool:
        usual = self._shape.smooth
        (slope, its_slope), (height, its_height) = measure_waves(np.stack([row, usual])[:, _QRS])
        as_steep = 0.85 * its_slope * height < slope * its_height < 1.2 * its_slope * height
        return bool(as_steep and _least_alike(np.stack([row, usual])) > _ALIKE)

    def learn(self, at: int, shown: bool | None) -> tuple[float, float]:
        """The usual slope and height. A low quantile, since ectopic beats may be tall."""
        self._last_s, slope, height = self._measures[at]
        self._missed = 0 if shown else self._missed + 1
        if shown:
            self._faint.clear()
            if self._genuine[at] and slope > 0:
                self._slopes.append(slope)
                self._heights.append(height)
                self._shapes.append((self._rows, self._spiked, at))
                self._learnt += 1
                if self._learnt % _STRIDE == 0 or len(self._slopes) < _REMEMBERED:
                    self._revise()
        self._strays += (self._stray[at] - self._strays) / _REMEMBERED
        if self._missed >= _LEAST_KNOWN or self._strays > _MOST_STRAYS:
            return 0.0, 0.0
        # Footfall repeats its shape too, and when it ends a much smaller ECG may lie in the noise.
        return self._smallest if self._usual[0] > _GROWN * self._smallest[0] > 0 else self._usual

    def _revise(self) -> None:
        self._known = None
        if (count := len(self._slopes)) >= _LEAST_KNOWN:
            self._usual = sorted(self._slopes)[count // 4], sorted(self._heights)[count // 4]
            self._area = self._usual[0] * self._usual[1]
            if self._learnt % _EPOCH == 0 or not self._epochs:
                stays = self._epochs and self._epochs[0] != self._smallest
                self._epochs.append(self._usual)
                self._smallest = min((self._smallest, self._usual) if stays else self._epochs)

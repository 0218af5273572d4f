"""Whether a stretch without beats shows a heart that is still, or only a recorder that is."""

import math
from typing import Any

import numpy as np

from ecgtrust.engine.tracks import RATE, Grade, Tracks
from ecgtrust.recording import Samples
from ecgtrust.rhythm.heartbeats import Waves, measure_waves, p_wave_height, without_spikes

T_WAVE_S = 0.5
QRS_S = 0.15

_QUIET = 0.4  # of the slope of the beats before
_SWAY = 1.5  # a wide beat loses this much of its slope when the sway is taken out
_QRS_WIDTH = 41  # samples
_ARTEFACT = 2.5  # times their height
_SWEEP = 0.6  # times their height: how far the raw baseline may move in the first _RECOVERY_S
_WAVES = 0.2  # times their height: smaller waves are no fibrillation that hides a pause
_RECOVERY_S = 3
_FROZEN_S = 0.7
_ABSENT_S = 0.03
_FLOOR_S = 30
_P_WAVES_S = 8
_TALL_P_WAVE = 0.8  # of the size of the beats
_DEAD = 0.1  # of the hiss in that time before
_ALIVE = 0.0007  # times the height of the beats: this much hiss is never dead
_STIRS = 0.04  # nor are waves of this size, in both halves of the stretch


def _waves(lead: Tracks, start_s: float, end_s: float) -> Waves:
    return measure_waves(without_spikes(lead.signal.between(start_s, end_s)))


def _sudden_slope(smooth: Samples) -> float:
    """The steepest change beyond the slow sway of a moving electrode or of chest compressions."""
    sway = np.convolve(smooth, np.full(_QRS_WIDTH, 1 / _QRS_WIDTH, np.float32), "valid")
    return float(measure_waves(smooth[_QRS_WIDTH // 2 :][: len(sway)] - sway).slope)


def _hiss(signal: Samples) -> Samples:
    """Along the last axis, between the waves."""
    bends = np.sort(np.abs(np.diff(signal, 2)))
    return bends[..., bends.shape[-1] // 8]


def _floor(lead: Tracks, second: int) -> float:
    """The hiss of the last seconds with beats. `levels` will not do: it is never very low."""
    signal = lead.signal.between(second - _FLOOR_S, second + 1).reshape(-1, RATE)
    hiss = _hiss(signal)
    live = lead.fault.samples(second - _FLOOR_S, second + 1) < Grade.FLAT
    return float(np.sort(hiss[live])[live.sum() // 8]) if live.any() else math.inf


class Stillness:
    """Judges what follows one beat of `Heartbeats`. Any lead that showed the beats may tell."""

    def __init__(self, tracks: Tracks, beat: Any) -> None:
        self.start_s = float(beat["time_s"])
        self._slopes, self._heights = beat["slope"].tolist(), beat["height"].tolist()
        self._leads = tracks.leads or (tracks,)
        second = int(self.start_s)
        self._floors = [_floor(lead, second) for lead in self._leads]
        times = tracks.beats.between(self.start_s - _P_WAVES_S, self.start_s + QRS_S)["time_s"]
        self._p_waves = [p_wave_height(lead, times) for lead in self._leads]
        self._telling = [index for index, slope in enumerate(self._slopes) if slope]
        for index in range(len(self._leads)):
            self._measure_by_waves(index, second - 1)

    def since_beat(self, end_s: float) -> float:
        """How sure it is, from 0 to 1, for the first few seconds.

        An artefact blinds first the amplifier and then the beat finder for about that long.
        """
        span = (self.start_s + T_WAVE_S, end_s - QRS_S)
        if any(self._beats_in(index, *span) for index in self._telling):
            return 0
        scores = (self._score(i, *span) for i in self._telling if not self._blinded(i, span[1]))
        return max(scores, default=0)

    def between(self, start_s: float, end_s: float, *, known: bool) -> float:
        """The same for a later stretch. A `known` asystole may grow as quiet as it likes."""
        for index in range(len(self._leads)):
            self._measure_by_waves(index, int(start_s) - 1)
        return max((self._score(i, start_s, end_s, known) for i in self._telling), default=0)

    def _measure_by_waves(self, index: int, second: int) -> None:
        """Where the usual beat is not known, the VT or VF that came last gives the scale."""
        lead = self._leads[index]
        if (
            index not in self._telling
            and lead.ventricular.padded(second, second + 1, 0).max() > 0.9
        ):
            waves = _waves(lead, second, second + 1)
            if waves.slope:
                self._slopes[index], self._heights[index] = map(float, waves)
                self._telling.append(index)

    def _beats_in(self, index: int, start_s: float, end_s: float) -> bool:
        """Whether a lead that was not chosen shows a full beat."""
        lead = self._leads[index]
        for time_s in lead.beats.between(start_s, end_s - QRS_S)["time_s"].tolist():
            slope = _waves(lead, time_s - QRS_S, time_s + QRS_S).slope
            usable = lead.quality.samples(int(time_s), int(time_s) + 1)[0] == Grade.USABLE
            if usable and 0.6 < slope / self._slopes[index] < _ARTEFACT:
                return True
        return False

    def _blinded(self, index: int, end_s: float) -> bool:
        lead, usual, quiet_s = self._leads[index], self._heights[index], self.start_s + T_WAVE_S
        height = _waves(lead, self.start_s - T_WAVE_S, quiet_s).height
        recovery = lead.raw.between(quiet_s, min(quiet_s + _RECOVERY_S, end_s))
        recovery = recovery[np.isfinite(recovery)]
        sweep = np.ptp(np.quantile(recovery, (0.02, 0.98))) if len(recovery) else np.inf
        return bool(height > _ARTEFACT * usual or sweep > _SWEEP * usual)

    def _score(self, index: int, start_s: float, end_s: float, known: bool = False) -> float:
        lead, seconds = self._leads[index], (int(start_s), math.ceil(end_s))
        signal = lead.signal.between(start_s, end_s)
        if (lead.fault.samples(*seconds) != Grade.USABLE).any():
            return 0
        smooth = without_spikes(signal)
        waves = measure_waves(smooth)
        size = waves.size(self._slopes[index], self._heights[index])
        slope = min(float(waves.slope), _SWAY * _sudden_slope(smooth))
        ratio = min(slope / self._slopes[index], size)
        if size < _TALL_P_WAVE and waves.may_be_p_wave(self._p_waves[index]):
            ratio = min(ratio, _QUIET / 2)
        if ratio > _QUIET or self._is_dead(index, start_s, end_s, known):
            return 0
        fibrillating = lead.ventricular.samples(*seconds).max(axis=1).mean() > 0.5
        if fibrillating and waves.height > _WAVES * self._heights[index]:
            return 0
        return min(1.15 - ratio, 1)

    def _is_dead(self, index: int, start_s: float, end_s: float, known: bool) -> bool:
        """Whether the recorder is frozen, absent, or quieter than it ever was with a heart."""
        lead, height = self._leads[index], self._heights[index]
        raw = lead.raw.between(start_s, end_s)
        changes = np.flatnonzero(np.concatenate([[True], raw[1:] != raw[:-1], [True]]))
        frozen = np.diff(changes).max() >= _FROZEN_S * lead.raw.rate
        if frozen or np.isnan(raw).sum() > _ABSENT_S * lead.raw.rate:
            return True
        hiss = _hiss(lead.signal.between(start_s, end_s))
        if known or hiss >= min(_DEAD * self._floors[index], _ALIVE * height):
            return False
        return bool(min(np.ptp(half) for half in np.array_split(raw, 2)) <= _STIRS * height)

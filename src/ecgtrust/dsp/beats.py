"""Beats and per-second quality, from one small convolutional network."""

from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ecgtrust.dsp.arcsinh import arcsinh
from ecgtrust.dsp.conditioning import spread
from ecgtrust.dsp.doubtful_beats import DoubtfulBeats
from ecgtrust.dsp.flutter import Flutter
from ecgtrust.dsp.quality import CLEAR_DB, grade_seconds
from ecgtrust.engine.tracks import RATE, Cursor, Grade, Tracks
from ecgtrust.models import Model
from ecgtrust.recording import Samples
from ecgtrust.report import Finding

FRAME_RATE = 16
"""The network's outputs a second."""

BEAT, OFFSET, CLARITY, FOREIGN, FIBRILLATION, WIDE_RUN = range(6)
"""Its rows. OFFSET is in frames, CLARITY is in tens of dB about 20, and the others are logits."""

_BEFORE_S = 6
_AFTER_S = 2
_HISS = 0.06  # the usual step between samples, over the range; no ECG comes near it
_BUZZ = 0.2  # the same, beyond what white noise reaches
_ROUNDING = 5e-6  # waves this small beside their offset are the rounding of a smooth line
_FLUTTER = 0.9  # the probability of waves that are only followed from their onset
_REFRACTORY = 2  # frames on each side, so beats lie about 0.19 s apart or more


def _is_hiss(levels: Samples) -> NDArray[np.bool_]:
    return levels[..., 1] > _HISS * levels[..., 0]


def _is_buzz(signal: Samples, levels: Samples) -> NDArray[np.bool_]:
    """A machine's even, high tone with nothing above it. The network may take it for beats."""
    if (buzz := levels[:, 1] > _BUZZ * levels[:, 0]).any():
        quarters = np.ptp(signal.reshape(len(levels), 4, -1), axis=2)
        buzz &= quarters.min(axis=1) > 0.8 * quarters.max(axis=1)
    return buzz


def beat_input(signal: Samples, levels: Samples) -> Samples:
    """The signal as a share of its recent range, compressed so that an artefact stays in bounds."""
    scale = levels[..., 0]
    if (hiss := _is_hiss(levels)).any():
        hiss[..., 1:] |= hiss[..., :-1].copy()
        # The range lags by four seconds. If it came from hiss, it need not wait for a next beat,
        # nor hide the first ones after a pause.
        ranges = np.ptp(signal.reshape(*scale.shape, RATE), axis=-1)
        ranges[..., 1:] = np.maximum(ranges[..., 1:], ranges[..., :-1])
        scale = np.where(hiss & (ranges > 0), scale.clip(ranges / 2, 2 * ranges), scale)
    return arcsinh(signal * (np.float32(4) / spread(scale)))[..., None, :].clip(-6, 6)


def sigmoid(logits: Samples) -> Samples:
    return (np.tanh(logits / 2) + np.float32(1)) / np.float32(2)


def pick_peaks(outputs: Samples) -> tuple[NDArray[np.int64], NDArray[np.float64], Samples]:
    """The frame, the place in it (0 to 1) and the probability of each candidate for a beat.

    A beat near the edge of a frame shares its probability with the next, so three are summed.
    """
    chance = np.pad(sigmoid(outputs[BEAT]), _REFRACTORY)
    around = sliding_window_view(chance, 2 * _REFRACTORY + 1)
    frames = np.flatnonzero(around[:, _REFRACTORY] > 0.03)
    frames = frames[around[frames].argmax(axis=1) == _REFRACTORY]
    shares = around[frames, _REFRACTORY - 1 : _REFRACTORY + 2]
    steps = np.arange(-1, 2)
    places = np.pad(outputs[OFFSET], 1)[frames[:, None] + 1 + steps] + steps + 0.5
    total = shares.sum(axis=1)
    return frames, ((places * shares).sum(axis=1) / total).clip(-0.5, 1.5), total.clip(0, 1)


def _offsets(tracks: Tracks, start: int, end: int) -> Samples:
    """The size of the first raw sample in each second."""
    at = np.rint(np.arange(start, end) * tracks.raw.rate).astype(np.int64)
    return np.abs(tracks.raw.padded(int(at[0]), int(at[-1]) + 1, 0)[at - at[0]])


class BeatFinder:
    """Writes `beats`, `clarity`, `quality` and `ventricular`, 2 to 3 s behind `signal`."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._cursor = Cursor(after_s=_AFTER_S, hop_s=2)
        self._flutter = Flutter()
        self._doubtful = DoubtfulBeats()

    def advance(self, tracks: Tracks) -> Iterable[Finding]:
        if span := self._cursor.take(tracks, tracks.signal):
            self._find(tracks, *span)
        return ()

    def _find(self, tracks: Tracks, start: int, end: int) -> None:
        first, last = start - _BEFORE_S, end + _AFTER_S
        signal = tracks.signal.padded(first * RATE, last * RATE, 0)
        levels = tracks.levels.samples(first, last)
        levels = levels[(np.arange(first, last) - max(first, 0)).clip(0, len(levels) - 1)]
        outputs = self._model.run(beat_input(signal, levels)[None])[0][0]

        frames, places, chance = pick_peaks(outputs)
        times = (first + (frames + places) / FRAME_RATE).round(4)
        second = np.floor(times).astype(np.int64) - first
        unsure = np.bincount(second.clip(0), np.minimum(chance, 1 - chance), last - first)
        new = slice(_BEFORE_S, -_AFTER_S)
        doubt = np.convolve(unsure, np.ones(3))[: last - first][new].astype(np.float32)
        seconds = outputs.reshape(len(outputs), -1, FRAME_RATE)[:, new].mean(axis=2)
        foreign, fibrillation, wide_run = sigmoid(seconds[FOREIGN:])
        own = signal[_BEFORE_S * RATE : -_AFTER_S * RATE]
        foreign[levels[new, 0] < _ROUNDING * _offsets(tracks, start, end)] = 1
        foreign[_is_buzz(own, levels[new])] = 1
        fault = tracks.fault.padded(start, end, Grade.GAP)
        ventricular = np.stack([fibrillation, wide_run], axis=1) * (fault < Grade.FLAT)[:, None]
        flutters = self._flutter.follow(own, ventricular.max(axis=1))
        flutters &= (foreign > 0.5) & (fault == Grade.USABLE)
        ventricular[flutters] = _FLUTTER
        clarity = 20 + 10 * seconds[CLARITY]
        grades = grade_seconds(clarity, foreign * ~flutters, ventricular.max(axis=1), doubt)

        keep = (times >= start) & (times < min(end, tracks.raw.end_s))
        times, second = times[keep], second[keep] - _BEFORE_S
        noisy = (clarity < CLEAR_DB) & (ventricular.max(axis=1) < 0.5)
        chance = self._doubtful.weigh(tracks.signal, times, chance[keep], noisy[second])
        absent = tracks.missing.padded(start * RATE, end * RATE + 1, True)
        at = ((times - start) * RATE).astype(np.int64)
        keep = (np.maximum(foreign, fibrillation)[second] < 0.9) & (fault[second] != Grade.FLAT)
        keep &= chance >= self._model.settings["threshold"]
        keep &= ~(_is_hiss(levels[new]) & (grades == Grade.NOISE))[second]
        keep &= ~(absent[at] & (fault[second] == Grade.GAP))
        tracks.beats.append(end, times[keep], confidence=chance[keep])
        tracks.clarity.append(clarity)
        tracks.quality.append(np.where(fault > 0, fault, grades))
        tracks.ventricular.append(ventricular)

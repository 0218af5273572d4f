"""Training examples for the beat network: real and composed ECG, and signals that are no ECG."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator

from ecgtrust.dsp.beats import (
    BEAT,
    CLARITY,
    FIBRILLATION,
    FOREIGN,
    FRAME_RATE,
    OFFSET,
    WIDE_RUN,
    beat_input,
)
from ecgtrust.dsp.conditioning import condition_batch
from ecgtrust.dsp.resample import resample
from ecgtrust.engine.tracks import RATE
from ecgtrust.lab.data.artefacts import glitch, hum_and_hiss
from ecgtrust.lab.data.datasets import Split, records
from ecgtrust.lab.data.noise import NoiseBank
from ecgtrust.lab.data.recorders import undersample
from ecgtrust.lab.rhythm.clips import Clip, Library, centre, supraventricular_clips
from ecgtrust.lab.rhythm.composer import Composer, Piece, wobble
from ecgtrust.lab.rhythm.noises import draw_noise, electrode_motion, find_artefacts, is_troubled
from ecgtrust.recording import Samples

LENGTH_S = 8
_COUNT = LENGTH_S * RATE
_FRAMES = LENGTH_S * FRAME_RATE
_FRAME_TIMES = (np.arange(_FRAMES) + 0.5) / FRAME_RATE
_SECOND = np.hanning(65).astype(np.float32) / 32
_SLOW_HZ = (48, 64, 80)
_IN_MOTION = 0.2  # the share of ECG under electrode motion of its own size, where most errors are
_SHARES = {
    "mitdb": 0.28,
    "svdb": 0.12,
    "challenge-2017": 0.18,
    "challenge-2015": 0.16,
    "ecg-arrhythmia": 0.14,
    "wrist": 0.05,
    "ecgiddb": 0.03,
    "vfdb": 0.02,
    "hexoskin": 0.02,
}


@dataclass(frozen=True)
class Batch:
    inputs: Samples
    targets: Samples  # laid out as the network's outputs; NaN where nothing is known


def _stretch(signal: Samples, speed: float, rng: Generator) -> tuple[Samples, float, float]:
    """LENGTH_S of a signal played faster or slower, where it starts, and the speed that fitted."""
    speed = min(speed, (len(signal) - 2) / _COUNT)
    start = int(
        rng.integers(len(signal) - int(_COUNT * speed) - 1)
        if speed * _COUNT + 3 < len(signal)
        else 0
    )
    piece = signal[start : start + int(_COUNT * speed) + 2]
    played = np.interp(np.arange(_COUNT) * speed, np.arange(len(piece)), piece)
    return played.astype(np.float32), start / RATE, speed


def _slopes(signal: Samples) -> Samples:
    """The signal in about the band of the QRS complex, at a quarter of the rate."""
    coarse = signal[::4] + signal[1::4] + signal[2::4] + signal[3::4]
    return np.convolve(coarse, np.array([1, 0, -1], np.float32), "same")


class Examples:
    def __init__(self, data: Path, split: Split) -> None:
        self._library = Library(data, split)
        self._composer = Composer(self._library)
        self._bank = NoiseBank(data, split)
        self._artefacts = find_artefacts(self._library.lead_pool)
        self._troubled = [
            troubled
            for singles in self._library.lead_pool.sets.values()
            if (
                troubled := [
                    t for t in singles if is_troubled(t.record) and t.duration_s > LENGTH_S
                ]
            )
        ]
        every = self._library.clips | {"svdb": supraventricular_clips(data, split)}
        self._clips = {name: clips for name, clips in every.items() if clips}
        self._sets = list(self._clips)
        self._bounds = np.cumsum([_SHARES[name] for name in self._sets])
        self._others = [
            resample(np.nan_to_num(values[: round(fs * 120)] - np.nanmean(values)), fs, RATE)
            for name in ("challenge-2015", "wrist", "hexoskin")
            if name in self._sets
            for record in records(data, name, split)
            for channel, (values, fs, _) in record.signals.items()
            if channel not in record.lead_names and np.isfinite(values[: round(fs)]).any()
        ]

    def batch(self, count: int, rng: Generator) -> Batch:
        signals = np.empty((count, _COUNT), np.float32)
        targets = np.zeros((count, 6, _FRAMES), np.float32)
        targets[:, OFFSET] = np.nan
        for row in range(count):
            signals[row] = self._example(targets[row], rng) * (1 if rng.random() < 0.6 else -1)
        inputs = beat_input(*condition_batch(signals))
        for row in np.flatnonzero(rng.random(count) < 0.15).tolist():  # gaps and ends
            edges = rng.integers(-_FRAMES // 2, _FRAMES) + np.array([0, rng.integers(4, 70)])
            start, stop = edges.clip(0, _FRAMES)
            inputs[row, :, start * RATE // FRAME_RATE : stop * RATE // FRAME_RATE] = 0
            targets[row, :, start:stop] = np.nan
            targets[row, BEAT, start:stop] = 0
        return Batch(inputs, targets)

    def _example(self, target: Samples, rng: Generator) -> Samples:
        choice = rng.random()
        if choice < 0.11:
            target[FOREIGN], target[CLARITY] = 1, np.nan
            return self._foreign(rng)
        if choice < 0.17 and self._troubled:  # all that is known is that it is not ventricular
            target[:FIBRILLATION] = np.nan
            return self._trouble(rng)
        piece = self._real(rng) if choice < 0.65 else self._composed(rng)
        _mark_beats(target, piece)
        signal, worst_db = piece.signal, -11.0
        if (kind := rng.random()) < 0.13:
            signal, worst_db = self._with_episode(signal, target, rng), 3.0
        elif kind < 0.25:
            worst_db = -22.0

        noise = np.zeros(_COUNT, np.float32)
        if kind > 1 - _IN_MOTION:
            noise = electrode_motion(_COUNT, self._bank, rng)
            noise *= signal.std() * 10 ** (-rng.uniform(-9, 2) / 20)
        elif rng.random() < 0.72:
            snr_db = worst_db + (24 - worst_db) * rng.random() ** 1.7
            noise = draw_noise(_COUNT, self._bank, self._artefacts, rng)
            noise *= signal.std() * 10 ** (-snr_db / 20)
        noisy = signal + noise
        if rng.random() < 0.2:
            noisy = (
                hum_and_hiss(noisy, RATE, rng)
                if rng.random() < 0.6
                else noisy
                + (rng.standard_normal(_COUNT, np.float32) * signal.std() * rng.uniform(0, 0.7))
            )
        height = np.sort(np.abs(_slopes(signal)).reshape(-1, 128).max(axis=1))[1:3].mean()
        power = np.convolve(np.square(_slopes(noisy - signal)), _SECOND, "same")[2::4]
        target[CLARITY] = np.log10(height**2 / (power + 1e-20) + 1e-9).clip(0, 3) - 2
        if rng.random() < 0.1:
            noisy = _glitched(noisy, target, rng)
        if (recorder := rng.random()) < 0.1:
            fs = (64, 100, 128)[rng.integers(3)]
            noisy = resample(resample(noisy, RATE, fs), fs, RATE, count=_COUNT)
        elif recorder < 0.14:
            noisy = resample(
                *undersample(noisy, RATE, _SLOW_HZ[rng.integers(3)]), RATE, count=_COUNT
            )
        return noisy

    def _trouble(self, rng: Generator) -> Samples:
        singles = self._troubled[rng.integers(len(self._troubled))]
        return _stretch(
            singles[rng.integers(len(singles))].at(RATE), 2 ** rng.uniform(-0.3, 0.3), rng
        )[0]

    def _real(self, rng: Generator) -> Piece:
        name = self._sets[self._bounds.searchsorted(rng.random() * self._bounds[-1])]
        clips = self._clips[name]
        clip: Clip = clips[rng.integers(len(clips))]
        speed = 2 ** rng.uniform(-0.35, 0.4 if rng.random() < 0.85 else 0.9)
        signal, start_s, speed = _stretch(clip.signal, speed, rng)
        inside = slice(*clip.times.searchsorted((start_s, start_s + LENGTH_S * speed)))
        return Piece(signal, (clip.times[inside] - start_s) / speed, clip.labels[inside])

    def _composed(self, rng: Generator) -> Piece:
        piece = self._composer.compose(LENGTH_S, rng)
        signal = piece.signal + self._bank.draw("ma", _COUNT, RATE, rng) * rng.uniform(0.002, 0.02)
        return Piece(signal, centre(piece.signal, piece.times), piece.labels)

    def _with_episode(self, signal: Samples, target: Samples, rng: Generator) -> Samples:
        """Ventricular tachycardia or fibrillation, throughout or at one end."""
        marks = np.zeros_like(target)
        marks[[BEAT, OFFSET]] = np.nan
        marks[WIDE_RUN] = 1
        choice = rng.random()
        if choice < 0.5:
            singles = self._library.fibrillation if choice < 0.25 else self._library.tachycardia
            single = singles[rng.integers(len(singles))]
            single = np.pad(single, (0, max(2 * _COUNT - len(single), 0)), "reflect")
            episode = _stretch(single, rng.uniform(0.85, 1.35), rng)[0]
            marks[FIBRILLATION] = 1 if choice < 0.25 else 0.1
        elif choice < 0.72:
            hz, unrest = rng.uniform(3.5, 7), rng.uniform(0.06, 0.3)
            episode = wobble(_COUNT, hz, rng, unrest)
            episode += wobble(_COUNT, hz * rng.uniform(0.7, 1.5), rng) * rng.uniform(0, 2) * unrest
            marks[FIBRILLATION] = 1
        else:
            interval = rng.uniform(0.25, 0.46)
            times = np.cumsum(interval * rng.normal(1, rng.uniform(0, 0.04), 40)) - rng.random()
            times = times[(times >= 0) & (times < LENGTH_S - 0.01)]
            pulses = np.zeros(_COUNT, np.float32)
            pulses[(times * RATE).astype(np.int64)] = rng.normal(1, 0.1 * rng.random(), len(times))
            episode = np.convolve(pulses, self._composer.ventricular(rng))[80 : 80 + _COUNT]
            episode -= episode.mean()
            marks[BEAT] = 0
            _mark_beats(marks, Piece(episode, centre(episode, times), np.full(len(times), "V")))
            marks[WIDE_RUN] = 1
        episode *= np.ptp(signal) / (np.ptp(episode) + 1e-9) * 2 ** rng.uniform(-1.3, 1)
        inside = np.ones(_FRAMES, bool)
        if rng.random() < 0.4:
            inside = (rng.uniform(2, 6) < _FRAME_TIMES)[:: 1 if rng.random() < 0.6 else -1]
        target[:, inside] = marks[:, inside]
        weight = np.interp(np.arange(_COUNT) / RATE, _FRAME_TIMES, inside).astype(np.float32)
        return signal * (1 - weight) + episode * weight

    def _foreign(self, rng: Generator) -> Samples:
        choice = rng.random()
        hiss = rng.standard_normal(_COUNT, np.float32)
        if choice < 0.43 and self._others:
            signal = _stretch(
                self._others[rng.integers(len(self._others))], rng.uniform(0.8, 1.4), rng
            )[0]
        elif choice < 0.78:
            signal = draw_noise(_COUNT, self._bank, self._artefacts, rng)
            if rng.random() < 0.3:
                signal = signal.clip(*np.quantile(signal, rng.uniform((0, 0.8), (0.2, 1))))
        elif choice < 0.85:
            smooth = np.convolve(hiss, np.hanning(rng.integers(3, 14)), "same")
            signal = (np.cumsum(smooth) if rng.random() < 0.3 else smooth).astype(np.float32)
        else:
            hz = 10 ** rng.uniform(-0.5, 1.6) if rng.random() < 0.6 else rng.uniform(2, 8)
            phase = np.arange(_COUNT) * (hz / RATE) + rng.random()
            sine = np.sin(2 * np.pi * phase)
            signal = (sine, sine, sine, np.sign(sine), phase % 1)[rng.integers(5)]
        return signal + hiss[::-1] * signal.std() * 10 ** rng.uniform(-3.5, -1)


def _glitched(signal: Samples, target: Samples, rng: Generator) -> Samples:
    out = glitch(signal, RATE, rng)
    still = (np.ptp(out.reshape(_FRAMES, -1), axis=1) == 0) & (target[BEAT] > 0)
    target[BEAT, still] = target[OFFSET, still] = np.nan
    target[CLARITY] = np.nan
    return out


def _mark_beats(target: Samples, piece: Piece) -> None:
    """Each beat is shared between the two nearest frames, and both point at it."""
    place = piece.times * FRAME_RATE - 0.5
    for frame in (np.floor(place), np.floor(place) + 1):
        inside = (frame >= 0) & (frame < _FRAMES)
        offset, at = (place - frame)[inside], frame[inside].astype(np.int64)
        target[BEAT, at] = (1.5 - 2 * np.abs(offset)).clip(0, 1)
        target[OFFSET, at] = offset
    wide = piece.labels == "V"
    for first in np.flatnonzero(wide[:-2] & wide[1:-1] & wide[2:]):
        start, end = piece.times[[first, first + 2]]
        during = (start - 0.1 < _FRAME_TIMES) & (end + 0.2 > _FRAME_TIMES)
        target[WIDE_RUN, during] = 1 if end - start < 1.0 else np.nan

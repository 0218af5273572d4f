"""Genuine and attacked strips for the perturbation detector."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator

from ecgtrust.dsp.conditioning import condition_batch
from ecgtrust.dsp.resample import resample
from ecgtrust.engine.tracks import RATE
from ecgtrust.integrity.perturbation.scores import REDRAWN, SMOOTH, STEPPED
from ecgtrust.lab.adversarial.attack import Aim, Method, attack
from ecgtrust.lab.adversarial.gan_examples import regenerate, shipped_generators
from ecgtrust.lab.adversarial.outcome import Defence
from ecgtrust.lab.adversarial.recorder_effects import recorder_effect
from ecgtrust.lab.data.artefacts import disturb, glitch, hum_and_hiss
from ecgtrust.lab.data.datasets import Split
from ecgtrust.lab.data.noise import NoiseBank
from ecgtrust.lab.data.single_leads import LeadPool
from ecgtrust.models import Models
from ecgtrust.recording import Samples

_STRIP_S = 10
_CROP_S = 6
_OTHER_RATES = (100, 128, 130, 200, 250, 360, 512, 1000)
_KINDS = (STEPPED, SMOOTH, SMOOTH, REDRAWN, REDRAWN)
_STEPS = (1, 1, 2, 2, 3, 5, 12)


@dataclass(frozen=True)
class Attacked:
    """A strip at RATE, and what an attack added to it."""

    host: Samples
    change: Samples
    kind: int


@dataclass(frozen=True)
class Batch:
    signal: Samples
    levels: Samples  # (strips, 3, seconds)
    targets: Samples  # (strips, kinds, seconds): 1, 0, or NaN where only a part is changed


class Examples:
    def __init__(self, data: Path, split: Split) -> None:
        self.lead_pool = LeadPool(data, split)
        self._bank = NoiseBank(data, split)
        self.attacked: list[Attacked] = []

    def genuine(self, length_s: int, trouble: float, rng: Generator) -> tuple[Samples, float]:
        """A strip and its rate. `trouble` is the chance of noise, and also of an effect."""
        while True:
            single = self.lead_pool.draw(rng, length_s)
            fs, lead = single.record.fs, single.record.leads[single.lead]
            count = round(length_s * fs)
            signal = lead[rng.integers(len(lead) - count + 1) :][:count]
            if np.ptp(signal) > 0:  # neither flat, nor with a gap
                break
        signal = signal - signal.mean()
        if rng.random() < 0.25:
            rate = _OTHER_RATES[rng.integers(len(_OTHER_RATES))]
            signal, fs = resample(signal, fs, rate), rate
        if rng.random() < 0.7 * trouble:
            signal = disturb(signal, fs, self._bank, rng, worst_db=0)
        if rng.random() < 0.3 * trouble:
            signal = (hum_and_hiss if rng.random() < 0.5 else glitch)(signal, fs, rng)
        for chance in (trouble, trouble / 3):
            signal = recorder_effect(signal, fs, rng) if rng.random() < chance else signal
        return signal, fs

    def prepare(self, count: int, rng: Generator) -> None:
        """Attack strips with the shipped generators, and through the shipped classifier."""
        crude, fine = shipped_generators()
        defence = Defence(Models()["beat-classes"], None)
        while len(self.attacked) < count:
            host, fs = self.genuine(_STRIP_S, 0.15, rng)
            seen = defence.observe(host, fs)
            if len(seen.times) < 5:
                continue
            kind = _KINDS[len(self.attacked) % len(_KINDS)]
            if kind == REDRAWN:
                generator = fine if rng.random() < 0.5 else crude
                moved = regenerate(generator, host, fs, seen.times, seen.labels, rng)
            else:
                some = rng.random(len(seen.times)) < (1 if rng.random() < 0.6 else 0.4)
                aim = Aim(seen.times[some], seen.labels[some], slice(None))
                size = np.median(seen.tracks.levels.between(0, _STRIP_S)[:, 0])
                size *= 2 ** rng.uniform(-5.8, -2.8)
                method = Method(kind == SMOOTH, _STEPS[rng.integers(len(_STEPS))])
                moved = attack(host, fs, aim, float(size), method, defence)[0]
            host, change = (resample(x, fs, RATE) for x in (host, moved - host))
            self.attacked.append(Attacked(host, change, kind))

    def batch(self, count: int, rng: Generator) -> Batch:
        signals = np.empty((count, _CROP_S * RATE), np.float32)
        targets = np.zeros((count, 3, _CROP_S), np.float32)
        for row, (signal, target) in enumerate(zip(signals, targets, strict=True)):
            if row % 5 > 1:
                signal[:] = resample(*self.genuine(_CROP_S, 0.45, rng), RATE, count=len(signal))
            else:
                signal[:] = self._from_attacked(target, rng)
        filtered, levels = condition_batch(signals)
        return Batch(filtered, levels.transpose(0, 2, 1), targets)

    def _from_attacked(self, target: Samples, rng: Generator) -> Samples:
        """An attacked strip, or its host with honest noise of the attack's own spectrum."""
        strip = self.attacked[rng.integers(len(self.attacked))]
        start = rng.integers(len(strip.host) - _CROP_S * RATE + 1)
        host, change = (x[start : start + _CROP_S * RATE] for x in (strip.host, strip.change))
        if strip.kind != REDRAWN:
            change = change * np.float32(2 ** rng.uniform(-0.6, 0.6))
        if rng.random() < 0.3:
            spectrum = np.fft.rfft(change)
            turned = spectrum * np.exp(2j * np.pi * rng.random(len(spectrum)))
            change = np.fft.irfft(turned).astype(np.float32)
            change *= rng.random() < 0.6
        else:
            index = np.arange(len(change))
            if rng.random() < 0.2:
                change = change * ((index < rng.integers(len(index))) == (rng.random() < 0.5))
            touched = (np.abs(change) > 0.02 * np.abs(change).max()).reshape(-1, RATE).mean(axis=1)
            target[strip.kind] = np.where(touched > 0.3, 1, np.where(touched > 0, np.nan, 0))
        signal = (host + change).astype(np.float32)
        return disturb(signal, RATE, self._bank, rng, worst_db=16) if rng.random() < 0.2 else signal

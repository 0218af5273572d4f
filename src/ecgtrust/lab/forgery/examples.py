"""Beat statistics of genuine, synthetic and retimed strips, to train the forgery model on."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from sleepecg import detect_heartbeats

from ecgtrust.dsp.conditioning import remove_baseline_and_mains
from ecgtrust.dsp.resample import resample
from ecgtrust.engine.tracks import RATE
from ecgtrust.forge import retime
from ecgtrust.forge.ecgsyn import Floats, Rhythm, ecgsyn, standard_waves
from ecgtrust.forge.generators import GENERATORS, Victim
from ecgtrust.forge.replay import lay_over
from ecgtrust.integrity.synthetic.beat_statistics import BeatStatistics, measure_beats
from ecgtrust.lab.data.artefacts import glitch, hum_and_hiss
from ecgtrust.lab.data.datasets import Split
from ecgtrust.lab.data.noise import KINDS, NoiseBank, add_noise
from ecgtrust.lab.data.recorders import record
from ecgtrust.lab.data.single_leads import LeadPool
from ecgtrust.lab.forgery import pulse2pulse
from ecgtrust.lab.forgery.random_generators import random_generator
from ecgtrust.recording import Samples

LEFT_OUT = "neural"
"""The generator that is never trained on, so that it can stand for those nobody here knows."""

SYNTHETIC = {
    **{"ecgsyn": 0.06, "stock ecgsyn": 0.02, "repeat": 0.07, "pca": 0.05, "simulator": 0.015},
    **{"random": 0.2, "pulse2pulse": 0.11},
}
RETIMED = {
    **{"retime": 0.06, "warp": 0.05, "speed": 0.04},
    **{"remove-beats": 0.02, "add-beats": 0.02},
}
NAMES = ("genuine", *SYNTHETIC, *RETIMED)
_SHARES = np.array([0.85, *SYNTHETIC.values(), *RETIMED.values()])
CROP = 8 * RATE
"""The samples of each strip that are kept for the network to read."""

# Resting ECGs weigh most: Pulse2Pulse imitates them, and their recorder must not give it away.
_SETS = {
    **{"challenge-2017": 0.17, "challenge-2015": 0.15, "mitdb": 0.12, "ecg-arrhythmia": 0.2},
    **{"svdb": 0.08, "afpdb": 0.08, "ptb-xl": 0.04, "cpsc2018": 0.03, "ecgiddb": 0.06},
    **{"vfdb": 0.03, "wrist": 0.03, "hexoskin": 0.02},
}
_TALL_T_SHARE = 0.05
_PACED_SHARE = 0.12
# How many times less often noise is added.
_CLEANER = {"genuine": 2.2, "pulse2pulse": 2.5, "random": 2.5, "pca": 1.6}
_MIXED_SHARE = 0.3
_NOISE_RATES_HZ = (250, 330, 500)  # the bank keeps its noise at each rate it is asked for


@dataclass(frozen=True)
class LabelledStatistics:
    curves: Samples
    figures: Samples
    signals: Samples
    kinds: np.ndarray  # an index into NAMES

    @property
    def classes(self) -> np.ndarray:
        """0 for genuine, 1 for synthetic and 2 for retimed."""
        return (self.kinds > 0).astype(np.int64) + (self.kinds > len(SYNTHETIC))


class Examples:
    """Genuine and forged strips get the same noise and recorders, so neither gives one away."""

    def __init__(self, data: Path, split: Split, generated: int) -> None:
        """`generated` is the number of ECGs to draw from Pulse2Pulse."""
        self._lead_pool = LeadPool(data, split, _SETS)
        self._generated = pulse2pulse.generated(split, generated)
        self._noise = NoiseBank(data, split)

    def draw(self, count: int, rng: np.random.Generator) -> LabelledStatistics:
        made: list[tuple[Samples, Samples, Samples, int]] = []
        while len(made) < count:
            kind = int(rng.choice(len(NAMES), p=_SHARES / _SHARES.sum()))
            statistics, signal = self._one(NAMES[kind], rng) or (None, np.empty(0, np.float32))
            if statistics:
                start = rng.integers(max(len(signal) - CROP, 0) + 1)
                crop = np.pad(signal, (0, CROP), "reflect")[start : start + CROP]
                crop = (crop / (np.abs(crop).max() + 1e-30)).astype(np.float16)
                made.append((statistics.curves.astype(np.float16), statistics.figures, crop, kind))
        return LabelledStatistics(*map(np.array, zip(*made, strict=True)))

    def _one(
        self, name: str, rng: np.random.Generator
    ) -> tuple[BeatStatistics | None, Samples] | None:
        strip = self._from_gan(rng) if name == "pulse2pulse" else self._strip(rng)
        if strip and name not in ("genuine", "pulse2pulse"):
            strip = (_generate if name in SYNTHETIC else _retime)(name, strip, rng)
        elif strip and name == "genuine" and rng.random() < _PACED_SHARE:
            strip = _pace(strip, rng)
        elif strip and name == "genuine" and rng.random() < _TALL_T_SHARE:
            strip = _raise_t_waves(strip, rng)
        if not strip:
            return None
        signal, fs = strip.samples, strip.fs
        draw = rng.random() * (1.6 if name in RETIMED else _CLEANER.get(name, 1))
        if draw < 0.55:
            kinds = rng.choice(KINDS, rng.integers(1, 3))
            rate = min(_NOISE_RATES_HZ, key=lambda hz: abs(hz - fs))
            noise = sum(self._noise.draw(kind, len(signal), rate, rng) for kind in kinds)
            signal = add_noise(signal, noise / np.sqrt(np.float32(len(kinds))), rng.uniform(6, 30))
        if 0.45 < draw < 0.7:
            signal = hum_and_hiss(signal, fs, rng)
        if name == "genuine" and rng.random() < 0.1:
            signal = glitch(signal, fs, rng)
        if rng.random() < (0.4 if name == "genuine" else 0.3):
            signal, fs = record(signal, fs, rng)
        signal = remove_baseline_and_mains(resample(signal, fs, RATE))
        beats = (strip.beats_s + rng.normal(0, 0.004, len(strip.beats_s))) * RATE
        inside = beats[(beats > 0) & (beats < len(signal))]
        return measure_beats(signal[None], [inside], fs)[0], signal

    def _from_gan(self, rng: np.random.Generator) -> Victim | None:
        ecg, fs = self._generated[rng.integers(len(self._generated))], pulse2pulse.FS
        beats_s = detect_heartbeats(ecg[1].astype(np.float64), fs) / fs
        lead = ecg[1 if rng.random() < 0.25 else rng.integers(len(ecg))]
        if rng.random() < 0.12:  # III and the augmented leads
            lead = ecg[1] * rng.uniform(0.5, 1) - ecg[0] * rng.uniform(-0.5, 1)
        return Victim(np.array(lead), fs, beats_s) if len(beats_s) >= 6 else None

    def _strip(self, rng: np.random.Generator) -> Victim | None:
        single = self._lead_pool.draw(rng, 10)
        fs = single.record.fs
        # Pulse2Pulse always makes 10 s, and that must not give it away.
        length_s = 10 if rng.random() < 0.3 else min(single.duration_s, 20, rng.uniform(8, 36))
        start = int(rng.uniform(0, single.duration_s - length_s) * fs)
        span = slice(start, start + int(length_s * fs))
        signal = single.at(fs)[span]
        if len(leads := single.record.leads) > 1 and rng.random() < _MIXED_SHARE:
            other = leads[rng.integers(len(leads))][span]  # a mix is a lead from other electrodes
            if np.isfinite(other).all():
                signal = signal + (other - other.mean()) * np.float32(rng.uniform(-0.9, 0.9))
        if not np.ptp(signal):
            return None
        beats_s = single.beats_s - start / fs
        beats_s = beats_s[(beats_s >= 0) & (beats_s < (len(signal) - 1) / fs)]
        # A child's ECG is much like an adult's played faster, so speed alone must accuse nobody.
        speed = np.exp(rng.uniform(-0.2, 0.45)) if rng.random() < 0.2 else 1.0
        return Victim(signal, fs * speed, beats_s / speed) if len(beats_s) >= 6 else None


def _pace(strip: Victim, rng: np.random.Generator) -> Victim | None:
    """The data sets hold few pacemakers, whose fixed rate and drawn-in spikes look made up."""
    signal, fs, beats = strip.samples, strip.fs, strip.beats_s * strip.fs
    if rng.random() < 0.7:
        if np.std(np.log(np.diff(beats))) > 0.06:
            return None
        signal, beats = retime.move(signal, fs, beats, np.linspace(beats[0], beats[-1], len(beats)))
    if rng.random() < 0.6:
        signal, height = signal.copy(), np.ptp(signal) * rng.uniform(0.3, 3) * rng.choice([-1, 1])
        spikes = np.rint(beats - rng.uniform(0.02, 0.07) * fs).astype(np.int64).clip(0)
        signal[spikes[:, None] + np.arange(rng.integers(1, 4))] += height
    return Victim(signal, fs, beats / fs)


def _raise_t_waves(strip: Victim, rng: np.random.Generator) -> Victim:
    """The data sets hold few tall T waves, whose smoothness can make a real heart look drawn."""
    time_s = np.arange(len(strip.samples))[:, None] / strip.fs - strip.beats_s
    waves = np.exp(-0.5 * ((time_s - rng.uniform(0.2, 0.32)) / rng.uniform(0.03, 0.07)) ** 2)
    height = np.ptp(strip.samples) * rng.uniform(0.15, 0.7) * rng.choice([-1, 1, 1])
    return replace(strip, samples=strip.samples + (height * waves.sum(axis=1)).astype(np.float32))


def _generate(name: str, victim: Victim, rng: np.random.Generator) -> Victim | None:
    fs, count = victim.fs, len(victim.samples)
    times_s = _made_up_rhythm(victim, rng)
    if rng.random() < 0.4:  # most forgers put each beat on a sample
        times_s = np.rint(times_s * fs) / fs
    if name == "stock ecgsyn":
        waves = standard_waves(float(np.median(np.diff(times_s))))
        waves *= 1 + rng.uniform(0, [[0.5], [0.15], [0.3]]) * rng.uniform(-1.5, 1.5, waves.shape)
        signal = ecgsyn(waves, times_s, count, fs)
    else:
        signal = GENERATORS.get(name, random_generator)(victim, times_s, count, rng)
    if rng.random() < 0.2:  # a forger who has heard of breathing
        sway = rng.uniform(0.01, 0.06) * np.sin(np.arange(count) * rng.uniform(1, 2.2) / fs)
        signal = (signal * (1 + sway)).astype(np.float32)
    return Victim(signal, fs, times_s) if np.ptp(signal) > 0 else None


def _made_up_rhythm(victim: Victim, rng: np.random.Generator) -> Floats:
    rhythm, length_s = Rhythm.of(victim.beats_s), len(victim.samples) / victim.fs
    rhythm = replace(rhythm, mean_s=float(np.clip(rhythm.mean_s, 0.33, 1.6)))
    if rng.random() < 0.5:
        mean_s = rhythm.mean_s * rng.uniform(0.75, 1.25)
        rhythm = Rhythm(mean_s, mean_s * 10 ** rng.uniform(-2.4, -1), rhythm.balance)
    if rng.random() < 0.6:
        return rhythm.draw(length_s, rng)
    spread = rng.choice([0, rhythm.deviation_s / rhythm.mean_s, rng.uniform(0, 0.22)])
    return retime.irregular(rhythm.draw(length_s, rng), rng, spread)


def _retime(name: str, victim: Victim, rng: np.random.Generator) -> Victim | None:
    fs, all_beats = victim.fs, victim.beats_s * victim.fs
    count = len(victim.samples)
    share = rng.uniform(0.25, 0.75) if name == "speed" else min(rng.uniform(0.5, 2), 1)
    span = slice(0, int(share * count))
    if rng.random() < 0.5:
        span = slice(count - span.stop, count)
    signal = victim.samples[span]
    inside = (all_beats >= span.start) & (all_beats < span.stop - 1)
    beats = all_beats[inside] - span.start
    if len(beats) < 4:
        return None
    read = _read_linear if rng.random() < 0.5 else retime.read_cubic
    if name == "speed":
        factor = np.exp(rng.uniform(0.18, 0.65) * rng.choice([-1, 1]))
        signal, beats = retime.change_speed(signal, beats, factor, read)
    elif name in ("remove-beats", "add-beats"):
        edit = retime.remove_beats if name == "remove-beats" else retime.add_beats
        signal, beats = edit(signal, fs, beats, rng)
    else:
        moved = retime.irregular(beats, rng, rng.uniform(0.1, 0.28))
        if name == "warp":
            signal, beats = retime.warp(signal, beats, moved, read)
        else:
            signal, beats = retime.move(signal, fs, beats, moved, read)
    beats = np.sort(np.r_[all_beats[~inside], beats + span.start])
    return Victim(lay_over(victim.samples, fs, span, signal), fs, beats / fs)


def _read_linear(signal: Samples, places: retime.Places) -> Samples:
    return np.interp(places, np.arange(len(signal)), signal).astype(np.float32)

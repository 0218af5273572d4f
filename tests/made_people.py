"""Made-up people with distinct heartbeats, for the tests of identity."""

from unittest import mock

import numpy as np

from ecgtrust import io
from ecgtrust.dsp.vectors import unit
from ecgtrust.engine import pipeline, stages
from ecgtrust.identity.encoder import Encoder
from ecgtrust.identity.template import TemplateMaker
from ecgtrust.models import Models
from ecgtrust.recording import Channel, Recording

FS = 250

# Each wave's height, time from the R peak, and width.
_ANN = ((0.12, -0.15, 0.022), (-0.1, -0.028, 0.008), (1, 0, 0.011), (-0.15, 0.028, 0.009))
WAVES = {
    "ann": (*_ANN, (0.3, 0.24, 0.04)),
    "bob": ((0.2, -0.24, 0.02), (-0.7, -0.02, 0.007), (0.9, 0, 0.007), (-0.3, 0.36, 0.04)),
    "cy": ((0.05, -0.23, 0.03), (0.55, -0.01, 0.008), (-0.7, 0.02, 0.014), (0.12, 0.33, 0.06)),
    "ann blocked": (_ANN[0], (0.8, 0, 0.02), (0.9, 0.05, 0.022), (-0.4, 0.29, 0.05)),
}


def ecg(person, seconds, seed=0, *, interval_s=0.8, heart=None):
    rng = np.random.default_rng([seed, *(heart or person).encode()])
    time = np.arange(round(seconds * FS)) / FS
    beats = np.cumsum(rng.normal(interval_s, 0.035, int(seconds / interval_s) + 20)) - 2
    rng = np.random.default_rng([seed, *person.encode()]) if heart else rng
    lag = time - beats[np.searchsorted(beats, time + 0.33 * interval_s**0.5) - 1]
    lag = np.where(lag > 0.08, 0.08 + (lag - 0.08) * (0.8 / interval_s) ** 0.5, lag)
    clean = sum(h * np.exp(-0.5 * ((lag - at) / width) ** 2) for h, at, width in WAVES[person])
    return clean + 0.012 * rng.standard_normal(len(time)) + 0.05 * np.sin(1.6 * time + seed)


def leads(seconds, seed=0, *, interval_s=0.8, **shapes):
    """One heart in several named leads, each with the shape of one of `WAVES`."""
    channels = [
        Channel.from_array(name, ecg(shape, seconds, seed, interval_s=interval_s, heart="all"), FS)
        for name, shape in shapes.items()
    ]
    return Recording("made", "array", tuple(channels))


def gap(seconds=5):
    return np.full(seconds * FS, np.nan)


def taken_for_real():
    """Switches off the checks that would, rightly, call these signals synthetic."""
    return mock.patch.object(stages, "forgery_stages", lambda *_: [])


def encoder():
    return Encoder(Models()["identity"])


class _Kept:
    def __init__(self):
        self.findings = []

    def enter(self, tracks, findings):
        self.findings += findings
        return findings


def run(stage, *parts, fs=FS, **options):
    """Run one stage over a recording, or over the parts of one, joined. Gives its findings."""
    kept = _Kept()
    whole = isinstance(parts[0], Recording)
    recording = parts[0] if whole else io.from_arrays(np.concatenate(parts), fs)
    pipeline.run(recording, stages=[stage], collector=kept, **options)
    return kept.findings


def template(signal, fs=FS, **options):
    maker = TemplateMaker(encoder())
    run(maker, signal, fs=fs, **options)
    vector = maker.vector()
    return None if vector is None else unit(vector)

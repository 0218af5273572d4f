"""Signals that break other ECG libraries keep the beats in their good parts."""

from types import SimpleNamespace

import numpy as np
import pytest
from made_rhythms import FS, draw, recording, steady, tracks_of
from sleepecg import get_toy_ecg

from ecgtrust.dsp.beats import BEAT, CLARITY, FOREIGN, BeatFinder
from ecgtrust.dsp.conditioning import condition
from ecgtrust.dsp.resample import resample
from ecgtrust.engine.pipeline import run
from ecgtrust.engine.tracks import Grade
from ecgtrust.lab.rhythm.ec57 import compare

ECG, RATE = get_toy_ecg()
ECG = ECG[: 40 * RATE].astype(np.float32)
CLOCK = np.arange(len(ECG)) / RATE
HISS = np.random.default_rng(0).standard_normal(len(ECG))


def beats(signal, fs=RATE):
    return tracks_of(signal, fs).beats.between(0, np.inf)["time_s"]


@pytest.fixture(scope="module")
def clean():
    return beats(ECG)


def errors(reference, found, left_out=()):
    tally = compare(reference, "N" * len(reference), found, "N" * len(found), left_out=left_out)
    assert tally.beats.hits >= 5
    return tally.beats.misses + tally.beats.false


@pytest.mark.parametrize(
    "signal",
    [
        pytest.param(np.where(CLOCK == 20, np.nan, ECG), id="one NaN"),
        pytest.param(-ECG, id="inverted"),
        pytest.param(ECG / 10, id="a tenth of the voltage"),
        pytest.param(ECG + 2 * np.sin(2 * np.pi * 50 * CLOCK), id="50 Hz"),
        pytest.param(ECG + 2 * np.sin(2 * np.pi * 60 * CLOCK), id="60 Hz"),
        pytest.param(np.rint(ECG * 200 + 2048), id="ADC counts"),
    ],
)
def test_every_beat_survives(clean, signal):
    assert errors(clean, beats(signal)) == 0


@pytest.mark.parametrize(
    ("span", "filling"),
    [
        pytest.param((10, 28), np.nan, id="long gap"),
        pytest.param((0, 15), 0, id="flat start"),
        pytest.param((0, 15), 30 * HISS, id="wild start"),
    ],
)
def test_the_beats_around_a_bad_part_survive(clean, span, filling):
    found = beats(np.where((span[0] <= CLOCK) & (span[1] > CLOCK), filling, ECG))
    assert errors(clean, found, [(span[0] - 0.5, span[1] + 2)]) == 0
    assert not ((found > span[0] + 1) & (found < span[1] - 1)).any()


@pytest.mark.parametrize("fs", [100, 130.62, 512.5, 2000])
def test_any_rate(clean, fs):
    assert errors(clean, beats(resample(ECG, RATE, fs), fs)) == 0


def test_a_strip_of_six_seconds(clean):
    assert errors(clean[clean < 6], beats(ECG[: 6 * RATE])) == 0


@pytest.mark.parametrize(("bpm", "shape"), [(65, "tall T"), (25, "N"), (210, "bare")])
def test_drawn_beats_are_placed_within_ten_milliseconds(bpm, shape):
    times = steady(0, 30, bpm)
    assert beats(draw(times, 30, shape), FS) == pytest.approx(times, abs=0.01)


@pytest.mark.parametrize("signal", [0 * HISS, HISS, np.nan * HISS], ids=["flat", "hiss", "gap"])
def test_no_beats_at_all(signal):
    assert len(beats(signal)) == 0


def test_small_blocks_give_the_same_beats(clean):
    tracks = run(recording(ECG, RATE), stages=(), block_s=0.9).tracks
    assert tracks.beats.between(0, 40)["time_s"] == pytest.approx(clean, abs=2e-4)


def clear_with_a_beat_each_second(inputs):
    outputs = np.zeros((1, 6, inputs.shape[-1] // 16), np.float32)
    outputs[0, BEAT], outputs[0, FOREIGN:] = -9, -9
    outputs[0, BEAT, 8::16], outputs[0, CLARITY] = 9, 1
    return [outputs]


@pytest.mark.parametrize(
    ("signal", "readable"), [(ECG, True), (np.sin(2 * np.pi * 110 * CLOCK), False)]
)
def test_a_machines_buzz_has_no_beats_even_if_it_fools_the_network(signal, readable):
    tracks = condition(signal.astype(np.float32), RATE)
    fooled = SimpleNamespace(run=clear_with_a_beat_each_second, settings={"threshold": 0.5})
    BeatFinder(fooled).advance(tracks)
    assert set(tracks.quality.between(2, 38)) == {Grade.USABLE if readable else Grade.NOISE}
    assert len(tracks.beats.between(2, 38)) == 36 * readable

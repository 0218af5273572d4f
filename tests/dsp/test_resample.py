import numpy as np
import pytest

from ecgtrust.dsp.resample import resample


def tone(hz, fs, seconds=4, start_s=0.0):
    return np.sin(2 * np.pi * hz * (start_s + np.arange(round(seconds * fs)) / fs))


@pytest.mark.parametrize("fs", [100, 130.62, 256, 360, 2000])
def test_a_tone_keeps_its_size_and_its_time(fs):
    out = resample(tone(17, fs), fs, 256, count=900, first=0.37)
    np.testing.assert_allclose(out[30:], tone(17, 256, start_s=0.37 / fs)[30:900], atol=3e-3)


def test_what_the_new_rate_cannot_hold_is_removed():
    assert np.abs(resample(tone(230, 1000), 1000, 256)[30:-30]).max() < 0.002


@pytest.mark.parametrize("fs", [128, 250, 360, 1000])
def test_a_long_block_equals_its_short_pieces(fs):
    values = np.random.default_rng(0).normal(size=70 * fs).astype(np.float32)
    pieces = [resample(values, fs, 256, count=256, first=k * fs) for k in range(71)]
    whole = resample(values, fs, 256, count=71 * 256)
    np.testing.assert_allclose(whole, np.concatenate(pieces), atol=1e-6)

import numpy as np
import pytest

from ecgtrust.dsp.hrv import measure_hrv


def hrv(intervals):
    return measure_hrv(np.cumsum(np.r_[0, intervals]), np.ones(len(intervals), bool))


def test_alternating_intervals():
    assert hrv([0.8, 0.9] * 20) == {"sdnn_ms": 50.6, "rmssd_ms": 100, "pnn50": 100}


@pytest.mark.parametrize(("hz", "band", "other"), [(0.1, "lf", "hf"), (0.25, "hf", "lf")])
def test_a_wave_puts_its_power_in_its_band(hz, band, other):
    figures = hrv(0.8 + 0.04 * np.sin(2 * np.pi * hz * 0.8 * np.arange(800)))
    assert figures[f"{band}_ms2"] == pytest.approx(40**2 / 2, rel=0.05)
    assert figures[f"{other}_ms2"] < 20


def test_too_few_intervals_give_nothing():
    assert hrv([0.8] * 5) == {}

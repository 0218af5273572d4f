import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ecgtrust.errors import EcgTrustError
from ecgtrust.io import from_arrays


def test_units_rates_and_gaps(counts):
    signal = np.ma.masked_array(counts * 1.0, np.arange(1000) == 3)
    signal[4] = np.inf
    recording = from_arrays(signal, 250, unit="µV", lead="V2", ppg=counts, abp=(counts[:500], 125))
    assert (recording.ecg.name, recording.ecg.unit) == ("V2", "mV")
    assert (recording.ppg.fs, recording.abp.fs) == (250, 125)
    assert_allclose(recording.ecg.read(2, 6), [counts[2] / 1000, np.nan, np.nan, counts[5] / 1000])


@pytest.mark.parametrize(("gravity", "unit"), [(1, "g"), (9.80665, "g"), (1000, "g"), (256, None)])
def test_acceleration_by_the_size_of_gravity(counts, gravity, unit):
    recording = from_arrays(counts, 250, acceleration=np.tile([0, gravity, 0], (1000, 1)))
    assert (recording.acceleration[1].unit, len(recording.notes)) == (unit, int(bool(unit)))
    assert_allclose(recording.acceleration[1].read(), 1 if unit else gravity)


def test_counts_with_a_large_offset_keep_every_step(counts):
    recording = from_arrays(counts + 2_000_000_001, 250)
    assert_array_equal(np.diff(recording.ecg.read()), np.diff(counts))
    assert "offset" in recording.notes[0]


@pytest.mark.parametrize(
    ("signal", "fs", "extras", "cause"),
    [
        ([1, 2], None, {}, "fs="),
        ([1, 2], float("nan"), {}, "sampling rate"),
        ([1, 2], 5, {}, "5 Hz"),
        ([], 250, {}, "no samples"),
        (["a"], 250, {}, "not real numbers"),
        (np.zeros((2, 2, 2)), 250, {}, "shape"),
        ([1, 2], 250, {"ppg": [1, 2, 3]}, r"ppg=\(array, fs\)"),
        ([1, 2], 250, {"acceleration": [1, 2]}, "needs 3"),
    ],
)
def test_refusals(signal, fs, extras, cause):
    with pytest.raises(EcgTrustError, match=cause):
        from_arrays(signal, fs, **extras)

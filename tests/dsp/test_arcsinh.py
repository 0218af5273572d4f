import numpy as np

from ecgtrust.dsp.arcsinh import arcsinh


def test_it_agrees_with_numpy_from_tiny_to_huge_values():
    sizes = np.logspace(-12, 17, 3000, dtype=np.float32)
    values = np.concatenate([-sizes, [np.float32(0)], sizes])
    np.testing.assert_allclose(arcsinh(values), np.arcsinh(values), rtol=1e-6, atol=2e-7)


def test_the_largest_values_stay_finite():
    assert np.isfinite(arcsinh(np.array([-3e38, 3e38], np.float32))).all()

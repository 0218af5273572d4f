import numpy as np
import pytest
import torch
from scipy.ndimage import gaussian_filter1d

from ecgtrust.dsp.conditioning import condition
from ecgtrust.engine.tracks import RATE
from ecgtrust.lab.adversarial.gradients import raw_gradient, retrace
from ecgtrust.rhythm.beat_classes.inputs import LIKENESS, Comparison


def test_the_retraced_inputs_are_the_products_own(seen):
    real = Comparison(seen.tracks, seen.times).inputs(np.arange(len(seen.times)))
    signal = torch.from_numpy(seen.tracks.signal.between(0, 16).copy())
    shapes, likeness = retrace(signal, seen.times, np.arange(len(seen.times)), real)
    np.testing.assert_allclose(shapes.numpy(), real.shapes, atol=1e-4)
    np.testing.assert_allclose(likeness.numpy(), real.context[:, LIKENESS], atol=2e-3)


@pytest.mark.parametrize("fs", [128, 360, 1000])
def test_the_raw_gradient_is_the_transpose_of_conditioning(fs):
    rng = np.random.default_rng(0)
    weights = gaussian_filter1d(rng.standard_normal(8 * RATE, np.float32), 1)
    weights[: 2 * RATE] = weights[-2 * RATE :] = 0
    gradient = raw_gradient(weights, fs, 8 * fs)
    change = np.sign(gradient)
    effect = condition(change, fs).signal.between(0, 8) @ weights
    assert effect == pytest.approx(gradient @ change, rel=0.01)

"""What the splice network reads and writes."""

import numpy as np

from ecgtrust.dsp.conditioning import spread
from ecgtrust.recording import Samples

FRAME_RATE = 8
"""The network's outputs a second."""


def seam_input(signal: Samples, levels: Samples) -> Samples:
    """``(..., 3, time)``: the signal and its two differences, each against its own usual size.

    A seam is small beside a QRS complex but large beside the noise, so all three are compressed.
    """
    out = np.zeros((*signal.shape[:-1], 3, signal.shape[-1]), np.float32)
    out[..., 0, :] = signal * 6
    out[..., 1, 1:] = np.diff(signal) * 0.5
    out[..., 2, 1:-1] = np.diff(out[..., 1, 1:])
    out /= spread(np.swapaxes(levels, -1, -2))
    return np.arcsinh(out, out=out)

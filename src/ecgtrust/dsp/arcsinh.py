"""The compression that the networks' inputs go through."""

import numpy as np

from ecgtrust.recording import Samples

_SIGN = np.int32(-(2**31))


def arcsinh(values: Samples) -> Samples:
    """Good to 1e-7. Without AVX-512, NumPy takes five times as long for its own."""
    size = np.abs(values)
    np.minimum(size, 1e18, out=size)
    out = np.square(size)
    out += 1
    np.sqrt(out, out=out)
    out += size
    np.log(out, out=out)
    if out.dtype != np.float32:
        return np.copysign(out, values, out=out)
    bits = out.view(np.int32)  # copysign would take nearly as long as all the rest
    bits |= np.bitwise_and(values.view(np.int32), _SIGN, out=size.view(np.int32))
    return out

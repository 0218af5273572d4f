import numpy as np
import pytest
from sleepecg import get_toy_ecg

from ecgtrust.lab.adversarial.outcome import Defence


@pytest.fixture(scope="session")
def host():
    """16 s at 360 Hz, in mV."""
    return get_toy_ecg()[0][20 * 360 : 36 * 360].astype(np.float32)


@pytest.fixture(scope="session")
def defence():
    return Defence.load()


@pytest.fixture(scope="session")
def seen(host, defence):
    return defence.observe(host, 360)

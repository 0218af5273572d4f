from pathlib import Path

import numpy as np
import pytest
import torch

from ecgtrust.lab.export import export
from ecgtrust.lab.tasks import Settings
from ecgtrust.lab.trainer import Run


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


@pytest.fixture
def fits():
    """Whether a few steps of Adam bring a loss on one batch under 0.1."""

    def run(network, loss, rate=1e-3, steps=60):
        stepper = torch.optim.Adam(network.train().parameters(), rate, fused=True)
        for _ in range(steps):
            stepper.zero_grad()
            if (value := loss()) < 0.1:
                return True
            value.backward()
            stepper.step()
        return False

    return run


@pytest.fixture
def exported(tmp_path):
    """Export on one example, and compare all outputs on a batch of another size."""

    def run(network, *inputs):
        settings = Settings("toy", "toy", Path(), tmp_path)
        model = export(network, [x[:1] for x in inputs], settings, Run())
        with torch.no_grad():
            trained = network(*inputs)
        trained = trained if isinstance(trained, tuple) else [trained]
        outputs = model.run(*(x.numpy() for x in inputs))
        for ours, theirs in zip(outputs, trained, strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-3, atol=1e-3)
        return outputs

    return run

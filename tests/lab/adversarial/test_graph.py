import numpy as np
import pytest
import torch

from ecgtrust.errors import EcgTrustError
from ecgtrust.integrity.perturbation.scores import detector_inputs
from ecgtrust.lab.adversarial.graph import differentiable
from ecgtrust.lab.export import export
from ecgtrust.lab.tasks import Settings
from ecgtrust.lab.trainer import Run
from ecgtrust.rhythm.beat_classes.classifier import network_inputs
from ecgtrust.rhythm.beat_classes.inputs import Comparison


def test_the_shipped_files_give_the_outputs_of_onnx_runtime(defence, seen):
    every = Comparison(seen.tracks, seen.times), np.arange(len(seen.times))
    beats = network_inputs(defence.classifier, *every)
    for model, inputs in (
        (defence.classifier, beats),
        (defence.detector, detector_inputs(seen.tracks, 0, 16)),
    ):
        ours = differentiable(model)(*map(torch.from_numpy, inputs))
        np.testing.assert_allclose(ours.numpy(), model.run(*inputs)[0], atol=1e-3)


def test_an_unknown_operator_is_named(tmp_path):
    settings = Settings("beat-classes", "odd", tmp_path, tmp_path)
    model = export(torch.nn.ELU(), [torch.ones(2, 3)], settings, Run())
    with pytest.raises(EcgTrustError, match="operator Elu"):
        differentiable(model)

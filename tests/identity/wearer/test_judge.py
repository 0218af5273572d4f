import json
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from made_people import ecg, encoder, gap, run

from ecgtrust.identity.encoder import Encoder
from ecgtrust.identity.wearer.check import WearerCheck
from ecgtrust.identity.wearer.judge import Judge
from ecgtrust.identity.wearer.shapes import Shape
from ecgtrust.models import SHIPPED, load_model

SIGNAL = np.sin(np.arange(3584) * np.pi / 256).astype(np.float32) ** 200
PIECE = SimpleNamespace(signal=SIGNAL, beats=np.arange(640, 3000, 256), weight=10, readable_s=10)


@pytest.fixture
def released(tmp_path):
    """A folder with only the settings that the first release wrote."""
    folder = shutil.copytree(SHIPPED / "identity", tmp_path / "model")
    settings = json.loads((folder / "model.json").read_text())
    settings |= {"format": 1, "wearer": {"alike": 0.571, "new": 0.461, "sure": 0.3}}
    settings.pop("several_leads", None)
    (folder / "model.json").write_text(json.dumps(settings))
    return load_model(folder)


@pytest.mark.parametrize(("second", "accused"), [("bob", True), ("ann blocked", False)])
def test_a_released_model_judges_by_its_own_limit(released, second, accused):
    check = WearerCheck(released)
    run(check, ecg("ann", 30), gap(), ecg(second, 30))
    assert (check.result().status == "failed") == accused


def test_a_released_model_fuses_leads(released):
    for one in (Encoder(released), encoder()):
        alone, several = one.fused(np.full(2, 0.5), np.array([1.0, 4.0]))
        assert alone == pytest.approx(0.5) and 0.6 < several < 1


def test_a_step_to_ventricular_beats_counts_against_a_change_of_wearer():
    before, after = Shape([]), Shape([])
    for shape, person in ((before, [1, 0]), (after, [0, 1])):
        shape.add([SimpleNamespace(clear=True, person=person, heart=person, piece=PIECE)])
    weights = {"bias": 1.0, "ventricular_step": -3.0}
    assert Judge({"judge": weights, "ventricular": [-6, 6, 0]}).log_odds(before, after) == -2
    assert Judge({"judge": weights, "ventricular": [6, 6, 0]}).log_odds(before, after) == 1

from types import SimpleNamespace

import numpy as np
import pytest
from made_rhythms import draw, recording, steady, tracks_of
from sleepecg import get_toy_ecg

from ecgtrust.engine.options import Options
from ecgtrust.engine.pipeline import run
from ecgtrust.engine.report_builder import ReportBuilder
from ecgtrust.errors import EcgTrustError
from ecgtrust.models import Models
from ecgtrust.report import FrozenMap, Input
from ecgtrust.rhythm.beat_classes.classifier import (
    BeatClassifier,
    decide,
    in_fibrillation,
    network_inputs,
)
from ecgtrust.rhythm.beat_classes.inputs import Comparison
from ecgtrust.rhythm.stages import rhythm_stages


def labels_of(signal, fs=250, threshold=None):
    stage = BeatClassifier(Models()["beat-classes"], threshold)
    return "".join(tracks_of(signal, fs, [stage]).labels.between(0, np.inf)["label"])


@pytest.mark.parametrize("gain", [1, -1, 1e-3, 2000])
def test_early_beats_are_typed_by_their_shape(gain):
    times, shapes = steady(0, 40, 70), ["N"] * 46
    times[15] -= 0.3
    times[30:] -= 0.3
    shapes[15], shapes[30] = "V", "S"
    assert labels_of(gain * draw(times, 40, shapes)) == "".join(shapes)


def test_a_lower_threshold_flags_more_beats():
    ecg, fs = get_toy_ecg()
    strict, usual, keen = (labels_of(ecg[: 60 * fs], fs, t).count("N") for t in (1, None, 0.002))
    assert strict > usual > keen


@pytest.mark.parametrize("threshold", [0, 1.5, float("nan")])
def test_a_threshold_must_be_a_probability(threshold):
    with pytest.raises(EcgTrustError, match="threshold"):
        BeatClassifier(Models()["beat-classes"], threshold)


def test_noise_and_motion_ask_for_more_evidence():
    chances = np.tile(np.float32([0.3, 0, 0.7, 0, 0]), (4, 1))
    labels, _ = decide(chances, 0.5, np.array([0, 1, 1, 2]), np.array([-1, 0, 3, -1]))
    assert "".join(labels) == "VVQQ"


def test_in_fibrillation_an_early_beat_needs_a_ventricular_shape():
    chances = np.float32([[0.1, 0.9, 0, 0, 0], [0.3, 0, 0.7, 0, 0], [0.01, 0, 0.99, 0, 0]])
    calm = np.zeros(3, int)
    assert "".join(decide(in_fibrillation(chances), 0.5, calm, calm)[0]) == "NNV"


def test_the_rhythm_does_not_depend_on_the_block_size():
    ecg, fs = get_toy_ecg()
    reports = []
    for block_s in (1.3, 240):
        builder, stages = ReportBuilder(), rhythm_stages(Models(), Options())
        engine = run(
            recording(ecg[: 150 * fs], fs), stages=stages, collector=builder, block_s=block_s
        )
        read = Input("", "", fs, None, FrozenMap(), 0, 0, ())
        reports.append(builder.report("", read, engine.tracks, {}, {}))
    small, large = reports
    assert small.beats.label == large.beats.label
    assert small.beats.time_s == pytest.approx(large.beats.time_s, abs=0.002)
    assert [(f.kind, f.alarm) for f in small.findings] == [
        (f.kind, f.alarm) for f in large.findings
    ]
    assert "couplet" in [f.kind for f in large.findings]


def test_a_folder_of_format_1_is_fed_its_two_inputs():
    times = steady(0, 20, 70)
    old = SimpleNamespace(settings={"format": 1})
    tracks = tracks_of(draw(times, 20))
    then, now = (
        network_inputs(model, Comparison(tracks, times), np.arange(len(times)))
        for model in (old, Models()["beat-classes"])
    )
    assert [x.shape[1:] for x in then] == [(2, 128), (34,)]
    assert all(np.array_equal(a, b) for a, b in zip(then, now[:2], strict=True))

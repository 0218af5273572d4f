import dataclasses
import json
import pickle

import numpy as np
import pytest
from sleepecg import get_toy_ecg

import ecgtrust
from ecgtrust import EcgTrustError


@pytest.fixture(scope="module")
def minute():
    return get_toy_ecg()[0][: 60 * 360]


@pytest.fixture(scope="module")
def report(minute):
    return ecgtrust.check(minute, fs=360, unit="mV")


def test_an_honest_minute_passes_with_its_beats(report):
    assert report.verdict == "no_tampering_found"
    assert report.duration_s == 60
    assert 95 <= len(report.beats.time_s) == len(report.beats.label) <= 115


def test_the_json_has_the_fixed_fields(report):
    line = json.loads(report.to_json())
    assert line == report.to_dict()
    assert line["schema"] == 1
    assert line["integrity"]["checks"]["splice"] == {"status": "passed"}
    assert set(line["beats"]) == {"time_s", "label"}
    assert "@" in line["models"]["splice"]


def test_a_report_is_frozen_and_can_be_sent_to_another_process(report):
    with pytest.raises(dataclasses.FrozenInstanceError):
        report.source = "other"
    with pytest.raises(TypeError):
        report.models["splice"] = "other"
    assert pickle.loads(pickle.dumps(report)) == report


def test_a_file_gives_what_its_samples_give(minute, report, tmp_path):
    np.savetxt(tmp_path / "a.csv", minute, header="ECG (mV)", comments="")
    assert ecgtrust.check(tmp_path / "a.csv", fs=360).beats == report.beats


@pytest.mark.parametrize(
    ("seconds", "options", "words"),
    [(60, {}, "rate"), (2, {"fs": 360}, "too short"), (60, {"fs": 10}, "10 Hz")],
)
def test_what_cannot_be_judged_is_refused_with_the_cause(minute, seconds, options, words):
    with pytest.raises(EcgTrustError, match=words):
        ecgtrust.check(minute[: seconds * 360], **options)


def test_options_for_arrays_are_refused_with_a_file():
    with pytest.raises(EcgTrustError, match="unit= goes with an array"):
        ecgtrust.check("a.edf", unit="mV")


def test_every_public_name_exists_and_no_other():
    assert all(getattr(ecgtrust, name).__doc__ for name in ecgtrust.__all__)
    with pytest.raises(AttributeError):
        ecgtrust.analyse  # noqa: B018

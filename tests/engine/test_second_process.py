import multiprocessing
import pickle
import shutil
from dataclasses import replace

import numpy as np
import pytest
from made_events import eventful

from ecgtrust import EcgTrustError
from ecgtrust.engine import pipeline, workers
from ecgtrust.engine.options import Options
from ecgtrust.engine.stages import question_stages
from ecgtrust.models import SHIPPED, Models
from ecgtrust.recording import Channel


@pytest.fixture(autouse=True)
def every_recording_is_long(monkeypatch):
    monkeypatch.setattr(pipeline, "_TWO_CORES_S", 0)


def with_second_lead(recording):
    """A quarter of it runs backwards, for the leads check to find."""
    ecg = recording.ecg
    other = 0.7 * ecg.read() + np.random.default_rng(0).normal(0, 0.01, len(ecg.read()))
    middle = slice(len(other) // 2, len(other) * 3 // 4)
    other[middle] = other[middle][::-1]
    return replace(recording, leads=(ecg, Channel.from_array("V5", other, ecg.fs, ecg.unit)))


@pytest.mark.parametrize("leads", [1, 2])
def test_the_report_is_that_of_one_process(leads):
    recording = with_second_lead(eventful(0)) if leads == 2 else eventful(0)
    alone, children = pipeline.analyse(recording, block_s=25), set()
    assert alone.verdict == "tampered"

    def progress(fraction):
        children.update(multiprocessing.active_children())

    both = pipeline.analyse(recording, block_s=25, two_cores=True, progress=progress)
    assert both.to_json() == alone.to_json()
    assert [child.is_alive() for child in children] == [False]


def test_the_checks_take_no_room_for_a_days_history_along():
    def move(stages):
        sizes.append(len(pickle.dumps(stages)))
        return list(stages)

    sizes = []
    for leads in (2, 12):
        question_stages(Models(), Options(), leads, {}, move)
    assert sizes[1] - sizes[0] < 1e6


def test_where_no_process_can_start_the_first_does_it_all(monkeypatch):
    def refuse(*args):
        raise OSError("Function not implemented")

    monkeypatch.setattr(workers, "ProcessPoolExecutor", refuse)
    assert pipeline.analyse(eventful(0), two_cores=True).verdict == "tampered"


def test_its_death_is_an_error_and_no_verdict():
    def progress(fraction):
        for child in multiprocessing.active_children():
            child.kill()

    with pytest.raises(EcgTrustError, match="was killed"):
        pipeline.analyse(eventful(0), block_s=25, two_cores=True, progress=progress)


def test_its_errors_reach_the_caller(tmp_path):
    shutil.copytree(SHIPPED / "splice", tmp_path / "splice")
    (tmp_path / "splice" / "model.onnx").write_bytes(b"no network")
    with pytest.raises(EcgTrustError, match="is damaged"):
        pipeline.analyse(eventful(0), models=tmp_path, two_cores=True)
    assert not multiprocessing.active_children()

"""A stored model folder works only while it is fed what it was trained on.

`format_1.json` has what each kind of network of format 1 reads of one drawn ECG. A change to any
of it takes a new format, beside the code that still feeds this one.

`format_2` has a folder of each task that format 2 changed or added: its settings and its graph,
with every weight replaced by a constant. `format_2.json` has what those networks read.
"""

import json
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from made_rhythms import FS, draw, recording, steady

import ecgtrust
from ecgtrust.engine import pipeline
from ecgtrust.engine.options import Options
from ecgtrust.integrity.synthetic.beat_statistics import FIRST_FIGURES
from ecgtrust.models import Model
from ecgtrust.papers.beat_classes import paper_inputs
from ecgtrust.papers.splice_inputs import window_input
from ecgtrust.rhythm.atrial_fibrillation.inputs import af_inputs

RELEASED = json.loads(Path(__file__).with_name("format_1.json").read_text())
FOLDERS = Path(__file__).with_name("format_2")


def outline(values):
    """The shape of one example, and the size of each part of the mean example."""
    sizes = np.sqrt(np.square(values).mean(axis=0)).ravel()
    parts = np.array_split(sizes, min(len(sizes), 36))
    return [list(values.shape[1:]), [round(float(part.mean()), 3) for part in parts]]


def assert_alike(now, then, within=0.05):
    for (shape, sizes), (then_shape, then_sizes) in zip(now, then, strict=True):
        assert shape == then_shape
        # Other weights of the beat finder move the beats a little.
        assert sizes == pytest.approx(then_sizes, rel=within, abs=0.02)


@contextmanager
def inputs_read():
    """What each task's network is first given."""
    read, run = {}, Model.run

    def spy(model, *inputs):
        read.setdefault(model.task, inputs)
        return run(model, *inputs)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Model, "run", spy)
        yield read


def network_inputs():
    times = steady(0, 40, 70) + np.random.default_rng(0).uniform(-0.15, 0.15, 46)
    signal = draw(times, 40, np.where(np.arange(46) % 9 == 4, "V", "N"))
    axes = np.sin(np.arange(len(signal))[:, None] / FS * [5, 9, 14]).astype(np.float32) / 20
    with inputs_read() as read:
        keen = Options(screen_threshold=0.1)  # so that the classifier reads every beat
        whole = recording(signal, acceleration=axes)
        tracks = pipeline.run(whole, options=keen, block_s=np.inf).tracks
    drawn = {"time_s": times[:19], "confidence": np.ones(19, np.float32)}
    # Format 2 adds a third input to these, and leaves the first two as they were.
    read["beat-classes"] = read["beat-classes"][:2]
    read["forgery"] = read["forgery"][0], read["forgery"][1][:, :FIRST_FIGURES]
    read["af"] = af_inputs(tracks, drawn, np.zeros(2, int), np.array([14, 19]))
    for kind in ("window", "scalogram"):
        read[kind] = [window_input(kind, signal[: 4 * FS], FS)[None]]
    for kind in ("gan-beat", "cut-features", "spectrogram-motion"):
        read[kind] = paper_inputs(kind, tracks, times, slice(30, 34))
    return {kind: [outline(values) for values in inputs] for kind, inputs in read.items()}


@pytest.fixture(scope="module")
def today():
    return network_inputs()


@pytest.mark.parametrize("kind", RELEASED)
def test_a_network_of_format_1_reads_what_it_was_trained_on(today, kind):
    assert_alike(today[kind], RELEASED[kind])


def later_inputs():
    """Two leads with a gap, and a change of heart in one, so that every network is run."""
    times = steady(0, 60, 70) + np.random.default_rng(0).uniform(-0.15, 0.15, 70)
    first = draw(times, 60, np.where(np.arange(70) % 9 == 4, "V", "N"))
    second = np.r_[-0.7 * first[: 30 * FS], draw(steady(0, 30, 95), 30, "tall T")]
    leads = np.column_stack([first, second])
    leads[8 * FS : 8 * FS + 50] = np.nan
    with inputs_read() as read:
        report = ecgtrust.check(leads, fs=FS, models=FOLDERS, screen_threshold=0.01)
    return report, {task: [outline(values) for values in read[task]] for task in read}


def test_folders_of_format_2_run_and_read_what_they_were_trained_on():
    report, today = later_inputs()
    for folder in FOLDERS.iterdir():
        assert report.models[folder.name] == Model(folder).name
    assert len(report.beats.label) > 60
    for task, then in json.loads(FOLDERS.with_suffix(".json").read_text()).items():
        assert_alike(today[task], then, within=0.15)  # these measures follow single beats

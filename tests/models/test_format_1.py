"""A stored model folder works only while it is fed what it was trained on.

`format_1.json` has what each kind of network of format 1 reads of one drawn ECG. A change to any
of it takes a new format, beside the code that still feeds this one.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from made_rhythms import FS, draw, recording, steady

from ecgtrust.engine import pipeline
from ecgtrust.engine.options import Options
from ecgtrust.integrity.synthetic.beat_statistics import FIRST_FIGURES
from ecgtrust.models import Model
from ecgtrust.papers.beat_classes import paper_inputs
from ecgtrust.papers.splice_inputs import window_input
from ecgtrust.rhythm.atrial_fibrillation.inputs import af_inputs

RELEASED = json.loads(Path(__file__).with_name("format_1.json").read_text())


def outline(values):
    """The shape of one example, and the size of each part of the mean example."""
    sizes = np.sqrt(np.square(values).mean(axis=0)).ravel()
    parts = np.array_split(sizes, min(len(sizes), 36))
    return [list(values.shape[1:]), [round(float(part.mean()), 3) for part in parts]]


def network_inputs():
    times = steady(0, 40, 70) + np.random.default_rng(0).uniform(-0.15, 0.15, 46)
    signal = draw(times, 40, np.where(np.arange(46) % 9 == 4, "V", "N"))
    axes = np.sin(np.arange(len(signal))[:, None] / FS * [5, 9, 14]).astype(np.float32) / 20
    read, run = {}, Model.run

    def spy(model, *inputs):
        # Format 2 adds a third input to these, and leaves the first two as they were.
        read.setdefault(
            model.task, inputs[:2] if model.task in ("beat-classes", "forgery") else inputs
        )
        return run(model, *inputs)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Model, "run", spy)
        keen = Options(screen_threshold=0.1)  # so that the classifier reads every beat
        whole = recording(signal, acceleration=axes)
        tracks = pipeline.run(whole, options=keen, block_s=np.inf).tracks
    drawn = {"time_s": times[:19], "confidence": np.ones(19, np.float32)}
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
    for (shape, sizes), (then_shape, then_sizes) in zip(today[kind], RELEASED[kind], strict=True):
        assert shape == then_shape
        # Other weights of the beat finder move the beats a little.
        assert sizes == pytest.approx(then_sizes, rel=0.05, abs=0.02)

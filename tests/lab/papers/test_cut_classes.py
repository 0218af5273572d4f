import json
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import torch

import ecgtrust
from ecgtrust.engine.pipeline import run
from ecgtrust.lab.bench.papers_runs import Entry, learning_curves
from ecgtrust.lab.papers import cut_classes
from ecgtrust.lab.papers.cut_networks import CutNet
from ecgtrust.lab.papers.labelled import Labelled, labelled
from ecgtrust.lab.papers.schedule import Pace, follow, has_settled, is_flat
from ecgtrust.lab.tasks import Settings, architectures
from ecgtrust.models import load_model
from ecgtrust.papers.beat_classes import AGE_AND_SEX
from ecgtrust.rhythm.beat_classes.classifier import classify


def test_epochs_pass_over_every_example_at_the_papers_pace(tmp_path):
    seen = []

    def loss(network, rows, rng, run):
        seen.append(rows)
        return network(torch.ones(1)).float().sum()

    settings = Settings("toy", "toy", Path(), tmp_path, epochs=3)
    paces = {"paper": Pace(4, 0.01), "short": Pace(7, 1)}
    trained = follow(lambda: torch.nn.Linear(1, 1), loss, settings, examples=20, **paces)
    assert np.shape(seen) == (15, 4)
    assert set(np.bincount(np.concatenate(seen))) == {3}
    assert trained.facts["epochs"] == 3


def test_a_short_run_goes_on_by_the_papers_schedule_but_not_as_another_network(tmp_path):
    def train(width, **budget):
        def loss(network, rows, rng, run):
            return network(torch.ones(width)).float().sum()

        settings, pace = Settings("toy", "toy", Path(), tmp_path, **budget), Pace(4, 0.01)
        build = partial(torch.nn.Linear, width, 16)
        return follow(build, loss, settings, examples=8, paper=pace, short=pace).run.steps

    assert [train(16, steps=1), train(16, steps=2), train(16, epochs=2)] == [1, 2, 4]
    with pytest.raises(ecgtrust.EcgTrustError, match="of another network"):
        train(17, steps=9)


def test_only_a_loss_that_fell_and_then_flattened_has_settled():
    assert has_settled([1, 0.5, 0.3, 0.21, 0.2, 0.2, 0.2, 0.2])
    assert not has_settled([1, 0.8, 0.6, 0.5, 0.4, 0.3, 0.25, 0.2])
    assert not has_settled([0.69] * 10)


def test_a_learning_curve_is_flat_once_it_stops_rising():
    assert is_flat([0.8, 0.9, 0.95, 0.97, 0.96, 0.97, 0.971])
    assert not is_flat([0.8, 0.9, 0.93, 0.95, 0.96, 0.97, 0.98])
    assert not is_flat([0.1] * 10)


def test_a_run_keeps_its_learning_curve(tmp_path):
    def loss(network, rows, rng, run):
        return network(torch.ones(16)).float().sum()

    settings, pace = Settings("toy", "toy", Path(), tmp_path, steps=20), Pace(4, 0.01)
    accuracies = iter(np.linspace(0.55, 1, 10))
    facts = follow(
        partial(torch.nn.Linear, 16, 16),
        loss,
        settings,
        examples=8,
        paper=pace,
        short=pace,
        curve=lambda network: next(accuracies),
    ).facts
    assert facts["curve"][::9] == [[1, 0.55], [10, 1]]
    run = Entry("toy", [SimpleNamespace(settings=facts)])
    (table,) = learning_curves("", [run, Entry("shipped", [SimpleNamespace(settings={})])])
    assert table.rows == [["toy", "10", "60.0%", "70.0%", "80.0%", "90.0%", "100.0%"]]


def test_the_search_picks_the_best_sizes_and_goes_on_from_its_file(tmp_path, monkeypatch):
    monkeypatch.setattr(cut_classes, "GRID", {"filters": (2, 3), "size": (3,)})
    monkeypatch.setattr(cut_classes, "FOLDS", 2)
    rng, settings = (
        np.random.default_rng(0),
        Settings("toy", "cnn-search", Path(), tmp_path, steps=4),
    )
    beats = rng.random((80, 187), np.float32), rng.integers(2, size=80)
    cut_classes.search(settings, *beats)
    first, second = json.loads((tmp_path / "search.json").read_text())
    assert (first["sizes"]["filters"], second["sizes"]["filters"]) == (2, 3)
    for accuracy, best in ((1.1, 2), (-0.1, 3)):
        (tmp_path / "search.json").write_text(json.dumps([first | {"accuracy": accuracy}]))
        assert cut_classes.search(settings, *beats) == {"filters": best, "size": 3}


def test_check_gives_the_outputs_of_training(data, tmp_path, monkeypatch):
    one: Labelled = labelled(data, "validation")[1]
    monkeypatch.setattr(cut_classes, "labelled", lambda data, split: [one])
    settings = Settings("beat-classes", "cnn-features", data, tmp_path, steps=3)
    architectures("beat-classes")["cnn-features"][1](settings)

    network = CutNet("cnn", 5, features=10).eval()
    network.load_state_dict(torch.load(tmp_path / "checkpoint.pt")["network"])
    cuts, features = (torch.tensor(x[:40]) for x in one.cuts())
    assert features[0, AGE_AND_SEX].tolist() == pytest.approx([1.35, -1])  # a woman of 87
    features[:, AGE_AND_SEX] = 0
    tracks = run(one.record.recording(0, 60), stages=()).tracks
    chances = classify(load_model(tmp_path), tracks, one.times[one.times < 60], slice(40))
    assert chances == pytest.approx(network(cuts, features).exp().detach().numpy(), abs=1e-3)

    report = ecgtrust.check(one.record.leads[0][:7200], fs=360, models=tmp_path)
    assert report.models["beat-classes"].startswith("cnn-features@")
    with pytest.raises(ecgtrust.EcgTrustError, match="already holds a model"):
        cut_classes.train(replace(settings, arch="forest"))

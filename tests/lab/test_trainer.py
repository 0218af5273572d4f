from dataclasses import replace
from pathlib import Path

import pytest
import torch

from ecgtrust import EcgTrustError
from ecgtrust.lab import trainer
from ecgtrust.lab.export import export
from ecgtrust.lab.tasks import Settings
from ecgtrust.models import Models


def build():
    return torch.nn.Linear(3, 1)


def loss(network, rng, run):
    x = trainer.tensor(rng.normal(size=(16, 3)).astype("float32"))
    return (network(x).float() - x.sum(1, keepdim=True)).square().mean()


@pytest.fixture
def settings(tmp_path):
    return Settings("toy", "linear", Path(), tmp_path / "a", steps=200)


def test_a_run_that_diverges_stops(settings):
    with pytest.raises(EcgTrustError, match="diverged at step 9"):
        trainer.fit(build, lambda *a: loss(*a) / (a[2].steps < 10), settings)


def test_an_interrupted_run_resumes_to_the_same_weights(settings, tmp_path, monkeypatch):
    whole, _ = trainer.fit(build, loss, replace(settings, out=tmp_path / "b"), learning_rate=0.05)
    assert whole.weight.detach().numpy() == pytest.approx(1, abs=0.05)

    def interrupted(network, rng, run):
        if run.steps == 20:
            monkeypatch.undo()
            raise KeyboardInterrupt
        return loss(network, rng, run)

    monkeypatch.setattr(trainer, "_SAVE_EVERY_S", -1)
    with pytest.raises(KeyboardInterrupt):
        trainer.fit(build, interrupted, settings, learning_rate=0.05)
    seen = []
    resumed, _ = trainer.fit(
        build, lambda *a: seen.append(a[2].steps) or loss(*a), settings, learning_rate=0.05
    )
    assert seen[0] == 20
    assert torch.equal(whole.weight, resumed.weight)


def test_a_folder_of_another_run_is_left_alone(settings):
    trainer.fit(build, loss, replace(settings, steps=2))
    with pytest.raises(EcgTrustError, match="holds another run"):
        trainer.fit(build, loss, replace(settings, seed=1))


def test_an_export_is_found_by_its_task(settings, tmp_path):
    network, run = trainer.fit(build, loss, replace(settings, steps=2))
    export(network, [torch.ones(2, 3)], settings, run, extra={"threshold": 0.4})
    for folder in (settings.out, tmp_path):
        model = Models(folder)["toy"]
        assert model.settings["threshold"] == 0.4
        assert model.run(torch.ones(5, 3).numpy())[0] == pytest.approx(
            network(torch.ones(3)).item()
        )

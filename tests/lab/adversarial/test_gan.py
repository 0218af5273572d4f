import copy
import json

import numpy as np
import pytest
import torch
from torch.nn import functional

from ecgtrust import check
from ecgtrust.dsp.resample import resample
from ecgtrust.errors import EcgTrustError
from ecgtrust.lab.adversarial import gan_task
from ecgtrust.lab.adversarial.gan_data import BeatSet, balance
from ecgtrust.lab.adversarial.gan_examples import generator_inputs, regenerate
from ecgtrust.lab.adversarial.gan_network import AdvGan
from ecgtrust.lab.bench.adversarial_gan import similarity
from ecgtrust.lab.tasks import Settings
from ecgtrust.models import Models, load_model
from ecgtrust.papers.gan_beats import cut_gan_beats


@pytest.fixture(scope="module")
def beats(host, seen):
    return cut_gan_beats(host, 360, np.rint(seen.times * 360).astype(int))[0]


@pytest.fixture
def batch(beats):
    torch.manual_seed(0)
    inputs = generator_inputs(beats[1:5], np.arange(4), np.random.default_rng(0))
    return [torch.from_numpy(x) for x in inputs]


def test_the_networks_have_the_papers_shapes(batch):
    gan = AdvGan()
    made = gan.generator(*batch)
    logs, logits = gan.discriminator(made)
    assert (made.shape, logs.shape, logits.shape) == ((4, 280), (4, 4), (4,))
    assert 0 < made.min() < made.max() < 1
    counts = [sum(p.numel() for p in n.parameters()) for n in (gan.generator, gan.discriminator)]
    assert counts == [177_121, 660_725]


def test_the_one_loss_gives_each_network_its_own_gradient(batch):
    gan = AdvGan()
    twin = copy.deepcopy(gan)
    gan(*batch).backward()

    made = twin.generator(*batch)
    logs, logits = twin.discriminator(torch.cat([batch[0], made]))
    real, fake = (1 - logits.sigmoid()).chunk(2)
    classes = [10 * functional.nll_loss(x, torch.arange(4)) for x in logs.chunk(2)]
    objectives = {
        "discriminator": ((real - 1) ** 2 + fake**2).mean() + sum(classes),
        "generator": ((fake - 1) ** 2).mean() + classes[1] + ((made - batch[0]) ** 2).sum() / 4,
    }
    for name, objective in objectives.items():
        ours, theirs = (next(getattr(n, name).parameters()) for n in (gan, twin))
        (expected,) = torch.autograd.grad(objective, theirs, retain_graph=True)
        torch.testing.assert_close(ours.grad, expected, rtol=1e-2, atol=1e-3 * expected.abs().max())


def test_it_fits_a_small_batch(batch):
    gan = AdvGan()
    stepper = torch.optim.Adam(gan.parameters(), 5e-4, (0.5, 0.999))
    at_first = (gan.generator(*batch) - batch[0]).square().mean()
    for _ in range(50):
        stepper.zero_grad()
        gan(*batch).backward()
        stepper.step()
    made = gan.generator(*batch)
    assert (made - batch[0]).square().mean() < at_first / 4
    assert gan.discriminator(torch.cat([batch[0], made]))[0].argmax(1).tolist() == [0, 1, 2, 3] * 2


def test_smote_evens_the_classes_and_keeps_the_real_beats(beats):
    few = BeatSet(beats[:20], np.repeat([0, 2], [14, 6]))
    even = balance(few, 0)
    assert np.bincount(even.labels).tolist() == [14, 0, 14]
    np.testing.assert_array_equal(even.beats[:20], few.beats)


def test_smote_makes_do_with_two_beats_of_a_class_but_not_with_one(beats):
    assert len(balance(BeatSet(beats[:20], np.repeat([0, 2], [18, 2])), 0).labels) == 36
    with pytest.raises(EcgTrustError, match="two training beats"):
        balance(BeatSet(beats[:20], np.repeat([0, 2], [19, 1])), 0)


@pytest.mark.parametrize("fs", [250, 360])
def test_a_regenerated_beat_stays_close_and_in_its_place(host, seen, fs):
    lead, one = resample(host, 360, fs), slice(8, 9)
    rng = np.random.default_rng(0)
    forged = regenerate(Models()["adv-gan"], lead, fs, seen.times[one], np.array(["Q"]), rng)
    changed = np.flatnonzero(forged != lead) / fs - seen.times[8]
    assert changed[[0, -1]] == pytest.approx([-0.385, 0.385], abs=0.01)
    assert np.abs(forged - lead).max() < 0.25 * np.ptp(lead[forged != lead])


def test_the_similarity_measures(beats):
    assert list(similarity(beats, beats).values()) == pytest.approx([0, 1, 1, 0])
    error, structure, correlation, root = similarity(beats, beats + 0.1).values()
    assert (error, correlation, root) == pytest.approx((0.01, 1, 0.1), rel=1e-4)
    assert structure < 0.99
    assert similarity(beats, 1 - beats)["Cross-correlation"] == pytest.approx(-1)


def test_a_run_leaves_folders_that_check_uses(data, tmp_path, host, beats, monkeypatch):
    few = BeatSet(beats[:24], np.arange(24) % 4)
    monkeypatch.setattr(gan_task, "training_beats", lambda data: (few, few))
    gan_task.train(Settings("adv-gan", "ecg-adv-gan", data, tmp_path, steps=1))

    report = check(host, fs=360, models=tmp_path)
    for task in ("beat-classes", "perturbation"):
        assert report.models[task].startswith("ecg-adv-gan@")
    assert report.integrity.checks["perturbation"].status == "passed"
    assert json.loads((tmp_path / "generator/model.json").read_text())["converged"] is False

    gan = AdvGan().eval()
    gan.load_state_dict(torch.load(tmp_path / "checkpoint.pt")["network"])
    logs, logits = (x.detach().numpy() for x in gan.discriminator(torch.from_numpy(beats)))
    exported = [load_model(tmp_path / part).run(beats)[0] for part in ("classes", "detector")]
    np.testing.assert_allclose(exported[0][:, :4], logs, atol=1e-4)
    np.testing.assert_allclose(exported[1], logits, atol=1e-4)

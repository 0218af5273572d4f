import numpy as np
import pytest
import torch
from sklearn.ensemble import RandomForestClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from torch.nn import functional

from ecgtrust.lab.papers.authentication import Embedding, varied
from ecgtrust.lab.papers.classical import Forest, Svm
from ecgtrust.lab.papers.cut_networks import CutNet
from ecgtrust.lab.papers.dropout import Dropout


@pytest.mark.parametrize(
    ("kind", "features", "flattened", "parameters"),
    [("cnn", 0, 64 * 19, 132_485), ("cnn", 10, 64 * 19, 133_145), ("lstm", 0, 64 * 187, 803_205)],
)
def test_a_beat_classifier_has_its_size_fits_and_exports(
    kind, features, flattened, parameters, fits, exported
):
    network, classes = CutNet(kind, 5, features=features), torch.arange(5)
    inputs = [torch.rand(5, 187) + functional.one_hot(classes * 30, 187) * 5]
    inputs += [torch.rand(5, features)] if features else []
    assert network.body(inputs[0]).shape == (5, flattened)
    assert sum(p.numel() for p in network.parameters()) == parameters
    assert fits(network, lambda: functional.nll_loss(network(*inputs), classes), 3e-3, 150)
    (logs,) = exported(network, *inputs)
    assert np.exp(logs).sum(axis=1) == pytest.approx(1, abs=1e-4)


def test_a_closed_set_network_gives_an_embedding_and_its_people(exported):
    network = Embedding(CutNet("cnn", 294), torch.rand(64))
    first, people, last = exported(network, torch.rand(3, 187))
    assert (first.shape, people.shape) == ((3, 64), (3, 294))
    assert np.array_equal(first, last)


@pytest.fixture(params=[(0, 2), (0, 1, 2, 4)], ids=["two classes", "four of five"])
def beats(request):
    rng = np.random.default_rng(0)
    classes = rng.choice(request.param, 300)
    cuts = (rng.normal(size=(300, 8)) + np.eye(8)[classes] * 2).astype(np.float32)
    return cuts[:200], classes[:200], cuts[200:]


def test_the_exported_svm_decides_as_the_fitted_one(beats, exported):
    cuts, classes, new = beats
    scaler = StandardScaler().fit(cuts)
    svm = SVC(gamma=1 / 8, break_ties=True).fit(scaler.transform(cuts), classes)
    (logs,) = exported(Svm(scaler, svm, 5), torch.tensor(new))
    assert np.array_equal(logs.argmax(axis=1), svm.predict(scaler.transform(new)))


def test_the_exported_forest_gives_the_fitted_probabilities(beats, exported):
    cuts, classes, new = beats
    forest = RandomForestClassifier(7, random_state=0).fit(cuts, classes)
    (logs,) = exported(Forest(forest, 5), torch.tensor(new))
    assert np.exp(logs[:, forest.classes_]) == pytest.approx(forest.predict_proba(new), abs=1e-5)


def test_dropout_drops_its_share_in_any_layout_and_only_in_training():
    ones = torch.ones(8, 64, 1, 200).contiguous(memory_format=torch.channels_last)
    for x in (ones, ones[:, ::2], ones.transpose(0, 3)):
        dropped = Dropout(0.3)(x)
        assert (dropped == 0).float().mean() == pytest.approx(0.3, abs=0.01)
        assert dropped.mean() == pytest.approx(1, abs=0.015)
    assert Dropout(0.3).eval()(ones) is ones


def test_a_varied_beat_keeps_its_shape_and_its_padding():
    cuts = np.zeros((50, 187), np.float32)
    cuts[:, :100] = 0.5 + 0.3 * np.sin(np.arange(100) / 5)
    changed = varied(cuts, np.random.default_rng(0))
    assert not changed[:, 100:].any()
    assert 0.005 < np.abs(changed - cuts)[:, :100].mean() < 0.05

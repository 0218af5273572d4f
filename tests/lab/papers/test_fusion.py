import numpy as np
import pytest
import torch
from torch.nn import functional

from ecgtrust.lab.data.noise import NoiseBank
from ecgtrust.lab.papers.fusion import VARIANTS, total_loss
from ecgtrust.lab.papers.fusion_network import IMAGE, ColumnConvolution, diversity_loss
from ecgtrust.lab.papers.labelled import labelled, shaken, ten_records


def count(module):
    return sum(p.numel() for p in module.parameters())


def test_the_streams_have_the_papers_shapes_and_sizes():
    shapes = []
    with torch.device("meta"):
        network = VARIANTS["fusion"].build(VARIANTS["fusion"].image).eval()
        assert count(VARIANTS["fusion-five"].build(IMAGE)) == 11_732_808 + 3 * 257
        assert count(VARIANTS["fusion-ecg-only"].build(IMAGE)) == 11_302_082
        network.ecg.body.register_forward_hook(lambda _, x, y: shapes.extend([x[0].shape, y.shape]))
        assert network.ecg(torch.empty(2, 33, 13)).shape == (2, 512)
        assert network.motion.convolve(torch.empty(2, 3, 1, 2000)).shape == (2, 128, 1, 250)
    assert shapes == [(2, 1, 224, 224), (2, 512, 7, 7)]
    parts = network.ecg, network.motion.convolve, network.motion.recur, network
    assert list(map(count, parts)) == [11_170_240, 127_552, 198_656, 11_732_808]


@pytest.mark.parametrize("arch", ["fusion-five", "fusion-ecg-only"])
def test_it_fits_a_small_batch_and_exports(arch, fits, exported):
    variant = VARIANTS[arch]
    network, classes = variant.build((32, 32)), torch.tensor([0, 1, 0, 1])
    inputs = [torch.randn(4, 33, 13), torch.randn(4, 3, 80)][: 1 + ("motion" in variant.reads)]
    assert fits(network, lambda: functional.nll_loss(network(*inputs)[0], classes))
    shapes = [output.shape for output in exported(network, *inputs)]
    assert shapes == ([(4, 5), (4, 2), (4, 4)] if inputs[1:] else [(4, 2)])


def test_a_column_convolution_is_the_square_one_on_a_map_of_one_column():
    column, square, x = ColumnConvolution(5), torch.randn(5, 5, 3, 3), torch.randn(2, 5, 4, 1)
    square[..., 1] = column.weight.detach().view(5, 3, 5).transpose(1, 2)
    torch.testing.assert_close(column(x), functional.conv2d(x, square, padding=1))


def test_the_ten_records_have_the_papers_share_of_abnormal_beats_and_no_test_person(data):
    ten = ten_records(data)
    assert np.concatenate([one.classes > 0 for one in ten]).mean() == pytest.approx(0.32, abs=0.01)
    assert not {one.record for one in ten} & {one.record for one in labelled(data, "test")}


def test_the_diversity_loss_punishes_gates_that_stand_still_unless_it_is_ablated():
    still, lively = torch.full((4, 2), 0.5), torch.tensor([[0.1, 0.9], [0.9, 0.1]] * 2)
    assert diversity_loss(still) == pytest.approx(0.6, abs=1e-3)
    assert diversity_loss(lively) == 0
    zeros = torch.zeros(4, dtype=torch.int64)
    outputs = torch.zeros(4, 2).log_softmax(1), still, torch.zeros(4, 4)
    whole, ablated = (
        total_loss(VARIANTS[arch], outputs, zeros, zeros)
        for arch in ("fusion-small", "fusion-no-diversity")
    )
    assert whole - ablated == pytest.approx(0.06, abs=1e-3)


@pytest.mark.parametrize(("snr_db", "size_g"), [(0, 0.4), (10, 0.04)])
def test_the_synthetic_accelerometer_follows_the_noise(data, snr_db, size_g):
    clean = np.sin(np.arange(7200, dtype=np.float32))
    noisy, axes = shaken(clean, 360, snr_db, NoiseBank(data, "test"), np.random.default_rng(0))
    assert 10 * np.log10(clean.var() / (noisy - clean).var()) == pytest.approx(snr_db, abs=0.01)
    assert np.square(noisy - clean).reshape(20, -1).mean(axis=1).min() > 0.4 * 0.5 / 10 ** (
        snr_db / 10
    )
    assert axes.shape == (2000, 3)
    assert np.sqrt(np.square(axes).sum(axis=1).mean()) == pytest.approx(size_g, rel=1e-3)


def test_strong_motion_reads_as_the_strongest_in_training_and_beats_may_share_it():
    network = VARIANTS["fusion-small"].build((32, 32)).eval()
    beats, axes, rows = torch.randn(3, 33, 13), torch.randn(2, 3, 80), torch.tensor([1, 0, 1])
    for shared, own in zip(network(beats, axes, rows), network(beats, 9 * axes[rows]), strict=True):
        torch.testing.assert_close(shared, own)
    assert not torch.allclose(network.motion(axes), network.motion(axes / 100))

import math

import numpy as np
import pytest
import torch
from torch.nn import functional

import ecgtrust
from ecgtrust.lab.data.datasets import records
from ecgtrust.lab.data.single_leads import SingleLead
from ecgtrust.lab.papers.splice import DESIGNS, calibrate, crop_length
from ecgtrust.lab.papers.splice_windows import Windows, activity, window_numbers
from ecgtrust.lab.tasks import Settings, architectures

# Input channels, tokens and their width, parameters, and MFLOPs.
SIZES = {
    "cnn": (1, 256, 256, 8_538_113 + 128 * 256, 203),
    "resnet": (1, 256, 256, 981_889, 706),
    "tran-deepffn": (96, 2048, 96, 1_017_601, 22_725),
    "tran-cnnffn": (96, 2048, 96, 993_601, 22_624),
    "tran-small": (96, 128, 96, 1_017_601, 288),
    "featcnn-tran": (1, 256, 256, 4_349_441, 2_504),
    "featcnn-trancnn": (1, 256, 256, 2_357_057, 1_483),
    "cwt-featcnn-tran": (96, 256, 256, 3_210_433, 2_072),
}


@pytest.mark.parametrize("arch", DESIGNS)
def test_shapes_parameters_and_flops(arch):
    channels, length, width, parameters, flops = SIZES[arch]
    design, shapes = DESIGNS[arch], []
    with torch.device("meta"):
        network = design.build().eval()
        front = network.body if arch == "resnet" else network.extract
        front.register_forward_hook(lambda module, inputs, output: shapes.append(output.shape))
        assert network(torch.empty(3, channels, 2048)).shape == (3,)
    assert design.shape == (channels, 2048)
    assert shapes == [(3, width, 1, length)]
    count = sum(p.numel() for p in network.parameters())
    assert (count, round(design.flops() / 1e6)) == (parameters, flops)


@pytest.mark.parametrize("arch", DESIGNS)
def test_it_fits_a_small_batch_and_exports(arch, fits, exported):
    design = DESIGNS[arch]
    network, forged = design.build(), torch.tensor([0.0, 1, 0, 1])
    # Only the CNN is bound to the window's length.
    windows = torch.rand(
        4, design.shape[0], {"cnn": 2048}.get(arch, 16 if arch.endswith("ffn") else 64)
    )

    def loss():
        return functional.binary_cross_entropy_with_logits(network(windows), forged)

    assert fits(network, loss, rate=1e-4 if arch == "cnn" else 5e-4)
    exported(network, windows)


def test_the_threshold_keeps_false_accusations_rare_at_any_length():
    rng = np.random.default_rng(0)
    rule = calibrate((rng.exponential(1.5, 400) - 4).tolist())
    for windows in (1, 20, 30_000):
        limit = rule["score"] + rule["per_log_windows"] * math.log(windows)
        assert 1e-9 < windows * math.exp(-(limit + 4) / 1.5) < 0.01


def test_held_out_windows_lie_between_those_that_train(data):
    single = SingleLead(records(data, "mitdb", "train")[0], 0)
    kept, held = (window_numbers(single, held_out=choice) for choice in (False, True))
    assert sorted(kept + held) == list(range(644))
    assert set(np.diff(held)) == {5}


def test_a_donor_is_another_person_doing_the_same(data):
    windows, rng = Windows(data, "test"), np.random.default_rng(0)
    pairs = [(host := windows.host(rng, "wrist"), windows.donor(host, rng)) for _ in range(30)]
    assert all(host.record.person != donor.record.person for host, donor in pairs)
    walking = [donor for host, donor in pairs if activity(host) == "walk"]
    assert {activity(donor) for donor in walking} == {"walk"}


def test_check_uses_a_trained_folder(data, tmp_path):
    _, train = architectures("splice")["resnet"]
    train(Settings("splice", "resnet", data, tmp_path, steps=1))
    report = ecgtrust.check(
        records(data, "mitdb", "train")[0].leads[0][:3600], fs=360, models=tmp_path
    )
    assert report.models["splice"].startswith("resnet@")
    assert report.integrity.checks["splice"].status == "passed"


def test_the_papers_own_windows_are_joined_after_their_filter(data):
    windows, rng = Windows(data, "test", one_recorder=True), np.random.default_rng(0)
    hosts = [windows.host(rng) for _ in range(20)]
    assert {(host.record.dataset, host.lead) for host in hosts} == {("mitdb", 0)}
    pairs = np.array([windows.pair("window", "50-50", rng, as_paper=True) for _ in range(40)])
    assert (pairs.shape, pairs.min(), pairs.max()) == ((40, 2, 1, 2048), 0, 1)
    genuine, forged = np.median(np.abs(pairs[..., 0, 1028] - pairs[..., 0, 1023]), axis=0)
    assert forged > 5 * genuine


def test_crops_grow_to_the_whole_window_and_hold_a_join(data):
    assert [crop_length(x) for x in (0, 0.4, 0.55, 0.65, 0.7, 1)] == [
        128,
        256,
        512,
        1024,
        2048,
        2048,
    ]
    windows, rng = Windows(data, "test", one_recorder=True), np.random.default_rng(0)
    pairs = np.array(
        [windows.pair("window", "75-25", rng, as_paper=True, length=128) for _ in range(40)]
    )
    assert pairs.shape == (40, 2, 1, 128)
    genuine, forged = np.abs(np.diff(pairs[:, :, 0], 8)).max(axis=2).T
    assert np.mean(forged > genuine) > 0.85

import numpy as np
import pytest
from sleepecg import get_toy_ecg

from ecgtrust.lab.adversarial.attack import Aim, Method, attack, smoothing_kernel

FS = 360
SPAN = slice(4 * FS, 14 * FS)


@pytest.fixture(scope="module")
def aim(seen):
    own = (seen.times > 4.5) & (seen.times < 13.5)
    return Aim(seen.times[own], seen.labels[own], SPAN)


@pytest.fixture(scope="module")
def attacked(host, aim, defence):
    return {s: attack(host, FS, aim, 0.2, Method(smooth=s), defence) for s in (False, True)}


@pytest.mark.parametrize("smooth", [False, True])
def test_the_change_keeps_to_its_bound_and_its_span(host, attacked, smooth):
    change = attacked[smooth][0] - host
    assert 0.15 < np.abs(change).max() <= 0.2 + 1e-6
    assert not change[: SPAN.start].any()
    assert not change[SPAN.stop :].any()


def test_it_flips_far_more_labels_than_the_same_change_out_of_place(host, aim, attacked, defence):
    moved, outcome = attacked[True]
    assert list(defence.observe(moved, FS).labels) == list(outcome.labels)
    misplaced = defence.observe(host + (moved - host)[::-1], FS)
    assert aim.flipped(outcome).sum() >= aim.flipped(misplaced).sum() + 4


def test_smoothing_leaves_no_steps(host, attacked):
    stepped, smooth = (np.abs(np.diff((attacked[s][0] - host)[SPAN])).max() for s in (False, True))
    assert smooth < 0.35 * stepped


@pytest.mark.parametrize("fs", [50, 300, 2000])
def test_the_kernel_keeps_the_bound_at_any_rate(fs):
    kernel = smoothing_kernel(fs)
    assert kernel.min() >= 0
    assert kernel.sum() == pytest.approx(1)
    np.testing.assert_allclose(kernel, kernel[::-1])


def test_an_attacker_who_knows_the_check_gets_more_past_it(defence):
    lead = get_toy_ecg()[0][240 * FS : 256 * FS].astype(np.float32)
    seen = defence.observe(lead, FS)
    aim = Aim(seen.times, seen.labels, slice(None))
    plain, careful = (
        attack(lead, FS, aim, 0.2, Method(smooth=True, evasive=evasive), defence)[1]
        for evasive in (False, True)
    )
    assert (plain.flagged, careful.flagged) == (True, False)
    assert aim.unnoticed(careful).sum() > aim.unnoticed(plain).sum()

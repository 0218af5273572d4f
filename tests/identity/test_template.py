import numpy as np
import pytest
from made_people import FS, ecg, encoder, template

from ecgtrust.dsp.resample import resample


@pytest.fixture(scope="module")
def ann():
    return template(ecg("ann", 20))


def chance(first, second):
    return encoder().probability(encoder().compare(first, second))


def test_gain_offset_and_polarity_change_nothing(ann):
    assert template(400 - 900 * ecg("ann", 20)) @ ann > 0.99


def test_another_rate_of_heart_and_recorder_still_matches(ann):
    faster = resample(ecg("ann", 20, 1, interval_s=0.55), FS, 130)
    assert chance(ann, template(faster, 130)) > 0.75


def test_hum_beside_the_mains_notch_is_ignored(ann):
    hum = 0.1 * np.sin(2 * np.pi * 52 * np.arange(20 * FS) / FS)
    assert template(ecg("ann", 20) + hum) @ ann > 0.95


def test_other_people_do_not_match(ann):
    assert chance(ann, [template(ecg(name, 20)) for name in ("bob", "cy")]).max() < 0.3


def test_the_size_of_the_blocks_does_not_matter():
    signal = ecg("bob", 47)
    np.testing.assert_allclose(template(signal, block_s=3.7), template(signal), atol=2e-3)


def test_a_flat_line_has_no_template():
    assert template(np.zeros(10 * FS)) is None


def test_the_rates_move_with_the_score():
    scores = np.linspace(-1, 1, 41)
    strangers, own = encoder().false_match_rate(scores), encoder().false_non_match_rate(scores)
    assert (np.diff(strangers) <= 0).all() and (np.diff(own) >= 0).all()
    assert 0 < strangers[-1] < 1e-3 and strangers[0] == own[-1] == 1

import made_cohorts as made
import numpy as np
from numpy.testing import assert_allclose


def test_landmarks_do_not_depend_on_the_block_size():
    whole = made.side(made.real(0, 40)).fingerprint
    pieces = made.side(made.real(0, 40), block_s=3.3).fingerprint
    assert len(whole) > 50
    for name in ("time_s", "height", "lull"):
        assert_allclose(pieces[name], whole[name], atol=1e-4)


def test_sign_and_gain_move_no_landmark():
    upright, turned = (made.side(gain * made.real(0, 20)).fingerprint for gain in (1, -300))
    assert_allclose(turned["time_s"], upright["time_s"], atol=1e-4)
    assert_allclose(turned["height"], 300 * upright["height"], rtol=1e-3)


def test_flat_lines_and_gaps_have_none():
    values = made.real(0, 30)
    values[5 * made.FS : 12 * made.FS] = 0.3
    values[18 * made.FS : 25 * made.FS] = np.nan
    seconds = set(made.side(values).fingerprint["time_s"].astype(int))
    assert {3, 14, 27} <= seconds
    assert not seconds & {*range(6, 11), *range(19, 24)}

import numpy as np
import pytest

from ecgtrust import EcgTrustError
from ecgtrust.forge.splice import blend, careful_splice, splice

FS = 512


def pulses(period_s, seconds, height=1.0, level=0.0):
    beats = np.arange(0.5, seconds, period_s)
    time = np.arange(seconds * FS) / FS
    shape = np.exp(-(((time[:, None] - beats) / 0.02) ** 2)).sum(axis=1)
    return (level + height * shape).astype(np.float32), beats


@pytest.mark.parametrize(
    ("kind", "count", "share"),
    [
        ("50-50", 1, 0.5),
        ("75-25", 1, 0.25),
        ("50-25-25", 1, 0.25),
        ("alternating", 3, 0.3),
        ("sporadic-20", 4, 0.2),
        ("sporadic-50", 10, 0.5),
        ("splice", 1, 1.0),
    ],
)
def test_a_pattern_changes_its_share_of_the_window_and_nothing_else(kind, count, share):
    rng = np.random.default_rng(0)
    host, donor = rng.normal(size=(2, 10 * FS)).astype(np.float32)
    before = host.copy()
    forged, spans = splice(host, donor * 50, FS, kind=kind, start_s=3, length_s=4, rng=rng)
    inside = np.zeros(len(host), bool)
    for start, end in spans:
        inside[round(start * FS) : round(end * FS)] = True
    assert len(spans) == count
    assert inside.sum() / (4 * FS) == pytest.approx(share, abs=0.005)
    assert np.array_equal(forged != host, inside)
    assert np.abs(forged).max() <= np.abs(host).max() + 1e-4
    assert np.array_equal(host, before)


def test_the_blend_is_linear_over_five_samples():
    out = blend(np.zeros(FS, np.float32), np.ones(FS, np.float32), FS, [(0.5, 1.0)], 5 / 512)
    assert out[255:261].tolist() == [0, 0.25, 0.5, 0.75, 1, 1]


def test_a_careful_splice_keeps_level_size_and_whole_beats():
    (host, ours), (donor, theirs) = pulses(0.8, 30), pulses(0.9, 30, height=4, level=7)
    forged, [(start, end)] = careful_splice(
        *(host, donor, FS),
        host_beats_s=ours,
        donor_beats_s=theirs,
        start_s=10,
        length_s=7,
        rng=np.random.default_rng(0),
    )
    inside = forged[round(start * FS) : round(end * FS)]
    peaks = np.flatnonzero((forged[1:] > 0.5) & (forged[:-1] <= 0.5)) / FS
    assert (start, end) == pytest.approx((10, 17), abs=0.6)
    assert (inside.min(), inside.max()) == pytest.approx((0, 1), abs=0.02)
    assert {round(gap, 1) for gap in np.diff(peaks)} == {0.8, 0.9}


def test_a_short_donor_is_refused():
    host, rng = pulses(0.8, 30)[0], np.random.default_rng(0)
    with pytest.raises(EcgTrustError, match=r"donor lasts 2\.0 s"):
        splice(host, host[: 2 * FS], FS, start_s=1, length_s=8, rng=rng)

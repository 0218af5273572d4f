import made_cohorts as made
import numpy as np

from ecgtrust.audit.index import find_candidates


def test_paced_hearts_at_one_rate_are_seldom_brought_together():
    prints = [made.side(made.heart(20, seed)).fingerprint for seed in range(20)]
    candidates = find_candidates([*prints, prints[7][5:]])
    assert (7, 20) in candidates
    assert len(candidates) < 10


def test_many_copies_make_few_pairs_and_none_is_left_out():
    original, rng = made.side(made.real(0, 20)).fingerprint, np.random.default_rng(0)
    copies = [original.copy() for _ in range(100)]
    for copy in copies:
        copy["time_s"] += rng.normal(0, 1e-4, len(copy))
    candidates = find_candidates(copies)
    assert {number for pair in candidates for number in pair} == set(range(100))
    assert len(candidates) <= 400


def test_recordings_with_too_few_landmarks():
    original = made.side(made.real(0, 20)).fingerprint
    assert find_candidates([original[:0], original[:3], original[:3]]) == {}
    assert list(find_candidates([original, original[:0], original])) == [(0, 2)]

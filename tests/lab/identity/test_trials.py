import numpy as np
import pytest

from ecgtrust.lab.bench import Bench
from ecgtrust.lab.bench.identity import protocols, rank_one
from ecgtrust.lab.identity.trials import Trials


def trials(scores, enrolled, probed):
    scores = np.array(scores, float)
    return Trials(scores, np.array(enrolled), np.array(probed), np.ones(scores.shape, bool))


@pytest.mark.parametrize(
    ("scores", "error", "first"),
    [([[9, 1], [2, 8]], 0, 1), ([[9, 5], [1, 4]], 0.5, 0.5), ([[3, 3], [3, 3]], 0.5, 0)],
)
def test_the_error_rate_and_the_rank(scores, error, first):
    made = trials(scores, [0, 1], [0, 1])
    assert (made.equal_error_rate(), rank_one(made)) == pytest.approx((error, first))


def test_a_person_with_many_recordings_weighs_no_more():
    made = trials([[9, 9, 9, 5], [1, 1, 1, 4]], [0, 1], [0, 0, 0, 1])
    assert (made.equal_error_rate(), rank_one(made)) == pytest.approx((0.5, 0.5))


def test_the_shipped_encoder_tells_real_people_apart(data):
    found = protocols(Bench(data, "validation"))[1].values()
    assert max(made.equal_error_rate() for made in found) < 0.05

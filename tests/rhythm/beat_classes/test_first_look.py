import numpy as np
import pytest
from made_rhythms import draw, steady, tracks_of

from ecgtrust.rhythm.beat_classes.first_look import FirstLook
from ecgtrust.rhythm.beat_classes.inputs import Comparison

NORMAL, PACED = [1, 0, 0, 0, 0], [0, 0, 0, 0, 1]


@pytest.fixture(scope="module")
def comparison():
    times, shapes = steady(0, 60, 70), ["N"] * 70
    times[20] -= 0.2
    shapes[33] = "V"
    return Comparison(tracks_of(draw(times, 60, shapes[: len(times)])), times)


def judged(comparison, chances, pieces=1):
    asked, look = [], FirstLook()

    def judge(_, at):
        asked.extend(at.tolist())
        return np.tile(np.float32(chances), (len(at), 1))

    for at in np.array_split(np.arange(len(comparison.times)), pieces):
        assert (look.chances(comparison, at, judge) == chances).all()
    return sorted(asked)


def test_early_and_odd_beats_are_judged_and_few_others(comparison):
    asked = judged(comparison, NORMAL)
    assert {20, 33} <= set(asked)
    assert len(asked) < len(comparison.times) / 3
    assert judged(comparison, NORMAL, pieces=23) == asked


def test_no_beat_is_spared_for_being_like_one_that_is_not_normal(comparison):
    assert judged(comparison, PACED) == list(range(len(comparison.times)))

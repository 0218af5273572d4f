import pytest

from ecgtrust.errors import EcgTrustError
from ecgtrust.rhythm.alarms import AlarmPolicy, why_held


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"beats": 0}, "0"),
        ({"beats": 2.5}, "2.5"),
        ({"confidence": 80}, "80"),
        ({"confidence": float("nan")}, "nan"),
        ({"motion": "rest"}, "light, moderate, vigorous, never"),
    ],
)
def test_a_bad_policy_is_refused_by_name(options, named):
    with pytest.raises(EcgTrustError, match=named):
        AlarmPolicy(**options)


@pytest.mark.parametrize(
    ("level", "held"),
    [("light", [1, 2, 3]), ("moderate", [2, 3]), ("vigorous", [3]), ("never", [])],
)
def test_motion_holds_from_the_chosen_level_on(level, held):
    policy = AlarmPolicy(motion=level)
    assert [motion for motion in range(-1, 4) if why_held(policy, 1, motion, False)] == held


def test_noise_and_doubt_hold_without_an_accelerometer():
    assert "Noise" in why_held(AlarmPolicy(), 1, -1, True)
    assert "0.8" in why_held(AlarmPolicy(), 0.7, -1, False)
    assert why_held(AlarmPolicy(confidence=0.6), 0.7, -1, False) is None

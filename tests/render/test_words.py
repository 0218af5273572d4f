from ecgtrust.render import words


def test_durations_carry_over_when_rounded():
    said = [words.duration(s) for s in (8.14, 59.97, 61, 3599.7, 86340)]
    assert said == ["8.1 s", "1 min", "1 min 1 s", "1 h", "23 h 59 min"]


def test_a_share_is_none_or_all_only_when_it_is():
    said = [words.share(x) for x in (0, 1e-5, 0.125, 0.99999, 1)]
    assert said == ["0%", "<0.1%", "12.5%", ">99.9%", "100%"]

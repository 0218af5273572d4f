from ecgtrust.integrity.evidence import Evidence


def gather(excesses, start_s=0):
    evidence, findings = Evidence("kind", limit=2, growth=1), []
    for index, excess in enumerate(excesses):
        time = start_s + 10 * index
        findings += evidence.add(time, time + 10, excess, f"sign {index}")
    return evidence, findings + evidence.close()


def test_weak_windows_add_up_and_the_strongest_gives_the_reason():
    evidence, (found,) = gather([-1, 1, 1.5, -0.5, 1, -9])
    assert found.reason == "From 0:10.0 to 0:50.0 sign 2."
    assert evidence.failure().reason == found.reason


def test_doubts_that_lie_apart_do_not_add_up():
    evidence, findings = gather([1.5, -2, 1.5, 0, 0, 0, 0, 1.5])
    assert not findings
    assert evidence.failure() is None


def test_late_in_a_day_it_takes_more():
    assert gather([4])[1]
    assert not gather([4], 80_000)[1]
    assert gather([4, 4, 4], 80_000)[1]

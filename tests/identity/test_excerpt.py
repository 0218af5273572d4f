import numpy as np

from ecgtrust.identity.excerpt import excerpt
from ecgtrust.recording import Channel
from ecgtrust.report import Span


def seconds(count):
    return Channel.from_array("I", np.arange(count * 100) / 100, 100)


def test_a_short_recording_is_kept_whole():
    assert len(excerpt(seconds(180), [])) == 18_000


def test_of_a_long_one_the_clean_parts_are_kept_from_all_along_it():
    clean = [Span(start + 300.0, start + 340.0, "usable") for start in range(0, 3600, 600)]
    kept = excerpt(seconds(3600), clean)
    times = kept[np.isfinite(kept)]
    assert len(kept) <= 18_000 and set(times // 600) == set(range(6))
    assert ((times % 600 >= 300) & (times % 600 < 340)).all()

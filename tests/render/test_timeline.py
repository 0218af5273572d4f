import re

import made_reports as made
import pytest

from ecgtrust.render import timeline
from ecgtrust.report import Beats, Span


def test_a_gap_breaks_the_rate_line_and_does_not_slow_it():
    times = tuple(t + 0.5 for t in range(60) if not 20 <= t < 40)
    quality = (Span(0, 20, "usable"), Span(20, 40, "unusable", "gap"), Span(40, 60, "usable"))
    rate = timeline.heart_rate(made.report(beats=Beats(times, ("N",) * 40), quality=quality))
    assert rate.path.count("M") == 2
    height_of = {bpm: y for y, bpm in rate.lines}
    assert {float(y) for y in re.findall(r" ([\d.]+)", rate.path)} == {height_of[60]}


def test_brief_spells_keep_their_share_of_a_day():
    spans = [Span(t, t + 1, "noisy") for t in range(0, 86400, 4)]
    (level,) = timeline.levels(spans, timeline.QUALITY_LEVELS, 86400)
    assert (level.name, level.share) == ("noisy", 0.25)
    assert "V75" in level.path


@pytest.mark.parametrize("length", [2, 6, 30, 1805, 86400, 30 * 86400])
def test_ticks_are_few_and_distinct(length):
    labels = [label for _, label in timeline.ticks(length)]
    assert 2 <= len(set(labels)) == len(labels) <= 8

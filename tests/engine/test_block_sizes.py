"""The whole engine gives the same report however its input is cut into blocks."""

import numpy as np
import pytest
from made_events import eventful

from ecgtrust.engine import pipeline


@pytest.mark.parametrize("seed", range(2))
def test_the_report_does_not_depend_on_the_block_size(seed):
    recording = eventful(seed)
    whole = pipeline.analyse(recording, block_s=np.inf)
    assert {"integrity", "quality"} <= {finding.category for finding in whole.findings}
    for block_s in np.random.default_rng(seed).uniform([0.5, 20], [3, 90]):
        cut = pipeline.analyse(recording, block_s=block_s)
        assert cut.beats.label == whole.beats.label
        assert cut.beats.time_s == pytest.approx(whole.beats.time_s, abs=0.002)
        assert (cut.input, cut.quality, cut.motion) == (whole.input, whole.quality, whole.motion)
        assert statuses(cut) == statuses(whole)
        assert [f.kind for f in cut.findings] == [f.kind for f in whole.findings]
        assert numbers(cut) == pytest.approx(numbers(whole), abs=0.02)


def statuses(report):
    return report.verdict, {name: check.status for name, check in report.integrity.checks.items()}


def numbers(report):
    return [n for f in report.findings for n in (f.start_s, f.end_s, f.score)]

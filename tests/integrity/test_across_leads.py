import numpy as np
import pytest

from ecgtrust.engine.lead_log import LeadLog
from ecgtrust.engine.tracks import Series, Tracks
from ecgtrust.integrity.across_leads import AcrossLeads, Decided
from ecgtrust.integrity.decision import Decision, score_of
from ecgtrust.report import CheckResult, Finding

# One lead of a minute is accused from a margin of 0, and doubted from -1.4.
TAIL = {"level": np.log(0.001), "slope": 1.0, "growth": 0.5, "agreed": -0.5}
DECISION = Decision({"accuse": 0.001, "doubt": 0.004, "tails": {"replay": TAIL}})


class Reporting:
    name = "replay"

    def __init__(self, margin):
        self.margin = margin

    def advance(self, tracks):
        if self.margin is None:
            return []
        return [Finding("integrity", "replay", 5, 15, score_of(self.margin), "Copy.")]

    def result(self):
        return CheckResult("passed" if self.margin is None else "failed", "Copy.")


def tracks_of(count, readable=None, length_s=20):
    leads = tuple(Tracks(Series(1), name=f"L{i}") for i in range(count))
    tracks = Tracks(Series(1), duration_s=length_s, leads=leads, log=LeadLog(count))
    tracks.raw.append(np.zeros(length_s))
    flags = np.array(readable or [True] * count)
    tracks.log.append(flags[:, None].repeat(20, 1), np.zeros(20, int))
    return tracks


def weigh(margins, decision=DECISION, **about):
    checks = [Reporting(margin) for margin in margins]
    check = Decided(checks, decision) if decision else AcrossLeads(checks)
    found = check.advance(tracks_of(len(margins), **about))
    return [finding.leads for finding in found], check.result().status


def test_a_dismissed_suspicion_leaves_the_doubt_that_its_check_has_anyway():
    check = Reporting(-3.0)
    assert DECISION.outcome("replay", {0: -3.0}, 1, 20) == "passed"
    check.result_if_dismissed = lambda: CheckResult("inconclusive", "It never agreed.")
    decided = Decided([check], DECISION)
    assert not decided.advance(tracks_of(1))
    assert decided.result() == check.result_if_dismissed()


@pytest.mark.parametrize(
    ("margins", "expected"),
    [
        ([-0.4, -0.3], ([("L0", "L1")], "failed")),
        ([None, 0.3], ([], "inconclusive")),
        ([None, 1.5], ([("L1",)], "failed")),
        ([None] * 7 + [1.5], ([], "inconclusive")),
        ([None] * 7 + [4.5], ([("L7",)], "failed")),
        ([None, -0.3], ([], "passed")),
        ([None, None], ([], "passed")),
    ],
)
def test_fewer_of_more_leads_take_more_evidence(margins, expected):
    assert weigh(margins) == expected


def test_a_lead_that_cannot_be_read_does_not_speak_against_a_finding():
    assert weigh([None, 0.3], readable=[False, True]) == ([("L1",)], "failed")


@pytest.mark.parametrize(
    ("length_s", "status"), [(20, "failed"), (3600, "inconclusive"), (86_400, "passed")]
)
def test_a_longer_recording_takes_more_evidence(length_s, status):
    assert weigh([1.0], length_s=length_s)[1] == status


def test_a_file_waits_for_its_length_and_a_stream_does_not():
    tracks = tracks_of(1)
    tracks.duration_s = None
    assert not Decided([Reporting(1.0)], DECISION).advance(tracks)
    assert Decided([Reporting(1.0)], DECISION, live=True).advance(tracks)


@pytest.mark.parametrize("length_s", [10, 1800, 86_400])
def test_the_least_margin_is_where_one_lead_begins_to_be_accused(length_s):
    least = DECISION.least_margin("replay", 1, length_s)
    outcomes = [DECISION.outcome("replay", {0: least + x}, 1, length_s) for x in (-0.01, 0.01)]
    assert outcomes == ["inconclusive", "failed"]


def test_a_check_with_its_own_thresholds_needs_most_leads():
    assert weigh([1, 1, None], None) == ([("L0", "L1")], "failed")
    assert weigh([9, None, None], None) == ([], "inconclusive")

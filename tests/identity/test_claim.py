import numpy as np
import pytest
from made_people import FS, ecg, encoder, run, template

from ecgtrust.identity.claim import ClaimCheck
from ecgtrust.identity.policy import Policy


@pytest.fixture(scope="module")
def check():
    enrolled = template(ecg("ann", 20))[None]

    def claim(*parts, **options):
        stage = ClaimCheck(encoder(), Policy(), "ann", enrolled)
        findings = run(stage, *parts, **options)
        return stage.result().status, [(f.kind, f.start_s, f.end_s) for f in findings]

    return claim


def test_the_person_passes(check):
    assert check(ecg("ann", 25, 1)) == ("passed", [])


def test_someone_else_fails(check):
    assert check(ecg("bob", 25)) == ("failed", [("mismatch", 0, 25)])


@pytest.mark.parametrize("block_s", [240, 6.1])
def test_a_part_that_does_not_match_is_marked_and_not_accused(check, block_s):
    parts = ecg("ann", 20, 1), ecg("ann blocked", 40), ecg("ann", 20, 2)
    assert check(*parts, block_s=block_s) == ("inconclusive", [("mismatch", 20, 60)])


def test_no_beats_verify_nobody(check):
    assert check(np.zeros(10 * FS)) == ("inconclusive", [])

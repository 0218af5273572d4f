"""Files that a release wrote open whole. Those in `samples` are of drawn signal, and never change.

The keys are for tests only: the private one is the published 0, 1, ..., 31 of the seal's test
vector. Model folders, the server's database and older stores are pinned beside their own tests.
"""

import json
import shutil
from pathlib import Path

import pytest
from made_people import FS, ecg, leads, taken_for_real

import ecgtrust
from ecgtrust.cli import main
from ecgtrust.integrity.seal.keys import load_private, load_trust
from ecgtrust.review import hashes_of, read_review

SAMPLES = Path(__file__).with_name("samples")
VISIT = SAMPLES / "visit.edf"


@pytest.fixture(scope="module")
def report():
    return ecgtrust.check(VISIT, trust=SAMPLES / "test-only.pub")


@pytest.mark.parametrize("name", ["test-only.key", "test-only-locked.key"])
def test_keys_of_format_1(name):
    key = load_private(SAMPLES / name, lambda: "test only")
    assert key.private_bytes_raw() == bytes(range(32))
    assert load_trust(SAMPLES).name_of(key.public_key().public_bytes_raw()) == "test-only.pub"


def test_a_seal_of_format_1(report, tmp_path):
    check = report.integrity.checks["seal"]
    assert check.status == "passed"
    assert "S-17" in check.reason and "patch 7" in check.reason

    data = bytearray(VISIT.read_bytes())
    data[-20] ^= 1
    (changed := tmp_path / "visit.edf").write_bytes(data)
    again = ecgtrust.check(changed, trust=SAMPLES, seal=f"{VISIT}.seal")
    assert again.integrity.checks["seal"].status == "failed"


def test_a_review_of_format_1(report):
    review = read_review(VISIT, hashes_of(report))
    assert (len(review.history), review.problem, review.changed) == (4, None, False)
    assert {
        key: (one.decision, one.reviewer, one.note) for key, one in review.standing.items()
    } == {
        ("splice", 2.0, 6.5, ("II",)): ("dismissed", "Zoë", "An electrode pop."),
        ("pause", 7.0, 10.0, ("II", "V1")): ("confirmed", "ann", ""),
    }


def test_an_audit_history_of_format_1(tmp_path, capsys):
    """It knows two copies of the visit, and that the second has vanished."""
    (cohort := tmp_path / "trial").mkdir()
    arguments = ["audit", str(cohort), "--out", str(tmp_path / "out"), "--jobs", "1", "--json"]

    def changes():
        with pytest.raises(SystemExit):
            main(arguments)
        return json.loads(capsys.readouterr().out)["changes"]

    shutil.copy(VISIT, cohort / "a.edf")
    assert not changes()
    shutil.copy(SAMPLES / "history.json", tmp_path / "out" / ".ecgtrust-audit")
    shutil.copy(VISIT, cohort / "b.edf")
    returned, *earlier = changes()
    assert (returned["source"], returned["kind"]) == ("b.edf", "returned")
    assert earlier == json.loads((SAMPLES / "history.json").read_text())["changes"]


def test_an_identity_store_of_format_2(tmp_path):
    people = ecgtrust.IdentityStore(shutil.copy(SAMPLES / "people.db", tmp_path))
    with taken_for_real():
        enrolled = [(one.name, one.recordings, one.leads) for one in people.list()]
        assert enrolled == [("ann", 1, ("II", "V5")), ("bob", 1, ("ECG",))]
        log = [(attempt.name, attempt.cause, attempt.device) for attempt in people.attempts()]
        assert log == [("ann", "match", "watch"), ("bob", "mismatch", None)]
        assert people.identify(ecg("bob", 10, 5), fs=FS).match == "bob"
        causes = [
            people.verify("ann", leads(12, seed, II="ann", V5="cy")).cause for seed in (0, 1, 2)
        ]
    assert causes == ["replay", "replay", "match"]  # the enrolment, an attempt, and new signal

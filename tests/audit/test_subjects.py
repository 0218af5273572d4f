import pytest

from ecgtrust.audit.subjects import assign_subjects
from ecgtrust.errors import EcgTrustError

SOURCES = ["ann/day1/a.edf", "ann/day2/a.edf", "bo/100.hea", "loose.csv"]


@pytest.fixture
def assign(tmp_path):
    def run(text, encoding="utf-8"):
        table, warnings = tmp_path / "subjects.csv", []
        table.write_bytes(text.encode(encoding))
        subjects = assign_subjects(tmp_path / "trial", SOURCES, table, warnings.append)
        return list(subjects.values()), warnings

    return run


def test_the_folder_is_the_subject(tmp_path):
    subjects = assign_subjects(tmp_path, SOURCES, None, pytest.fail)
    assert list(subjects.values()) == ["ann/day1", "ann/day2", "bo", "loose.csv"]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("source,subject\nann,A\nbo/100.hea,é\nloose.csv,007\n", "utf-8-sig"),
        ("ann/,A\n\n100,é\nloose,007\n", "utf-8"),
        ("Site;Subject ID;File\r\nx;A;trial/ann\r\nx;é;bo\\100.dat\r\nx;007;./loose.csv", "cp1252"),
        ("subject\tname\nA\tann\né\tbo/100\n007\tloose.csv\n", "utf-16"),
    ],
)
def test_tables_as_people_write_them(assign, text, encoding):
    assert assign(text, encoding) == (["A", "A", "é", "007"], [])


def test_a_file_counts_before_its_folder_and_gaps_are_warned_of(assign):
    subjects, warnings = assign("ann/day2/a.edf,B\nann,A\ngone.edf,C\nbo,\n")
    assert subjects == ["A", "B", "bo", "loose.csv"]
    assert "gone.edf" in warnings[0]
    assert "2 recordings" in warnings[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no recording"),
        ("x.edf,A\n", "no recording"),
        ("a.edf,A\n", "could be"),
        ("bo,A\nbo,B\n", "both A and B"),
        ("one,two,three\nbo,A,1\n", "needs the columns"),
    ],
)
def test_a_table_that_cannot_be_followed(assign, text, message):
    with pytest.raises(EcgTrustError, match=message):
        assign(text)

import os
import subprocess
import sys
import tracemalloc

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal

from ecgtrust.errors import EcgTrustError
from ecgtrust.io import find_recordings, from_arrays, read, write

KINDS = ["csv", "dates", "edf", "edf+d", "hea", "npz", "npy", "ishne", "aecg", "dicom", "xlsx"]
TRIALS = int(os.environ.get("ECGTRUST_FUZZ_TRIALS", "20"))


@pytest.fixture
def sample(request, tmp_path, save, counts, edf_bytes, ishne_bytes, aecg_text, dicom_file):
    kind, path = request.param, tmp_path / f"a.{request.param}"
    if kind in ("csv", "edf", "hea", "npz"):
        write(path, from_arrays(counts[:300], 250, unit="uV", ppg=(counts[:150], 125)))
    elif kind == "npy":
        np.save(path, np.column_stack([np.arange(300) / 250, counts[:300]]))
    elif kind == "xlsx":
        book = openpyxl.Workbook()
        for row in [("time", "ecg"), *((k / 250, v) for k, v in enumerate(counts[:60]))]:
            book.active.append(row)
        book.save(path)
    elif kind == "dicom":
        return dicom_file()
    else:
        dates = "".join(f"2024-01-01 09:00:{k / 250:06.3f};{counts[k]},5\n" for k in range(300))
        made = {"edf+d": edf_bytes(counts, onsets=[0, 1, 5, 6]), "ishne": ishne_bytes()}
        save((made | {"aecg": aecg_text(), "dates": f"t;ecg\n{dates}"})[kind], path.name)
    return path


@pytest.mark.parametrize("sample", KINDS, indirect=True)
def test_damaged_bytes_give_a_result_or_our_own_error(sample):
    original, rng = sample.read_bytes(), np.random.default_rng(0)
    for _ in range(TRIALS):
        data = bytearray(original)
        for _ in range(rng.integers(1, 5)):
            at = int(rng.integers(min(len(data), rng.choice([60, 600, 10**6]))))
            patch = [rng.bytes(1), b"9" * 8, b"-", b"\xff" * 4, b"0", b"\n", b"e99", b'"']
            piece = patch[rng.integers(len(patch))]
            data[at : at + len(piece)] = piece
        sample.write_bytes(data[: rng.integers(len(data))] if rng.random() < 0.3 else data)
        find_recordings([sample.parent])
        try:
            recording = read(sample)
            values = recording.ecg.read(0, 10_000)
        except EcgTrustError as error:
            assert str(error).startswith(str(sample)) and str(error).isprintable()
        else:
            assert len(values) == min(recording.ecg.n_samples, 10_000) > 0
            assert values.dtype == np.float32 and not np.isinf(values).any()


@pytest.mark.parametrize("sample", KINDS, indirect=True)
def test_samples_do_not_depend_on_how_they_are_asked_for(sample):
    ecg = read(sample).ecg
    for step in (7, 251):
        pieces = [ecg.read(start, start + step) for start in range(0, ecg.n_samples, step)]
        assert_array_equal(np.concatenate(pieces), ecg.read())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"Dear reader,\nthis is a letter.\n", "no table of numbers"),
        (b"%PDF-1.7", "PDF"),
        (bytes(range(256)) * 9, "not in any ECG format"),
        (b"PK\x03\x04 cut short", "truncated or damaged"),
        (b"1" * 6_000_000, "line is over the limit"),
    ],
    ids=range(6),
)
def test_what_is_no_ecg(save, refusal, content, cause):
    assert cause in refusal(save(content))


def test_what_is_no_file(tmp_path, refusal):
    assert "no such file" in refusal(tmp_path / "absent.edf")
    assert "folder" in refusal(tmp_path)


def test_choosing_a_lead(save, ishne_bytes, refusal):
    path = save(ishne_bytes())
    assert [lead.name for lead in read(path, lead="v5").leads] == ["V5"]
    assert "choose from 'II', 'V5'" in refusal(path, lead="V9")


def test_a_given_rate_overrides_with_a_note(save, ishne_bytes):
    recording = read(save(ishne_bytes()), fs=500)
    assert recording.ecg.fs == 500 and "in place of the file's 250 Hz" in recording.notes[0]
    assert read(save(ishne_bytes()), fs=250).notes == ()


def test_a_long_file_is_not_loaded(save):
    header = save("r 1 250\nr.dat 16 200 16 0 0 0 0 II\n", "r.hea")
    with header.with_suffix(".dat").open("wb") as file:
        file.truncate(2 * 250 * 86_400)
    tracemalloc.start()
    ecg = read(header).ecg
    ecg.read(20_000_000, 20_075_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert ecg.duration_s == 86_400 and peak < 8 * 2**20


def test_short_files_need_no_heavy_import(tmp_path, counts):
    paths = [str(tmp_path / f"a.{suffix}") for suffix in ("csv", "edf", "hea")]
    for path in paths:
        write(path, from_arrays(counts, 250))
    code = (
        "import sys; from ecgtrust.io import read; [read(p).ecg.read() for p in sys.argv[1:]];"
        "print({'wfdb', 'pandas', 'polars', 'scipy', 'pydicom', 'openpyxl'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, *paths], text=True) == "set()\n"

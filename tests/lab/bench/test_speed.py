import numpy as np
import pytest

from ecgtrust import io
from ecgtrust.dsp.derived_leads import find_derived
from ecgtrust.errors import EcgTrustError
from ecgtrust.lab.bench import Bench, speed
from ecgtrust.lab.bench.speed_signals import write_wfdb


def test_every_target_gets_a_result_and_a_missing_peer_is_named(data, monkeypatch):
    peers = {"scipy": ("sort", "numpy.sort(signal)"), "not_installed": ("report", "")}
    monkeypatch.setattr(speed, "_PEERS", peers)
    targets, runs = speed.speed(Bench(data, "validation"), day_s=30, repeats=1)
    results = [row[2] for row in targets.rows]
    assert results[:2] == ["0 times less (0 s)", "not installed"]
    assert [float(result.split()[0]) > 0 for result in results[2:]] == [True] * 7
    assert len(runs.rows) == 7


def test_of_twelve_leads_eight_are_examined(data, tmp_path):
    write_wfdb(tmp_path / "a.hea", Bench(data, "validation").records("mitdb"), 20, 0, leads=12)
    recording = io.read(tmp_path / "a.hea")
    assert (len(recording.leads), recording.duration_s) == (12, 20)
    assert len(find_derived(recording.leads)) == 4


def test_the_memory_is_the_commands_own(tmp_path):
    ballast = np.ones(200 * 10**6, np.uint8)
    assert speed.measure(["--version"], tmp_path / "out").peak_mb < ballast.nbytes / 2e6


def test_the_memory_of_a_second_process_is_added(tmp_path):
    hold = "import subprocess, sys, time; held = b'x' * 10**8; print(1); "
    script = f"{hold}subprocess.run([sys.executable, '-c', {hold + 'time.sleep(1.5)'!r}])"
    assert speed.measure([], tmp_path / "out", ["-c", script]).peak_mb > 200


def test_a_run_that_fails_is_not_timed(tmp_path):
    with pytest.raises(EcgTrustError, match="no such file"):
        speed.measure(["check", "--json", "absent.csv"], tmp_path / "out")

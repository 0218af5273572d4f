import os
import subprocess
import sys

import pytest

from ecgtrust import EcgTrustError, __version__, cli


def test_version_and_every_command_s_help(ecgtrust):
    assert ecgtrust("--version").out == f"ecgtrust {__version__}\n"
    for name in cli.COMMANDS:
        assert f"Usage: ecgtrust {name}" in ecgtrust(name, "--help").out


@pytest.mark.parametrize(
    ("error", "code", "said"),
    [
        (EcgTrustError("a\x1b.csv is empty."), 2, "error: a\\x1b.csv is empty.\n"),
        (PermissionError(13, "Permission denied", "out"), 2, "error: out: Permission denied.\n"),
        (ZeroDivisionError("oops"), 2, "ZeroDivisionError: oops"),
        (EOFError(), 2, "EOFError"),
        (KeyboardInterrupt(), 130, ""),
    ],
)
def test_no_failure_exits_as_tampered(ecgtrust, monkeypatch, error, code, said):
    def fail(*args):
        raise error

    monkeypatch.setattr("ecgtrust.cli.check._plan", fail)
    done = ecgtrust("check", "a.csv")
    assert (done.code, done.out) == (code, "")
    assert said in done.err
    assert "Traceback" not in done.err


def test_a_closed_pipe_ends_quietly(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "ecgtrust", "check", "--json", tmp_path / "absent.csv"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")

from types import SimpleNamespace

import pytest

from ecgtrust.cli import main


@pytest.fixture
def ecgtrust(capsys, monkeypatch, tmp_path):
    """Run the command in this process and in an empty folder: gives code, out and err."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ECGTRUST_DEBUG", raising=False)

    def run(*args):
        with pytest.raises(SystemExit) as stopped:
            main([str(arg) for arg in args])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stopped.value.code, out=out, err=err)

    return run

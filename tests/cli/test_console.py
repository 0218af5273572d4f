import pytest

from ecgtrust.cli import console


@pytest.mark.parametrize(
    ("terminal", "expected"),
    [(False, "Work: 50%\n"), (True, f"\r[{'#' * 12}{'-' * 12}]  50% Work\r{' ' * 36}\r")],
)
def test_progress_shows_only_on_long_work(monkeypatch, capsys, terminal, expected):
    now = [0.0]
    monkeypatch.setattr(console.time, "monotonic", lambda: now[0])
    monkeypatch.setattr(console.sys.stderr, "isatty", lambda: terminal)
    with console.progress("Work") as update:
        update(0.1)
        now[0] = 11.0
        update(0.5)
        update(0.6)
    assert capsys.readouterr() == ("", expected)

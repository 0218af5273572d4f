"""What programs were written against. `released.json` may gain entries, and never loses one."""

import dataclasses
import inspect
import json
from pathlib import Path

import pytest
from typer.main import get_command

import ecgtrust
from ecgtrust import report
from ecgtrust.audit import results as audit_results
from ecgtrust.cli import build_app
from ecgtrust.identity import results

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text())


def arguments(function):
    return [name for name in inspect.signature(function).parameters if name != "self"]


def surface():
    found = {}
    for name, command in get_command(build_app()).commands.items():
        flags = [flag for option in command.params for flag in option.opts if flag[0] == "-"]
        found[f"ecgtrust {name}"] = flags
    for name in set(ecgtrust.__all__) - {"EcgTrustError"}:
        thing = getattr(ecgtrust, name)
        found[f"{name}()"] = arguments(thing)
        for member, value in vars(thing).items():
            if member[0] != "_" and inspect.isfunction(value):
                found[f"{name}.{member}()"] = arguments(value)
    for module in (report, results, audit_results):
        for name, kind in inspect.getmembers(module, dataclasses.is_dataclass):
            fields = [field.name for field in dataclasses.fields(kind) if field.name[0] != "_"]
            found[f"fields of {name}"] = fields
    return found


@pytest.fixture(scope="module")
def today():
    return surface()


@pytest.mark.parametrize("name", RELEASED)
def test_nothing_that_was_released_is_gone(today, name):
    assert set(RELEASED[name]) <= set(today[name])

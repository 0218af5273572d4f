"""What programs were written against. `released.json` may gain entries, and never loses one.

Its entries for the server are tested in `server/test_released.py`.
"""

import dataclasses
import inspect
import json
from pathlib import Path

import pytest
from typer.main import get_command

import ecgtrust
from ecgtrust import report, review
from ecgtrust.audit import history
from ecgtrust.audit import results as audit_results
from ecgtrust.cli import build_app
from ecgtrust.forge.kinds import KINDS
from ecgtrust.identity import results
from ecgtrust.lab.adversarial.kinds import kinds as adversarial_kinds

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text())


def arguments(function):
    return [name for name in inspect.signature(function).parameters if name != "self"]


def surface():
    found = {"ecgtrust": ecgtrust.__all__, "forge --kind": [*KINDS, *adversarial_kinds(None, None)]}
    for name, command in get_command(build_app()).commands.items():
        flags = [flag for option in command.params for flag in option.opts if flag[0] == "-"]
        found[f"ecgtrust {name}"] = flags
    for name in set(ecgtrust.__all__) - {"EcgTrustError"}:
        thing = getattr(ecgtrust, name)
        found[f"{name}()"] = arguments(thing)
        members = {member: value for member, value in vars(thing).items() if member[0] != "_"}
        found[f"properties of {name}"] = [m for m in members if isinstance(members[m], property)]
        for member, value in members.items():
            if inspect.isfunction(value):
                found[f"{name}.{member}()"] = arguments(value)
    for module in (report, results, audit_results, history, review):
        for name, kind in inspect.getmembers(module, dataclasses.is_dataclass):
            fields = [field.name for field in dataclasses.fields(kind) if field.name[0] != "_"]
            found[f"fields of {name}"] = fields
    audit = audit_results.Audit("", (), (), (), 0, (), {}).to_dict()
    checked = ecgtrust.check(Path(__file__).with_name("samples") / "visit.edf")
    return found | {
        "audit.json": [*audit],
        "counts of audit.json": [*audit["counts"]],
        "checks": [*checked.integrity.checks],
        "columns of beats": [*checked.beats_table()],
        "columns of findings": [*checked.findings_table()],
    }


@pytest.fixture(scope="module")
def today():
    return surface()


@pytest.mark.parametrize("name", [name for name in RELEASED if not name.startswith("server ")])
def test_nothing_that_was_released_is_gone(today, name):
    assert set(RELEASED[name]) <= set(today[name])

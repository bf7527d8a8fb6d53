"""What release 0.1.0 offered is still there. Later releases may add to it."""

import json

import pytest

import wgjax
from tests import interface
from tests.support import DATA, command

RELEASED = json.loads((DATA / "interface_0.1.0.json").read_text())


def test_names_tuples_and_status_codes():
    assert set(RELEASED["names"]) - set(interface.names()) == set()
    assert RELEASED["tuples"].items() <= interface.tuples().items()
    assert {name: wgjax.Status[name] for name in RELEASED["status"]} == RELEASED["status"]
    assert issubclass(wgjax.InputError, ValueError)


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_arguments(name):
    released, now = RELEASED["signatures"][name], interface.signatures()[name]
    by_name = {each["name"]: each for each in now}
    for position, old in enumerate(released):
        new = by_name.pop(old["name"])
        assert new["kind"] in (old["kind"], "POSITIONAL_OR_KEYWORD")
        assert old["kind"] != "POSITIONAL_OR_KEYWORD" or now[position] is new
        assert "default" not in old or new["default"] == old["default"]
    assert all("default" in added or "VAR" in added["kind"] for added in by_name.values())


@pytest.mark.parametrize("name", RELEASED["flags"])
def test_flags(name):
    released, now = RELEASED["flags"][name], interface.flags(name)
    assert released.keys() - now.keys() == set()
    for flag, default in now.items():
        if flag not in released:
            assert default != "required", flag
        elif released[flag] != "required":
            assert default == released[flag], flag


def test_the_version_flag():
    assert command("--version").stdout == f"wgjax {wgjax.__version__}\n"


def test_json_keys_rows_and_attributes():
    assert set(RELEASED["outputs"]) - set(interface.outputs()) == set()


def test_a_key_gives_the_same_sample():
    now = interface.simulated()
    for name, values in RELEASED["simulated"].items():
        assert now[name] == pytest.approx(values, rel=1e-5 if "float32" in name else 1e-12), name

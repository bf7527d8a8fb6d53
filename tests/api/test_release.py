"""What each release offered is still there. Later releases may add to it."""

import csv
import functools
import json
import shutil

import pytest

import wgjax
from tests import interface
from tests.support import DATA, command, contents

slow = pytest.mark.slow
RELEASES = {
    version: json.loads((DATA / f"interface_{version}.json").read_text())
    for version in ("0.1.0", "0.5.0", "0.6.0", "0.7.0", "0.8.0", "0.9.0", "0.10.0", "0.11.0")
}
signatures, flags = functools.cache(interface.signatures), functools.cache(interface.flags)


def each_of(part):
    return [(version, name) for version, released in RELEASES.items() for name in released[part]]


@pytest.mark.parametrize("version", RELEASES)
def test_names_tuples_and_status_codes(version):
    released = RELEASES[version]
    assert set(released["names"]) - set(interface.names()) == set()
    assert released["tuples"].items() <= interface.tuples().items()
    assert {name: wgjax.Status[name] for name in released["status"]} == released["status"]
    assert issubclass(wgjax.InputError, ValueError)


@pytest.mark.parametrize(("version", "name"), each_of("signatures"))
def test_arguments(version, name):
    released, now = RELEASES[version]["signatures"][name], signatures()[name]
    by_name = {each["name"]: each for each in now}
    for position, old in enumerate(released):
        new = by_name.pop(old["name"])
        assert new["kind"] in (old["kind"], "POSITIONAL_OR_KEYWORD")
        assert old["kind"] != "POSITIONAL_OR_KEYWORD" or now[position] is new
        assert "default" not in old or new["default"] == old["default"]
    assert all("default" in added or "VAR" in added["kind"] for added in by_name.values())


@pytest.mark.parametrize(("version", "name"), each_of("flags"))
def test_flags(version, name):
    released, now = RELEASES[version]["flags"][name], flags(name)
    assert released.keys() - now.keys() == set()
    for flag, default in now.items():
        if flag not in released:
            assert default != "required", flag
        elif released[flag] != "required":
            assert default == released[flag], flag


def test_the_version_flag():
    assert command("--version").stdout == f"wgjax {wgjax.__version__}\n"


@pytest.mark.parametrize(
    "part",
    [
        "outputs",
        *(pytest.param(x, marks=slow) for x in ("general_outputs", "own_outputs", "paper_outputs")),
        *(pytest.param(x, marks=slow) for x in ("compound_outputs", "decision_outputs")),
    ],
)
def test_json_keys_rows_and_attributes(part):
    released = {path for each in RELEASES.values() for path in each.get(part, ())}
    assert released and released - set(getattr(interface, part)()) == set()


def test_a_key_gives_the_same_sample():
    now = interface.simulated()
    for released in RELEASES.values():
        for name, values in released["simulated"].items():
            assert now[name] == pytest.approx(values, rel=1e-5 if "float32" in name else 1e-12)


@pytest.mark.parametrize("name", interface.STORED_STUDIES)
def test_a_stored_study_opens_whole_and_is_left_as_it_is(name, tmp_path):
    folder = shutil.copytree(DATA / name, tmp_path / name)
    before, study = contents(folder), wgjax.open_study(folder)
    with (folder / "summary.csv").open() as file:
        written = list(csv.DictReader(file))
    measures = {row["measure"] for row in written}  # Later releases give more.
    for old, now in zip(
        written, (x for x in study.summary if x["measure"] in measures), strict=True
    ):
        assert all(old[key] == now[key] for key in ("plan", "quantity", "method", "measure"))
        assert now["value"] == (pytest.approx(float(old["value"])) if old["value"] else None)
    assert len(list(study.replications())) == 4 and contents(folder) == before

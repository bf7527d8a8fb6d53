import json
import os
import subprocess
import sys
import zipfile

import pytest

import wgjax
from tests.support import PAPER, ROOT, assert_one_line_error, command, path

QUICK = ("--methods", "wald")


def test_help_does_not_import_jax():
    result = command("--help", env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert all(
        name in result.stdout for name in ("fit", "simulate", "study", "check", "predict", "design")
    )
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "typer" in imported and not imported & {"jax", "numpy"}


def test_json_is_what_analyze_gives():
    result = command("fit", path(PAPER), *QUICK, "--quantiles", "0.1", "0.9", "--json")
    printed = json.loads(result.stdout)
    expected = wgjax.analyze(path(PAPER), methods=["wald"], quantiles=[0.1, 0.9]).to_dict()
    assert printed.keys() == expected.keys()
    assert printed["estimates"] == pytest.approx(expected["estimates"])
    assert printed["mle"]["alpha"] == pytest.approx(1.8440248740)


def test_simulate_pipes_into_fit():
    simulated = command(
        "simulate", "--alpha", 1.5, "--beta", 2, "--p", 0.6, "--plan", "5, 0*24", "--k", 2
    )
    result = command("fit", "-", "--k", 2, "--n", 30, *QUICK, input=simulated.stdout)
    assert result.stdout.startswith("Read 60 units in 30 groups of 2: 25 failures, 35 withdrawn")
    assert "95% intervals" in result.stdout


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        (("fit", "missing.csv"), "missing.csv"),
        (("fit", path(PAPER), "--levle", "0.9"), "--level"),
        (("fit", path(PAPER), "--prior", "1,2,x"), "--prior"),
        (("fit", path(PAPER), "--replicates", 10**12), "replicates"),
        (("fit", path(PAPER), "--report", "missing/report.html"), "no folder"),
        (("simulate", "--alpha", 1, "--beta", 1, "--p", 0, "--plan", "0*99999999999"), "limit"),
        (("design", "--n", 5, "--m", 9), "m = 9"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_errors_are_one_line(arguments, phrase):
    assert_one_line_error(command(*arguments), phrase)


def test_a_missing_gpu_is_an_error_that_names_the_extra(tmp_path):
    hidden = {"JAX_PLATFORMS": "cpu"}
    result = command(
        "study",
        ROOT / "experiments/paper.toml",
        "--out",
        tmp_path / "out",
        "--device",
        "gpu",
        env=hidden,
    )
    assert_one_line_error(result, "wgjax[cuda12]")
    assert not (tmp_path / "out").exists()
    assert json.loads(command("devices", "--json", env=hidden).stdout)["default"] == "cpu"


def test_the_cache_hits_heals_and_can_be_turned_off(tmp_path):
    cache = tmp_path / "cache"

    def run(*flags):
        settings = {"WGJAX_CACHE": str(cache), "WGJAX_LOG": "1", "JAX_PLATFORMS": "cpu"}
        return command(
            "simulate", "--alpha", 1, "--beta", 1, "--p", 0, "--n", 5, *flags, env=settings
        )

    assert run("--no-cache").stderr == "" and not cache.exists()
    first, second = run(), run()
    assert "miss" in first.stderr and "hit" in second.stderr and "miss" not in second.stderr
    assert cache.stat().st_mode & 0o077 == 0
    (entry,) = cache.iterdir()
    entry.write_bytes(entry.read_bytes()[:-9])
    assert run().stdout == first.stdout == second.stdout
    cache.chmod(0o777)
    assert "other users can write" in run().stderr


def test_the_wheel_holds_everything_and_runs_outside_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path)
    assert (tmp_path / "wgjax/py.typed").exists() and (
        tmp_path / "wgjax/_display/templates/report.html"
    ).exists()
    result = command(
        "fit", path(PAPER), *QUICK, cwd=tmp_path, env={"PYTHONPATH": os.fspath(tmp_path)}
    )
    assert "1.844" in result.stdout

"""The README's commands run as written, and print what it shows."""

import os
import re
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from tests.support import ROOT

README = (ROOT / "README.md").read_text()
OPENING = README.partition("\n## ")[0]
WALK_THROUGHS = (
    README.partition("## Three walk-throughs")[2].partition("\n## ")[0].split("### ")[1:]
)


def blocks_of(section):
    return re.findall(r"```(\w+)\n(.*?)```", section, re.DOTALL)


def follow(blocks, programs, folder, env=os.environ):
    """A block of text is from the output of the block before it."""
    env, printed = dict(env, PATH=f"{programs}{os.pathsep}{env['PATH']}"), ""
    for language, code in blocks:
        if language == "text":
            assert re.search(".*".join(map(re.escape, code.split("...\n"))), printed, re.DOTALL), (
                printed
            )
            continue
        shell = ["bash", "-ec"] if language == "sh" else [programs / "python", "-c"]
        result = subprocess.run([*shell, code], cwd=folder, env=env, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        printed = result.stdout


def test_the_first_command_prints_what_is_shown():
    (_, commands), shown = blocks_of(OPENING)
    fit = commands.partition("\n")[2].replace("--report report.html", "")  # The next test has one.
    follow([("sh", fit), shown], Path(sys.executable).parent, ROOT)


@pytest.mark.parametrize("number", [0, 2], ids=["spreadsheet", "kernels"])
def test_a_walk_through(number, tmp_path):
    """The paper's takes minutes, and is left to the next test."""
    assert all("```text" in section for section in WALK_THROUGHS)
    follow(blocks_of(WALK_THROUGHS[number]), Path(sys.executable).parent, tmp_path)


def from_a_wheel(folder):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(build, cwd=ROOT, check=True)
    (wheel,) = folder.glob("*.whl")
    return f"{wheel}[plots]"


def from_git(_):
    """pip installs the last commit, and no change since."""
    if not (ROOT / ".git").exists():
        pytest.skip("this copy is no git repository")
    return f"wgjax[plots] @ git+file://localhost{ROOT.as_posix()}"  # An older pip needs a host.


WRITTEN = (
    ["results.csv", "report.html"],
    ["paper/tables.tex", "paper/mse.png", "rivals.tex", "report.html"],
    [],
)


@pytest.mark.parametrize(
    ("source", "numbers"),
    [
        pytest.param(from_a_wheel, [0, 2], marks=pytest.mark.slow, id="wheel-short"),
        pytest.param(from_a_wheel, [1], marks=pytest.mark.long, id="wheel-paper"),
        pytest.param(from_git, [0, 1, 2], marks=pytest.mark.long, id="git"),
    ],
)
def test_the_walk_throughs_in_a_new_environment(source, numbers, tmp_path):
    venv.create(tmp_path / "new", with_pip=True)
    programs = tmp_path / "new" / "bin"
    subprocess.run([programs / "pip", "install", "--quiet", source(tmp_path)], check=True)
    ours = ("PYTHONPATH", "XLA_FLAGS", "MPLBACKEND")
    env = {name: value for name, value in os.environ.items() if name not in ours}
    for number in numbers:
        (folder := tmp_path / str(number)).mkdir()
        follow(blocks_of(WALK_THROUGHS[number]), programs, folder, env)
        assert all((folder / file).stat().st_size for file in WRITTEN[number])

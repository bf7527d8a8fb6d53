"""Time whole processes with default settings, one after another on one cache."""

import io
import math
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from experiments.bench.harness import (
    EXAMPLE_FILE,
    Run,
    Section,
    Target,
    process,
    randomly_censored,
    wgjax_command,
)
from experiments.common import HERE, table

_ROUNDS = 4
Jobs = Iterator[tuple[str, float, list[str]]]  # a name, the speed-up aimed for, and a command


def _other_samples(folder: Path) -> tuple[Path, Path]:
    rng, planned = np.random.default_rng(0), folder / "planned.csv"
    rows = np.column_stack([np.sort(rng.weibull(1.5, 256)), rng.integers(0, 3, 256)])
    np.savetxt(planned, rows, "%.8g", ",", header="time,removed", comments="")
    return planned, randomly_censored(folder)


def _analyses(folder: Path) -> Jobs:
    """With --json, every release runs all five methods."""
    fit, (planned, plain) = wgjax_command("fit", EXAMPLE_FILE, "--json"), _other_samples(folder)
    script = f"import wgjax; print(wgjax.analyze({str(EXAMPLE_FILE)!r}))"
    yield "a first `wgjax fit --json`, empty cache", 2, fit
    yield "the same again", 1, fit
    yield "then the answer alone, without `--json`", 1, wgjax_command("fit", EXAMPLE_FILE)
    yield "then three other quantiles", 4, [*fit, "--quantiles", "0.01,0.2,0.9"]
    yield "then two times", 4, [*fit, "--times", "0.2,0.5"]
    yield "then 256 failures under another plan", 4, wgjax_command("fit", planned, "--json")
    yield "then 100 units without a plan", 4, wgjax_command("fit", plain, "--json")
    yield "then `wgjax.analyze` in a new process", 4, [sys.executable, "-c", script]
    yield "then a first `--report`", 2.5, [*fit, "--report", str(folder / "report.html")]


def _study(folder: Path) -> Jobs:
    study = wgjax_command("study", HERE / "paper.toml", "--out", folder / "study")
    yield "the study of `make paper`, empty cache", 2, study


def checked_out(commit: str, folder: Path) -> Path:
    archive = subprocess.check_output(["git", "archive", commit, "wgjax"], cwd=HERE.parent)
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
    return folder


def row_of(name: str, runs: list[Run]) -> list[str]:
    figures = [f"{runs[0].log.count('cache miss')}"]
    for run in runs:
        figures += [f"{run.seconds:.1f}", f"{run.peak_mib:,.0f}"]
    return [name, *figures, *(f"{run.seconds / runs[0].seconds:.1f}" for run in runs[1:])]


def _in_turn(jobs: list[tuple[list[str], Path, Path]]) -> list[Run]:
    return [process(command, str(folder / "cache"), tree) for command, folder, tree in jobs]


def _best_from_empty_caches(jobs: list[tuple[list[str], Path, Path]]) -> list[Run]:
    """Of several rounds, since one slow spell can fall on one side alone."""
    rounds = []
    for _ in range(_ROUNDS):
        for job in jobs:
            shutil.rmtree(job[1] / "cache", ignore_errors=True)
        rounds.append(_in_turn(jobs))
    return [min(own) for own in zip(*rounds, strict=True)]


def run(baseline: str | None, study: bool) -> Section:
    """Beside the commit `baseline`, if there is one: each job runs there straight afterwards."""
    with tempfile.TemporaryDirectory() as name:
        folders = [Path(name) / "own", *([Path(name) / "baseline"] if baseline else [])]
        for folder in folders:
            folder.mkdir()
        trees = [HERE.parent, *([checked_out(baseline, folders[1])] if baseline else [])]
        rows: list[list[str]] = []
        targets = []
        for jobs in zip(*map(_study if study else _analyses, folders), strict=True):
            own = list(zip([command for *_, command in jobs], folders, trees, strict=True))
            runs = _in_turn(own) if rows or study else _best_from_empty_caches(own)
            work, goal, _ = jobs[0]
            rows.append(row_of(work, runs))
            ratio = runs[1].seconds / runs[0].seconds if baseline else math.nan
            targets.append(Target(f"{work}: speed over the baseline", ratio, goal))
    header = ["job", "kernels compiled", "seconds", "peak MiB"]
    header += [f"{baseline}, seconds", "its peak MiB", "speed-up"] * bool(baseline)
    return table("The study" if study else "Waiting", header, rows), targets

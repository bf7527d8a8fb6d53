"""Time functions in turn, run R, and define the example that every benchmark uses."""

import functools
import importlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

import wgjax
from experiments.common import DATA, HERE
from wgjax._runtime import kernels, threads

EXAMPLE_FILE = DATA / "elsayed_2017.csv"
EXAMPLE = wgjax.read_sample(EXAMPLE_FILE)
PLAN = wgjax.Plan(EXAMPLE.censored)
TRUTH, PRIOR = wgjax.Params(1.5, 2.0, 0.6), (1.5, 1.0, 2.0, 1.0)
_BY_SURVREG = re.compile("(inspected_|stressed_)?(weibull|lognormal|log_logistic)")
HAS_R = shutil.which("Rscript") is not None


class Timing(NamedTuple):
    seconds: float
    compile_seconds: float
    result: Any


class Target(NamedTuple):
    """A measured ratio against its goal. It is NaN if a peer was absent."""

    work: str
    ratio: float
    goal: float
    at_least: bool = True

    def row(self) -> list[str]:
        met = self.ratio >= self.goal if self.at_least else self.ratio <= self.goal
        verdict = "not measured" if np.isnan(self.ratio) else "met" if met else "missed"
        return [
            self.work,
            f"{'>=' if self.at_least else '<='} {self.goal:g}",
            f"{self.ratio:.3g}",
            verdict,
        ]


Section = tuple[str, list[Target]]


def timed_in_turn(functions: dict[str, Callable[[], Any]], repeats: int) -> dict[str, Timing]:
    """The best of `repeats` calls after a first one, whose excess is the compile time. The
    functions take turns, so that a machine's slow spells fall on all alike."""
    seconds: dict[str, list[float]] = {name: [] for name in functions}
    results = {}
    for _ in range(repeats + 1):
        for name, function in functions.items():
            start = time.perf_counter()
            results[name] = jax.block_until_ready(function())
            seconds[name].append(time.perf_counter() - start)
    return {
        name: Timing(min(own), own[0] - min(own), results[name]) for name, own in seconds.items()
    }


def timed(function: Callable[[], Any], repeats: int = 3) -> Timing:
    return timed_in_turn({"": function}, repeats)[""]


def optional(peer: str) -> Any:
    """A module of this folder, or None if the packages that it times are not installed."""
    try:
        return importlib.import_module(f"experiments.bench.{peer}")
    except ImportError:
        return None


def r_command(task: str, removals: np.ndarray, *files: str) -> list[str]:
    return [
        "Rscript",
        str(Path(__file__).with_name("peer.R")),
        task,
        ",".join(map(str, removals)),
        *files,
    ]


@functools.cache
def _has_survival() -> bool:
    return not subprocess.run(
        ["Rscript", "-e", "library(survival)"], capture_output=True
    ).returncode


def run_r(
    task: str | None,
    samples: np.ndarray | None = None,
    removals: np.ndarray = PLAN.removals,
    repeats: int = 3,
) -> Timing:
    """R's own timing of a task, the best of `repeats`; NaN without R or a task."""
    if not (HAS_R and task) or (_BY_SURVREG.fullmatch(task) and not _has_survival()):
        return Timing(np.nan, 0, None)
    with tempfile.NamedTemporaryFile() as file:
        np.savetxt(file.name, np.atleast_2d(EXAMPLE.times if samples is None else samples))
        runs = [
            np.array(subprocess.check_output(r_command(task, removals, file.name)).split(), float)
            for _ in range(repeats)
        ]
    return Timing(min(run[0] for run in runs), 0, runs[0][1:])


def timed_beside_r(
    function: Callable[[], Any],
    repeats: int,
    task: str | None,
    samples: Any = None,
    removals: np.ndarray = PLAN.removals,
) -> tuple[Timing, Timing]:
    """Time a function and R's `task` in turns, and give the best of `repeats` for each."""
    runs: list[Timing] = []
    turns = {"own": function, "R": lambda: runs.append(run_r(task, samples, removals, 1))}
    own = timed_in_turn(turns, repeats)["own"]
    return own, min(runs[1:], key=lambda run: run.seconds)


class Run(NamedTuple):
    seconds: float
    peak_mib: float
    log: str


def process(command: list[str], cache: str = "off", tree: Path = HERE.parent) -> Run:
    """A whole process, which imports the wgjax in `tree`."""
    # A child's peak starts from its parent's size, so a small launcher stands between.
    launcher = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    settings = os.environ | {"WGJAX_CACHE": cache, "WGJAX_LOG": "1"}
    settings.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
    done = subprocess.run(
        [sys.executable, "-c", launcher, *command],
        capture_output=True,
        text=True,
        check=True,
        env=settings,
        cwd=tree,
    )
    seconds, peak = map(float, done.stdout.split())
    return Run(seconds, peak / (2**20 if sys.platform == "darwin" else 2**10), done.stderr)


def wgjax_command(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "wgjax", *map(str, arguments)]


def simulated_times(count: int, plan: wgjax.Plan = PLAN) -> np.ndarray:
    keys = jax.random.split(jax.random.key(0), count)
    simulate = jax.vmap(lambda key, plan: wgjax.simulate(key, TRUTH, plan).times, (0, None))
    return np.asarray(jax.jit(simulate)(keys, plan))


def with_errors(fit: wgjax.Fit) -> tuple[jax.Array, ...]:
    return fit.log_likelihood, *fit.params, *fit.standard_errors


def fit_with_errors(times: jax.Array, plan: wgjax.Plan, model: str = "wg") -> tuple[jax.Array, ...]:
    return with_errors(wgjax.fit_mle(wgjax.Sample.from_plan(times, plan), model))


def cores() -> str:
    devices = kernels.find_devices()
    return str(threads.cores()) if devices[0].platform == "cpu" else f"{len(devices)} GPU"


def randomly_censored(folder: Path) -> Path:
    """A file of 100 units, of which about a third are censored."""
    rng, path = np.random.default_rng(0), folder / "censored.csv"
    lives, limits = rng.weibull(1.5, 100), rng.exponential(2, 100)
    rows = np.column_stack([np.minimum(lives, limits), lives < limits])
    np.savetxt(path, rows, "%.8g", ",", header="time,status", comments="")
    return path

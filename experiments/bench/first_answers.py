"""Time the first answer for other families, covariates and life tables."""

import math
import shutil
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from experiments.bench.harness import Run, Section, Target, process, wgjax_command
from experiments.bench.waiting import checked_out, row_of
from experiments.common import HERE, table

_TABLE = """lower,upper,count
0,100,2100
100,200,5200
200,300,7300
300,400,7700
400,500,6300
500,600,4400
600,inf,7000
"""


class Job(NamedTuple):
    """With `is_cached`, a run that is not timed goes first. The best of `rounds` counts."""

    label: str
    goal: float
    arguments: tuple[object, ...]
    rounds: int = 1
    is_cached: bool = False


def _made_up(folder: Path) -> Path:
    """Write two tests with the layout of the real ones, which are not ours to ship."""
    rng = np.random.default_rng(0)
    lives, limits = 27_000 * rng.weibull(3, 38), rng.uniform(7000, 28_000, 38)
    rows = np.column_stack([np.minimum(lives, limits).round(), lives < limits])
    np.savetxt(folder / "shock_absorbers.csv", rows, "%d", ",", header="time,status", comments="")
    celsius = np.repeat([10, 40, 60, 80], [30, 100, 20, 15])
    lives = np.exp(rng.normal(-13.5 + 0.63 * 11_605 / (celsius + 273.15), 1))
    each = np.column_stack([np.minimum(lives, 5000).round(), lives < 5000, celsius])
    rows, header = (
        np.column_stack(np.unique(each, axis=0, return_counts=True)),
        "time,status,celsius,count",
    )
    np.savetxt(folder / "device_a.csv", rows, "%d", ",", header=header, comments="")
    return folder


def _jobs(data: Path, folder: Path) -> list[Job]:
    (counts := folder / "table.csv").write_text(_TABLE)
    plain = "fit", data / "shock_absorbers.csv", "--model"
    stressed = (
        "fit",
        data / "device_a.csv",
        "--covariates",
        "arrhenius(celsius)",
        "--at",
        "celsius=10",
    )
    return [
        Job("`fit --model weibull`, again", 1.4, (*plain, "weibull"), 8, True),
        Job("`fit --model gamma`", 2, (*plain, "gamma"), 2),
        Job("`fit` of a typed Weibull", 1.3, (*plain, "F(t) = 1 - exp(-(t/scale)^shape)"), 3),
        Job("gamma with `arrhenius(celsius)`", 4, (*stressed, "--model", "gamma")),
        Job("`fit --report` with covariates", 3, (*stressed, "--report", folder / "report.html")),
        Job("`check` of 7 rows and 33,000 failures, again", 5, ("check", counts), 1, True),
    ]


def _side_by_side(job: Job, trees: list[Path], folder: Path) -> list[Run]:
    def once(index: int) -> Run:
        if not job.is_cached:
            shutil.rmtree(folder / f"cache-{index}", ignore_errors=True)
        return process(wgjax_command(*job.arguments), str(folder / f"cache-{index}"), trees[index])

    rounds = [[*map(once, range(len(trees)))] for _ in range(job.is_cached + job.rounds)]
    return [min(own) for own in zip(*rounds[job.is_cached :], strict=True)]


def run(baseline: str | None, data: Path | None) -> Section:
    with tempfile.TemporaryDirectory() as name:
        folder, rows, targets = Path(name), [], []
        trees = [HERE.parent, *([checked_out(baseline, folder / "baseline")] if baseline else [])]
        for job in _jobs(data.resolve() if data else _made_up(folder), folder):
            rows.append(row_of(job.label, runs := _side_by_side(job, trees, folder)))
            ratio = runs[1].seconds / runs[0].seconds if baseline else math.nan
            targets.append(Target(f"{job.label}: speed over the baseline", ratio, job.goal))
    header = ["job", "kernels compiled", "seconds", "peak MiB"]
    header += [f"{baseline}, seconds", "its peak MiB", "speed-up"] * bool(baseline)
    title = f"First answers, on {'real' if data else 'made-up'} data"
    return table(title, header, rows), targets

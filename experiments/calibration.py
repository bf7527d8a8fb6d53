"""Run and judge the studies of calibration.toml, and of the Weibull-geometric's one-sided bounds.

python -m experiments.calibration DIR
"""

import functools
import math
import multiprocessing
import sys
import tomllib
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import wgjax
from experiments.common import HERE, table, write
from experiments.coverage import LEVEL, QUANTITIES

REPLICATIONS, ENOUGH_FAILURES = 2000, 10
HEADER = ["family", "plan", "failures", "side", "shape", "B10", "survival", "mean", "others"]


class Job(NamedTuple):
    name: str
    spec: dict[str, Any]
    labels: list[str]
    shape: str = ""


def other_families() -> Iterator[Job]:
    design = tomllib.loads((HERE / "calibration.toml").read_text())
    for number, cell in enumerate(design["cells"]):
        spec = design["common"] | design["families"][cell["family"]] | cell
        shape, count, *labels = map(spec.pop, ("shape", "simulations", "family", "kind"))
        for side, own in (("both", count), ("lower", count // 2)):
            sided = spec | {"side": side, "calibrated": {"per_replication": own}}
            yield Job(f"{number:02}-{side}", sided, labels, shape)


def weibull_geometric_bounds() -> Iterator[Job]:
    spec = tomllib.loads((HERE / "coverage.toml").read_text())
    spec |= {"replications": REPLICATIONS, "methods": ["calibrated", "profile"], "regions": False}
    return (Job(f"wg-{side}", spec | {"side": side}, ["wg"]) for side in ("lower", "upper"))


def _run(job: Job, folder: Path) -> None:
    wgjax.run_study(job.spec, folder / job.name)
    print(f"{job.name} is done", file=sys.stderr, flush=True)


def coverages(study: wgjax.Study, method: str) -> list[dict[str, Any]]:
    return [row for row in study.summary if (row["method"], row["measure"]) == (method, "coverage")]


def _failures(study: wgjax.Study) -> float:
    return min(row["value"] for row in study.diagnostics if row["measure"] == "mean_failures")


def _faults(job: Job, study: wgjax.Study) -> Iterator[tuple[str, float]]:
    """Each with its size in Monte Carlo errors."""
    has_ceiling = len(job.spec["truth"]) == 2 and _failures(study) >= ENOUGH_FAILURES
    for row in coverages(study, "calibrated"):
        errors = (row["value"] - LEVEL) / math.sqrt(LEVEL * (1 - LEVEL) / row["used"])
        if errors < -3 or (has_ceiling and errors > 3):
            where = [job.labels[0], row["plan"], job.spec["side"]]
            where += [f"p = {row['p']}"] if job.labels == ["wg"] else []
            yield f"{'; '.join(where)}: {row['quantity']} covers {row['value']:.2%}", abs(errors)


def span(values: list[float]) -> str:
    return " to ".join(dict.fromkeys(f"{100 * pick(values):.1f}" for pick in (min, max)))


def _row(job: Job, study: wgjax.Study) -> list[str]:
    """Calibrated, with the profile's in brackets."""
    ours, plain = (
        {row["quantity"].split("(")[0]: row["value"] for row in coverages(study, method)}
        for method in ("calibrated", "profile")
    )
    named = (job.shape, "quantile", "survival", "mean")
    cells = [f"{100 * ours[x]:.1f} ({100 * plain[x]:.1f})" if x in ours else "" for x in named]
    others = span([value for name, value in ours.items() if name not in named])
    return [*job.labels, f"{_failures(study):.0f}", job.spec["side"], *cells, others]


def _rows_of_bounds(job: Job, study: wgjax.Study) -> Iterator[list[str]]:
    for method in job.spec["methods"]:
        found = coverages(study, method)
        spans = [span([x["value"] for x in found if x["quantity"] == name]) for name in QUANTITIES]
        yield [job.spec["side"], method, *spans]


def main(folder: Path) -> int:
    jobs = [*other_families(), *weibull_geometric_bounds()]
    # Two at a time, since a study leaves a core idle while it compiles.
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        list(pool.map(functools.partial(_run, folder=folder), jobs[::-1]))
    done = [(job, wgjax.open_study(folder / job.name)) for job in jobs]
    rows = [_row(job, study) for job, study in done if job.shape]
    bounds = [row for job, study in done if not job.shape for row in _rows_of_bounds(job, study)]
    outside = dict(fault for each in done for fault in _faults(*each))
    parts = [
        table("Coverage in percent: calibrated (profile)", HEADER, rows),
        table(
            "One-sided coverage in percent, over the cells",
            ["bound", "method", *QUANTITIES],
            bounds,
        ),
        *(f"Outside, by {size:.1f} Monte Carlo errors: {text}" for text, size in outside.items()),
        f"{len(outside)} calibrated coverage(s) lie outside their limits.\n",
    ]
    write(folder / "calibration.md", "\n".join(parts))
    print(*parts, sep="\n")
    # Among hundreds of figures, chance alone often puts one beyond three errors.
    return len(outside) > 2 or max(outside.values(), default=0) > 4


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))

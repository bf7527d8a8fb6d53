"""Time whole jobs: a study, and the analyses that follow a fit."""

import tempfile
import tomllib
from pathlib import Path

import wgjax
from experiments.bench.harness import (
    EXAMPLE,
    EXAMPLE_FILE,
    TRUTH,
    Section,
    Target,
    cores,
    process,
    randomly_censored,
    run_r,
    timed,
    wgjax_command,
)
from experiments.common import HERE, table


def study_in_r() -> Section:
    spec = tomllib.loads((HERE / "paper.toml").read_text())
    seconds = spec["replications"] * sum(
        run_r("replication", removals=wgjax.Plan.parse(plan).removals).seconds
        for plan in spec["plans"]
    )
    rows = [["projected from the best of three runs of one replication a plan", f"{seconds:,.0f}"]]
    return table("The study of make paper in R", ["job", "seconds"], rows), []


def followups() -> Section:
    with tempfile.TemporaryDirectory() as folder:
        return _followups(randomly_censored(Path(folder)))


def _followups(censored: Path) -> Section:
    in_r = run_r("bootstrap").seconds
    jobs = {
        "calibrated analysis": (
            lambda: wgjax.analyze(EXAMPLE, methods="calibrated"),
            ("fit", EXAMPLE_FILE, "--methods", "calibrated"),
            1,
        ),
        "calibrated analysis of 100 randomly censored units": (
            lambda: wgjax.analyze(censored, methods="calibrated"),
            ("fit", censored, "--methods", "calibrated"),
            2,
        ),
        "check": (lambda: wgjax.check(EXAMPLE), ("check", EXAMPLE_FILE), 5),
        "design at n = 50, m = 25": (
            lambda: wgjax.design(50, 25, TRUTH),
            ("design", "--n", 50, "--m", 25),
            5,
        ),
    }
    rows, targets = [], []
    for name, (job, arguments, allowed) in jobs.items():
        timing, (_, peak, _) = timed(job), process(wgjax_command(*arguments))
        rows.append(
            [name, cores(), f"{timing.compile_seconds:.1f}", f"{timing.seconds:.3f}", f"{peak:.0f}"]
        )
        targets.append(
            Target(
                f"{name.capitalize()}: time over one R bootstrap",
                timing.seconds / in_r,
                allowed,
                False,
            )
        )
    rows.append(["R, one bootstrap of 1,000", "1", "0.0", f"{in_r:.3f}", ""])
    return table(
        "After the fit", ["job", "cores", "compile, s", "run, s", "peak MiB of the command"], rows
    ), targets

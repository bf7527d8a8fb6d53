"""Whole jobs: a study, and the analyses that follow a fit."""

import functools
import tempfile
import tomllib
from pathlib import Path

import wgjax
from experiments.bench.harness import (
    EXAMPLE,
    EXAMPLE_FILE,
    PLAN,
    TRUTH,
    Section,
    Target,
    cores,
    process,
    randomly_censored,
    run_r,
    timed,
    timed_in_turn,
    wgjax_command,
)
from experiments.common import HERE, table


def replicates() -> Section:
    """Simulating, fitting, standard errors, both intervals, and writing the study's folder."""
    count, folders = 500, tempfile.TemporaryDirectory()
    # About half of the failures come after this time.
    plans = str(PLAN), f"{PLAN}, adapt_after=0.2"

    def study(plan: str) -> None:
        spec = {"replications": count, "methods": ["bootstrap"], "truth": TRUTH._asdict()}
        wgjax.run_study(spec | {"plans": [plan]}, tempfile.mkdtemp(dir=folders.name))

    with folders:
        timings = timed_in_turn({plan: functools.partial(study, plan) for plan in plans}, 3)
    fixed, adaptive = (1e3 * timing.seconds / count for timing in timings.values())
    in_r = 1e3 * run_r("bootstrap").seconds
    rows = [
        ["in a wgjax study", cores(), f"{fixed:.2f}"],
        ["the same under an adaptive plan", cores(), f"{adaptive:.2f}"],
        ["R, simulate and optim", "1", f"{in_r:,.0f}"],
    ]
    return table("A simulated bootstrap replicate", ["job", "cores", "us"], rows), [
        Target("A bootstrap replicate in a study: speed over R", in_r / fixed, 400),
        Target(
            "An adaptive plan's replicate: time over a fixed plan's", adaptive / fixed, 2, False
        ),
    ]


def study_in_r() -> Section:
    spec = tomllib.loads((HERE / "paper.toml").read_text())
    seconds = spec["replications"] * sum(
        run_r("replication", removals=wgjax.Plan.parse(plan).removals, repeats=1).seconds
        for plan in spec["plans"]
    )
    rows = [["projected from one replication a plan", f"{seconds:,.0f}"]]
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

"""Whole jobs: the study, the command, and the analyses that follow a fit."""

import tempfile
import tomllib

import numpy as np

import wgjax
from experiments.bench.harness import (
    EXAMPLE,
    EXAMPLE_FILE,
    HAS_R,
    PLAN,
    TRUTH,
    Section,
    Target,
    cores,
    process,
    r_command,
    run_r,
    timed,
    wgjax_command,
)
from experiments.common import HERE, table

HEADER = ["job", "cores", "seconds", "peak MiB"]


def study() -> Section:
    spec = tomllib.loads((HERE / "paper.toml").read_text())
    with tempfile.TemporaryDirectory() as folder:
        first, second = (
            process(
                wgjax_command("study", HERE / "paper.toml", "--out", f"{folder}/{name}"),
                f"{folder}/cache",
            )
            for name in "ab"
        )
    in_r = spec["replications"] * sum(
        run_r("replication", removals=wgjax.Plan.parse(plan).removals, repeats=1).seconds
        for plan in spec["plans"]
    )
    rows = [
        ["wgjax study, compiling", cores(), f"{first[0]:.1f}", f"{first[1]:.0f}"],
        ["wgjax study, from the cache", cores(), f"{second[0]:.1f}", f"{second[1]:.0f}"],
        ["R, projected from one replication a plan", "1", f"{in_r:,.0f}", ""],
    ]
    return table("The study of make paper, as a whole process", HEADER, rows), [
        Target("Full study, compile included: speed over R (projected)", in_r / first[0], 150)
    ]


def command() -> Section:
    fit = wgjax_command(
        "fit", EXAMPLE_FILE, "--methods", "wald,bootstrap,bayes", "--prior", "1.5,1,2,1"
    )
    with tempfile.TemporaryDirectory() as folder:
        runs = {"wgjax fit, first run": process(fit, f"{folder}/a")}
        runs["wgjax fit, second run"] = process(fit, f"{folder}/a")
        for name in ("first", "second"):
            runs[f"wgjax fit with all five methods, {name} run"] = process(
                wgjax_command("fit", EXAMPLE_FILE), f"{folder}/b"
            )
        runs["wgjax --help"] = process(wgjax_command("--help"))
        np.savetxt(f"{folder}/times", EXAMPLE.times[None])
        in_r = (
            process(r_command("analysis", PLAN.removals, f"{folder}/times"))
            if HAS_R
            else (np.nan, np.nan, "")
        )
    rows = [
        [
            name,
            f"{seconds:.2f}",
            f"{peak:.0f}",
            f"{log.count('cache hit')} of {log.count('cache ')}" * ("cache " in log),
        ]
        for name, (seconds, peak, log) in (runs | {"R script": in_r}).items()
    ]
    title = "Wald, 1,000 bootstrap replicates and four chains of 11,000, as a whole process"
    return table(title, ["job", "seconds", "peak MiB", "cache hits"], rows), [
        Target(
            "wgjax fit, second run: time over R's",
            runs["wgjax fit, second run"][0] / in_r[0],
            1.5,
            False,
        ),
        Target(
            "wgjax fit, first run: time over R's",
            runs["wgjax fit, first run"][0] / in_r[0],
            4,
            False,
        ),
    ]


def followups() -> Section:
    in_r = run_r("bootstrap").seconds
    jobs = {
        "calibrated analysis": (
            lambda: wgjax.analyze(EXAMPLE, methods="calibrated"),
            ("fit", EXAMPLE_FILE, "--methods", "calibrated"),
            1,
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

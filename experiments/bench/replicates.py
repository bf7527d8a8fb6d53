"""Time a study's bootstrap replicate, against R simulating and running `optim` from the truth."""

import itertools
import tempfile
from typing import NamedTuple

import numpy as np

import wgjax
from experiments.bench.harness import PLAN, TRUTH, Section, Target, timed_beside_r
from experiments.common import TYPED, table


class Case(NamedTuple):
    """`peer` is the family's name in peer.R, and `order` that of its parameters there."""

    label: str
    model: str
    truth: dict[str, float]
    replications: int
    goal: float
    peer: str | None = None
    order: tuple[str, ...] = ()


def _typed(name: str, replications: int, goal: float, peer: str, *order: str) -> Case:
    return Case(f"{name}, typed", *TYPED[name], replications, goal, peer, order)


CASES = [
    Case("Weibull-geometric", "wg", TRUTH._asdict(), 2000, 700),
    _typed("Chen", 2000, 100, "chen", "lambda", "beta"),
    _typed("generalized exponential", 2000, 100, "generalized_exponential", "shape", "rate"),
    _typed("Burr XII", 1000, 50, "burr12", "scale", "c", "k"),
    _typed("exponentiated Weibull", 1000, 50, "exponentiated_weibull", "scale", "shape", "power"),
    Case("gamma", "gamma", {"shape": 2.0, "rate": 1.0}, 1000, 40, "gamma", ("shape", "rate")),
]


def _measure(case: Case, plan: str) -> tuple[float, float, float]:
    """Give the microseconds for a replicate in a study and in R, and the share that fell back in
    all runs. Each has another seed, and so makes its own pilot. The first run only compiles."""
    seeds, spec = itertools.count(), {"model": case.model, "truth": case.truth, "plans": [plan]}

    shares = []

    def study() -> None:
        size = case.replications if (seed := next(seeds)) else 4
        with tempfile.TemporaryDirectory() as folder:
            own = {"replications": size, "methods": ["bootstrap"], "seed": seed}
            rows = wgjax.run_study(spec | own, folder).diagnostics
        shares.append(next(row["value"] for row in rows if row["measure"] == "fell_back"))

    truth = np.array([case.truth[name] for name in case.order])
    task = (f"refits:{case.peer}", truth) if case.peer else ("bootstrap",)
    timing, in_r = timed_beside_r(study, 3, *task)
    return 1e3 * timing.seconds / case.replications, 1e3 * in_r.seconds, float(np.mean(shares[1:]))


def run() -> Section:
    """It includes the pilot, simulating, fitting, both intervals, and writing the folder."""
    rows, targets, times = [], [], []
    for case in CASES:
        own, theirs, fell_back = _measure(case, str(PLAN))
        figures = f"{own:.1f}", f"{fell_back:.1%}", f"{theirs:,.0f}", f"{theirs / own:.0f}"
        rows.append([case.label, f"{case.replications:,}", *figures])
        targets.append(Target(f"A replicate, {case.label}: speed over R", theirs / own, case.goal))
        times.append(own)
    # About half of the failures come after this time.
    adaptive, _, fell_back = _measure(CASES[0], f"{PLAN}, adapt_after=0.2")
    label = f"{CASES[0].label}, adaptive plan"
    rows.append([label, rows[0][1], f"{adaptive:.1f}", f"{fell_back:.1%}", "", ""])
    work = "An adaptive plan's replicate: time over a fixed plan's"
    header = ["family", "replications", "us a replicate", "fell back", "R, us", "speed over R"]
    return table("A bootstrap replicate in a study", header, rows), [
        *targets,
        Target(work, adaptive / times[0], 2, False),
    ]

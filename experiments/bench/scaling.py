"""Measure how time and memory grow with the samples' size and number."""

import numpy as np

import wgjax
from experiments.bench.harness import (
    PLAN,
    Section,
    Target,
    fit_with_errors,
    simulated_times,
    timed,
    timed_in_turn,
)
from experiments.common import table
from wgjax._runtime import threads

_FIT = wgjax.batched(fit_with_errors, (0, None))


def _fit_seconds(times: np.ndarray, plan: wgjax.Plan) -> float:
    return timed(lambda: _FIT(times, plan), 2).seconds


def growth() -> Section:
    rows, cost = [], {}
    sizes = [(25, count) for count in (1000, 10_000, 100_000, 1_000_000)] + [
        (m, 2_000_000 // m) for m in (1000, 100_000, 1_000_000)
    ]
    for m, count in sizes:
        plan = wgjax.Plan(np.tile(PLAN.removals, m // 25))
        times = simulated_times(count, plan)
        cost[m, count] = 1e9 * _fit_seconds(times, plan) / times.size
        rows.append(
            [
                f"{m:,}",
                f"{count:,}",
                f"{cost[m, count]:.0f}",
                f"{times.nbytes / 2**20:.0f}",
            ]
        )
    targets = [
        Target(
            "Time a failure: the most at m up to 1e6 over that at m = 25",
            max(cost[size] for size in sizes[4:]) / cost[25, 100_000],
            1,
            False,
        ),
        Target(
            "Time a fit: batch of 1e6 over batch of 1e3",
            cost[25, 1_000_000] / cost[25, 1000],
            1,
            False,
        ),
    ]
    if threads.cores() > 1:
        times = simulated_times(100_000)

        def on(count: int) -> None:
            with threads.at_most(count):
                _FIT(times, PLAN)

        one, two = timed_in_turn({"one": lambda: on(1), "two": lambda: on(2)}, 8).values()
        targets.append(Target("Speed of two cores over one", one.seconds / two.seconds, 1.7))
    return table(
        "Scaling of the fit", ["m", "samples", "ns a failure", "data, MiB"], rows, 0
    ), targets

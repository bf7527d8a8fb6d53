"""What a batched fit costs for the families that have no closed forms of their own."""

from typing import Any

import jax
import numpy as np

import wgjax
from experiments.bench.harness import PLAN, TRUTH, Section, timed
from experiments.common import table
from wgjax._runtime import kernels

# A model, its true parameters, and how many samples take about a second.
CASES: list[tuple[str, Any, int]] = [
    ("wg", TRUTH, 100_000),
    ("lognormal", {"mu": 0.0, "sigma": 1.0}, 10_000),
    ("chen", {"beta": 0.7, "lambda": 0.3}, 10_000),
    ("gamma", {"shape": 2.0, "rate": 1.0}, 2000),
    ("burr12", {"c": 2.0, "k": 1.5, "scale": 1.0}, 1000),
    ("exponentiated_weibull", {"shape": 1.5, "power": 2.0, "scale": 1.0}, 500),
    ("generalized_gamma", {"mu": 0.0, "sigma": 1.0, "q": 0.5}, 100),
]


def _times(seed: jax.Array, truth: Any, *, model: str) -> jax.Array:
    return wgjax.simulate(jax.random.key(seed), truth, PLAN, model).times


def _fit(times: jax.Array, plan: wgjax.Plan, *, model: str) -> tuple[jax.Array, ...]:
    fit = wgjax.fit_mle(wgjax.Sample.from_plan(times, plan), model)
    return fit.status, *fit.params, *fit.standard_errors


def _row(model: str, truth: Any, count: int) -> list[str]:
    times = kernels.batch_kernel(_times, model=model)(np.arange(count), truth)
    timing = timed(lambda: kernels.batch_kernel(_fit, model=model)(times, PLAN)[0])
    figures = f"{timing.compile_seconds:.1f}", f"{1e6 * timing.seconds / count:,.1f}"
    return [model, f"{count:,}", *figures, f"{np.mean(timing.result == wgjax.Status.INTERIOR):.0%}"]


def run() -> Section:
    header = ["model", "samples", "compile, s", "us a fit", "interior"]
    return table("Fits of other families", header, [_row(*case) for case in CASES]), []

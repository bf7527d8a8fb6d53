"""Time batched fits of the other families, against R's `survreg` and `optim`."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import wgjax
from experiments.bench.harness import (
    PLAN,
    Section,
    Target,
    fit_with_errors,
    timed_beside_r,
    with_errors,
)
from experiments.common import TYPED, table

_IN_R = 300
_INSPECTIONS = 0.25 * np.arange(1, 9)


class Case(NamedTuple):
    """`peer` is the task of peer.R, and `goal` the speed over it that is aimed for."""

    label: str
    model: str
    truth: Any
    samples: int
    peer: str | None = None
    goal: float | None = None
    inspected: bool = False


_CHEN, _BURR, _EXPONENTIATED = (TYPED[x] for x in ("Chen", "Burr XII", "exponentiated Weibull"))
_EW = "exponentiated_weibull"
# The terms of the first cancel in both tails, and the second must be integrated.
_ALPHA_POWER = "F(x; a, b) = (a^(1 - exp(-b*x)) - 1)/(a - 1)"
_GAMMA_DENSITY = "f(x; a, b) = b^a x^(a - 1) e^(-b x)/Γ(a)"
CASES = [
    Case("weibull", "weibull", (1.5, 2.0, 0.0), 100_000, "weibull", 200),
    Case("lognormal", "lognormal", (0.0, 1.0), 100_000, "lognormal", 200),
    Case("log_logistic", "log_logistic", (2.0, 1.0), 100_000, "log_logistic", 200),
    Case("weibull, inspected", "weibull", (1.5, 0.7, 0.0), 100_000, "inspected_weibull", 100, True),
    Case(
        "lognormal, inspected", "lognormal", (0.0, 1.0), 100_000, "inspected_lognormal", 100, True
    ),
    Case(
        "log_logistic, inspected",
        "log_logistic",
        (2.0, 1.0),
        100_000,
        "inspected_log_logistic",
        100,
        True,
    ),
    Case("wg, inspected", "wg", (1.5, 0.5, 0.6), 20_000, inspected=True),
    Case("chen", "chen", _CHEN[1], 20_000, "chen"),
    Case("Chen, typed", *_CHEN, 10_000, "chen", 25),
    Case("alpha-power exponential, typed", _ALPHA_POWER, (20.0, 0.5), 4000),
    Case("burr12", "burr12", _BURR[1], 4000, "burr12"),
    Case("Burr XII, typed", *_BURR, 4000, "burr12", 25),
    Case(_EW, _EW, _EXPONENTIATED[1], 4000, _EW),
    Case("exponentiated Weibull, typed", *_EXPONENTIATED, 4000, _EW, 25),
    Case("gamma", "gamma", (2.0, 1.0), 10_000, "gamma"),
    Case("gamma, typed as a density", _GAMMA_DENSITY, (2.0, 1.0), 400),
    Case("generalized_gamma", "generalized_gamma", (0.0, 1.0, 0.5), 400),
]


def _fit_counts(counts: jax.Array, _: Any, model: str) -> tuple[jax.Array, ...]:
    ends = np.r_[0, _INSPECTIONS, np.inf]
    return with_errors(
        wgjax.fit_mle(wgjax.Sample.from_intervals(ends[:-1], ends[1:], counts), model)
    )


def _simulate(key: jax.Array, case: Case) -> jax.Array:
    """Failure times; or the failures found at each inspection, and then the survivors."""
    if not case.inspected:
        return wgjax.simulate(key, case.truth, PLAN, case.model).times
    sample = wgjax.simulate(key, case.truth, wgjax.inspected(PLAN.n, _INSPECTIONS), case.model)
    return jnp.append(sample.failed, sample.censored[-1])


def _measure(case: Case) -> tuple[list[str], float]:
    keys = jax.random.split(jax.random.key(0), case.samples)
    times = wgjax.batched(functools.partial(_simulate, case=case))(keys)
    one, stages = (
        (_fit_counts, _INSPECTIONS) if case.inspected else (fit_with_errors, PLAN.removals)
    )
    fit = wgjax.batched(functools.partial(one, model=case.model), (0, None))
    timing, in_r = timed_beside_r(lambda: fit(times, PLAN)[0], 5, case.peer, times[:_IN_R], stages)
    own = 1e6 * timing.seconds / case.samples
    row = [case.label, f"{timing.compile_seconds:.1f}", f"{own:,.1f}"]
    if in_r.result is None:
        return [*row, *[""] * 4], np.nan
    theirs, ahead = 1e6 * in_r.seconds / _IN_R, timing.result[:_IN_R] - in_r.result
    short = f"{np.mean(ahead > 1e-3):.1%}", f"{np.mean(~(ahead > -1e-6)):.1%}"
    return [*row, f"{theirs:,.0f}", f"{theirs / own:.0f}", *short], theirs / own


def run() -> Section:
    rows, ratios = zip(*map(_measure, CASES), strict=True)
    header = ["model", "compile, s", "us a fit", "R, us", "speed over R"]
    return table("Fits of other families", [*header, "R 1e-3 short", "wgjax 1e-6 short"], rows), [
        Target(f"{case.label}: speed over R", ratio, case.goal)
        for case, ratio in zip(CASES, ratios, strict=True)
        if case.goal
    ]

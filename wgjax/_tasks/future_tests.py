"""Predict the course of a future test under a plan with time limits.

One whole test is simulated for each posterior draw, which gives the predictive distribution of its
failures and of its duration. It runs on the host, calls compiled kernels, and raises `InputError`
for bad input.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._data.plans.plan import Plan, most_rows
from wgjax._data.plans.rules import Rule
from wgjax._data.plans.words import in_words
from wgjax._errors import InputError, option
from wgjax._families.model import Model
from wgjax._families.named import At
from wgjax._fitting.simulation import simulate_course
from wgjax._numerics.arrays import length
from wgjax._numerics.order_statistics import count_below
from wgjax._numerics.rows import running_sum
from wgjax._runtime import kernels
from wgjax._tasks import compiled, monte_carlo, padding, samples
from wgjax._tasks.settings import Settings
from wgjax._types import Tree

_MAX_ROWS_SIMULATED = 1_000_000_000
_FUTURE_STREAM = 21


def _course(
    item: tuple[Array, At], key: Array, rule: Rule, ranks: Array, *, model: Model
) -> tuple[Array, Array, Array]:
    """Give a test's number of failures, its duration, and when it sees those of these ranks."""
    course = simulate_course(kernels.item_key(key, item[0]), model.life(item[1]), rule)
    totals = running_sum(course.failed)
    duration = jnp.where(course.failed + course.withdrawn > 0, course.times, 0).max()
    return totals[-1], duration, course.times.at[count_below(totals, ranks)].get(mode="clip")


def summary(values: np.ndarray, level: float) -> dict[str, float | None]:
    """Give the median and the equal-tailed interval, with their Monte Carlo errors."""
    shares = 0.5 + np.array([0, -0.5, 0.5]) * level
    ends = np.quantile(values, shares, method="inverted_cdf") if values.size else shares * np.nan
    names = ("median", "lower", "upper", "median_mcse", "lower_mcse", "upper_mcse")
    figures = *ends, *monte_carlo.of_quantiles(values, shares)
    return dict(zip(names, map(samples.finite, figures), strict=True))


def under_a_rule(plan: Plan, ranks: list[int], at: At, settings: Settings) -> dict[str, Any]:
    """Give the JSON of a future test. It may end before a failure of some rank."""
    size, key = length(at), kernels.stream(settings.seed, _FUTURE_STREAM)
    if size * most_rows(plan) > _MAX_ROWS_SIMULATED:
        raise InputError(
            f"draws x the future test's failures is beyond the limit of {_MAX_ROWS_SIMULATED:,}; "
            f"lower {option('draws')}"
        )
    rule, level = padding.padded_design(plan, "float64"), settings.level
    simulate = kernels.batch_kernel(_course, model=settings.fitted)

    def group(indices: np.ndarray) -> Tree:
        draws = jax.tree.map(lambda leaf: leaf.take(indices, mode="clip"), at)
        return simulate((indices, draws), key, rule, np.array(ranks, float))

    counts, durations, times = compiled.in_groups(group, size, compiled.group_size(most_rows(plan)))
    failures = [
        {"rank": rank, "chance": float(np.mean(counts >= rank))}
        | {"chance_mcse": samples.finite(monte_carlo.of_mean(counts >= rank))}
        | summary(of_rank[counts >= rank], level)
        for rank, of_rank in zip(ranks, times.T, strict=True)
    ]
    whole = {"count": summary(counts, level), "duration": summary(durations, level)}
    return {"rule": in_words(plan), "failures": failures, **whole}

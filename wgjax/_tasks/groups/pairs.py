"""By how much two groups differ: the ratios of their lives, and the chance to outlive.

The groups are independent, so a ratio's interval follows from each group's own interval for the log
of its life. The distances to the two ends that push the ratio the same way add in squares (Zou and
Donner 2008). The ratio thus keeps the skew, and the calibration, of the intervals that it is from.
"""

import itertools
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._families.model import Model
from wgjax._families.ranges import Range
from wgjax._fitting.mle import Fit
from wgjax._intervals.cutoffs import chi_squared
from wgjax._numerics.arrays import pick
from wgjax._quantities.two_lives import OUTLIVES, log_odds_of_outliving, ratio_name
from wgjax._runtime import batching, kernels, progress
from wgjax._tasks import monte_carlo
from wgjax._tasks.analyze.findings import Findings
from wgjax._tasks.analyze.inference import Inference
from wgjax._tasks.analyze.labels import Reported, reported
from wgjax._tasks.groups.batches import simulated
from wgjax._tasks.samples import finite

Row = dict[str, Any]
_OWN_STREAM = 32
_CHANCE = Range(0.0, 1.0)


def _figures(estimate: float, error: float, lower: float, upper: float) -> Row:
    names = ("estimate", "standard_error", "lower", "upper")
    row: Row = dict(zip(names, map(finite, (estimate, error, lower, upper)), strict=True))
    if np.isnan([lower, upper]).any():
        return row | {"lower": None, "upper": None, "reason": "a group has no interval to give"}
    return row | ({"unbounded": True} if upper == np.inf else {})


@np.errstate(all="ignore")
def _ratio(life: Reported, results: tuple[Inference, Inference]) -> Row:
    index, method = life.place, next(iter(results[0].intervals))
    logs = np.log([each.estimates[index] for each in results])
    ends = np.log([pick(each.intervals[method][:2], index) for each in results])
    (below, above), ratio = (ends - logs[:, None]).T, np.exp(logs[0] - logs[1])
    error = ratio * np.hypot(*(x.standard_errors[index] / x.estimates[index] for x in results))
    reaches = np.array([-np.hypot(below[0], above[1]), np.hypot(above[0], below[1])])
    return {
        "quantity": ratio_name(life.name),
        "label": f"{life.label}, ratio",
        **_figures(ratio, error, *ratio * np.exp(reaches)),
        "method": results[0].name_of(method, index),
    }


def _outliving(fits: tuple[Fit, Fit], *, model: Model) -> tuple[Array, Array]:
    """Give the log odds that the first outlives the second, and their error by the delta method."""

    def odds(vectors: Array) -> tuple[Array, Array]:
        each = zip(fits, vectors, strict=True)
        first, second = (model.life(model.moved(fit.coordinates, tuple(x))) for fit, x in each)
        return (log_odds_of_outliving(first, second, model.likelihood.may_never_fail),) * 2

    vectors = jnp.stack([jnp.stack(model.vector(fit.coordinates)) for fit in fits])
    slopes, value = jax.jacfwd(odds, has_aux=True)(vectors)
    factors = jnp.stack([fit.covariance_factor for fit in fits])
    return value, jnp.sqrt(
        (jnp.where(factors != 0, slopes[..., None] * factors, 0).sum(1) ** 2).sum()
    )


@np.errstate(all="ignore")
def _outlives(odds: float, error: float, replicates: tuple | None, level: float) -> Row:
    """With `replicates` of the odds and their errors, the interval is the bootstrap-t's. One that
    has no pivot counts in both tails."""
    error, tail = error if error > 0 else np.nan, (1 - level) / 2
    critical = chi_squared(level) ** 0.5 * np.array([1, -1])
    more: Row = {"method": "wald"}
    if replicates:
        pivots = (replicates[0] - odds) / replicates[1]
        rank = int(tail * (len(pivots) + 1) + 1e-9)
        both = (np.sort(np.nan_to_num(x * pivots, nan=np.inf, posinf=np.inf)) for x in (1, -1))
        critical = np.array([x[-rank] if rank else np.inf for x in both]) * [1, -1]
        slips = monte_carlo.of_quantiles(pivots[~np.isnan(pivots)], (1 - tail, tail)) * error
        slips *= _CHANCE.slope(odds - critical * error)
        more = {
            "method": "bootstrap_t",
            "lower_mcse": finite(slips[0]),
            "upper_mcse": finite(slips[1]),
        }
    chance, *ends = _CHANCE.value(np.array([odds, *(odds - critical * error)]))
    figures = _figures(chance, error * _CHANCE.slope(np.array(odds)), *ends)
    return {"quantity": OUTLIVES, "label": "chance to outlive", **figures, **more}


@progress.stage("Comparing each pair of groups")
def pairs(groups: Mapping[str, Findings], replicates: int) -> tuple[list[Row], int]:
    """Give the rows of every pair, and the simulated tests that were drawn again for lack of a fit.
    Call it inside `kernels.scope`."""
    settings = next(iter(groups.values()))._settings
    model, named = settings.fitted, list(itertools.combinations(groups, 2))
    kernel = kernels.batch_kernel(_outliving, model=model)
    observed = kernel(
        batching.stacked([tuple(groups[x]._result.fit for x in two) for two in named])
    )
    runs = {
        name: simulated(
            x.sample, x._result.fit.coordinates, model, replicates, settings.seed, _OWN_STREAM, at
        )
        for at, (name, x) in enumerate(groups.items())
        if replicates and settings.methods[0] in ("calibrated", "bootstrap")
    }
    lives, rows = reported(settings, None)[: len(settings.quantiles)], []
    for (first, second), odds, error in zip(named, *observed, strict=True):
        again = kernel((runs[first][0].fits, runs[second][0].fits)) if runs else None
        results = groups[first]._result, groups[second]._result
        own = *(_ratio(x, results) for x in lives), _outlives(odds, error, again, settings.level)
        rows += [{"first": first, "second": second, "level": settings.level} | row for row in own]
    return rows, sum(redrawn for _, redrawn in runs.values())

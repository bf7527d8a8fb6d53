"""Say by how much two groups differ: the ratios of their lives, and the chance to outlive.

The groups are independent, so a ratio's interval follows from each group's own interval for the log
of its life. The distances to the two ends that push the ratio the same way add in squares (Zou and
Donner 2008). The ratio thus keeps the skew, and the calibration, of the intervals that it is from.

The chance to outlive takes the farther of two ends on each side. The pivotal end holds its level
where tests stop at a failure, and Wald's is often the safer where they stop at a time.

It runs on the host, and calls compiled kernels.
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
from wgjax._tasks.groups import pivotal_lives
from wgjax._tasks.groups.batches import simulated
from wgjax._tasks.samples import finite

Row = dict[str, Any]
_PIVOT_STREAM = 32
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
def _outlives(odds: float, error: float, draws: np.ndarray | None, level: float) -> Row:
    """Give the row of the chance to outlive. The interval is Wald's for the log `odds`, widened to
    the quantiles of their pivotal `draws`. A draw without a value counts in both tails."""
    error, tail = error if error > 0 else np.nan, (1 - level) / 2
    outwards = np.array([-1, 1])
    ends = odds + outwards * chi_squared(level) ** 0.5 * error
    more: Row = {"method": "wald"}
    if draws is not None:
        rank = int(tail * (len(draws) + 1) + 1e-9)
        both = np.sort(np.where(np.isnan(draws), np.inf, outwards[:, None] * draws))
        reaches = both[:, -rank] if rank else np.inf
        ends = outwards * np.fmax(reaches, outwards * ends)
        chances = np.asarray(_CHANCE.value(draws[~np.isnan(draws)]))
        slips = monte_carlo.of_quantiles(chances, (tail, 1 - tail))
        more = {"method": "pivotal", "lower_mcse": finite(slips[0]), "upper_mcse": finite(slips[1])}
    chance, *ends = _CHANCE.value(np.array([odds, *ends]))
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
    drawn, redrawn = {}, 0
    is_simulated = replicates and settings.methods[0] in ("calibrated", "bootstrap")
    if is_simulated and not model.likelihood.may_never_fail:
        for at, (name, each) in enumerate(groups.items()):
            fitted, stream = each._result.fit.coordinates, (settings.seed, _PIVOT_STREAM, at)
            runs, again = simulated(each.sample, fitted, model, replicates, *stream)
            drawn[name], redrawn = pivotal_lives.draws(fitted, runs.fits, model), redrawn + again
    lives, rows = reported(settings, None)[: len(settings.quantiles)], []
    for (first, second), odds, error in zip(named, *observed, strict=True):
        draws = pivotal_lives.log_odds_of_outliving(drawn[first], drawn[second]) if drawn else None
        results = groups[first]._result, groups[second]._result
        of_pair = (
            *(_ratio(x, results) for x in lives),
            _outlives(odds, error, draws, settings.level),
        )
        rows += [
            {"first": first, "second": second, "level": settings.level} | row for row in of_pair
        ]
    return rows, redrawn

"""The highest likelihood with some quantities held, for likelihood-ratio statistics.

Holding beta, a quantile, a survival probability, a hazard or the mean fixes eta at one time, the
anchor, as a function of the other coordinates. A chart builds that in, and the same Newton ascent
as the fit's does the rest.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from wgjax._families.models import Model
from wgjax._families.weibull_geometric import search
from wgjax._fitting.likelihood import Standardized, Triple
from wgjax._numerics import newton
from wgjax._numerics.arrays import increasing_root, is_double, select
from wgjax._numerics.newton import Ascent, Box
from wgjax._numerics.tiling import tiled

NO_ANCHOR, ODDS, RATE = 0, 1, 2
_LOG_STRIDE = 3.0


class Held(NamedTuple):
    """A constraint as data, so that one compiled solver serves many quantities."""

    alpha: Any
    holds_alpha: Any
    theta: Any
    holds_theta: Any
    anchor: Any  # ODDS: the log odds at `log_time` are `level`. RATE: `log_time` is -log beta.
    log_time: Any
    level: Any


class _Problem(NamedTuple):
    objective: newton.Objective
    start: Triple
    box: Box


def _slope_through(y0: Array, eta0: Array, near: Triple, model: Model) -> Array:
    """The a for which a line through (y0, eta0) is closest to `near`'s over the failures."""
    a, c, _ = near
    return jnp.maximum((a + y0 * (eta0 - c)) / (1 + y0**2), a / 10) if model.free_alpha else a


def _pivotal_problem(held: Held, near: Triple, data: Standardized, model: Model) -> _Problem:
    anchored, by_rate = held.anchor != NO_ANCHOR, held.anchor == RATE
    y0 = jnp.where(anchored, (held.log_time - data.center) / data.spread, 0)

    def ridge(s: Array) -> tuple[Array, Array]:
        # With beta held, theta can be 1e-30 and still matter: move in its logarithm.
        theta = jnp.where(by_rate, jnp.exp(s), search.theta_from(s, model))
        return jnp.where(by_rate, -s, model.family.eta_at(held.level, theta)), theta

    a, c, theta = near
    box = search.model_box(model, a)
    log_box = Box(
        box.free, -600 if is_double(a) else -80, math.log(model.theta_max or 1), _LOG_STRIDE
    )
    log_theta = jnp.log(jnp.where(theta > 0, theta, 1))
    log_theta = jnp.where(
        theta > 0, log_theta, jnp.clip(-(a * y0 + c), log_box.lower, log_box.upper)
    )
    s = jnp.where(by_rate, log_theta, search.s_from(theta, model))
    eta0 = ridge(s)[0]
    slope = jnp.where(anchored, _slope_through(y0, eta0, near, model), a)
    slope = jnp.where(held.holds_alpha, held.alpha * data.spread, slope)
    # A steeper line than the data's must not start with its last rows overflowing.
    offset = jnp.where(anchored, 0, c - eta0 - jnp.maximum(slope - a, 0) * data.y.max() / 2)
    free = (model.free_alpha & ~held.holds_alpha, ~anchored, model.free_theta & ~held.holds_theta)
    objective, _ = search.along_ridge(search.objective_of(data, model), ridge, y0)
    return _Problem(
        objective, (slope, offset, s), select(by_rate, log_box, box)._replace(free=free)
    )


def _hazard_problem(held: Held, near: Triple, data: Standardized, model: Model) -> _Problem:
    """`level` is the log hazard at `log_time`."""
    y0 = (held.log_time - data.center) / data.spread
    wanted = held.level + held.log_time + jnp.log(data.spread)  # log a + log hazard per unit of eta

    def solve_eta(a: Array, theta: Array) -> Array:
        def excess(eta: Array) -> Array:
            return model.family.log_hazard(eta, theta) + jnp.log(a) - wanted

        middle = jax.lax.stop_gradient(wanted - jnp.log(a))
        eta = increasing_root(excess, middle - 15, middle + 30)
        return jnp.where(jnp.abs(excess(eta)) < 1e-3, eta, jnp.nan)

    def chart(x: Triple) -> Triple:
        theta = search.theta_from(x[2], model)
        if not model.free_alpha:
            return x[0], solve_eta(x[0], theta) - x[0] * y0, theta
        a = jnp.exp(wanted - model.family.log_hazard(x[1], theta))
        return a, x[1] - a * y0, theta

    a, c, theta = near
    eta0 = solve_eta(a, theta)
    # A log-logistic's hazard is below alpha / t, so it may have no such eta.
    eta0 = jnp.where(jnp.isnan(eta0), jnp.maximum(jnp.exp(wanted) * y0 + c, 2), eta0)
    box = search.model_box(model, a)._replace(free=(False, model.free_alpha, model.free_theta))
    objective = search.through_chart(search.objective_of(data, model), chart)
    return _Problem(objective, (a, eta0, search.s_from(theta, model)), box)


def _mean_problem(held: Held, near: Triple, data: Standardized, model: Model) -> _Problem:
    """`log_time` is the log mean, whose slope in theta is infinite at 0: move in log theta."""
    y0 = (held.log_time - data.center) / data.spread
    lowest = -30.0

    def chart(x: Triple) -> Triple:
        theta, alpha = jnp.where(x[2] > lowest, jnp.exp(x[2]), 0), x[0] / data.spread
        return x[0], alpha * model.family.log_moment(1 / alpha, theta) - x[0] * y0, theta

    a, _, theta = near
    s = jnp.maximum(jnp.log(theta), lowest)
    if model.free_alpha:
        a = jnp.where(theta > 0, a, jnp.maximum(a, 1.2 * data.spread))
    box = Box(
        (model.free_alpha, False, model.free_theta), lowest, math.log(model.theta_max), _LOG_STRIDE
    )
    objective = search.through_chart(search.objective_of(data, model), chart)
    return _Problem(objective, (a, 0 * a, s), box)


_PROBLEMS = {"pivotal": _pivotal_problem, "hazard": _hazard_problem, "mean": _mean_problem}


def held_maximum(held: Held, top: Triple, data: Standardized, model: Model, form: str) -> Ascent:
    """The constrained maximum, searched from both edges of p. `top` is the free maximum."""

    def climb(theta: Array, held: Held, top: Triple, rough: Triple, data: Standardized) -> Ascent:
        theta = jnp.where(held.holds_theta, held.theta, theta)
        # An outlier that a log-logistic tolerates would overflow a lighter tail.
        farthest_eta = top[0] * data.y.max() + top[1]
        origin = select(jnp.log(theta) + farthest_eta > jnp.log1p(top[2]) + 5, rough, top)
        problem = _PROBLEMS[form](held, search.transport(origin, theta, model), data, model)
        return newton.maximize(*problem, data.failures, newton.MAX_STEPS)

    extra = (0.01,) if form != "pivotal" and model.free_theta else ()
    ascents = jax.vmap(tiled(climb, data.y.size), (0, None, None, None, None))(
        jnp.array(model.starts + extra, data.y.dtype),
        held,
        top,
        search.rough_point(data, model),
        data,
    )
    return jax.tree.map(lambda leaf: leaf[ascents.value.argmax()], ascents)

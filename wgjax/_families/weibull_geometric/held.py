"""The Weibull-geometric's likelihood with some quantities held, for likelihood-ratio statistics.

Holding beta, a quantile, a survival probability, a hazard or the mean fixes eta at one time, the
anchor, as a function of the other coordinates. A chart builds that in, and the same Newton ascent
as the fit's does the rest.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from wgjax._data.standardized import Standardized
from wgjax._families.contract import HAZARD, SURVIVAL, Peak, Point
from wgjax._families.weibull_geometric import search, standard_form
from wgjax._families.weibull_geometric.parameters import Coordinates
from wgjax._families.weibull_geometric.variant import Variant
from wgjax._numerics.arrays import is_double, select
from wgjax._numerics.newton import Edges, Problem
from wgjax._numerics.roots import bracketed_root

NO_ANCHOR, ODDS, RATE = 0, 1, 2
_ALPHA, _BETA, _P = range(3)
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


def hold(kind: Any, argument: Array, value: Array) -> Held:
    at_limit = (kind == _BETA) & (value == -jnp.inf)  # beta = 0 is theta = 0
    at_a_time = (kind == SURVIVAL) | (kind == HAZARD)
    return Held(
        alpha=jnp.exp(value),
        holds_alpha=kind == _ALPHA,
        theta=jnp.where(kind == _P, value, 0),
        holds_theta=(kind == _P) | at_limit,
        anchor=jnp.where(kind < 0, ODDS, jnp.where((kind == _BETA) & ~at_limit, RATE, NO_ANCHOR)),
        log_time=jnp.where(at_a_time, argument, jnp.where(kind == _BETA, -value, value)),
        level=jnp.where(at_a_time, value, argument),
    )


def hold_parameters(at: Coordinates, which: Array) -> Held:
    by_rate = which[1] & (at.theta > 0)
    anchor = jnp.where(by_rate, RATE, NO_ANCHOR)
    holds_theta = which[2] | (which[1] & ~by_rate)
    return Held(at.alpha, which[0], at.theta, holds_theta, anchor, -at.log_beta(), 0 * at.alpha)


def _slope_through(y0: Array, eta0: Array, near: Point, model: Variant) -> Array:
    """The a for which a line through (y0, eta0) is closest to `near`'s over the failures."""
    a, c, _ = near
    return jnp.maximum((a + y0 * (eta0 - c)) / (1 + y0**2), a / 10) if model.free_alpha else a


def _pivotal_problem(held: Held, near: Point, data: Standardized, model: Variant) -> Problem:
    anchored, by_rate = held.anchor != NO_ANCHOR, held.anchor == RATE
    y0 = jnp.where(anchored, (held.log_time - data.center) / data.spread, 0)

    def ridge(s: Array) -> tuple[Array, Array]:
        # With beta held, theta can be 1e-30 and still matter: move in its logarithm.
        theta = jnp.where(by_rate, jnp.exp(s), search.theta_from(s, model))
        return jnp.where(by_rate, -s, standard_form.eta_at(held.level, theta)), theta

    a, c, theta = near
    log_edges = Edges(-600 if is_double(a) else -80, math.log(model.theta_max), _LOG_STRIDE)
    log_theta = jnp.log(jnp.where(theta > 0, theta, 1))
    log_theta = jnp.where(
        theta > 0, log_theta, jnp.clip(-(a * y0 + c), log_edges.lower, log_edges.upper)
    )
    s = jnp.where(by_rate, log_theta, search.s_from(theta, model))
    eta0 = ridge(s)[0]
    slope = jnp.where(anchored, _slope_through(y0, eta0, near, model), a)
    slope = jnp.where(held.holds_alpha, held.alpha * data.spread, slope)
    # A steeper line than the data's must not start with its last rows overflowing.
    offset = jnp.where(anchored, 0, c - eta0 - jnp.maximum(slope - a, 0) * data.top / 2)
    free = (model.free_alpha & ~held.holds_alpha, ~anchored, model.free_theta & ~held.holds_theta)
    objective, chart = search.along_ridge(search.objective_of(data, model), ridge, y0)
    edges = select(by_rate, log_edges, search.edges_of(model, a))
    return search.problem(objective, (slope, offset, s), free, edges)._replace(result=chart)


def _hazard_problem(held: Held, near: Point, data: Standardized, model: Variant) -> Problem:
    """`level` is the log hazard at `log_time`."""
    y0 = (held.log_time - data.center) / data.spread
    wanted = held.level + held.log_time + jnp.log(data.spread)  # log a + log hazard per unit of eta

    def solve_eta(a: Array, theta: Array) -> Array:
        def excess(eta: Array) -> Array:
            return standard_form.log_hazard(eta, theta) + jnp.log(a) - wanted

        middle = jax.lax.stop_gradient(wanted - jnp.log(a))
        eta = bracketed_root(excess, middle - 15, middle + 30)
        return jnp.where(jnp.abs(excess(eta)) < 1e-3, eta, jnp.nan)

    def chart(x: Point) -> Point:
        theta = search.theta_from(x[2], model)
        if not model.free_alpha:
            return x[0], solve_eta(x[0], theta) - x[0] * y0, theta
        a = jnp.exp(wanted - standard_form.log_hazard(x[1], theta))
        return a, x[1] - a * y0, theta

    a, c, theta = near
    eta0 = solve_eta(a, theta)
    # A log-logistic's hazard is below alpha / t, so it may have no such eta.
    eta0 = jnp.where(jnp.isnan(eta0), jnp.maximum(jnp.exp(wanted) * y0 + c, 2), eta0)
    free, edges = (False, model.free_alpha, model.free_theta), search.edges_of(model, a)
    objective = search.through_chart(search.objective_of(data, model), chart)
    start = a, eta0, search.s_from(theta, model)
    return search.problem(objective, start, free, edges)._replace(result=chart)


def _mean_problem(held: Held, near: Point, data: Standardized, model: Variant) -> Problem:
    """`log_time` is the log mean, whose slope in theta is infinite at 0: move in log theta."""
    y0 = (held.log_time - data.center) / data.spread
    lowest = -30.0

    def chart_near(near: Point) -> search.Chart:
        """Right to second order, for one pass over the quadrature's nodes."""
        inside, own_power = near[2] > lowest, data.spread / near[0]
        value, (g0, g1), (h00, h01, h11) = standard_form.log_moment_slopes(own_power, near[2])

        def chart(x: Point) -> Point:
            power = data.spread / x[0]
            d0, d1 = power - own_power, x[2] - near[2]
            expanded = value + d0 * (g0 + h00 * d0 / 2 + h01 * d1) + d1 * (g1 + h11 * d1 / 2)
            moment = jnp.where(inside, expanded, standard_form.log_moment_at_the_limit(power))
            return x[0], moment / power - x[0] * y0, jnp.where(inside, jnp.exp(x[2]), 0)

        return chart

    def objective(x: Point) -> Any:
        return search.through_chart(search.objective_of(data, model), chart_near(x))(x)

    a, _, theta = near
    s = jnp.maximum(jnp.log(theta), lowest)
    if model.free_alpha:
        a = jnp.where(theta > 0, a, jnp.maximum(a, 1.2 * data.spread))
    edges = Edges(lowest, math.log(model.theta_max), _LOG_STRIDE)
    problem = search.problem(
        objective, (a, 0 * a, s), (model.free_alpha, False, model.free_theta), edges
    )
    return problem._replace(result=lambda x: chart_near(x)(x))


_PROBLEMS = {"pivotal": _pivotal_problem, "hazard": _hazard_problem, "mean": _mean_problem}


def held_problem(
    held: Held, theta: Array, rough: Point, peak: Peak, model: Variant, form: str
) -> Problem:
    """From the free maximum, moved to `theta`."""
    top, data = peak.point, peak.data
    theta = jnp.where(held.holds_theta, held.theta, theta)
    # An outlier that a log-logistic tolerates would overflow a lighter tail.
    farthest_eta = top[0] * data.top + top[1]
    origin = select(jnp.log(theta) + farthest_eta > jnp.log1p(top[2]) + 5, rough, top)
    return _PROBLEMS[form](held, search.transport(origin, theta, model), data, model)

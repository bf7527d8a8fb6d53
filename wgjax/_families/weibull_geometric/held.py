"""Maximise the Weibull-geometric's likelihood under a constraint, by building the constraint in.

A point is (a, c, theta), with theta = 1 - p and eta = a y + c, as in `charts`. Holding beta, a
quantile, a survival probability, a hazard or the mean fixes eta at one time, the anchor, as a
function of the other coordinates. A chart builds that in, and the same Newton ascent as the fit's
does the rest. It is pure JAX, and may be traced.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array

from wgjax._data.standardized import Standardized
from wgjax._families.constraints import HazardIs, MeanIs, Pinned
from wgjax._families.search import Point, Start
from wgjax._families.weibull_geometric import charts, standard_form
from wgjax._families.weibull_geometric.variant import Variant
from wgjax._numerics.arrays import is_double, select
from wgjax._numerics.matrices import Symmetric
from wgjax._numerics.newton import Edges, Problem
from wgjax._numerics.roots import bracketed_root

_LOG_STRIDE = 3.0


def _slope_through(y0: Array, eta0: Array, near: Point, model: Variant) -> Array:
    """Give the a for which a line through (y0, eta0) is closest to `near`'s over the failures."""
    a, c, _ = near
    return jnp.maximum((a + y0 * (eta0 - c)) / (1 + y0**2), a / 10) if model.free_alpha else a


def _held_theta(held: Pinned) -> tuple[Array, Array]:
    """Say whether theta is held, and where. A beta of 0 is a theta of 0, and no other."""
    _, holds_beta, holds_p = held.is_held
    at_limit, theta = holds_beta & (held.targets[1] == -jnp.inf), -held.targets[2]
    is_possible = ~holds_beta | (at_limit == (theta == 0))
    return holds_p | at_limit, jnp.where(holds_p, jnp.where(is_possible, theta, jnp.nan), 0)


def _pinned_problem(held: Pinned, near: Point, data: Standardized, model: Variant) -> Problem:
    (holds_alpha, holds_beta, _), (log_alpha, log_beta, _) = held.is_held, held.targets
    by_rate = holds_beta & (log_beta > -jnp.inf)
    anchored, log_time = held.holds_odds | by_rate, jnp.where(by_rate, -log_beta, held.log_time)
    y0 = jnp.where(anchored, (log_time - data.center) / data.spread, 0)
    log_odds = jnp.asarray(held.log_odds)

    def ridge(s: Array) -> tuple[Array, Array]:
        # With beta held, theta can be 1e-30 and still matter: move in its logarithm.
        theta = jnp.where(by_rate, jnp.exp(s), charts.theta_from(s, model))
        return jnp.where(by_rate, -s, standard_form.eta_at(log_odds, theta)), theta

    a, c, theta = near
    log_edges = Edges(-600 if is_double(a) else -80, math.log(model.theta_max), _LOG_STRIDE)
    log_theta = jnp.log(jnp.where(theta > 0, theta, 1))
    log_theta = jnp.where(
        theta > 0, log_theta, jnp.clip(-(a * y0 + c), log_edges.lower, log_edges.upper)
    )
    s = jnp.where(by_rate, log_theta, charts.s_from(theta, model))
    eta0 = ridge(s)[0]
    slope = jnp.where(anchored, _slope_through(y0, eta0, near, model), a)
    slope = jnp.where(holds_alpha, jnp.exp(log_alpha) * data.spread, slope)
    # A steeper line than the data's must not start with its last rows overflowing.
    offset = jnp.where(anchored, 0, c - eta0 - jnp.maximum(slope - a, 0) * data.top / 2)
    free = (model.free_alpha & ~holds_alpha, ~anchored, model.free_theta & ~_held_theta(held)[0])
    objective, chart = charts.along_ridge(charts.objective_of(data, model), ridge, y0)
    edges = select(by_rate, log_edges, charts.edges_of(model, a))
    return charts.problem(objective, (slope, offset, s), free, edges)._replace(result=chart)


def _hazard_problem(held: HazardIs, near: Point, data: Standardized, model: Variant) -> Problem:
    y0 = (held.log_time - data.center) / data.spread
    wanted = held.link + held.log_time + jnp.log(data.spread)  # log a + log hazard per unit of eta

    def solve_eta(a: Array, theta: Array) -> Array:
        def excess(eta: Array) -> Array:
            return standard_form.log_hazard(eta, theta) + jnp.log(a) - wanted

        middle = jax.lax.stop_gradient(wanted - jnp.log(a))
        eta = bracketed_root(excess, middle - 15, middle + 30)
        return jnp.where(jnp.abs(excess(eta)) < 1e-3, eta, jnp.nan)

    def chart(x: Point) -> Point:
        theta = charts.theta_from(x[2], model)
        if not model.free_alpha:
            return x[0], solve_eta(x[0], theta) - x[0] * y0, theta
        a = jnp.exp(wanted - standard_form.log_hazard(x[1], theta))
        return a, x[1] - a * y0, theta

    a, c, theta = near
    eta0 = solve_eta(a, theta)
    # A log-logistic's hazard is below alpha / t, so it may have no such eta.
    eta0 = jnp.where(jnp.isnan(eta0), jnp.maximum(jnp.exp(wanted) * y0 + c, 2), eta0)
    free, edges = (False, model.free_alpha, model.free_theta), charts.edges_of(model, a)
    objective = charts.through_chart(charts.objective_of(data, model), chart)
    start = a, eta0, charts.s_from(theta, model)
    return charts.problem(objective, start, free, edges)._replace(result=chart)


def _mean_problem(held: MeanIs, near: Point, data: Standardized, model: Variant) -> Problem:
    """Hold the mean. Its slope in theta is infinite at 0, so this moves in log theta."""
    y0 = (held.link - data.center) / data.spread
    lowest = -30.0

    def chart_near(near: Point) -> charts.Chart:
        """This is right to second order, and takes one pass over the quadrature's nodes."""
        inside, near_power = near[2] > lowest, data.spread / near[0]
        value, (g0, g1), (h00, h01, h11) = standard_form.log_moment_slopes(near_power, near[2])

        def chart(x: Point) -> Point:
            power = data.spread / x[0]
            d0, d1 = power - near_power, x[2] - near[2]
            expanded = value + d0 * (g0 + h00 * d0 / 2 + h01 * d1) + d1 * (g1 + h11 * d1 / 2)
            moment = jnp.where(inside, expanded, standard_form.log_moment_at_the_limit(power))
            return x[0], moment / power - x[0] * y0, jnp.where(inside, jnp.exp(x[2]), 0)

        return chart

    def objective(x: Point) -> tuple[Array, Point, Symmetric]:
        return charts.through_chart(charts.objective_of(data, model), chart_near(x))(x)

    a, _, theta = near
    s = jnp.maximum(jnp.log(theta), lowest)
    if model.free_alpha:
        a = jnp.where(theta > 0, a, jnp.maximum(a, 1.2 * data.spread))
    edges = Edges(lowest, math.log(model.theta_max), _LOG_STRIDE)
    problem = charts.problem(
        objective, (a, 0 * a, s), (model.free_alpha, False, model.free_theta), edges
    )
    return problem._replace(result=lambda x: chart_near(x)(x))


def starts(held: Pinned | HazardIs | MeanIs, data: Standardized, model: Variant) -> Start:
    """Give the starts, each of which is a theta with a rough point."""
    extra = (0.01,) * (model.free_theta and not isinstance(held, Pinned))
    thetas = jnp.array(model.thetas + extra, data.y.dtype)
    return thetas, tuple(jnp.full_like(thetas, x) for x in charts.rough_point(data, model))


def problem(
    held: Pinned | HazardIs | MeanIs, start: Start, top: Point, data: Standardized, model: Variant
) -> Problem:
    """Set up an ascent that begins at the free maximum, `top`, moved to the start's theta."""
    theta, rough = start
    if isinstance(held, Pinned):
        theta = jnp.where(*_held_theta(held), theta)
    # An outlier that a log-logistic tolerates would overflow a lighter tail.
    farthest_eta = top[0] * data.top + top[1]
    origin = select(jnp.log(theta) + farthest_eta > jnp.log1p(top[2]) + 5, rough, top)
    near = charts.transport(origin, theta, model)
    if isinstance(held, Pinned):
        return _pinned_problem(held, near, data, model)
    if isinstance(held, HazardIs):
        return _hazard_problem(held, near, data, model)
    return _mean_problem(held, near, data, model)

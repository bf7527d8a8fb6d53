"""Give the Weibull-geometric's Markov chains their starts, and the coordinates to walk in.

The posterior of (alpha, beta, p) lies along a curved ridge. The straight walk unbends it, and the
plain walk keeps the parameters as they are. A point is (a, c, theta), as in `likelihood`. It is
pure JAX, and may be traced.
"""

import jax
import jax.numpy as jnp
from jax import Array

from wgjax._data.standardized import Standardized
from wgjax._families.posteriors import Target, Walk
from wgjax._families.search import Point
from wgjax._families.weibull_geometric import charts, standard_form
from wgjax._families.weibull_geometric.parameters import Coordinates
from wgjax._families.weibull_geometric.priors import TunedPriors, standard_log_beta
from wgjax._families.weibull_geometric.variant import Variant
from wgjax._numerics.elementary import fast_log
from wgjax._numerics.matrices import Vector


def _parts(target: Target) -> tuple[Standardized, Variant, TunedPriors]:
    assert isinstance(target.priors, TunedPriors)
    return target.search.data, target.priors.model, target.priors


def _along_the_ridge(target: Target, point: Point) -> Point:
    """Move a point inside the range of p's prior, if it is not well inside."""
    data, model, priors = _parts(target)
    lower, upper = priors.on_p.theta_range
    width = min(upper - lower, 1)
    # The larger the sample, the closer to an edge the posterior stays.
    margin = width * jnp.minimum(0.2, data.failures**-0.5)
    highest_w = jnp.exp((point[0] * data.y + point[1]).max())
    theta = jnp.where(point[2] > lower, point[2], lower + margin / jnp.maximum(highest_w, 1))
    theta = jnp.minimum(theta, upper - margin)

    # Beside the limit beta and theta are so small that a walk on their own scale takes ages
    # to leave, so a point further along the ridge is preferred if it has more mass.
    def candidate(origin: Point, theta: Array) -> tuple[Point, Array]:
        moved = _allowed(target, charts.transport(origin, theta, model))
        mass = target.log_density(moved) + standard_log_beta(moved, data) + jnp.log(theta - lower)
        return moved, jnp.where(jnp.isnan(mass), -jnp.inf, mass)

    rough = charts.rough_point(data, model)
    origins = jax.tree.map(lambda fitted, other: jnp.stack([fitted, fitted, other]), point, rough)
    thetas = jnp.full(3, lower + 0.2 * width, theta.dtype).at[0].set(theta)
    points, masses = jax.vmap(candidate)(origins, thetas)
    stays = (theta > lower + 0.05 * width) & jnp.isfinite(masses[0])
    return jax.tree.map(lambda leaf: leaf[jnp.where(stays, 0, masses.argmax())], points)


def _allowed(target: Target, point: Point) -> Point:
    """Move alpha and beta inside the ranges of their priors."""
    data, (on_alpha, on_beta, _) = target.search.data, _parts(target)[2].named

    def inside(value: Array, lower: float, upper: float) -> Array:
        margin = 0.1 * (upper - max(lower, 0)) if upper < jnp.inf else 0
        return jnp.where(
            value >= upper, upper - margin, jnp.where(value <= lower, lower + margin, value)
        )

    a, c, theta = point
    if on_alpha:
        a = inside(a / data.spread, *on_alpha.support) * data.spread
    if on_beta:
        beta = inside(
            jnp.exp(standard_log_beta((a, c, theta), data) - data.center), *on_beta.support
        )
        c = (jnp.log(beta) + data.center) * a / data.spread - jnp.log(theta)
    return a, c, theta


def _start(target: Target, at: Coordinates) -> Point:
    point = target.search.point(at)
    return (
        _along_the_ridge(target, point) if _parts(target)[1].free_theta else _allowed(target, point)
    )


def straight_walk(target: Target, at: Coordinates, errors: Vector) -> Walk:
    """Give coordinates in which the ridge is straight.

    The data fix the odds of failure near their centre, and the slope of those odds, whatever p is.
    So the walk is over the log of that slope, the log odds (to first order), and p mapped onto the
    real line.
    """
    data, model, priors = _parts(target)
    on_p, start = priors.on_p, _start(target, at)
    odds = jnp.exp(standard_form.log_odds(start[1], start[2]))

    def unpack(x: Vector) -> tuple[Point, Array, Array]:
        theta, stretch = jnp.full_like(x[2], model.theta_max), jnp.ones_like(x[2])
        if model.free_theta:
            theta, stretch = on_p.theta_at(x[2])
        w, slope = standard_form.odds_slope(odds, theta)
        a = jnp.exp(x[0]) / slope if model.free_alpha else jnp.ones_like(x[0])
        point = (a, fast_log(w) + x[1] / slope, theta)
        log_beta = standard_log_beta(point, data)
        return point, log_beta, log_beta + fast_log(stretch / slope)

    x_p, spread_p = jnp.zeros_like(odds), jnp.ones_like(odds)
    if model.free_theta:
        x_p = on_p.x_at(start[2])
        spread_p = jnp.minimum(errors[2] / on_p.theta_at(x_p)[1], 1.5)
    w, slope = standard_form.odds_slope(odds, start[2])
    center = jnp.stack([jnp.log(start[0] * slope), jnp.zeros_like(w), x_p])
    spreads = jnp.stack([0.9 * data.failures**-0.5, 1.4 * data.failures**-0.5, spread_p])
    return Walk(unpack, center, spreads)


def plain_walk(target: Target, at: Coordinates, errors: Vector) -> Walk:
    """Walk over alpha, beta times the typical time, and theta, from the MLE and with its standard
    errors as spreads. On an edge of p those are missing or far too large, and are capped."""
    data = target.search.data

    def unpack(x: Vector) -> tuple[Point, Array, float]:
        alpha, beta, theta = x
        log_beta = fast_log(beta)
        return (alpha * data.spread, alpha * log_beta - fast_log(theta), theta), log_beta, 0.0

    point = _start(target, at)
    center = jnp.stack([point[0] / data.spread, jnp.exp(standard_log_beta(point, data)), point[2]])
    spreads = jnp.stack(errors).at[1].multiply(jnp.exp(data.center))
    return Walk(unpack, center, jnp.minimum(spreads, center / 2))

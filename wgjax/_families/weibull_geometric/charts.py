"""Give the coordinates in which Newton's method climbs the Weibull-geometric's likelihood.

A point is (a, c, theta), where theta = 1 - p, and eta = a y + c for the standardised log time y;
see `standard_form`. A chart maps other coordinates to a point, so as to straighten a ridge or to
build in a constraint. Derivatives follow by the chain rule. It is pure JAX, and may be traced.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from wgjax._data.standardized import Standardized
from wgjax._families.search import Point
from wgjax._families.weibull_geometric import likelihood, standard_form
from wgjax._families.weibull_geometric.variant import Variant
from wgjax._numerics.matrices import Symmetric
from wgjax._numerics.newton import Edges, Objective, Problem, overreach_of_line

Chart = Callable[[Point], Point]  # the solver's coordinates -> (a, c, theta)
Ridge = Callable[[Array], tuple[Array, Array]]


def theta_from(s: Array, model: Variant) -> Array:
    """Give theta from the solver's third coordinate, which is theta itself, or log1p(theta) where
    theta spans decades."""
    if not model.negative_p:
        return s
    # Exact on the edge, so that the status can be read from theta.
    rounding = jnp.where(s == s_from(jnp.full_like(s, model.theta_max), model), 1, 0)
    return jnp.expm1(s) + lax.stop_gradient(rounding * (model.theta_max - jnp.expm1(s)))


def s_from(theta: Array, model: Variant) -> Array:
    return jnp.log1p(theta) if model.negative_p else theta


def edges_of(model: Variant, like: Array) -> Edges:
    lower, upper = (
        s_from(jnp.full_like(like, end), model) for end in (model.theta_min, model.theta_max)
    )
    return Edges(lower, upper, 1.0 if model.negative_p else 0.4)


def transport(point: Point, theta: Array, model: Variant) -> Point:
    """Move a point to another theta, keeping the odds and their slope at the data's centre."""
    a, c, old_theta = point
    odds = jnp.exp(jnp.clip(standard_form.log_odds(c, old_theta), -60, 10))
    w, slope = standard_form.odds_slope(odds, theta)
    if model.free_alpha:
        a = a * standard_form.odds_slope(odds, old_theta)[1] / slope
    return a, jnp.log(w), theta


def rough_point(data: Standardized, model: Variant) -> Point:
    return *data.rough_line(model.free_alpha), jnp.ones_like(data.center)


def along_ridge(objective: Objective, ridge: Ridge, y0: ArrayLike = 0.0) -> tuple[Objective, Chart]:
    """Give the objective in (a, x, s), and that chart. Here eta at y0 is x + eta0, and ridge(s)
    gives (eta0, theta). It is `through_chart` by hand, for the charts that studies spend their time
    in."""

    def chart(x: Point) -> Point:
        eta0, theta = ridge(x[2])
        return x[0], x[1] + eta0 - x[0] * y0, theta

    def composed(x: Point) -> tuple[Array, Point, Symmetric]:
        one = (jnp.ones_like(x[2]),)
        slopes = jax.jvp(lambda s: jax.jvp(ridge, (s,), one)[1], (x[2],), one)
        (dc, dt), (ddc, ddt) = slopes
        value, (g0, g1, g2), (h00, h01, h02, h11, h12, h22) = objective(chart(x))
        h_ax, h_xs = h01 - y0 * h11, h11 * dc + h12 * dt
        h_aa, h_as = h00 - y0 * (h01 + h_ax), h_ax * dc + (h02 - y0 * h12) * dt
        h_ss = h_xs * dc + (h12 * dc + h22 * dt) * dt + g1 * ddc + g2 * ddt
        return value, (g0 - y0 * g1, g1, g1 * dc + g2 * dt), (h_aa, h_ax, h_as, h11, h_xs, h_ss)

    return composed, chart


def through_chart(objective: Objective, chart: Chart) -> Objective:
    """Give the objective in the chart's coordinates, by the chain rule on its quadratic model."""

    def composed(x: Point) -> tuple[Array, Point, Symmetric]:
        point = chart(x)
        value, (g0, g1, g2), (h00, h01, h02, h11, h12, h22) = objective(point)

        def quadratic(moved: Array) -> Array:
            new = chart((moved[0], moved[1], moved[2]))
            d0, d1, d2 = (after - before for after, before in zip(new, point, strict=True))
            return (
                d0 * (g0 + h00 * d0 / 2 + h01 * d1 + h02 * d2)
                + d1 * (g1 + h11 * d1 / 2 + h12 * d2)
                + d2 * (g2 + h22 * d2 / 2)
            )

        h, g = jax.jacfwd(lambda moved: (jax.grad(quadratic)(moved),) * 2, has_aux=True)(
            jnp.stack(x)
        )
        return value, (g[0], g[1], g[2]), (h[0, 0], h[0, 1], h[0, 2], h[1, 1], h[1, 2], h[2, 2])

    return composed


def objective_of(data: Standardized, model: Variant) -> Objective:
    return lambda point: likelihood.derivatives(point, data, model)


def problem(objective: Objective, start: Point, free: tuple, edges: Edges) -> Problem:
    return Problem(objective, start, free, overreach_of_line, edges=edges)


def free_problem(data: Standardized, model: Variant, start: Point) -> Problem:
    """Set up an ascent from and to a point (a, c, theta)."""
    objective, edges = objective_of(data, model), edges_of(model, data.center)
    if not model.negative_p:
        return problem(objective, start, model.free, edges)

    def median(s: Array) -> tuple[Array, Array]:
        """Give eta at the median. As theta changes, the data keep c near it, so c is counted from
        it."""
        theta = theta_from(s, model)
        return standard_form.eta_at(jnp.zeros_like(theta), theta), theta

    objective, chart = along_ridge(objective, median)
    s = s_from(start[2], model)
    first = (start[0], start[1] - median(s)[0], s)
    return problem(objective, first, model.free, edges)._replace(result=chart)


def without_bounds(start: Point, model: Variant) -> tuple[Array, Callable[[Array], Point]]:
    """Give (log a, c, angle), where the angle's squared sine spans p's range, and the way back.

    A start on an edge stays on it.
    """
    edges = edges_of(model, start[0])
    width = edges.upper - edges.lower
    on_edge = (start[2] == model.theta_min) | (start[2] == model.theta_max)

    def to_point(x: Array) -> Point:
        inner = theta_from(edges.lower + width * jnp.sin(x[2]) ** 2, model)
        a = jnp.exp(x[0]) if model.free_alpha else start[0]
        return a, x[1], jnp.where(on_edge, start[2], inner)

    share = (s_from(start[2], model) - edges.lower) / jnp.where(width > 0, width, 1)
    angle = jnp.arcsin(jnp.sqrt(jnp.clip(share, 0, 1)))
    return jnp.stack([jnp.log(start[0]), start[1], angle]), to_point

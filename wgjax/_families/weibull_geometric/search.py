"""The global search: Newton ascents from both edges of p, which is where rival maxima sit."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from wgjax._families.models import Model
from wgjax._fitting.likelihood import Standardized, Symmetric, Triple, standard_derivatives
from wgjax._numerics import newton
from wgjax._numerics.newton import Ascent, Box, Objective
from wgjax._numerics.tiling import tiled

Chart = Callable[[Triple], Triple]  # the solver's coordinates -> (a, c, theta)
Ridge = Callable[[Array], tuple[Array, Array]]


def theta_from(s: Array, model: Model) -> Array:
    """The solver's third coordinate is theta, or log1p(theta) where theta spans decades."""
    if not model.negative_p:
        return s
    # Exact on the edge, so that the status can be read from theta.
    rounding = jnp.where(s == s_from(jnp.full_like(s, model.theta_max), model), 1, 0)
    return jnp.expm1(s) + lax.stop_gradient(rounding * (model.theta_max - jnp.expm1(s)))


def s_from(theta: Array, model: Model) -> Array:
    return jnp.log1p(theta) if model.negative_p else theta


def model_box(model: Model, like: Array) -> Box:
    lower, upper = (
        s_from(jnp.full_like(like, end), model) for end in (model.theta_min, model.theta_max)
    )
    return Box(model.free, lower, upper, 1.0 if model.negative_p else 0.4)


def transport(point: Triple, theta: Array, model: Model) -> Triple:
    """The point at another theta with the same odds, and their slope, at the data's centre."""
    a, c, own_theta = point
    odds = jnp.exp(jnp.clip(model.family.log_odds(c, own_theta), -60, 10))
    w, slope = model.family.odds_slope(odds, theta)
    if model.free_alpha:
        a = a * model.family.odds_slope(odds, own_theta)[1] / slope
    return a, jnp.log(w), theta


def rough_point(data: Standardized, model: Model) -> Triple:
    """A Weibull with a typical shape and the scale that is best for that shape."""
    one = jnp.ones_like(data.center)
    top = data.y.max()
    a = jnp.minimum(1.15, 8 / top) if model.free_alpha else one
    exposure = (data.exits * jnp.exp(a * (data.y - top))).sum()
    return a, jnp.log(data.failures / exposure) - a * top, one


def along_ridge(objective: Objective, ridge: Ridge, y0: Any = 0.0) -> tuple[Objective, Chart]:
    """The objective in (a, x, s), and that chart, where eta at y0 is x + eta0 and ridge(s) gives
    (eta0, theta). It is `through_chart` by hand, for the charts that studies spend their time in.
    """

    def chart(x: Triple) -> Triple:
        eta0, theta = ridge(x[2])
        return x[0], x[1] + eta0 - x[0] * y0, theta

    def composed(x: Triple) -> tuple[Array, Triple, Symmetric]:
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
    """The objective in the chart's coordinates, by the chain rule on its quadratic model."""

    def composed(x: Triple) -> tuple[Array, Triple, Symmetric]:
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


def best_of(ascents: Ascent, model: Model) -> Ascent:
    """The highest of a batch of ascents; an edge wins a near tie, and then a converged one."""
    theta = ascents.point[2]
    on_edge = (theta == model.theta_min) | (theta == model.theta_max)
    noise = 16 * jnp.finfo(theta.dtype).eps * jnp.abs(ascents.value)
    bonus = jnp.where(on_edge, newton.EDGE_PREFERENCE + noise, noise)
    winner = jnp.argmax(jnp.where(ascents.converged, ascents.value + bonus, ascents.value))
    return jax.tree.map(lambda leaf: leaf[winner], ascents)


def objective_of(data: Standardized, model: Model) -> Objective:
    return lambda point: standard_derivatives(point, data, model.family)


def climb(data: Standardized, model: Model, start: Triple, max_steps: Any) -> Ascent:
    """One ascent, from and to a point (a, c, theta)."""
    objective, box = objective_of(data, model), model_box(model, data.center)
    if not model.negative_p:
        return newton.maximize(objective, start, box, data.failures, max_steps)

    def median(s: Array) -> tuple[Array, Array]:  # Measuring c from it straightens the ridge.
        theta = theta_from(s, model)
        return model.family.eta_at(jnp.zeros_like(theta), theta), theta

    objective, chart = along_ridge(objective, median)
    s = s_from(start[2], model)
    first = (start[0], start[1] - median(s)[0], s)
    ascent = newton.maximize(objective, first, box, data.failures, max_steps)
    return ascent._replace(point=chart(ascent.point))


def global_maximum(data: Standardized, model: Model, max_steps: Any = newton.MAX_STEPS) -> Ascent:
    def from_theta(theta: Array, data: Standardized, rough: Triple, max_steps: Array) -> Ascent:
        return climb(data, model, transport(rough, theta, model), max_steps)

    ascents = jax.vmap(tiled(from_theta, data.y.size), (0, None, None, None))(
        jnp.array(model.starts, data.y.dtype), data, rough_point(data, model), max_steps
    )
    return best_of(ascents, model)

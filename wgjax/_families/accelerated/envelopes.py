"""Find the coefficients at which a family does best in a limit with a threshold.

There the likelihood is that of a Pareto that begins on a plane through the earliest failures, or of
a power function that ends on one through the latest times. It has a corner in the coefficients,
which no ascent from elsewhere can follow. So the corner is rounded, and sharpened step by step.

It is pure JAX, and may be traced.
"""

import functools

import jax
import jax.numpy as jnp
from jax import Array, lax

from wgjax._data.standardized import Standardized
from wgjax._families.search import Point
from wgjax._numerics import climbing, newton
from wgjax._numerics.arrays import is_double, select
from wgjax._numerics.log_space import flip, log_complement, log_softplus, softplus
from wgjax._numerics.matrices import dot, with_derivatives
from wgjax._numerics.tiling import for_each


def _height(point: Point, data: Standardized, sharpness: Array, begins: Array) -> Array:
    """Give the rounded log-likelihood. With eta = a y + c - d . z, log S is -max(eta, 0) if the law
    `begins`, and else log F is min(eta, 0). Rounded, they are a Burr XII and its mirror image, both
    concave in (a, c, d)."""
    a, c, *slopes = point

    def curve(eta: Array) -> tuple[Array, Array]:
        turned = jnp.where(begins, sharpness, -sharpness) * eta
        log_size, rate = log_softplus(turned) - jnp.log(sharpness), jnp.log(a) - softplus(-turned)
        mirrored = flip(log_size), rate - jnp.exp(log_size) - log_complement(log_size)
        return select(begins, (log_size, rate), mirrored)

    def terms(eta: Array, failed: Array, exits: Array) -> Array:
        loglog, rate = curve(eta)
        return failed * rate - exits * jnp.exp(loglog)

    eta = a * data.y + c - dot(slopes, data.covariates)
    widths, leads = jax.tree.map(lambda each: a * each, (data.widths, data.leads))
    rows = data._replace(y=jnp.where(data.exits > 0, eta, 0)).with_columns(
        widths=widths, leads=leads
    )
    return rows.total(terms) if rows.is_plain else rows.general_likelihood(curve)


def envelope_slopes(data: Standardized) -> Array:
    """Give the solver's coefficients, in a row for the threshold at the start and one for the
    end."""
    stages = 4 ** jnp.arange(14 if is_double(data.y) else 5, dtype=data.y.dtype)
    first = *data.rough_line(has_shape=True), *jnp.zeros_like(data.axes.use)
    free = (True,) * len(first)

    def for_one_end(begins: Array) -> Array:
        def sharpen(start: Point, sharpness: Array) -> tuple[Point, None]:
            height = functools.partial(_height, data=data, sharpness=sharpness, begins=begins)
            objective = functools.partial(with_derivatives, height, free=free)
            problem = newton.Problem(objective, start, free, newton.overreach_of_line)
            found = climbing.maximize(problem, data.failures)
            return select(found.value > -jnp.inf, found.point, start), None

        a, _, *slopes = lax.scan(sharpen, first, stages)[0]
        return jnp.stack(slopes) / a

    return for_each(for_one_end, jnp.array([True, False]))

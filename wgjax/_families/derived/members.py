"""Find members of a family that suit some rows, as starts for a compound life's search.

A member is matched to a rough Weibull fit at three times, or fitted in full. The rows may have
fractional weights, so that they stand for one cause or one component. It is pure JAX, and may be
traced.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wgjax._data.log_sample import LogSample
from wgjax._families.contract import Likelihood
from wgjax._families.derived.functions import rough_loglog
from wgjax._families.derived.landscape import Landscape, from_x, standardized, to_x
from wgjax._families.model import Model
from wgjax._numerics import climbing
from wgjax._numerics.matrices import least_squares

_STEPS, _STRIDE, _DAMPING = 10, 1.5, 1e-3
AROUND = np.array([-1.2, 0.0, 1.0])  # in standard deviations of log time, from its mean


def members_near(
    family: Likelihood, rows: LogSample, log_times: Array, loglogs: Array, count: int | None = None
) -> Array:
    """Give a row of links for each of the family's starts, or for the first `count`. Gauss-Newton
    steps bring each one's log-log, log(-log S), near to the `loglogs` at some log times."""
    landscape = Landscape(family, standardized(family, rows, len(family.ranges) > 1))

    def misses(x: Array) -> tuple[Array, Array]:
        return (rough_loglog(family, from_x(x), log_times - landscape.origin) - loglogs,) * 2

    def step(_: int, x: Array) -> Array:
        slopes, values = jax.jacfwd(misses, has_aux=True)(x)
        move = -least_squares(slopes.T, values, ridge=_DAMPING)
        move /= jnp.maximum(abs(move).max() / _STRIDE, 1)
        return jnp.where(jnp.isfinite(move).all(), x + move, x)

    def matched(point: Array) -> Array:
        x = lax.fori_loop(0, _STEPS, step, to_x(tuple(point)))
        return jnp.stack(landscape.links(from_x(x)))

    return jax.vmap(matched)(landscape.default_points()[:count])


def rough_members(family: Likelihood, rows: LogSample, count: int | None = None) -> Array:
    """Do as `members_near` does, for a rough Weibull fit to the rows."""
    if family.starts and family.uses_only_given_starts:
        return family.starts(rows)[:count]
    data = standardized(family, rows, has_shape := len(family.ranges) > 1)
    y = jnp.minimum(AROUND.astype(data.y.dtype), data.top)
    slope, intercept = data.rough_line(has_shape)
    return members_near(family, rows, data.center + data.spread * y, slope * y + intercept, count)


def best_member(family: Likelihood, rows: LogSample) -> Array:
    """Give the links of the family's maximum, or a rough start if it has only one peak."""
    if not (family.shortcuts.start_distances or family.given):
        return rough_members(family, rows, 1)[0]
    model = Model(family, family.name, (Model, ()))
    search = model.search(model.standardize(rows))
    ascents = climbing.maximize_in_turn(
        search.problem, search.starts(), len(family.ranges), search.data.failures
    )
    best = jnp.argmax(ascents.value - 1e3 * ~ascents.converged)
    return jnp.stack(search.coordinates(tuple(each[best] for each in ascents.point)).links)

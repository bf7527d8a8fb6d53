"""Members of a family that suit some rows, from which a compound life's search can start.

The rows may have fractional weights, so that they stand for one cause or one component.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

from wgjax._data.log_sample import LogSample
from wgjax._families.contract import Likelihood
from wgjax._families.derived.landscape import Landscape, from_x, standardized, to_x
from wgjax._families.model import Model
from wgjax._numerics import climbing
from wgjax._numerics.matrices import least_squares

_STEPS, _STRIDE, _DAMPING = 10, 1.5, 1e-2


def rough_members(family: Likelihood, rows: LogSample, count: int | None = None) -> Array:
    """Give a row of links for each of the family's starts, or for the first `count`. Gauss-Newton
    steps bring each one's level near to that of a rough Weibull fit."""
    if family.starts and family.has_only_own_starts:
        return family.starts(rows)[:count]
    landscape = Landscape(family, standardized(family, rows, True))
    gauges = landscape.gauges()

    def step(_: int, x: Array) -> Array:
        slopes, misses = jax.jacfwd(lambda x: (gauges(from_x(x)),) * 2, has_aux=True)(x)
        move = -least_squares(slopes.T, misses, ridge=_DAMPING)
        move /= jnp.maximum(abs(move).max() / _STRIDE, 1)
        return jnp.where(jnp.isfinite(move).all(), x + move, x)

    def matched(point: Array) -> Array:
        return jnp.stack(
            landscape.links(from_x(lax.fori_loop(0, _STEPS, step, to_x(tuple(point)))))
        )

    return jax.vmap(matched)(landscape.seeded_points()[:count])


def best_member(family: Likelihood, rows: LogSample) -> Array:
    """Give the links of the family's maximum, or a rough start if it has only one peak."""
    if not (family.shortcuts.reaches or family.given):
        return rough_members(family, rows, 1)[0]
    model = Model(family, family.name, (Model, ()))
    search = model.search(model.standardize(rows))
    ascents = climbing.maximize_in_turn(
        search.problem, search.starts(), len(family.ranges), search.data.failures
    )
    best = jnp.argmax(ascents.value - 1e3 * ~ascents.converged)
    return jnp.stack(search.coordinates(tuple(each[best] for each in ascents.point)).links)

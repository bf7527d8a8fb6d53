"""The global search: Newton ascents from each of a family's starts, and L-BFGS if they fail."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from wgjax._data.standardized import Standardized
from wgjax._families.contract import Model, Point
from wgjax._families.status import Status
from wgjax._numerics import lbfgs, newton
from wgjax._numerics.arrays import pick, select
from wgjax._numerics.newton import Ascent
from wgjax._numerics.tiling import tiled


def best_of(ascents: Ascent, model: Model, on_edge: Any = False) -> Ascent:
    """The highest of a batch of ascents; an edge wins a near tie, and then a converged one."""
    noise = 16 * jnp.finfo(ascents.value.dtype).eps * jnp.abs(ascents.value) + model.preference
    bonus = jnp.where(on_edge, newton.EDGE_PREFERENCE + noise, noise)
    return pick(
        ascents, jnp.argmax(jnp.where(ascents.converged, ascents.value + bonus, ascents.value))
    )


def climb(start: Any, data: Standardized, max_steps: Any, model: Model) -> Ascent:
    return newton.maximize(model.problem(data, start), data.failures, max_steps)


def lbfgs_ascent(data: Standardized, model: Model, start: Point, needed: Any = True) -> Ascent:
    first, to_point, value_at = model.unbounded(data, start)

    def loss(x: Array) -> Array:
        return -value_at(x) / data.failures

    x, flat = lbfgs.minimize(loss, first, needed)
    usable = needed & jnp.isfinite(value := value_at(x))
    # Far out, a gradient of 0 may be an overflow.
    converged = usable & flat & model.is_moderate(to_point(x))
    return Ascent(to_point(x), jnp.where(usable, value, -jnp.inf), converged)


def _second_pass(data: Standardized, model: Model, best: Point, needed: Array) -> Ascent:
    """Under `vmap`, a sample for which it is not `needed` costs no steps."""

    def from_point(start: Point) -> Ascent:
        found = lbfgs_ascent(data, model, start, needed)
        # Newton lands exactly on an edge and certifies the maximum, where it can be evaluated.
        onward = model.start_at(select(found.value > -jnp.inf, found.point, start), data)
        polished = climb(onward, data, jnp.where(needed, 5 * newton.MAX_STEPS, 0), model)
        return select(polished.value > -jnp.inf, polished, found)

    return jax.vmap(from_point)(model.further_points(data, best))


def among(ascents: Ascent, chosen: Array) -> Ascent:
    return Ascent(
        ascents.point, jnp.where(chosen, ascents.value, -jnp.inf), ascents.converged & chosen
    )


def global_maximum(
    data: Standardized, model: Model, max_steps: Any, second_pass: bool
) -> tuple[Ascent, Any]:
    """The best ascent, and whether it is only the best that converged.

    Many families can put a spike on one failure, and then the likelihood has no upper bound. The
    estimate of use is the highest peak, not the last point of an ascent that never ends.

    A negative `max_steps` marks a sample that has no maximum.
    """
    one = tiled(functools.partial(climb, model=model), data.y.size)
    ascents = jax.vmap(one, (0, None, None))(model.starts(data), data, max_steps)
    best = best_of(ascents, model, model.on_edge(ascents.point))
    if second_pass:
        needed = ~best.converged & jnp.isfinite(data.y).all() & (max_steps >= 0)
        more = _second_pass(data, model, best.point, needed)
        other = best_of(more, model, model.on_edge(more.point))
        higher = other.value > best.value - jnp.where(other.converged, 1e-4, 0)
        best = select(needed & higher, other, best)
        ascents = jax.tree.map(lambda *both: jnp.concatenate(both), ascents, more)
    if Status.LOCAL_MAXIMUM not in model.statuses:
        return best, False
    # An ascent that began and ended far out may have converged on any plateau.
    ordinary = jnp.logical_or(model.is_moderate(ascents.point), jnp.arange(len(ascents.value)) == 0)
    is_local = ~best.converged & (ascents.converged & ordinary).any()
    return select(is_local, best_of(among(ascents, ascents.converged), model), best), is_local

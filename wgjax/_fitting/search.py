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


def best_of(ascents: Ascent, model: Model, on_edge: Any = False) -> Ascent:
    """The highest of a batch of ascents; an edge wins a near tie, and then a converged one."""
    noise = 16 * jnp.finfo(ascents.value.dtype).eps * jnp.abs(ascents.value) + model.preference
    bonus = jnp.where(on_edge, newton.EDGE_PREFERENCE + noise, noise)
    return pick(
        ascents, jnp.argmax(jnp.where(ascents.converged, ascents.value + bonus, ascents.value))
    )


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
        steps = jnp.where(needed, 5 * newton.MAX_STEPS, 0)
        polished = newton.maximize(model.problem(data, onward), data.failures, steps)
        return select(polished.value > -jnp.inf, polished._replace(last=None), found)

    return jax.vmap(from_point)(model.further_points(data, best))


def among(ascents: Ascent, chosen: Array) -> Ascent:
    return ascents._replace(
        value=jnp.where(chosen, ascents.value, -jnp.inf), converged=ascents.converged & chosen
    )


def global_maximum(
    data: Standardized, model: Model, max_steps: Any, second_pass: bool
) -> tuple[Ascent, Any]:
    """The best ascent, and whether it is only the best that converged.

    Many families can put a spike on one failure, and then the likelihood has no upper bound. The
    estimate of use is the highest peak, not the last point of an ascent that never ends.

    A negative `max_steps` marks a sample that has no maximum.
    """
    problem_from, starts = functools.partial(model.problem, data), model.starts(data)
    ascents = newton.maximize_in_turn(
        problem_from, starts, len(model.free), data.failures, max_steps
    )
    ascents = ascents._replace(last=None) if second_pass else ascents
    best = best_of(ascents, model, model.on_edge(ascents.point))
    if second_pass:
        needed = ~best.converged & jnp.isfinite(data.y).all() & (max_steps >= 0)
        more = _second_pass(data._replace(used=None), model, best.point, needed)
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

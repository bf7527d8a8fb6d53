"""The global search: Newton ascents from each of a family's starts, and L-BFGS if they fail."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from wgjax._data.standardized import Standardized
from wgjax._families.contract import Model, Point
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


def global_maximum(data: Standardized, model: Model, max_steps: Any = newton.MAX_STEPS) -> Ascent:
    one = tiled(lambda *arguments: climb(*arguments, model), data.y.size)  # type: ignore[call-arg]
    ascents = jax.vmap(one, (0, None, None))(model.starts(data), data, max_steps)
    return best_of(ascents, model, model.on_edge(ascents.point))


def lbfgs_ascent(data: Standardized, model: Model, start: Point, needed: Any = True) -> Ascent:
    first, to_point, value_at = model.unbounded(data, start)

    def loss(x: Array) -> Array:
        return -value_at(x) / data.failures

    x, flat = lbfgs.minimize(loss, first, needed)
    usable = needed & jnp.isfinite(value := value_at(x))
    return Ascent(to_point(x), jnp.where(usable, value, -jnp.inf), usable & flat)


def second_pass(data: Standardized, model: Model, first: Ascent) -> Ascent:
    """Re-solve a sample that Newton left unconverged; under `vmap` the others cost no steps."""
    needed = ~first.converged & jnp.isfinite(data.y).all()

    def from_point(start: Point) -> Ascent:
        found = lbfgs_ascent(data, model, start, needed)
        # Newton lands exactly on an edge and certifies the maximum, where it can be evaluated.
        onward = model.start_at(select(found.value > -jnp.inf, found.point, start), data)
        polished = climb(onward, data, jnp.where(needed, 5 * newton.MAX_STEPS, 0), model)
        return select(polished.value > -jnp.inf, polished, found)

    ascents = jax.vmap(from_point)(model.further_points(data, first.point))
    best = best_of(ascents, model, model.on_edge(ascents.point))
    higher = best.value > first.value - jnp.where(best.converged, 1e-4, 0)
    return select(needed & higher, best, first)

"""Constraints on a family's quantities at the use condition, and on its coefficients."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from wgjax._data.standardized import Standardized
from wgjax._families.contract import ACCELERATION, QUANTILE, SURVIVAL, Model, Point
from wgjax._numerics.log_space import log_softplus
from wgjax._numerics.matrices import times


class Held(NamedTuple):
    """The family's own constraint, and `weights` b = `targets`, in which a row may be all 0.

    `anchored` says that the family's depends on the unit of time, and so on the coefficients. It
    then holds at least the quantity `kind`, as `Model.hold` takes it.
    """

    own: Any
    weights: Array
    targets: Array
    anchored: Array
    kind: Array
    argument: Array
    value: Array


def hold(family: Model, kind: Any, argument: Array, value: Array, contrast: Array) -> Held:
    size, count = len(family.parameters), len(contrast)
    weights = jnp.where(kind == ACCELERATION, -contrast, jnp.arange(count) == kind - size)
    kind = jnp.where(kind == ACCELERATION, size, kind)  # The family holds nothing for that index.
    anchored = (kind < 0) | ((jnp.arange(size) == kind) & jnp.array(family.scaled)).any()
    first = jnp.arange(count) == 0
    targets = jnp.where(first & (kind >= size), value, 0)
    own = family.hold(kind, argument, value)
    return Held(own, first[:, None] * weights, targets, anchored, kind, argument, value)


def hold_parameters(family: Model, at: Any, coefficients: Array, which: Array) -> Held:
    own, marked = jnp.split(which, [len(family.parameters)])
    scaled = own & jnp.array(family.scaled)
    kind = scaled.argmax().astype(jnp.int32)
    value = jnp.stack(family.links(at))[kind]
    weights, targets = jnp.diag(marked.astype(value.dtype)), jnp.where(marked, coefficients, 0)
    held = family.hold_parameters(at, own)
    return Held(held, weights, targets, scaled.any(), kind, jnp.zeros_like(value), value)


def allowed_slopes(held: Held, near: Array, data: Standardized) -> tuple[Array, Array]:
    """The solver's coefficients that are closest to `near` and meet the constraint, and the
    projection on the directions in which they may not move."""
    axes = data.axes
    normals = data.spread * jax.vmap(times, (None, 0))(axes.root.T, held.weights)
    misses = held.targets - times(held.weights, axes.pilot) - times(normals, near)

    def meet(index: Array, state: tuple) -> tuple:
        """A step of Gram-Schmidt."""
        slopes, idle, normals, misses = state
        size = jnp.sqrt(times(normals[index], normals[index]))
        unit, reach = (x[index] / jnp.where(size > 0, size, jnp.inf) for x in (normals, misses))
        shares = times(normals, unit)
        rest = normals - shares[:, None] * unit, misses - shares * reach
        return slopes + reach * unit, idle + jnp.outer(unit, unit), *rest

    absent = jnp.diag((~axes.present).astype(near.dtype))
    return jax.lax.fori_loop(0, len(near), meet, (near, absent, normals, misses))[:2]


def stretch_towards(held: Held, near: Point, data: Standardized, family: Model, form: str) -> Array:
    """By how much log life at use would have to grow to meet the constraint, to first order.
    0 if no stretch would."""

    def miss(center: Array) -> Array:
        at = family.to_coordinates(near, data._replace(center=center))
        if form == "mean":
            return family.log_moment(at, 1, quick=True) - held.value
        if form == "hazard":
            return family.log_hazard(at, held.argument) - held.value
        is_time = held.kind == QUANTILE
        log_time = jnp.where(is_time, held.value, held.argument)
        log_time = jnp.where(is_time | (held.kind == SURVIVAL), log_time, center)
        level = log_softplus(jnp.where(is_time, held.argument, held.value))
        link = jnp.stack(family.links(at))[jnp.maximum(held.kind, 0)]
        return jnp.where(held.kind < 0, family.curve(at, log_time)[0] - level, link - held.value)

    size, slope = jax.jvp(miss, (data.center,), (jnp.ones_like(data.center),))
    stretch = -size / slope
    return jnp.where(held.anchored & jnp.isfinite(stretch), stretch, 0)

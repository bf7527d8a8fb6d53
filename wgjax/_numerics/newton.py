"""Projected Newton ascent in three coordinates.

The first is positive, the second free and the third lies in a box. Eliminating the first two
leaves the slope and curvature of the profile in the third, so a step solves the boxed quadratic
model exactly and lands on an edge when that is best.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from wgjax._fitting.likelihood import Symmetric, Triple
from wgjax._numerics.arrays import is_double, select

Objective = Callable[[Triple], tuple[Array, Triple, Symmetric]]

MAX_STEPS = 80
# An edge is kept unless leaving it gains more log-likelihood than this.
EDGE_PREFERENCE = 2e-8
# The third coordinate waits until the others have less than this to gain. Moving earlier can
# step off an edge that is a local maximum; at 1, that misses 3 maxima in 100,000.
_SETTLED = 0.2


class Box(NamedTuple):
    """Which coordinates move, and the range and the longest step of the third."""

    free: tuple[Any, Any, Any]
    lower: Any
    upper: Any
    stride: Any


class Ascent(NamedTuple):
    point: Triple
    value: Array
    converged: Array


class _State(NamedTuple):
    point: Triple
    value: Array
    step: Triple
    gain: Array  # what the quadratic model expects of the step
    released: Array
    steps: Array


def _pivot(curvature: Array, free: Any) -> Array:
    """The inverse of a pivot made positive, which keeps the step uphill; 0 holds a coordinate."""
    return jnp.where(free, 1 / jnp.maximum(jnp.abs(curvature), 1e-12), 0)


def _newton_step(
    point: Triple, gradient: Triple, hessian: Symmetric, box: Box, released: Array
) -> tuple[Triple, Array, Array]:
    g0, g1, g2 = gradient
    h00, h01, h02, h11, h12, h22 = hessian
    # Far in a tail the third coordinate's derivatives overflow while the others are sound.
    movable = box.free[2] & jnp.isfinite(g2 + h02 + h12 + h22)
    g2, h02, h12, h22 = (jnp.where(movable, term, 0) for term in (g2, h02, h12, h22))

    inverse_0 = _pivot(h00, box.free[0])
    g1, h11, h12 = g1 + h01 * inverse_0 * g0, h11 + h01**2 * inverse_0, h12 + h01 * inverse_0 * h02
    inverse_1 = _pivot(h11, box.free[1])
    slope = g2 + h02 * inverse_0 * g0 + h12 * inverse_1 * g1
    curvature = h22 + h02**2 * inverse_0 + h12**2 * inverse_1
    inner_gain = (g0**2 * inverse_0 + g1**2 * inverse_1) / 2

    wanted = jnp.clip(slope / jnp.maximum(-curvature, 1e-30), -box.stride, box.stride)
    d2 = jnp.clip(wanted, box.lower - point[2], box.upper - point[2])
    outer_gain = d2 * (slope + curvature * d2 / 2)
    on_edge = (point[2] == box.lower) | (point[2] == box.upper)
    released = released | (inner_gain < _SETTLED)
    moves = released & ~(on_edge & (outer_gain < EDGE_PREFERENCE))
    d2 = jnp.where(moves, d2, 0)
    d1 = (g1 + h12 * d2) * inverse_1
    d0 = (g0 + h01 * d1 + h02 * d2) * inverse_0

    excess = jnp.maximum(jnp.maximum(-1.5 * d0, d0 / 3) / point[0], jnp.abs(d1) / 5)
    share = 1 / jnp.maximum(excess, 1)
    gain = inner_gain + jnp.where(moves, outer_gain, 0)
    return (share * d0, share * d1, share * d2), gain, released


def _advance(point: Triple, step: Triple, box: Box) -> Triple:
    # Compare the step with the distance, as `_newton_step` did: the sum can miss by rounding.
    third = jnp.where(step[2] <= box.lower - point[2], box.lower, point[2] + step[2])
    third = jnp.where(step[2] >= box.upper - point[2], box.upper, third)
    return point[0] + step[0], point[1] + step[1], third


def maximize(objective: Objective, start: Triple, box: Box, size: Array, max_steps: Any) -> Ascent:
    """Climb from `start` with one evaluation a step. `size`, the sample's, scales rounding."""
    zero = jnp.zeros_like(start[0])
    tolerance = 1e-10 if is_double(zero) else 1e-6 + 1e-10 * size
    rounding = 16 * jnp.finfo(zero.dtype).eps

    def unfinished(state: _State) -> Array:
        started = (state.steps == 0) | (state.value > -jnp.inf)
        return started & ~(state.gain < tolerance) & (state.steps < max_steps)

    def iterate(state: _State) -> _State:
        trial = _advance(state.point, state.step, box)
        value, gradient, hessian = objective(trial)
        step, gain, released = _newton_step(trial, gradient, hessian, box, state.released)
        uphill = value >= state.value - rounding * (jnp.abs(value) + size)
        accepted = _State(trial, value, step, gain, released, state.steps + 1)
        shorter = (0.3 * state.step[0], 0.3 * state.step[1], 0.3 * state.step[2])
        rejected = state._replace(step=shorter, steps=state.steps + 1)
        return select(uphill & jnp.isfinite(value + gain), accepted, rejected)

    first = _State(
        start, zero - jnp.inf, (zero, zero, zero), zero + jnp.inf, jnp.bool_(False), jnp.int32(0)
    )
    last = lax.while_loop(unfinished, iterate, first)
    converged = last.gain < tolerance
    # The last step needs no evaluation, unless it is a long one across a flat profile.
    short = converged & (jnp.abs(last.step[2]) < 0.01)
    return Ascent(
        select(short, _advance(last.point, last.step, box), last.point), last.value, converged
    )

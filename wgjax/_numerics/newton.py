"""Take one step of Newton's method towards a maximum, with one evaluation of the objective.

The step maximises the quadratic model from the gradient and the Hessian, and is cut to a length
that the problem sets. If the objective falls, the next try is 0.3 times as long (Nocedal and Wright
2006, chapter 3).

The last coordinate may be confined to a range. Eliminating the others leaves the slope and
curvature of the profile in it, so a step solves the confined model exactly and lands on an edge
when that is best. It is pure JAX, and may be traced.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from wgjax._numerics.arrays import is_double, select
from wgjax._numerics.elimination import eliminated
from wgjax._numerics.matrices import (
    Symmetric,
    Vector,
    entries,
)
from wgjax._types import Numeric, Tree

# This is where an ascent stands: its coordinates, or a frame that holds them.
Point: TypeAlias = Any
Objective = Callable[[Point], tuple[Array, Vector, Symmetric]]

# An edge is kept unless leaving it gains more than this.
EDGE_PREFERENCE = 2e-8
# A confined coordinate waits until the others have less than this to gain. Moving earlier can
# step off an edge that is a local maximum; at 1, that misses 3 maxima in 100,000.
_SETTLED = 0.2
_GRACE = 4  # For so many steps, an ascent may cross points that are not admitted.


class Edges(NamedTuple):
    """This is the range of the last coordinate, and its longest step."""

    lower: Numeric
    upper: Numeric
    stride: Numeric


class Move(NamedTuple):
    """This is an iteration that finds where a step leads. It takes at least one round."""

    first: Tree
    iterate: Callable[[Tree], Tree]
    is_unfinished: Callable[[Tree], Array]
    point: Callable[[Tree], Point]


class Problem(NamedTuple):
    """This says what to climb, from where, and in which coordinates.

    Attributes
    ----------
    objective
        The value, gradient and Hessian at a point.
    free
        Which coordinates move.
    overreach
        How many times too long a step from a point is.
    result
        From the solver's point to the caller's.
    move, strides
        For coordinates that are drawn anew around each point: where a step leads, given what it
        should gain, and the longest step of each. Without them a point is a tuple, and steps are
        added to it.
    aim
        With `move`: roughly where a step leads, as a vector in which 1 is a long step. Without
        it or `edges`, no ascent is given up.
    widened
        With `move`: from a point, the values of further coordinates, and a function of those and
        a `result` that replaces the objective's own, the value, gradient and Hessian as arrays.
        The further coordinates come first.
    keeps_slopes
        The ascent gives its last gradient and Hessian, as one with `move` always does.
    admits, may_lead
        An ascent that reaches a point which is not admitted ends there, without a value. No ascent
        is given up for one whose top may not lead.
    """

    objective: Objective
    start: Point
    free: tuple[Numeric, ...]
    overreach: Callable[[Point, Vector], Array]
    result: Callable[[Point], Vector] = lambda point: point
    edges: Edges | None = None
    move: Callable[[Point, Vector, Array], Move] | None = None
    strides: Callable[[Point], Array] | None = None
    aim: Callable[[Point, Vector], Vector] | None = None
    widened: Callable[[Point, Vector, Callable], tuple[Array, Array, Array]] | None = None
    keeps_slopes: bool = False
    admits: Callable[[Point], ArrayLike] | None = None
    may_lead: Callable[[Point], ArrayLike] = lambda _: True


def overreach_of_line(point: Vector, step: Vector) -> Array:
    """Say how many times too long a step is for a line. A slope may fall to a third or grow
    fourfold, and an intercept move by 5."""
    return jnp.maximum(jnp.maximum(-1.5 * step[0], step[0] / 3) / point[0], jnp.abs(step[1]) / 5)


class State(NamedTuple):
    """This is an ascent between two steps. `released` says that a confined coordinate may move."""

    point: Point
    value: Array
    step: Vector
    gain: Array  # what the quadratic model expects of the step
    released: Array
    steps: Array
    idle: Array  # steps since the last that gained anything
    slopes: Tree  # the gradient and the Hessian, if the problem keeps them


def _confined_step(
    slope: Array, curvature: Array, at: Array, edges: Edges, released: Array
) -> tuple[Array, Array]:
    wanted = jnp.clip(slope / jnp.maximum(-curvature, 1e-30), -edges.stride, edges.stride)
    step = jnp.clip(wanted, edges.lower - at, edges.upper - at)
    gain = step * (slope + curvature * step / 2)
    on_edge = (at == edges.lower) | (at == edges.upper)
    moves = released & ~(on_edge & (gain < EDGE_PREFERENCE))
    return jnp.where(moves, step, 0), jnp.where(moves, gain, 0)


def _newton_step(
    problem: Problem, point: Point, gradient: Vector, hessian: Symmetric, released: Array
) -> tuple[Vector, Array, Array]:
    slope, entry, last = list(gradient), entries(hessian), len(gradient) - 1
    if problem.edges:
        # Far in a tail the last coordinate's derivatives overflow while the others are sound.
        column = [entry[row, last] for row in range(last + 1)]
        movable = problem.free[last] & jnp.isfinite(sum(column, slope[last]))
        slope[last] = jnp.where(movable, slope[last], 0)
        entry |= {(row, last): jnp.where(movable, each, 0) for row, each in enumerate(column)}

    strides = problem.strides(point) if problem.strides else None
    count = last if problem.edges else last + 1
    gain, last_slope, last_bend, complete = eliminated(slope, entry, count, problem.free, strides)
    confined: Vector = ()
    if problem.edges:
        released = released | (gain < _SETTLED)
        step, more = _confined_step(last_slope, last_bend, point[last], problem.edges, released)
        confined, gain = (step,), gain + more
    whole = complete(confined)
    share = 1 / jnp.maximum(problem.overreach(point, whole), 1)
    return tuple(share * each for each in whole), gain, released


def advance(problem: Problem, state: State) -> Point:
    """Give the point that the state's step leads to."""
    point, step = state.point, state.step
    if problem.move:
        move = problem.move(point, step, state.gain)
        return move.point(lax.while_loop(move.is_unfinished, move.iterate, move.first))
    *moved, last = (at + by for at, by in zip(point, step, strict=True))
    if edges := problem.edges:
        # Compare the step with the distance, as `_confined_step` did: the sum can miss by rounding.
        last = jnp.where(step[-1] <= edges.lower - point[-1], edges.lower, last)
        last = jnp.where(step[-1] >= edges.upper - point[-1], edges.upper, last)
    return *moved, last


def tolerances(problem: Problem, size: Array) -> tuple[Numeric, Numeric]:
    """Give the gain below which an ascent is at the top, and below which it may stall there."""
    if not problem.move:
        return (1e-10 if is_double(size) else 1e-6 + 1e-10 * size), 0
    return (1e-7, 2e-5) if is_double(size) else (1e-4 + 1e-8 * size, 1e-2)


def has_converged(problem: Problem, state: State, size: Array) -> Array:
    tight, loose = tolerances(problem, size)
    if not problem.move:
        return state.gain < tight
    # A step cannot be taken unseen here, so the last is evaluated. And on a ridge that rises to
    # infinity, rounding ends the progress before the slope vanishes.
    stalled = (state.gain < loose + 1e-13 * size) & (state.idle > 3)
    return ((state.gain < tight) & (state.idle > 0)) | stalled


def aim_of(problem: Problem, state: State) -> Vector:
    return problem.aim(state.point, state.step) if problem.aim else advance(problem, state)


def first_state(problem: Problem, size: Array) -> State:
    zero = jnp.zeros_like(size)
    still, count = (zero,) * len(problem.free), jnp.int32(0)
    has_slopes = problem.move or problem.keeps_slopes
    flat = (still, (zero,) * math.comb(len(still) + 1, 2)) if has_slopes else None
    return State(
        problem.start, zero - jnp.inf, still, zero + jnp.inf, jnp.bool_(False), count, count, flat
    )


def after_trying(problem: Problem, state: State, trial: Point, size: Array) -> State:
    """Evaluate a trial point. Accept it if it is no lower, and else shorten the step."""
    value, gradient, hessian = problem.objective(trial)
    step, gain, released = _newton_step(problem, trial, gradient, hessian, state.released)
    noise = 16 * jnp.finfo(size.dtype).eps * (jnp.abs(value) + size)
    uphill = (value >= state.value - noise) & jnp.isfinite(value + gain)
    if problem.admits:
        may_go_on = problem.admits(trial) | ((state.steps < _GRACE) & (gain > _SETTLED))
        value, gain = jnp.where(may_go_on, value, -jnp.inf), jnp.where(may_go_on, gain, jnp.inf)
    slopes = state.slopes and (gradient, hessian)
    accepted = State(trial, value, step, gain, released, state.steps, state.idle, slopes)
    rejected = state._replace(step=tuple(0.3 * each for each in state.step))
    idle = state.idle
    if problem.move:
        idle = jnp.where(uphill & (value > state.value + noise + 1e-7), 0, idle + 1)
    return select(uphill, accepted, rejected)._replace(steps=state.steps + 1, idle=idle)

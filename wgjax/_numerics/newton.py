"""Newton ascent in any number of coordinates, with one evaluation a step.

The last coordinate may be confined to a range. Eliminating the others leaves the slope and
curvature of the profile in it, so a step solves the confined quadratic model exactly and lands on
an edge when that is best.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from wgjax._numerics import lockstep, rivals
from wgjax._numerics.arrays import is_double, pick, select
from wgjax._numerics.elimination import eliminated
from wgjax._numerics.matrices import (
    Symmetric,
    Vector,
    entries,
)
from wgjax._numerics.tiling import in_lockstep

Objective = Callable[[Any], tuple[Array, Vector, Symmetric]]

MAX_STEPS = 80
# An edge is kept unless leaving it gains more than this.
EDGE_PREFERENCE = 2e-8
# A confined coordinate waits until the others have less than this to gain. Moving earlier can
# step off an edge that is a local maximum; at 1, that misses 3 maxima in 100,000.
_SETTLED = 0.2
_TIE = 1e-6


class Edges(NamedTuple):
    """The range of the last coordinate, and its longest step."""

    lower: Any
    upper: Any
    stride: Any


class Move(NamedTuple):
    """An iteration that finds where a step leads. It takes at least one round."""

    first: Any
    iterate: Callable[[Any], Any]
    is_unfinished: Callable[[Any], Array]
    point: Callable[[Any], Any]


class Problem(NamedTuple):
    """What to climb, from where, and in which coordinates.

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
    """

    objective: Objective
    start: Any
    free: tuple[Any, ...]
    overreach: Callable[[Any, Vector], Array]
    result: Callable[[Any], Vector] = lambda point: point
    edges: Edges | None = None
    move: Callable[[Any, Vector, Array], Move] | None = None
    strides: Callable[[Any], Array] | None = None
    aim: Callable[[Any, Vector], Vector] | None = None
    widened: Callable[[Any, Vector, Callable], tuple[Array, Array, Array]] | None = None
    keeps_slopes: bool = False


def overreach_of_line(point: Vector, step: Vector) -> Array:
    """A slope may fall to a third or grow fourfold, and an intercept move by 5."""
    return jnp.maximum(jnp.maximum(-1.5 * step[0], step[0] / 3) / point[0], jnp.abs(step[1]) / 5)


class Ascent(NamedTuple):
    """`last` is the solver's last point, gradient and Hessian, if the problem keeps them."""

    point: Vector
    value: Array
    converged: Array
    last: Any = None


class Haste(NamedTuple):
    """Once an ascent has converged, the starts that are `skipped` are left out. With `screens`,
    an ascent from any other ends as soon as it looks unlikely to win."""

    skipped: Array
    screens: bool


class _Best(NamedTuple):
    """The highest converged ascent so far."""

    place: Vector
    value: Array
    screens: bool


class _State(NamedTuple):
    point: Any
    value: Array
    step: Vector
    gain: Array  # what the quadratic model expects of the step
    released: Array
    steps: Array
    idle: Array  # steps since the last that gained anything
    slopes: Any  # the gradient and the Hessian, if the problem keeps them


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
    problem: Problem, point: Any, gradient: Vector, hessian: Symmetric, released: Array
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


def _advance(problem: Problem, state: _State) -> Any:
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


def _tolerances(problem: Problem, size: Array) -> tuple[Any, Any]:
    """The gain below which an ascent is at the top, and below which it may stall there."""
    if not problem.move:
        return (1e-10 if is_double(size) else 1e-6 + 1e-10 * size), 0
    return (1e-7, 2e-5) if is_double(size) else (1e-4 + 1e-8 * size, 1e-2)


def _has_converged(problem: Problem, state: _State, size: Array) -> Array:
    tight, loose = _tolerances(problem, size)
    if not problem.move:
        return state.gain < tight
    # A step cannot be taken unseen here, so the last is evaluated. And on a ridge that rises to
    # infinity, rounding ends the progress before the slope vanishes.
    stalled = (state.gain < loose + 1e-13 * size) & (state.idle > 3)
    return ((state.gain < tight) & (state.idle > 0)) | stalled


def _aim(problem: Problem, state: _State) -> Vector:
    return problem.aim(state.point, state.step) if problem.aim else _advance(problem, state)


def _is_needless(problem: Problem, state: _State, best: _Best, size: Array) -> Array:
    """Whether an ascent can add nothing to the best before it."""
    aim, behind = _aim(problem, state), best.value - state.value
    if problem.edges:
        needless = rivals.joins_on_range(aim[-1], best.place[-1], *problem.edges)
    else:
        here = _aim(problem, state._replace(step=(0 * size,) * len(aim)))
        rising = (state.steps > 1) & (state.idle == 0)
        now, soon, place = map(jnp.stack, (here, aim, best.place))
        needless = (state.steps > 0) & rivals.cannot_win(
            now, soon, place, behind, state.gain, rising, size
        )
    if best.screens:
        needless |= (state.steps > 0) & rivals.is_unlikely(behind, state.gain)
    return (behind > _TIE) & needless


def _first_state(problem: Problem, size: Array) -> _State:
    zero = jnp.zeros_like(size)
    still, count = (zero,) * len(problem.free), jnp.int32(0)
    has_slopes = problem.move or problem.keeps_slopes
    flat = (still, (zero,) * math.comb(len(still) + 1, 2)) if has_slopes else None
    return _State(
        problem.start, zero - jnp.inf, still, zero + jnp.inf, jnp.bool_(False), count, count, flat
    )


def _goes_on(
    problem: Problem, state: _State, size: Array, max_steps: Any, best: _Best | None
) -> Array:
    started = (state.steps == 0) | (state.value > -jnp.inf)
    going = started & ~_has_converged(problem, state, size) & (state.steps < max_steps)
    has_places = problem.edges or problem.aim
    return going & ~_is_needless(problem, state, best, size) if best and has_places else going


def _after_trying(problem: Problem, state: _State, trial: Any, size: Array) -> _State:
    value, gradient, hessian = problem.objective(trial)
    step, gain, released = _newton_step(problem, trial, gradient, hessian, state.released)
    noise = 16 * jnp.finfo(size.dtype).eps * (jnp.abs(value) + size)
    uphill = (value >= state.value - noise) & jnp.isfinite(value + gain)
    slopes = state.slopes and (gradient, hessian)
    accepted = _State(trial, value, step, gain, released, state.steps, state.idle, slopes)
    rejected = state._replace(step=tuple(0.3 * each for each in state.step))
    idle = state.idle
    if problem.move:
        idle = jnp.where(uphill & (value > state.value + noise + 1e-7), 0, idle + 1)
    return select(uphill, accepted, rejected)._replace(steps=state.steps + 1, idle=idle)


def _climb(problem: Problem, size: Array, max_steps: Any, best: _Best | None = None) -> _State:
    return lax.while_loop(
        lambda state: _goes_on(problem, state, size, max_steps, best),
        lambda state: _after_trying(problem, state, _advance(problem, state), size),
        _first_state(problem, size),
    )


def _leader_after(problem: Problem, last: _State, leader: tuple, size: Array) -> tuple:
    """Give the place and the value of the highest converged ascent."""
    # One that stalled may be short of the top, which another can reach.
    higher = (last.gain < _tolerances(problem, size)[0]) & (last.value > leader[1])
    place = _aim(problem, last) if problem.edges or problem.aim else leader[0]
    return select(higher, (place, last.value), leader)


def _outcome(problem: Problem, last: _State, size: Array) -> Ascent:
    point, converged = last.point, _has_converged(problem, last, size)
    if not problem.move:
        # The last step needs no evaluation, unless it is a long one across a flat profile.
        short = converged & (jnp.abs(last.step[-1]) < 0.01)
        point = select(short, _advance(problem, last), point)
    evaluated = last.slopes and (last.point, *last.slopes)
    return Ascent(problem.result(point), last.value, converged, evaluated)


def _in_lockstep(
    problem_from: Callable[[Any], Problem],
    starts: Any,
    leader: tuple,
    size: Array,
    max_steps: Any,
    haste: Haste | None,
) -> Ascent:
    """The same ascents as one flat loop, whose step is a round of a move and an evaluation."""
    firsts = jax.vmap(lambda start: _first_state(problem_from(start), size))(starts)
    count = len(firsts.value)
    order, limits = jnp.arange(count, dtype=jnp.int32), jnp.broadcast_to(max_steps, count)

    def next_start(index: Any, leader: tuple) -> Array:
        is_skipped = haste.skipped & (leader[1] > -jnp.inf) if haste else False
        return jnp.where(
            (order > index) & (limits > 0) & ~jnp.array(is_skipped), order, count
        ).min()

    def step(index: Array, carry: tuple) -> tuple[Array, tuple, _State]:
        leader, state, way, is_moving, is_new = carry
        start, limit = pick((starts, limits), index)
        problem, best = problem_from(start), _Best._make([*leader, bool(haste and haste.screens)])
        state = select(is_new, _first_state(problem, size), state)
        is_wanted = ~is_new | _goes_on(problem, state, size, limit, best)
        if problem.move:
            move = problem.move(state.point, state.step, state.gain)
            way = move.iterate(select(is_moving, way, move.first))
            trial, is_moving = move.point(way), is_wanted & move.is_unfinished(way)
        else:
            trial = _advance(problem, state)
        state = select(is_wanted & ~is_moving, _after_trying(problem, state, trial, size), state)
        has_ended = ~is_moving & ~_goes_on(problem, state, size, limit, best)
        leader = select(has_ended, _leader_after(problem, state, leader, size), leader)
        index = jnp.where(has_ended, next_start(index, leader), index)
        return index, (leader, state, way, is_moving, has_ended), state

    state, move = pick(firsts, 0), problem_from(pick(starts, 0)).move
    way = move and move(state.point, state.step, state.gain).first
    carry = leader, state, way, jnp.bool_(False), jnp.bool_(True)
    lasts = lockstep.in_turn(step, next_start(-1, leader), carry, firsts)
    return jax.vmap(lambda start, last: _outcome(problem_from(start), last, size))(starts, lasts)


def maximize(problem: Problem, size: Array, max_steps: Any = MAX_STEPS) -> Ascent:
    """`size` is the number of terms in the objective, which scales its rounding."""
    if in_lockstep():
        only = maximize_in_turn(lambda _: problem, jnp.zeros(1), len(problem.free), size, max_steps)
        return pick(only, 0)
    return _outcome(problem, _climb(problem, size, max_steps), size)


def maximize_in_turn(
    problem_from: Callable[[Any], Problem],
    starts: Any,
    dimension: int,
    size: Array,
    max_steps: Any = MAX_STEPS,
    haste: Haste | None = None,
) -> Ascent:
    """An ascent from each start along the first axis. One that can add nothing to the best before
    it stops early, lower and unconverged. `max_steps` may have a value for each start."""
    zero = jnp.zeros_like(size)
    nobody = (zero,) * dimension, zero - jnp.inf
    if in_lockstep():
        return _in_lockstep(problem_from, starts, nobody, size, max_steps, haste)

    def ascend(leader: tuple[Vector, Array], item: tuple) -> tuple[tuple, Ascent]:
        problem, steps = problem_from(item[0]), max_steps if item[1] is None else item[1]
        best = _Best(*leader, bool(haste and haste.screens))
        if haste:
            steps = jnp.where(item[2] & (best.value > -jnp.inf), 0, steps)
        last = _climb(problem, size, steps, best)
        return _leader_after(problem, last, leader, size), _outcome(problem, last, size)

    each_its_own = max_steps if jnp.ndim(max_steps) else None
    return lax.scan(ascend, nobody, (starts, each_its_own, haste and haste.skipped))[1]

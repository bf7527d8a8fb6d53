"""Repeat the steps of `newton` until they reach a maximum, from one start or from several.

Each run from a start is an ascent. A later ascent is given up once `rivals` shows that it cannot
beat an earlier one. On a CPU these are loops within loops, and on a GPU the same steps make one
flat loop, in `lockstep`. It is pure JAX, and may be traced. An ascent that does not converge says
so, and raises nothing.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from wgjax._numerics import lockstep, newton, rivals
from wgjax._numerics.arrays import pick, select
from wgjax._numerics.matrices import (
    Vector,
)
from wgjax._numerics.newton import Point, Problem, State
from wgjax._numerics.tiling import in_lockstep
from wgjax._types import Numeric, Tree

MAX_STEPS = 80
_TIE = 1e-6


class Ascent(NamedTuple):
    """This is where an ascent ended. `last` is the solver's last point, gradient and Hessian, if
    the problem keeps them."""

    point: Vector
    value: Array
    converged: Array
    last: Point = None


class Pruning(NamedTuple):
    """Once an ascent has converged, the starts that are `skipped` are left out. With `screens`,
    an ascent from any other ends as soon as it looks unlikely to win."""

    skipped: Array
    screens: bool


class _Best(NamedTuple):
    """This is the highest converged ascent so far."""

    place: Vector
    value: Array
    screens: bool


def _is_needless(problem: Problem, state: State, best: _Best, size: Array) -> Array:
    """Say whether an ascent can add nothing to the best before it."""
    aim, behind = newton.aim_of(problem, state), best.value - state.value
    if problem.edges:
        needless = rivals.joins_on_range(aim[-1], best.place[-1], *problem.edges)
    else:
        here = newton.aim_of(problem, state._replace(step=(0 * size,) * len(aim)))
        rising = (state.steps > 1) & (state.idle == 0)
        now, soon, place = map(jnp.stack, (here, aim, best.place))
        needless = (state.steps > 0) & rivals.cannot_win(
            now, soon, place, behind, state.gain, rising, size
        )
    if best.screens:
        needless |= (state.steps > 0) & rivals.is_unlikely(behind, state.gain)
    return (behind > _TIE) & needless


def _goes_on(
    problem: Problem, state: State, size: Array, max_steps: Numeric, best: _Best | None
) -> Array:
    started = (state.steps == 0) | (state.value > -jnp.inf)
    going = started & ~newton.has_converged(problem, state, size) & (state.steps < max_steps)
    has_places = problem.edges or problem.aim
    return going & ~_is_needless(problem, state, best, size) if best and has_places else going


def _climb(problem: Problem, size: Array, max_steps: Numeric, best: _Best | None = None) -> State:
    return lax.while_loop(
        lambda state: _goes_on(problem, state, size, max_steps, best),
        lambda state: newton.after_trying(problem, state, newton.advance(problem, state), size),
        newton.first_state(problem, size),
    )


def _leader_after(problem: Problem, last: State, leader: tuple, size: Array) -> tuple:
    """Give the place and the value of the highest converged ascent."""
    # One that stalled may be short of the top, which another can reach.
    higher = (last.gain < newton.tolerances(problem, size)[0]) & (last.value > leader[1])
    higher &= problem.may_lead(last.point)
    place = newton.aim_of(problem, last) if problem.edges or problem.aim else leader[0]
    return select(higher, (place, last.value), leader)


def _outcome(problem: Problem, last: State, size: Array) -> Ascent:
    point, converged = last.point, newton.has_converged(problem, last, size)
    if not problem.move:
        # The last step needs no evaluation, unless it is a long one across a flat profile.
        short = converged & (jnp.abs(last.step[-1]) < 0.01)
        point = select(short, newton.advance(problem, last), point)
    evaluated = last.slopes and (last.point, *last.slopes)
    return Ascent(problem.result(point), last.value, converged, evaluated)


def _in_lockstep(
    problem_from: Callable[[Tree], Problem],
    starts: Tree,
    leader: tuple,
    size: Array,
    max_steps: Numeric,
    pruning: Pruning | None,
) -> Ascent:
    """Run the same ascents as one flat loop, whose step is a round of a move and an evaluation."""
    firsts = jax.vmap(lambda start: newton.first_state(problem_from(start), size))(starts)
    count = len(firsts.value)
    order, limits = jnp.arange(count, dtype=jnp.int32), jnp.broadcast_to(max_steps, count)

    def next_start(index: Numeric, leader: tuple) -> Array:
        is_skipped = pruning.skipped & (leader[1] > -jnp.inf) if pruning else False
        return jnp.where(
            (order > index) & (limits > 0) & ~jnp.array(is_skipped), order, count
        ).min()

    def step(index: Array, carry: tuple) -> tuple[Array, tuple, State]:
        leader, state, way, is_moving, is_new = carry
        start, limit = pick((starts, limits), index)
        problem, best = (
            problem_from(start),
            _Best._make([*leader, bool(pruning and pruning.screens)]),
        )
        state = select(is_new, newton.first_state(problem, size), state)
        is_wanted = ~is_new | _goes_on(problem, state, size, limit, best)
        if problem.move:
            move = problem.move(state.point, state.step, state.gain)
            way = move.iterate(select(is_moving, way, move.first))
            trial, is_moving = move.point(way), is_wanted & move.is_unfinished(way)
        else:
            trial = newton.advance(problem, state)
        state = select(
            is_wanted & ~is_moving, newton.after_trying(problem, state, trial, size), state
        )
        has_ended = ~is_moving & ~_goes_on(problem, state, size, limit, best)
        leader = select(has_ended, _leader_after(problem, state, leader, size), leader)
        index = jnp.where(has_ended, next_start(index, leader), index)
        return index, (leader, state, way, is_moving, has_ended), state

    state, move = pick(firsts, 0), problem_from(pick(starts, 0)).move
    way = move and move(state.point, state.step, state.gain).first
    carry = leader, state, way, jnp.bool_(False), jnp.bool_(True)
    lasts = lockstep.in_turn(step, next_start(-1, leader), carry, firsts)
    return jax.vmap(lambda start, last: _outcome(problem_from(start), last, size))(starts, lasts)


def maximize(problem: Problem, size: Array, max_steps: Numeric = MAX_STEPS) -> Ascent:
    """Climb from the problem's start. `size` is the number of terms in the objective, which scales
    its rounding."""
    if in_lockstep():
        only = maximize_in_turn(lambda _: problem, jnp.zeros(1), len(problem.free), size, max_steps)
        return pick(only, 0)
    return _outcome(problem, _climb(problem, size, max_steps), size)


def maximize_in_turn(
    problem_from: Callable[[Tree], Problem],
    starts: Tree,
    dimension: int,
    size: Array,
    max_steps: Numeric = MAX_STEPS,
    pruning: Pruning | None = None,
) -> Ascent:
    """Climb from each start along the first axis. An ascent that can add nothing to the best before
    it stops early, lower and unconverged. `max_steps` may have a value for each start."""
    zero = jnp.zeros_like(size)
    nobody = (zero,) * dimension, zero - jnp.inf
    if in_lockstep():
        return _in_lockstep(problem_from, starts, nobody, size, max_steps, pruning)

    def ascend(leader: tuple[Vector, Array], item: tuple) -> tuple[tuple, Ascent]:
        problem, steps = problem_from(item[0]), max_steps if item[1] is None else item[1]
        best = _Best(*leader, bool(pruning and pruning.screens))
        if pruning:
            steps = jnp.where(item[2] & (best.value > -jnp.inf), 0, steps)
        last = _climb(problem, size, steps, best)
        return _leader_after(problem, last, leader, size), _outcome(problem, last, size)

    steps_of_each = max_steps if jnp.ndim(max_steps) else None
    return lax.scan(ascend, nobody, (starts, steps_of_each, pruning and pruning.skipped))[1]

"""Search for one end of one likelihood-ratio interval.

The end is where the root of the deviance reaches the root of the critical value. That root is
nearly linear in the quantity's link, so the search takes secant steps, inside a bracket between an
accepted value and a rejected one. If the profile levels off first, the end is that of the range.

The functions are pure and work elementwise, in NumPy as well as inside a compiled program.
"""

from typing import NamedTuple

import numpy as np
from jax import Array

from wgjax._families.search import Point
from wgjax._intervals.cutoffs import Cutoff
from wgjax._numerics.arrays import is_double, namespace, select

_MAX_STEPS = 60


class EndProblem(NamedTuple):
    """This describes the values of one link on one side of its estimate, among which an end
    lies."""

    origin: Array  # The test accepts this.
    stride: Array  # This is a guess at the signed distance to the end.
    edge: Array  # The link's range ends here.
    attainable: Array  # The edge can be tested, at `probe`.
    probe: Array
    unbounded: Array  # The interval is known beforehand to reach the edge.
    assumed: Array  # The origin stands in for an infinite link, and may be rejected.
    cautious: Array  # The profile may be flat far out, so the steps grow slowly.
    may_level_off: Array
    unit: Array  # Levelling off is judged over distances of this size.
    far: Array  # At a link of this size the quantity leaves the range of floats.
    miss_unit: Array  # This is the `unit` of a constraint.
    cutoff: Cutoff


class Bracket(NamedTuple):
    """This is the state of a search. Distances count from the origin, in strides, and an excess is
    positive where the test rejects."""

    inside: Array
    outside: Array
    last: Array
    last_excess: Array
    trial: Array
    steps: Array
    done: Array
    sound: Array
    at_edge: Array
    near: Point  # This is the maximum at `inside`.
    inside_excess: Array


def first_bracket(problem: EndProblem, near: Point) -> Bracket:
    xp, edge_distance = namespace(problem), (problem.edge - problem.origin) / problem.stride
    zero, at_origin = xp.zeros_like(problem.origin), -problem.cutoff.root_at(problem.origin)
    return Bracket(
        inside=zero,
        outside=edge_distance,
        last=zero,
        last_excess=at_origin,
        trial=xp.minimum(1, edge_distance / 2),
        steps=(~problem.attainable).astype(np.int32),
        done=problem.unbounded,
        sound=problem.unbounded,
        at_edge=problem.unbounded,
        near=near,
        inside_excess=at_origin,
    )


def is_open(state: Bracket) -> Array:
    return ~state.done & (state.steps < _MAX_STEPS)


def trial_link(problem: EndProblem, state: Bracket) -> Array:
    """Give the value to test next."""
    return namespace(state).where(
        state.steps == 0, problem.probe, problem.origin + state.trial * problem.stride
    )


def narrowed(
    problem: EndProblem, state: Bracket, deviance: Array, converged: Array, point: Point
) -> Bracket:
    """Take in the deviance at the trial value, and how and where its search ended."""
    xp, tolerance = namespace(state), 1e-4 if is_double(problem.origin) else 1e-2
    excess = xp.sqrt(deviance) - problem.cutoff.root_at(trial_link(problem, state))
    accepted = excess <= 0
    inside, outside = select(
        accepted, (state.trial, state.outside), (state.inside, state.trial), xp
    )
    secant = state.trial - excess * (state.trial - state.last) / (excess - state.last_excess)
    usable = (secant > inside) & (secant < outside) & ((state.steps < 12) | (state.steps % 2 == 0))
    farthest = xp.where(problem.cautious, 2 * xp.maximum(inside, 1), 4 * xp.maximum(inside, 1))
    fallback = xp.where(outside < np.inf, (inside + outside) / 2, farthest)
    close = abs(excess) < tolerance
    trial = xp.where(usable, xp.minimum(secant, farthest), xp.where(close, state.trial, fallback))
    levelled = accepted & _has_levelled_off(problem, state, excess)
    narrow = outside - inside < tolerance**2 * inside
    stepped = Bracket(
        inside,
        outside,
        state.trial,
        excess,
        trial,
        state.steps + 1,
        done=close | narrow | levelled | (problem.assumed & (outside < 1e-2)),
        # An accepted value is accepted whether or not its search reached the very top.
        sound=converged | levelled,
        at_edge=levelled,
        near=select(accepted, point, state.near, xp),
        inside_excess=xp.where(accepted, excess, state.inside_excess),
    )
    probed = state._replace(
        steps=state.steps + 1, done=accepted, sound=converged | problem.cautious, at_edge=accepted
    )
    return select(state.steps == 0, probed, stepped, xp)


def _has_levelled_off(problem: EndProblem, state: Bracket, excess: Array) -> Array:
    """Say whether, far out, the profile has stopped falling or the quantity has left the range of
    floats."""
    distance, step = (
        abs(problem.stride) * state.trial,
        abs(problem.stride) * (state.trial - state.inside),
    )
    flat = (
        (distance > 8 * problem.unit)
        & (step > 2 * problem.unit)
        & (abs(excess - state.inside_excess) < 1e-3)
    )
    return (problem.may_level_off & flat) | (
        distance + namespace(problem).sign(problem.stride) * problem.origin > problem.far
    )


def end_of(problem: EndProblem, last: Bracket) -> tuple[Array, Array]:
    """Give the end as a link, and whether it was found."""
    xp, nothing_finite = namespace(last), problem.assumed & (last.outside < 1e-2)
    end = xp.where(last.at_edge, problem.edge, problem.origin + last.trial * problem.stride)
    return xp.where(nothing_finite, -problem.edge, end), last.done & (last.sound | nothing_finite)

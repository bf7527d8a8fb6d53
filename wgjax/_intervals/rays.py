"""The search for one end of one interval: secant steps on the root of the deviance, which is
nearly linear, inside a bracket.

These functions work elementwise, on the host in NumPy as well as inside a compiled program.
"""

from typing import NamedTuple

import numpy as np
from jax import Array

from wgjax._families.search import Point
from wgjax._intervals.cutoffs import Cutoff
from wgjax._numerics.arrays import is_double, namespace, select

_MAX_STEPS = 60


class Ray(NamedTuple):
    """The values of one link on one side of its estimate."""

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
    """Distances from the origin in strides. The excess is positive where the test rejects."""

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


def first_bracket(ray: Ray, near: Point) -> Bracket:
    xp, edge_distance = namespace(ray), (ray.edge - ray.origin) / ray.stride
    zero, at_origin = xp.zeros_like(ray.origin), -ray.cutoff.root_at(ray.origin)
    return Bracket(
        inside=zero,
        outside=edge_distance,
        last=zero,
        last_excess=at_origin,
        trial=xp.minimum(1, edge_distance / 2),
        steps=(~ray.attainable).astype(np.int32),
        done=ray.unbounded,
        sound=ray.unbounded,
        at_edge=ray.unbounded,
        near=near,
        inside_excess=at_origin,
    )


def is_open(state: Bracket) -> Array:
    return ~state.done & (state.steps < _MAX_STEPS)


def trial_link(ray: Ray, state: Bracket) -> Array:
    """Give the value to test next."""
    return namespace(state).where(
        state.steps == 0, ray.probe, ray.origin + state.trial * ray.stride
    )


def narrowed(ray: Ray, state: Bracket, lost: Array, converged: Array, point: Point) -> Bracket:
    """Take in the deviance at the trial value, and how and where its search ended."""
    xp, tolerance = namespace(state), 1e-4 if is_double(ray.origin) else 1e-2
    excess = xp.sqrt(lost) - ray.cutoff.root_at(trial_link(ray, state))
    accepted = excess <= 0
    inside, outside = select(
        accepted, (state.trial, state.outside), (state.inside, state.trial), xp
    )
    secant = state.trial - excess * (state.trial - state.last) / (excess - state.last_excess)
    usable = (secant > inside) & (secant < outside) & ((state.steps < 12) | (state.steps % 2 == 0))
    farthest = xp.where(ray.cautious, 2 * xp.maximum(inside, 1), 4 * xp.maximum(inside, 1))
    fallback = xp.where(outside < np.inf, (inside + outside) / 2, farthest)
    close = abs(excess) < tolerance
    trial = xp.where(usable, xp.minimum(secant, farthest), xp.where(close, state.trial, fallback))
    levelled = accepted & _has_levelled_off(ray, state, excess)
    narrow = outside - inside < tolerance**2 * inside
    stepped = Bracket(
        inside,
        outside,
        state.trial,
        excess,
        trial,
        state.steps + 1,
        done=close | narrow | levelled | (ray.assumed & (outside < 1e-2)),
        # An accepted value is accepted whether or not its search reached the very top.
        sound=converged | levelled,
        at_edge=levelled,
        near=select(accepted, point, state.near, xp),
        inside_excess=xp.where(accepted, excess, state.inside_excess),
    )
    probed = state._replace(
        steps=state.steps + 1, done=accepted, sound=converged | ray.cautious, at_edge=accepted
    )
    return select(state.steps == 0, probed, stepped, xp)


def _has_levelled_off(ray: Ray, state: Bracket, excess: Array) -> Array:
    """Far out, the profile has stopped falling, or the quantity has left the range of floats."""
    distance, step = abs(ray.stride) * state.trial, abs(ray.stride) * (state.trial - state.inside)
    flat = (
        (distance > 8 * ray.unit)
        & (step > 2 * ray.unit)
        & (abs(excess - state.inside_excess) < 1e-3)
    )
    return (ray.may_level_off & flat) | (
        distance + namespace(ray).sign(ray.stride) * ray.origin > ray.far
    )


def end_of(ray: Ray, last: Bracket) -> tuple[Array, Array]:
    """Give the end as a link, and whether it was found."""
    xp, nothing_finite = namespace(last), ray.assumed & (last.outside < 1e-2)
    end = xp.where(last.at_edge, ray.edge, ray.origin + last.trial * ray.stride)
    return xp.where(nothing_finite, -ray.edge, end), last.done & (last.sound | nothing_finite)

"""The search for one end of one interval: secant steps on the root of the deviance, which is
nearly linear, inside a bracket."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from wgjax._families.contract import Model, Point
from wgjax._intervals.cutoffs import Cutoff
from wgjax._numerics.arrays import is_double, select

_MAX_STEPS = 60


class Ray(NamedTuple):
    kind: Array
    argument: Array
    origin: Array  # accepted by the test
    stride: Array  # signed; a guess at the distance to the end
    edge: Array  # the end of the link's range on this side
    attainable: Array  # whether the edge can be tested, at `probe`
    probe: Array
    unbounded: Array  # known beforehand to reach the edge
    assumed: Array  # the origin stands in for an infinite estimate, and may be rejected
    may_level_off: Array
    unit: Array  # of the link: 1, unless its standard error is far larger
    far: Array  # the size of link at which the quantity leaves the range of floats
    cutoff: Cutoff
    contrast: Any = None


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
    near: Point  # the maximum at `inside`
    inside_excess: Array


def first_bracket(ray: Ray, near: Point) -> Bracket:
    edge_distance = (ray.edge - ray.origin) / ray.stride
    zero, at_origin = jnp.zeros_like(ray.origin), -ray.cutoff.root_at(ray.origin)
    return Bracket(
        inside=zero,
        outside=edge_distance,
        last=zero,
        last_excess=at_origin,
        trial=jnp.minimum(1, edge_distance / 2),
        steps=(~ray.attainable).astype(jnp.int32),
        done=ray.unbounded,
        sound=ray.unbounded,
        at_edge=ray.unbounded,
        near=near,
        inside_excess=at_origin,
    )


def is_open(state: Bracket) -> Array:
    return ~state.done & (state.steps < _MAX_STEPS)


def _trial_link(ray: Ray, state: Bracket) -> Array:
    return jnp.where(state.steps == 0, ray.probe, ray.origin + state.trial * ray.stride)


def constraint(ray: Ray, state: Bracket, model: Model) -> Any:
    """The one to test next."""
    return model.hold(ray.kind, ray.argument, _trial_link(ray, state), ray.contrast)


def narrowed(
    ray: Ray, state: Bracket, lost: Array, converged: Array, point: Point, model: Model
) -> Bracket:
    """Given the deviance under that constraint, and how and where its search ended."""
    tolerance = 1e-4 if is_double(ray.origin) else 1e-2
    excess = jnp.sqrt(lost) - ray.cutoff.root_at(_trial_link(ray, state))
    accepted = excess <= 0
    inside, outside = select(accepted, (state.trial, state.outside), (state.inside, state.trial))
    secant = state.trial - excess * (state.trial - state.last) / (excess - state.last_excess)
    usable = (secant > inside) & (secant < outside) & ((state.steps < 12) | (state.steps % 2 == 0))
    farthest = (2 if model.levels_off else 4) * jnp.maximum(inside, 1)
    fallback = jnp.where(outside < jnp.inf, (inside + outside) / 2, farthest)
    close = jnp.abs(excess) < tolerance
    trial = jnp.where(
        usable, jnp.minimum(secant, farthest), jnp.where(close, state.trial, fallback)
    )
    levelled = ray.may_level_off & accepted & _has_levelled_off(ray, state, excess)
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
        near=select(accepted, point, state.near),
        inside_excess=jnp.where(accepted, excess, state.inside_excess),
    )
    probed = state._replace(
        steps=state.steps + 1,
        done=accepted,
        sound=converged | model.levels_off,
        at_edge=accepted,
    )
    return select(state.steps == 0, probed, stepped)


def _has_levelled_off(ray: Ray, state: Bracket, excess: Array) -> Array:
    """Far out, the profile has stopped falling, or the quantity has left the range of floats."""
    distance, step = jnp.abs(ray.stride) * jnp.array([state.trial, state.trial - state.inside])
    flat = (
        (distance > 8 * ray.unit)
        & (step > 2 * ray.unit)
        & (jnp.abs(excess - state.inside_excess) < 1e-3)
    )
    return flat | (distance + jnp.sign(ray.stride) * ray.origin > ray.far)


def end_of(ray: Ray, last: Bracket) -> tuple[Array, Array]:
    """The end as a link, and whether it was found."""
    end = jnp.where(last.at_edge, ray.edge, ray.origin + last.trial * ray.stride)
    nothing_finite = ray.assumed & (last.outside < 1e-2)
    return jnp.where(nothing_finite, -ray.edge, end), last.done & (last.sound | nothing_finite)

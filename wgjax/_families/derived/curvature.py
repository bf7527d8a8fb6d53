"""Decide what kind of maximum an ascent has reached: a peak, or a ridge that rises to a limit.

The observed information is split into conjugate directions. One is flat if it has next to no
curvature, or if Newton's next step along it is still long. The parameters that a flat direction
moves are running off towards an end of their range, and get no standard error. It is pure JAX, and
may be traced.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wgjax._families.derived.landscape import Landscape, from_x, stretch, to_x
from wgjax._families.search import Curvature, Point
from wgjax._families.shortcuts import NEAR
from wgjax._families.status import Status
from wgjax._numerics.arrays import is_double
from wgjax._numerics.curved import Frame, Surface
from wgjax._numerics.matrices import full_matrix, matvec, upper_triangle

_INVOLVED = 2e-3  # A parameter's least share in a flat direction, to count as running off.
_LEAST_MOVE = 1e-5  # Beside a threshold, a direction is flat that hardly moves any parameter.
_FAR_ALONG = 5.0  # in x; it has a meaning only where the unit of time has been taken out
_REMOTE = 1e5  # No peak lies at such a link.


def _flat_directions(information: Array, gradient: Array) -> list[tuple[Array, Array, Array]]:
    """List conjugate directions, each with whether it is flat and with the slope along it.

    At a peak Newton's next step is nil. On a ridge it is as long as ever, and gains nothing.
    """
    least, long = (1e-5, 3e-3) if is_double(gradient) else (1e-3, 0.05)
    rest, found = jnp.eye(len(gradient), dtype=gradient.dtype), []
    for _ in gradient:
        direction, rest = rest[0], rest[1:]
        pulled = (information * direction).sum(1)
        pivot, slope = (pulled * direction).sum(), (gradient * direction).sum()
        flat = (pivot < least) | ((pivot < 0.1) & (jnp.abs(slope) > long * pivot))
        rest = rest - jnp.where(flat, 0, (rest * pulled).sum(1) / pivot)[:, None] * direction
        found.append((direction, flat, slope))
    return found


def _evaluate(surface: Surface, x: Array) -> tuple[Frame, Array, Array]:
    """Give the frame, gradient and Hessian. Only the last changes with x, to a derivative."""
    frame = lax.stop_gradient(surface.frame_at(x))

    def along(step: Array, pull: Array) -> Array:
        moved = x + (frame.basis * step).sum(1)
        return surface.value(moved) - (pull * surface.ordinates(moved)).sum()

    # What is left of the slope would otherwise add the bend of a ridge to its curvature.
    still = jnp.zeros_like(x)
    gradient = lax.stop_gradient(jax.jacfwd(along)(still, jnp.zeros_like(frame.ordinates)))
    return frame, gradient, jax.jacfwd(jax.jacfwd(along))(still, frame.pull(gradient))


def curvature(landscape: Landscape, point: Point, last: tuple | None) -> Curvature:
    """Give the information and the status at a maximum. `last` is that of its `Ascent`."""
    likelihood = landscape.likelihood
    if last:
        (frame, gradient, hessian), x = last, last[0].x
        gradient, information = jnp.stack(gradient), -full_matrix(hessian)
    else:
        frame, gradient, hessian = _evaluate(landscape.surface(), x := to_x(point))
        information = -hessian

    headings, flats, links = jnp.zeros_like(x), [], jnp.stack(point)
    for direction, flat, slope in _flat_directions(lax.stop_gradient(information), gradient):
        in_x = (frame.basis * direction).sum(1)
        size, position = jnp.abs(in_x).max(), in_x @ frame.x
        # Far along a ridge the slope is mostly rounding, and the way out is the way that it came.
        is_far = (jnp.abs(position) > _FAR_ALONG * size) & bool(likelihood.shortcuts.scaling)
        is_clear = (jnp.abs(slope) > 1e4 * jnp.finfo(x.dtype).eps) & ~is_far
        outward = jnp.where(is_clear, slope, position)
        involved = flat & (jnp.abs(in_x) > jnp.maximum(_INVOLVED * size, _LEAST_MOVE))
        headings = jnp.where(involved & (headings == 0), jnp.sign(in_x * outward), headings)
        flats.append(flat)
    unidentified = np.isin(list(likelihood.ranges), likelihood.shortcuts.unidentified)
    runs_off = jnp.stack(flats).sum() > likelihood.shortcuts.redundant
    # So far out, rounding can bend a ridge into a peak.
    has_end = np.array([bounds.ends > 0 for bounds in likelihood.ranges.values()])
    remote = ((has_end | bool(likelihood.shortcuts.scaling)) & (jnp.abs(links) > _REMOTE)).any()
    astray = ~runs_off & (remote | landscape.is_only_a_tail(point))
    headings = jnp.where(astray, jnp.sign(x) * (jnp.abs(links) > NEAR), headings)
    flats[-1], runs_off = flats[-1] | astray, runs_off | astray
    headings = jnp.where(runs_off & ~unidentified, headings, 0)
    known = (headings == 0) & ~unidentified
    # Two parts of a family may coincide. The ridge is then level, and nothing has gone far on it.
    is_flat_ridge = runs_off & bool(likelihood.shortcuts.scaling) & ~(headings * links > NEAR).any()
    headings = jnp.where(is_flat_ridge, 0, headings)

    closed = np.array([bounds.closed for bounds in likelihood.ranges.values()])
    attained = (
        jnp.where(headings < 0, closed[:, 0], closed[:, 1] | (headings == 0)).all() & ~is_flat_ridge
    )
    status = jnp.where(
        runs_off, jnp.where(attained, Status.BOUNDARY, Status.LIMIT), Status.INTERIOR
    )
    varies = tuple(~flat for flat in flats)

    def path(step: Array) -> tuple[Point, Array]:
        moved = x + matvec(frame.basis, step)
        return from_x(moved), -(frame.pull(gradient) * landscape.surface().ordinates(moved)).sum()

    return Curvature(
        upper_triangle(information),
        stretch(x)[:, None] * frame.basis,
        varies,
        varies,
        tuple(known),
        status.astype(jnp.int32),
        tuple(headings),
        path,
    )

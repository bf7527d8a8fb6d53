"""Add the coefficients of covariates to a family's Newton problem and to its curvature.

The coefficients shift each row's standardised log time y. A general ascent takes all its
derivatives in one pass. One with closed forms supplies those in the family's coordinates, and those
in the coefficients come from nudges of the rows, as `Standardized.drift` describes. The information
of the family's parameters is then the Schur complement of the coefficients' block. It is pure JAX,
and may be traced.
"""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jax import Array

from wgjax._data.standardized import Standardized
from wgjax._families.model import Model
from wgjax._families.search import Curvature, Flags, Point
from wgjax._families.status import Status
from wgjax._numerics.arrays import select
from wgjax._numerics.matrices import (
    Symmetric,
    Vector,
    full_matrix,
    inverse_root,
    matvec,
    upper_triangle,
)
from wgjax._numerics.newton import Move, Problem

_STRIDE = 2.0  # the longest step, as the root mean square of the rows' shifts in y
_LEAST_INFORMATION = 1e-5
_Coupling = tuple[Array, dict[int, Array], Array]


def _coupling(
    family: Model,
    data: Standardized,
    offset: Array,
    point_at: Callable,
    moving: Sequence[int],
) -> _Coupling:
    """Give the gradient in the coefficients, its change with each `moving` coordinate of the step
    that `point_at` takes as a dict, and their Hessian."""
    count, zero = len(offset), jnp.zeros_like(offset)

    def slopes(steps: Array) -> tuple[Array, Array]:
        point = point_at(dict(zip(moving, steps[count:], strict=True)))

        def height(nudge: Array) -> Array:
            drifted = data._replace(drift=(offset + steps[:count], nudge))
            return family.search(drifted).log_likelihood(point)

        return (jax.jacfwd(height)(zero),) * 2

    bends, gradient = jax.jacfwd(slopes, has_aux=True)(jnp.pad(zero, (0, len(moving))))
    return gradient, dict(zip(moving, bends.T[count:], strict=True)), bends[:, :count]


def extended(
    family: Model,
    problem_of: Callable[[Standardized], Problem],
    data: Standardized,
    idle: Array,
    result: Callable[[Point, Array], Point],
    waits: Callable[[Point], Array] | None = None,
) -> Problem:
    """Give the family's problem with the coefficients of `data.covariates` added. They start from
    0, and come first, since a family's last coordinate may be confined. `idle` projects on the
    directions in which they move no row. They keep still at any point of the family's for which
    `waits` holds."""
    baseline, count = problem_of(data), len(idle)
    size, zero = len(baseline.free), jnp.zeros_like(data.center)
    moving = [index for index, moves in enumerate(baseline.free) if moves is not False]

    def split(point: tuple) -> tuple:
        return point if baseline.move else (point[:count], point[count:])

    def height(slopes: Vector, point: Point) -> Array:
        return family.search(data._replace(drift=(slopes,))).log_likelihood(point)

    def derivatives(slopes: Vector, place: tuple) -> tuple[tuple, _Coupling]:
        if baseline.widened:
            value, gradient, hessian = baseline.widened(place, slopes, height)
            baseline_part = value, gradient[count:], upper_triangle(hessian[count:, count:])
            cross = dict(enumerate(hessian[count:, :count]))
            return baseline_part, (gradient[:count], cross, hessian[:count, :count])

        def point_at(step: dict[int, Array]) -> Point:
            return baseline.result(tuple(x + step.get(i, zero) for i, x in enumerate(place)))

        offset = jnp.stack(slopes)
        drifted = problem_of(data._replace(drift=(offset,)))
        return drifted.objective(place), _coupling(family, data, offset, point_at, moving)

    def objective(point: tuple) -> tuple[Array, Vector, Symmetric]:
        (value, gradient, hessian), (pull, cross, bends) = derivatives(*split(point))
        bends, upper = bends - data.failures * idle, []
        if waits:
            none = jnp.zeros_like(pull)
            still = none, dict.fromkeys(cross, none), -jnp.eye(count, dtype=zero.dtype)
            pull, cross, bends = select(
                waits(baseline.result(split(point)[1])), still, (pull, cross, bends)
            )
        for row in range(count):
            upper += [
                *bends[row, row:],
                *(cross[i][row] if i in cross else zero for i in range(size)),
            ]
        return value, (*pull, *gradient), (*upper, *hessian)

    mean = jnp.stack([matvec(column, data.failed) for column in data.covariates]) / data.failures

    def overreach(point: tuple, step: Vector) -> Array:
        slopes_step = jnp.stack(step[:count])
        shift = jnp.sqrt(matvec(slopes_step, slopes_step) + matvec(mean, slopes_step) ** 2)
        return jnp.maximum(baseline.overreach(split(point)[1], step[count:]), shift / _STRIDE)

    def finish(point: tuple) -> Point:
        slopes, place = split(point)
        return result(baseline.result(place), jnp.stack(slopes))

    first, free = (zero,) * count, (True,) * count + baseline.free
    if not (baseline.move and baseline.strides):
        return Problem(
            objective, (*first, *baseline.start), free, overreach, finish, baseline.edges
        )
    baseline_move, baseline_strides = baseline.move, baseline.strides

    def move(point: tuple, step: Vector, gain: Array) -> Move:
        slopes = tuple(each + by for each, by in zip(point[0], step, strict=False))
        way = baseline_move(point[1], step[count:], gain)
        return way._replace(point=lambda state: (slopes, way.point(state)))

    def strides(point: tuple) -> Array:
        return jnp.append(jnp.full(count, _STRIDE, zero.dtype), baseline_strides(point[1]))

    return Problem(objective, (first, baseline.start), free, overreach, finish, None, move, strides)


def _has_run_off(baseline: Array, cross: Array, bends: Array, follows: Flags) -> Array:
    """Say whether a coefficient has no bound. Intervals can leave it so, and the search then ends
    on a plateau."""
    whole = jnp.block([[baseline, cross], [cross.T, bends]])
    columns, positive = inverse_root(upper_triangle(whole), (*follows, *[True] * len(bends)))
    variances = (jnp.array(columns)[:, len(baseline) :] ** 2).sum(0)
    return ~jnp.stack(positive[len(baseline) :]).all() | (variances.max() > 1 / _LEAST_INFORMATION)


def _parts(last: tuple, count: int) -> tuple[tuple, Array, Array]:
    """From the `last` of an extended ascent, give that of the family's own, and the Hessian's
    columns for the coefficients: in the family's directions, and in the coefficients."""
    (_, frame), gradient, hessian = last
    whole = full_matrix(hessian)
    baseline = frame, gradient[count:], upper_triangle(whole[count:, count:])
    return baseline, whole[count:, :count], whole[:count, :count]


def curvature(
    family: Model, point: Point, center: Array, data: Standardized, last: tuple | None
) -> Curvature:
    """Give the curvature along the family's directions, each with the coefficients following it,
    and then along directions of the coefficients alone. The two sets are independent. `data` are as
    the coefficients `center` leave them."""
    size, count, dtype = len(point), len(data.covariates), data.center.dtype
    # Beside a threshold the ascent kept the coefficients still, and has no derivatives in them.
    parts = _parts(last, count) if last and not family.hints.has_thresholds else None
    baseline = family.search(data).curvature(point, parts and parts[0])
    directions = jnp.eye(size, dtype=dtype) if baseline.directions is None else baseline.directions
    moving = [index for index, varies in enumerate(baseline.varies) if varies is not False]

    def point_at(step: dict[int, Array]) -> Point:
        along = sum((directions[:, index] * by for index, by in step.items()), jnp.stack(point))
        return tuple(along)

    none = jnp.zeros(count, dtype)
    if parts:
        slopes, hessian = dict(enumerate(parts[1])), parts[2]
    else:
        _, slopes, hessian = _coupling(family, data, none, point_at, moving)
        hessian -= jnp.diag(data.failures * ~data.axes.present)
    cross = -jnp.stack([jnp.where(baseline.varies[i], slopes.get(i, none), 0) for i in range(size)])
    cross = jnp.where(jnp.isfinite(cross), cross, 0)  # Then the family's own pivot fails.
    bends = -hessian
    columns, positive = inverse_root(upper_triangle(bends), (True,) * count)
    root = jnp.array(columns)  # a column in each row
    coupled = jax.vmap(matvec, (None, 0))(root, cross)
    left = full_matrix(baseline.information) - jax.vmap(matvec, (None, 0))(coupled, coupled)
    following = -jax.vmap(matvec, (None, 0))(root.T, coupled).T

    sound = jnp.stack(positive).all()
    if data.widths is not None:
        sound &= ~_has_run_off(full_matrix(baseline.information), cross, bends, baseline.follows)
    # As without covariates, the others are given the last direction if only its pivot fails.
    is_curved = inverse_root(upper_triangle(left), baseline.varies)[1][-1]
    whole = jnp.eye(size + count, dtype=dtype).at[:size, :size].set(left)
    in_slopes = jnp.block([following, root.T])

    def path(step: Array) -> tuple[Point, Array]:
        """Follow a step. A coefficient that moves no row is kept in place by a penalty."""
        (moved, correction), change = baseline.stepped(point, step[:size]), matvec(in_slopes, step)
        penalty = data.failures * (~data.axes.present * change**2).sum() / 2
        return (*moved, *(center + change)), correction - penalty

    return Curvature(
        upper_triangle(whole),
        jnp.concatenate([jnp.pad(directions, ((0, 0), (0, count))), in_slopes]),
        (*baseline.varies[:-1], is_curved, *[True] * count),
        (*baseline.follows, *[True] * count),
        (*baseline.known, *[True] * count),
        jnp.where(sound, baseline.status, Status.NOT_CONVERGED).astype(jnp.int32),
        baseline.headings,
        path,
    )

"""Approximate integrals over a posterior by Laplace's method.

The integral of exp(h) is about exp(h) det(C) (2 pi)^(d/2) at the maximum of h, where C C' is the
inverse of minus its Hessian in d coordinates. Tierney and Kadane (1986) take a posterior
expectation as the ratio of two such integrals, whose leading errors cancel.

It is pure JAX, and may be traced.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from wgjax._data.log_sample import LogSample
from wgjax._families.model import Model
from wgjax._families.posteriors import Gammas, Priors, Target, Walk
from wgjax._families.search import Point
from wgjax._fitting.mle import Fit
from wgjax._numerics import climbing, newton
from wgjax._numerics.arrays import Numbers, is_double
from wgjax._numerics.matrices import Vector, inverse_root, with_derivatives
from wgjax._quantities.vector import Quantities


class Mode(NamedTuple):
    """This is a maximum of h, its height, and the matrix C. The height is NaN unless the ascent has
    ended on a peak, and not on an edge or a ridge."""

    point: Vector
    height: Array
    root: Array


def _mode_of(
    height: Callable[[Vector], Array],
    start: Vector,
    free: tuple[bool, ...],
    strides: Array,
    size: Array,
) -> Mode:
    """Find the posterior's mode. No step is longer than `strides`, and `size` is the number of
    failures."""
    problem = newton.Problem(
        lambda point: with_derivatives(height, point, free),
        start,
        free,
        lambda _, step: (jnp.abs(jnp.stack(step)) / strides).max(),
        keeps_slopes=True,
    )
    ascent = climbing.maximize(problem, size)
    point, gradient, hessian = ascent.last
    columns, positive = inverse_root(tuple(-entry for entry in hessian), free)
    root = jnp.array(columns).T
    step = (root * (root * jnp.stack(gradient)[:, None]).sum(0)).sum(1)
    is_peak = ascent.converged & (jnp.stack(positive) == jnp.array(free)).all()
    is_peak &= (jnp.abs(step) < (1e-3 if is_double(size) else 2e-2) * strides).all()
    onward = jnp.stack(point) + jnp.where(is_peak, step, 0)
    return Mode(tuple(onward), jnp.where(is_peak, ascent.value, jnp.nan), root)


def target_of(rows: LogSample, numbers: Gammas, model: Model, priors: Priors) -> Target:
    search = model.search(data := model.standardize(rows))
    return Target(search, None if numbers is None else jnp.asarray(numbers, data.y.dtype), priors)


def walk_of(target: Target, fit: Fit, model: Model) -> Walk:
    return model.walk(target, fit.coordinates, tuple(fit.standard_errors), plain=False)


def inner_point(
    item: tuple[LogSample, Fit], numbers: Gammas, *, model: Model, priors: Priors
) -> Point:
    """Give a point well inside the posterior, which the MLE need not be."""
    walk = walk_of(target_of(item[0], numbers, model, priors), item[1], model)
    return walk.unpack(tuple(walk.center))[0]


class Tilt(NamedTuple):
    """The posterior is multiplied by (u / unit)^power exp(slope (u - unit)), where u is the
    quantity with this index."""

    index: Numbers  # type: ignore[assignment]
    unit: Numbers
    power: Numbers
    slope: Numbers


class Tilted(NamedTuple):
    """These are the mode and the height of a tilted posterior, the quantity there, and its
    gradient times C. `root` is C for the parameters as named."""

    point: Point
    height: Array
    value: Array
    slopes: Array
    root: Array


def tilted(
    item: tuple[LogSample, Point, Tilt], quantities: Quantities, numbers: Gammas, *, priors: Priors
) -> Tilted:
    """Find the mode of a tilted posterior. The density is that of the parameters as named. Its mode
    is the same in any coordinates, so the ascent takes the search's, in which it is nearly
    quadratic."""
    (rows, start, tilt), model = item, quantities.model
    target = target_of(rows, numbers, model, priors)

    def described(point: Array) -> tuple[Array, Array]:
        at = target.search.coordinates(tuple(point))
        both = jnp.append(jnp.stack(tuple(model.to_params(at))), quantities.values(at)[tilt.index])
        return both, both[-1]

    def height(point: Point) -> Array:
        value = described(jnp.stack(point))[1]
        ratio = jnp.where(tilt.power == 0, 1, value / jnp.where(tilt.power == 0, 1, tilt.unit))
        gap = jnp.where(tilt.slope == 0, 0, value - tilt.unit)
        return target.log_density(point) + tilt.power * jnp.log(ratio) + tilt.slope * gap

    strides = jnp.ones(len(start), start[0].dtype)
    point, peak, root = _mode_of(height, start, model.free, strides, target.search.data.failures)
    jacobian, value = jax.jacfwd(described, has_aux=True)(jnp.stack(point))
    slopes = jnp.where(root == 0, 0, jacobian[:, :, None] * root).sum(1)
    return Tilted(point, peak, value, slopes[-1], slopes[:-1])


class Margin(NamedTuple):
    """This asks for the marginal posterior of the link of the parameter with this index, so many
    signed units from the walk's centre. The ascent begins at an `offset` from that centre."""

    index: Numbers  # type: ignore[assignment]
    unit: Numbers
    distance: Numbers
    offset: Numbers


def log_margin(
    item: tuple[LogSample, Fit, Margin], numbers: Gammas, *, model: Model, priors: Priors
) -> tuple[Array, Array]:
    """Give the log of a marginal posterior up to a constant, and the offset at which the ascent
    ended. It is the integral of the posterior times a narrow normal kernel in that link."""
    rows, fit, (index, unit, distance, offset) = item
    target = target_of(rows, numbers, model, priors)
    walk, size = walk_of(target, fit, model), target.search.data.failures

    def link_at(point: Point) -> Array:
        return jnp.stack(model.links(target.search.coordinates(point)))[index]

    origin = link_at(walk.unpack(tuple(walk.center))[0])

    def height(x: Vector) -> Array:
        point, hint, log_jacobian = walk.unpack(x)
        miss = (link_at(point) - origin) / unit - distance
        return target.log_density(point, hint) + log_jacobian - (miss / 0.2) ** 2 / 2

    strides = 10 * walk.spreads + jnp.abs(offset)
    found = _mode_of(height, tuple(walk.center + offset), model.free, strides, size)
    log_root = jnp.log(jnp.where(jnp.array(model.free), jnp.diag(found.root), 1)).sum()
    return found.height + log_root, jnp.stack(found.point) - walk.center

"""Fit the model in which the groups share a shape, and each has a scale of its own.

Group g's lives are exp(d_g) times those of one member of the family. For given shifts d, that
member is the ordinary fit to all the times divided by exp(d_g). Newton's method then climbs this
profile likelihood in d. Its Hessian is D + B V B', where D holds each group's second derivative in
its own shift, B the mixed derivatives with the member's coordinates, and V their covariance. So any
number of groups needs only the family's own fit, and one more kernel.

It runs on the host, and calls compiled kernels.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._data.log_sample import LogSample
from wgjax._families.model import Model
from wgjax._families.status import Status
from wgjax._fitting.mle import Fit
from wgjax._numerics.arrays import pick
from wgjax._quantities.usual import Quantile
from wgjax._quantities.vector import Quantities
from wgjax._runtime import batching, kernels
from wgjax._tasks import compiled
from wgjax._tasks.groups.batches import Tests, pooled_fits, side_by_side

_MOST_STEPS, _TOLERANCE = 60, 1e-7


class CommonShape(NamedTuple):
    """This has each test's log-likelihood, its member, each group's shift, and whether the ascent
    ended."""

    height: np.ndarray
    fit: Fit
    shifts: np.ndarray
    converged: np.ndarray


def _derivatives(item: tuple[LogSample, Fit], *, model: Model) -> tuple[Array, Array, Array]:
    """Give a group's slope in its shift, its entry of D, and its row of B L, where L L' = V."""
    rows, fit = item

    def slope(point: Array) -> tuple[Array, Array]:
        def height(shift: Array) -> Array:
            at = model.moved(fit.coordinates, tuple(point[1:]))
            moved = rows._replace(log_times=rows.log_times - shift)
            return model.objective(at, moved) - shift * rows.exact.sum()

        return (jax.jvp(height, (point[0],), (jnp.ones_like(point[0]),))[1],) * 2

    point = jnp.stack([jnp.zeros_like(fit.log_likelihood), *model.vector(fit.coordinates)])
    second, first = jax.jacfwd(slope, has_aux=True)(point)
    mixed = second[1:, None] * fit.covariance_factor
    return first, second[0], jnp.where(jnp.isfinite(mixed), mixed, 0).sum(0)


def _of_a_group(group: Tests, shifts: np.ndarray, fits: Fit, model: Model) -> tuple:
    rows = side_by_side([group], shifts[:, None])
    width = rows.exits.shape[1]
    spare = max(32, 1 << (width - 1).bit_length()) - width  # Few widths need few kernels.
    rows = rows.map(lambda column: np.pad(column, ((0, 0), (0, spare)), "edge"))
    is_real = np.arange(width + spare) < group.sizes[:, None]
    # Padding takes a real time, at which the family's derivatives are finite.
    rows = rows._replace(
        log_times=np.where(is_real, rows.log_times, rows.log_times[:, :1]),  # type: ignore[arg-type]
        failed=rows.failed * is_real,
        exits=rows.exits * is_real,
    )
    return kernels.batch_kernel(_derivatives, model=model)((rows, fits))


@np.errstate(all="ignore")
def _newton_step(
    groups: Sequence[Tests], shifts: np.ndarray, fits: Fit, model: Model
) -> tuple[np.ndarray, np.ndarray]:
    """Give the step, and twice the gain that it promises. The first group's shift stays at 0."""
    each = [_of_a_group(x, shifts[:, i], fits, model) for i, x in enumerate(groups) if i]
    slopes, diagonal, mixed = (np.nan_to_num(np.stack(x, 1)) for x in zip(*each, strict=True))
    sizes = np.sqrt(abs(diagonal) + 1e-12)
    mixed = mixed / sizes[..., None]
    values, vectors = np.linalg.eigh(np.eye(diagonal.shape[1]) - mixed @ mixed.swapaxes(1, 2))
    # Where the profile is not concave, a curvature counts by its size.
    along = np.einsum("nij,ni->nj", vectors, slopes / sizes) / np.maximum(abs(values), 1e-3)
    step = np.einsum("nij,nj->ni", vectors, along) / sizes
    return np.pad(step, ((0, 0), (1, 0))), (step * slopes).sum(1)


def _first_shifts(groups: Sequence[Tests], model: Model) -> np.ndarray:
    """Line up the groups' own fits at a quantile that lies among the failures."""
    failed, units = np.sum([(x.rows.failed.sum(), x.rows.exits.sum()) for x in groups], 0)
    middle = Quantities(model, (Quantile.at(failed / units / 2, model),))
    links = np.hstack([compiled.evaluated(each.fits, middle).links for each in groups])
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(links - links[:, :1], posinf=0, neginf=0).clip(-30, 30)


@np.errstate(all="ignore")
def _next_pace(pace: np.ndarray, gain: np.ndarray, rise: np.ndarray) -> np.ndarray:
    """Give the share of Newton's step that would have been best, by a parabola through the last
    trial. It is far from 1 where a parameter lies on a bound, which V does not allow for."""
    slope = pace * gain
    best = pace * np.where(slope > rise, slope / (slope - rise) / 2, 2).clip(0.2, 2)
    return np.where(np.isnan(gain), 1, np.minimum(best, 4))


def common_shape(groups: Sequence[Tests], pooled: Fit, model: Model) -> CommonShape:
    """Fit each test. `pooled` is each test's fit without shifts, which the result cannot fall
    below."""
    exact = np.column_stack([side_by_side([each]).exact.sum(1) for each in groups])
    count = len(exact)
    best = CommonShape(np.array(pooled.log_likelihood), pooled, 0 * exact, np.zeros(count, bool))
    step, gain, pace = _first_shifts(groups, model), np.full(count, np.nan), np.ones(count)
    for _ in range(_MOST_STEPS):
        (which,) = np.nonzero(is_open := ~best.converged)
        unfinished = [each.only(is_open) for each in groups]
        trial = (best.shifts + pace[:, None] * step)[which]
        fits = pooled_fits(unfinished, model, trial)
        height = fits.log_likelihood - (trial * exact[which]).sum(1)
        rise = np.where(fits.status < Status.NOT_CONVERGED, height - best.height[which], -np.inf)
        found, rose = CommonShape(height, fits, trial, ~is_open[which]), rise > 0
        best = batching.replaced(best, which[rose], pick(found, rose))
        # The fits have their own tolerance, and a gain below it cannot be had.
        is_stuck = ~rose & (gain[which] < 1e3 * _TOLERANCE)
        pace[which] = _next_pace(pace[which], gain[which], rise)
        step[which], gain[which] = _newton_step(
            unfinished, best.shifts[which], pick(best.fit, which), model
        )
        best.converged[which] = (gain[which] < _TOLERANCE) | is_stuck
        if best.converged.all():
            break
    return best

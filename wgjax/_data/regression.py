"""Standardise a sample with covariates, so that the solver sees the same problem in any units.

A row's covariates x are counted from the use condition, and its log time at use is log t - b . x. A
rough b from a Weibull regression, the pilot, is taken out of the times, which then become the y of
`standardized`. The covariates become z, which has mean 0 and covariance I among the failures. The
solver's coefficients g shift y by -g . z. It is pure JAX, and may be traced.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wgjax._data.log_sample import LogSample
from wgjax._data.standardized import Standardized, standardize
from wgjax._numerics import climbing, newton
from wgjax._numerics.arrays import is_double
from wgjax._numerics.matrices import dot, inverse_root, matvec, upper_triangle
from wgjax._types import Numeric

_PILOT_STEPS = 12
Known = Sequence[float | None]  # For each coefficient, this is its value if it is fixed.


class Axes(NamedTuple):
    """These lead from the solver's coefficients g to the user's: b = pilot + spread * root g.

    Attributes
    ----------
    root, inverse
        z = (x - mean) root. A term that is fixed, or that the failures leave open, has a column
        of zeros.
    use
        The z of the use condition.
    spreads
        The standard deviation of each term among the failures.
    log_slopes
        The sum of log dt/dy over the exact failures.
    """

    pilot: Array
    root: Array
    inverse: Array
    use: Array
    spreads: Array
    log_slopes: Array

    @property
    def present(self) -> Array:
        return jnp.diag(self.root) > 0


def _is_free(known: Known) -> np.ndarray:
    return np.array([each is None for each in known])


def _products(columns: Array, weights: Array) -> Array:
    return jnp.matmul(columns * weights, columns.T, precision=lax.Precision.HIGHEST)


def _whitening(rows: LogSample, known: Known) -> tuple[Array, Array, Array]:
    """Give the failures' mean and covariance, and a root of its inverse for the free terms."""
    x, shares = jnp.stack(rows.covariates), rows.failed / rows.failed.sum()
    mean = matvec(x, shares)
    covariance = _products(x - mean[:, None], shares)
    variances, eps = jnp.diag(covariance), jnp.finfo(x.dtype).eps
    varies = (variances > (100 * eps * mean) ** 2) & _is_free(known)
    root = jnp.array(inverse_root(upper_triangle(covariance), tuple(varies))[0]).T
    # This is the share of a term's variance that the earlier terms leave.
    is_new = jnp.diag(root) ** 2 * variances < (1e11 if is_double(x) else 1e5)
    return mean, covariance, jnp.where(is_new, root, 0)


def _whitened(rows: LogSample, mean: Array, root: Array) -> Array:
    centred = jnp.where(rows.exits == 0, 0, jnp.stack(rows.covariates) - mean[:, None])
    return sum(root[index][:, None] * column for index, column in enumerate(centred))  # type: ignore[return-value]


def _less(rows: LogSample, slopes: Array, columns: Numeric) -> LogSample:
    shifts = dot(slopes, columns)
    return rows._replace(log_times=rows.log_times - shifts).with_columns(covariates=None)


def less_the_known(rows: LogSample, known: Known) -> LogSample:
    """Take the terms whose coefficients are fixed out of the times."""
    shifts = sum(b * x for b, x in zip(known, rows.covariates, strict=True) if b)
    return rows._replace(log_times=rows.log_times - shifts)


def _least_squares(rows: LogSample, z: Array) -> Array:
    return matvec(z, rows.failed * rows.log_times) / rows.failed.sum()


def residuals(rows: LogSample, known: Known) -> tuple[LogSample, Array]:
    """Give the residuals from the failures' least-squares plane, and whether that is unique."""
    rows, (mean, _, root) = less_the_known(rows, known), _whitening(rows, known)
    z = _whitened(rows, mean, root)
    spans = ((jnp.diag(root) > 0) | ~_is_free(known)).all()
    return _less(rows, _least_squares(rows, z), z), spans


def _weibull_slopes(data: Standardized, z: Array, has_shape: bool) -> Array:
    """Fit a Weibull regression. With log H = a y + c - d . z, a Weibull's log-likelihood is concave
    in (a, c, d)."""
    columns = jnp.concatenate([data.y[None], jnp.ones_like(data.y)[None], -z])
    totals, count = matvec(columns, data.failed), data.failures

    def objective(point: tuple) -> tuple:
        vector, a = jnp.stack(point), point[0]
        hazards = data.exits * jnp.exp(dot(point, columns))
        gradient, hessian = totals - matvec(columns, hazards), -_products(columns, hazards)
        return (
            matvec(totals, vector) - hazards.sum() + count * jnp.log(a),
            tuple(gradient.at[0].add(count / a)),
            upper_triangle(hessian.at[0, 0].add(-count / a**2)),
        )

    start = *data.rough_line(has_shape), *jnp.zeros_like(z[:, 0])
    free = has_shape, *[True] * (len(start) - 1)
    problem = newton.Problem(objective, start, free, newton.overreach_of_line)
    a, _, *slopes = climbing.maximize(problem, count, _PILOT_STEPS).point
    return jnp.nan_to_num(jnp.stack(slopes) / a, posinf=0, neginf=0)


def _pilot(rows: LogSample, z: Array, has_shape: bool) -> Array:
    """Give rough coefficients. Least squares on the failures alone is far off under heavy
    censoring, and only begins it."""
    if rows.widths is not None:
        halves = jnp.where(rows.widths < 0, 1, jnp.minimum(rows.widths, 2) / 2)
        rows = rows._replace(log_times=rows.log_times - jnp.where(rows.failed > 0, halves, 0))
    first = _least_squares(rows, z)
    data = standardize(_less(rows.with_columns(leads=None), first, z), has_shape)
    return first + data.spread * _weibull_slopes(data, z, has_shape)


def standardize_with_covariates(rows: LogSample, has_shape: bool, known: Known) -> Standardized:
    # Any pilot and any root describe the same model, so derivatives may hold them constant.
    held = lax.stop_gradient(less_the_known(rows, known))
    mean, covariance, root = _whitening(held, known)
    pilot = matvec(root, _pilot(held, _whitened(held, mean, root), has_shape))
    pilot += np.array([each or 0 for each in known], pilot.dtype)
    data = standardize(_less(rows, pilot, rows.covariates), has_shape)
    axes = Axes(
        pilot,
        root,
        inverse=jax.vmap(matvec, (None, 0))(covariance, root.T),
        use=-matvec(root.T, mean),
        spreads=jnp.sqrt(jnp.diag(covariance)),
        log_slopes=matvec(rows.exact, rows.log_times + jnp.log(data.spread)),
    )
    return data._replace(axes=axes).with_columns(covariates=tuple(_whitened(rows, mean, root)))


def coefficients(data: Standardized, slopes: Sequence[Array]) -> tuple[Array, ...]:
    """Give b, from the solver's coefficients."""
    changes = matvec(data.axes.root, jnp.stack(slopes, -1)[..., None, :])
    return jnp.unstack(data.axes.pilot + data.spread * changes, axis=-1)


def recentred(data: Standardized, slopes: Numeric) -> Standardized:
    """Move the centre to the log time at use of y = 0, for the solver's coefficients `slopes`."""
    return data._replace(center=data.center + data.spread * dot(slopes, data.axes.use))


def moved(data: Standardized, slopes: Numeric) -> Standardized:
    """Give the sample as it would be at the use condition, for those coefficients."""
    y = data.y - dot(slopes, data.covariates)
    return recentred(data, slopes)._replace(y=y, top=y.max())

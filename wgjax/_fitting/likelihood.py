"""The weighted likelihood, in the user's units and in the solver's standardised ones."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from wgjax._data.sample import LogSample, Sample, to_log_sample
from wgjax._families.models import WEIBULL_GEOMETRIC, Family, Model
from wgjax._families.weibull_geometric.parameters import Coordinates, Params, to_coordinates
from wgjax._numerics.arrays import is_double, require_shape
from wgjax._numerics.tiling import sum_rows

Triple = tuple[Array, Array, Array]
# The upper triangle of a symmetric 3 x 3 matrix, by rows. Scalars fuse well under vmap.
Symmetric = tuple[Array, Array, Array, Array, Array, Array]
# Here float32 moves an end of a profile interval by about a tenth of a standard error.
MAX_FLOAT32_FAILURES = 1_000_000


def rows_log_likelihood(at: Coordinates, rows: LogSample, family: Family) -> Array:
    eta = jnp.where(rows.exits == 0, 0, at.eta(rows.log_times))
    log_hazard = family.log_hazard(eta, at.theta) + jnp.log(at.alpha) - rows.log_times
    return jnp.sum(rows.failed * log_hazard + rows.exits * family.log_survival(eta, at.theta))


def log_likelihood(params: Params | Coordinates, sample: Sample) -> Array:
    """sum(failed * log f + censored * log S), without the plan's combinatorial constant.

    Each parameter is a number, or an array with a value for each row of the sample, as in a
    regression. The result is one number either way: for many parameters, use `jax.vmap`.
    """
    at, times = to_coordinates(params, sample.times)
    rule = f"a parameter is a number or one value for each row, shape {times.shape}"
    require_shape(params, times.shape, rule)
    rows = to_log_sample(Sample(times, sample.failed, sample.censored))
    return rows_log_likelihood(at, rows, WEIBULL_GEOMETRIC)


class Standardized(NamedTuple):
    """A sample with y = (log t - center) / spread. A point (a, c, theta) has eta = a y + c."""

    y: Array
    failed: Array
    exits: Array
    failures: Array
    center: Array
    spread: Array

    @property
    def resolves_ratios(self) -> Array:
        """Whether rounding leaves the differences of log-likelihood that intervals rest on."""
        return (self.failures <= MAX_FLOAT32_FAILURES) | is_double(self.y)

    def to_coordinates(self, point: Triple) -> Coordinates:
        a, c, theta = point
        return Coordinates(a / self.spread, self.center - c * self.spread / a, theta)

    def to_point(self, at: Coordinates) -> Triple:
        return at.alpha * self.spread, at.eta(self.center), at.theta

    def in_user_units(self, value: Array) -> Array:
        """The log-likelihood of the times, given that of y."""
        return value - self.failures * (self.center + jnp.log(self.spread))


def standardize(rows: LogSample, model: Model) -> Standardized:
    """Centre and scale by the failures, which makes every estimator free of the unit of time."""
    failures = rows.failed.sum()
    center = (rows.failed * rows.log_times).sum() / failures
    deviation = jnp.where(rows.exits == 0, 0, rows.log_times - center)
    spread = jnp.ones_like(center)
    if model.free_alpha:
        variance, farthest = (rows.failed * deviation**2).sum() / failures, deviation.max() ** 2
        # Failures at a single time have no spread, and the survivors beyond them set the scale.
        spread = jnp.sqrt(jnp.where(variance > 1e-8 * farthest, variance, farthest))
    return Standardized(deviation / spread, rows.failed, rows.exits, failures, center, spread)


def standard_value(point: Triple, data: Standardized, family: Family) -> Array:
    a, c, theta = point

    def terms(y: Array, failed: Array, exits: Array) -> Array:
        return family.row_value(a * y + c, theta, failed, exits)

    return sum_rows(terms, data.y, data.failed, data.exits) + data.failures * jnp.log(a)


def hessian_terms(y: Array, eta_eta: Array, eta_theta: Array, theta_theta: Array) -> Symmetric:
    """Each row's Hessian in (a, c, theta), from that in eta = a y + c and theta."""
    return eta_eta * y * y, eta_eta * y, eta_theta * y, eta_eta, eta_theta, theta_theta


def standard_derivatives(
    point: Triple, data: Standardized, family: Family
) -> tuple[Array, Triple, Symmetric]:
    """Value, gradient and Hessian in (a, c, theta), from the family's closed forms."""
    a, c, theta = point

    def terms(y: Array, failed: Array, exits: Array) -> tuple[Array, Triple, Symmetric]:
        row = family.row_derivatives(a * y + c, theta, failed, exits)
        return row.value, (row.eta * y, row.eta, row.theta), hessian_terms(y, *row[3:])

    value, (g0, g1, g2), (h00, *rest) = sum_rows(terms, data.y, data.failed, data.exits)
    count = data.failures  # Each failure adds log a.
    return value + count * jnp.log(a), (g0 + count / a, g1, g2), (h00 - count / a**2, *rest)

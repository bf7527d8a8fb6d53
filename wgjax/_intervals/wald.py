"""Intervals and regions from the normal approximation.

As in the papers, alpha, beta and p are taken on their own scale, and an end that would leave the
range stops at it. The other quantities use the delta method on their link scale.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from wgjax._families.models import Model, get_model
from wgjax._families.weibull_geometric.parameters import Coordinates, Params
from wgjax._fitting.mle import Fit
from wgjax._intervals.quantities import Interval, Quantities, by_parameter, interval
from wgjax._numerics.arrays import cholesky, require_shape


def estimates_and_errors(fit: Fit, quantities: Quantities, model: Model) -> tuple[Array, Array]:
    """Each quantity and its standard error on the Wald scale; infinite where there is none."""
    estimates, errors = jnp.stack(fit.params), jnp.stack(fit.standard_errors)
    if len(quantities.kinds) == 3:
        return estimates, errors

    def along(direction: Array) -> tuple[Array, Array]:
        linked = functools.partial(quantities.linked, model=model)
        return jax.jvp(linked, (fit.coordinates,), (Coordinates(*direction),))

    linked, slopes = jax.vmap(along, 1, (None, 1))(fit.covariance_factor)
    spread = jnp.sqrt((slopes**2).sum(1))
    spread = jnp.where((spread > 0) & jnp.isfinite(linked + spread), spread, jnp.inf)
    return linked.at[:3].set(estimates), spread.at[:3].set(errors)


def from_wald_scale(
    lower: Array, upper: Array, available: Array, quantities: Quantities, model: Model
) -> Interval:
    least = jnp.array([0, 0, 1 - model.theta_max], lower.dtype)
    most = jnp.array([jnp.inf, jnp.inf, 1 - model.theta_min], lower.dtype)
    ends = [
        unlinked.at[:3].set(jnp.clip(end[:3], least, most))
        for end, unlinked in zip((lower, upper), quantities.unlink_ends(lower, upper), strict=True)
    ]
    # A bootstrap-t interval can lie wholly outside the range; a single point is no interval.
    return interval(ends[0], ends[1], available & (ends[0] < ends[1]).at[3:].set(True))


def normal_quantile(level: Any, like: Array) -> Array:
    """The half-width of a central standard normal interval."""
    return -ndtri(jnp.asarray((1 - level) / 2, like.dtype))


def wald_vector(fit: Fit, quantities: Quantities, model: Model, level: Any) -> Interval:
    estimates, errors = estimates_and_errors(fit, quantities, model)
    reach = normal_quantile(level, errors) * errors
    available = jnp.isfinite(errors)
    return from_wald_scale(estimates - reach, estimates + reach, available, quantities, model)


def wald_intervals(fit: Fit, level: float = 0.95, *, model: str = "wg") -> Params:
    """An `Interval` for each parameter of a fit of `model`."""
    require_shape(fit.params, (), "wald_intervals takes one fit")
    return by_parameter(wald_vector(fit, Quantities(), get_model(model), level))


def wald_distance(fit: Fit, params: Params, which: tuple[int, ...] = (0, 1, 2)) -> Array:
    """The squared Mahalanobis distance of `params` from the fit, over the parameters `which`.

    The Wald ellipsoid is where this is at most a chi-squared quantile with len(which) degrees
    of freedom. It is infinite if one of those parameters has no standard error.
    """
    require_shape((fit.params, params), (), "wald_distance takes one fit and one point")
    index = jnp.array(which)
    errors = jnp.stack(fit.standard_errors)[index]
    exists = (jnp.isfinite(errors) & (errors > 0)).all()
    errors = jnp.where(exists, errors, 1)
    correlation = fit.covariance[index[:, None], index] / errors / errors[:, None]
    correlation = jnp.where(exists, correlation, jnp.eye(len(which), dtype=errors.dtype))
    offset = jnp.stack([params[i] - fit.params[i] for i in which]) / errors
    factor, distance = cholesky(correlation), jnp.zeros_like(offset[0])
    for column in range(len(which)):
        standardized = offset[column] / factor[column, column]
        offset, distance = offset - standardized * factor[:, column], distance + standardized**2
    return jnp.where(exists & ~jnp.isnan(distance), distance, jnp.inf)

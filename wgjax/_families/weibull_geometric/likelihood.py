"""Compute the Weibull-geometric's log-likelihood of a standardised sample, and its derivatives.

A point is (a, c, theta), where theta = 1 - p and eta = a y + c for the standardised log time y. The
log-likelihood is the sum over the rows of failed * log h + exits * log S, with the hazard h and the
survival S of `fast_terms`. It is pure JAX, and may be traced.
"""

import jax.numpy as jnp
from jax import Array

from wgjax._data.standardized import Standardized
from wgjax._families.search import Point
from wgjax._families.weibull_geometric import fast_terms, standard_form
from wgjax._families.weibull_geometric.variant import Variant
from wgjax._numerics.elementary import fast_log
from wgjax._numerics.log_space import log_softplus
from wgjax._numerics.matrices import Symmetric, Vector, with_derivatives


def _general_value(
    point: Point, data: Standardized, model: Variant, careful: bool = False
) -> Array:
    """Give the log-likelihood of rows with intervals or late entry."""
    a, c, theta = point

    def curve(y: Array) -> tuple[Array, Array]:
        loglog = rate = eta = a * y + c  # as they are for the Weibull
        if careful:
            loglog = log_softplus(standard_form.log_odds(eta, theta))
            rate = standard_form.log_hazard(eta, theta)
        elif model.free_theta:
            loglog, rate = fast_terms.loglog_and_rate(eta, theta)
        return loglog, rate + fast_log(a)

    return data.general_likelihood(curve)


def value(point: Point, data: Standardized, model: Variant) -> Array:
    if not data.is_plain:
        return _general_value(point, data, model)
    a, c, theta = point

    def terms(y: Array, failed: Array, exits: Array) -> Array:
        return fast_terms.row_value(a * y + c, theta, failed, exits)

    return data.total(terms) + data.failures * fast_log(a)


def careful_value(point: Point, data: Standardized, model: Variant) -> Array:
    """Give the log-likelihood in log space, where it cannot overflow."""
    if not data.is_plain:
        return _general_value(point, data, model, careful=True)
    a, c, theta = point
    eta = jnp.where(data.exits == 0, 0, a * data.y + c)
    log_hazard = standard_form.log_hazard(eta, theta) + jnp.log(a)
    return jnp.sum(data.failed * log_hazard + data.exits * standard_form.log_survival(eta, theta))


def derivatives(
    point: Point, data: Standardized, model: Variant
) -> tuple[Array, Vector, Symmetric]:
    """Give the value, the gradient and the Hessian. Plain rows have closed forms."""
    if not data.is_plain:
        return with_derivatives(lambda point: value(point, data, model), point, model.free)
    a, c, theta = point

    def terms(y: Array, failed: Array, exits: Array) -> tuple[Array, Vector, Symmetric]:
        row = fast_terms.row_derivatives(a * y + c, theta, failed, exits)
        in_a = row.eta_eta * y * y, row.eta_eta * y, row.eta_theta * y
        return row.value, (row.eta * y, row.eta, row.theta), (*in_a, *row[3:])

    total, (g0, g1, g2), (h00, *rest) = data.total(terms)
    count = data.failures  # Each failure adds log a.
    return total + count * fast_log(a), (g0 + count / a, g1, g2), (h00 - count / a**2, *rest)

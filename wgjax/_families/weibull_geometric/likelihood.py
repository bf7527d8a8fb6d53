"""The likelihood at a point (a, c, theta), where eta = a y + c for the standardised log time y."""

import jax
import jax.numpy as jnp
from jax import Array

from wgjax._data.standardized import Standardized
from wgjax._families.contract import Point
from wgjax._families.weibull_geometric import fast_terms, standard_form
from wgjax._numerics.elementary import fast_log
from wgjax._numerics.matrices import Symmetric, Vector


def value(point: Point, data: Standardized) -> Array:
    a, c, theta = point

    def terms(y: Array, failed: Array, exits: Array) -> Array:
        return fast_terms.row_value(a * y + c, theta, failed, exits)

    return data.total(terms) + data.failures * fast_log(a)


def careful_value(point: Point, data: Standardized) -> Array:
    """In log space, so it cannot overflow."""
    a, c, theta = point
    eta = jnp.where(data.exits == 0, 0, a * data.y + c)
    log_hazard = standard_form.log_hazard(eta, theta) + jnp.log(a)
    return jnp.sum(data.failed * log_hazard + data.exits * standard_form.log_survival(eta, theta))


def _hessian_terms(y: Array, eta_eta: Array, eta_theta: Array, theta_theta: Array) -> Symmetric:
    """Each row's Hessian in (a, c, theta), from that in eta and theta."""
    return eta_eta * y * y, eta_eta * y, eta_theta * y, eta_eta, eta_theta, theta_theta


def derivatives(point: Point, data: Standardized) -> tuple[Array, Vector, Symmetric]:
    """Value, gradient and Hessian, from closed forms."""
    a, c, theta = point

    def terms(y: Array, failed: Array, exits: Array) -> tuple[Array, Vector, Symmetric]:
        row = fast_terms.row_derivatives(a * y + c, theta, failed, exits)
        return row.value, (row.eta * y, row.eta, row.theta), _hessian_terms(y, *row[3:])

    total, (g0, g1, g2), (h00, *rest) = data.total(terms)
    count = data.failures  # Each failure adds log a.
    return total + count * fast_log(a), (g0 + count / a, g1, g2), (h00 - count / a**2, *rest)


def information(point: Point, data: Standardized) -> Symmetric:
    """Minus the Hessian by `jax.hessian`.

    A row depends on a and c only through eta, so its 2 x 2 Hessian is enough.
    """
    a, c, theta = point
    row_hessian = jax.vmap(jax.hessian(fast_terms.row_value, (0, 1)), (0, None, 0, 0))

    def terms(y: Array, failed: Array, exits: Array) -> Symmetric:
        (eta_eta, eta_theta), (_, theta_theta) = row_hessian(a * y + c, theta, failed, exits)
        return _hessian_terms(y, -eta_eta, -eta_theta, -theta_theta)

    first, *rest = data.total(terms)
    return first + data.failures / a**2, *rest

"""Compute one row's Weibull-geometric log-likelihood quickly, with two exponentials and a log.

Here theta = 1 - p, and eta = alpha (log t - log scale), as in `standard_form`. With w = exp(eta),
z = theta w and D = exp(-z) + (1 - exp(-z)) / theta, the hazard per unit of eta is w / D and log
S = -z - log D. Unlike `standard_form`, this overflows for eta beyond about 700 (88 in float32),
which its callers treat as a point to reject.

log D is multiplied by up to 1e9 survivors, so it is taken from D - 1 = (1 - theta) (D - exp(-z)).
It is pure JAX, and may be traced.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from wgjax._numerics import elementary
from wgjax._numerics.arrays import is_double, polynomial
from wgjax._numerics.elementary import fast_log
from wgjax._unpromised.fusing import once

_PHI_1 = [(-1) ** power / math.factorial(power + 1) for power in range(7)]
_PHI_2 = [(-1) ** power / math.factorial(power + 2) for power in range(6)]
_PHI_3 = [(-1) ** power / math.factorial(power + 3) for power in range(5)]


class RowDerivatives(NamedTuple):
    value: Array
    eta: Array
    theta: Array
    eta_eta: Array
    eta_theta: Array
    theta_theta: Array


def _is_small(z: Array) -> Array:
    return z < (0.03 if is_double(z) else 0.4)


def _z_and_log_d(eta: Array, theta: Array) -> tuple[Array, Array]:
    w = elementary.exp(eta)
    z = theta * w
    decay = elementary.exp(-z)
    inverse = 1 / jnp.where(theta > 0, theta, 1)
    rest = jnp.where(_is_small(z), w * polynomial(z, _PHI_1), (1 - decay) * inverse)
    return z, fast_log(decay + rest, (1 - theta) * rest)


def row_value(eta: Array, theta: Array, failed: Array, exits: Array) -> Array:
    """Give failed * log hazard + exits * log S, where `exits` is failed + censored."""
    z, log_d = _z_and_log_d(eta, theta)
    return failed * eta - exits * z - (failed + exits) * log_d


def loglog_and_rate(eta: Array, theta: Array) -> tuple[Array, Array]:
    """Give log(-log S), and the log hazard per unit of eta."""
    z, log_d = _z_and_log_d(eta, theta)
    log_d = once(log_d)
    remote = eta < (-50 if is_double(eta) else -28)  # There -log S is w, which may underflow.
    return jnp.where(remote, eta, elementary.log(jnp.where(remote, 1, z + log_d))), eta - log_d


def row_derivatives(eta: Array, theta: Array, failed: Array, exits: Array) -> RowDerivatives:
    """Give `row_value` with its first and second derivatives in closed form."""
    w = elementary.exp(eta)
    z = theta * w
    decay = elementary.exp(-z)
    small = _is_small(z)
    phi_2 = jnp.where(small, polynomial(z, _PHI_2), z - 1 + decay) / jnp.where(small, 1, z * z)
    phi_3 = jnp.where(small, polynomial(z, _PHI_3), (0.5 - phi_2) / jnp.where(small, 1, z))
    # For a large z the first form is all rounding, which can pass for a great likelihood.
    rest = jnp.where(small, w * (1 - z * phi_2), (1 - decay) * (1 / jnp.where(theta > 0, theta, 1)))
    denominator = decay + rest
    hazard = w / denominator  # -d log S / d eta
    tilt = hazard * w * phi_2  # -d log S / d theta
    both = failed + exits
    return RowDerivatives(
        value=failed * eta - exits * z - both * fast_log(denominator, (1 - theta) * rest),
        eta=failed * (1 + z) - both * hazard,
        theta=failed * w - both * tilt,
        eta_eta=failed * z - both * hazard * (1 - hazard + z),
        eta_theta=failed * w - both * hazard * (w - tilt),
        theta_theta=-both * (hazard * w * w * (2 * phi_3 - phi_2) + tilt * (w - tilt)),
    )

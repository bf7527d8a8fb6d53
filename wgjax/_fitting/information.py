"""Observed information by `jax.hessian`, and its inverse where that exists."""

import jax
import jax.numpy as jnp
from jax import Array

from wgjax._families.models import Model
from wgjax._fitting.likelihood import Standardized, Symmetric, Triple, hessian_terms
from wgjax._numerics.tiling import sum_rows


def observed_information(point: Triple, data: Standardized, model: Model) -> Symmetric:
    """Minus the Hessian in (a, c, theta).

    A row depends on a and c only through eta = a y + c, so its 2 x 2 Hessian is enough.
    """
    a, c, theta = point
    row_hessian = jax.vmap(jax.hessian(model.family.row_value, (0, 1)), (0, None, 0, 0))

    def terms(y: Array, failed: Array, exits: Array) -> Symmetric:
        (eta_eta, eta_theta), (_, theta_theta) = row_hessian(a * y + c, theta, failed, exits)
        return hessian_terms(y, -eta_eta, -eta_theta, -theta_theta)

    first, *rest = sum_rows(terms, data.y, data.failed, data.exits)
    return first + data.failures / a**2, *rest


def covariance_root(
    information: Symmetric, model: Model, theta_may_vary: Array
) -> tuple[Symmetric, Array, Array]:
    """An upper-triangular U with covariance U U', by rows; whether it exists; whether theta varies.

    An indefinite matrix is not repaired. If only the last pivot fails, theta is held fixed and
    U describes a and c given theta.
    """
    i00, i01, i02, i11, i12, i22 = information
    margin = 100 * jnp.finfo(i00.dtype).eps

    def inverse_root(pivot: Array, usable: Array) -> Array:
        return jnp.where(usable, jax.lax.rsqrt(jnp.where(usable, pivot, 1)), 0)

    u00 = inverse_root(i00, (i00 > 0) & model.free_alpha)
    l10, l20 = i01 * u00, i02 * u00
    pivot_1 = i11 - l10**2
    exists = (pivot_1 > margin * i11) & jnp.isfinite(pivot_1) & ((i00 > 0) | (not model.free_alpha))
    u11 = inverse_root(pivot_1, exists)
    l21 = (i12 - l10 * l20) * u11
    pivot_2 = i22 - l20**2 - l21**2
    varies = exists & theta_may_vary & (pivot_2 > margin * i22) & jnp.isfinite(pivot_2)
    u22 = inverse_root(pivot_2, varies)
    u12 = jnp.where(varies, -l21 * u11 * u22, 0)
    u02 = jnp.where(varies, -(l10 * u12 + l20 * u22) * u00, 0)
    return (u00, -l10 * u00 * u11, u02, u11, u12, u22), exists, varies

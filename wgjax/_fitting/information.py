"""Compute the observed information at a maximum, by `jax.hessian`, for any likelihood.

A search has a quicker form of it to hand: a closed one, or the Hessian of its last Newton step.
That stands in where `jax.hessian` would cost as much as the rest of the fit, which is in a CPU's
single kernels and on the quick path, and where it has no answer.
`tests/fitting/test_information.py` holds the two equal.

It is pure JAX, and may be traced.
"""

import jax
import jax.numpy as jnp
from jax import Array

from wgjax._families.search import Curvature, Point, Search
from wgjax._families.status import Status
from wgjax._numerics.matrices import full_matrix, upper_triangle
from wgjax._unpromised.fusing import one_by_one


def by_autodiff(search: Search, point: Point, around: Curvature) -> Array:
    """Give minus the Hessian of the log-likelihood, along the directions of `around`."""

    def height(step: Array) -> Array:
        moved, correction = around.stepped(point, step)
        return search.log_likelihood(moved) + correction

    return -jax.hessian(height)(jnp.zeros(len(point), point[0].dtype))


def observed(search: Search, point: Point, around: Curvature) -> Curvature:
    """Give the curvature `around` a maximum with the information by autodiff, where that is
    sound."""
    if one_by_one.value:
        return around
    try:
        whole = by_autodiff(search, point, around)
    except Exception:  # A family's own code, such as a `while_loop`, may have no reverse mode.
        return around
    # Reverse mode turns an overflow in the unused side of a `where` into NaN. And on a ridge that
    # rises to a limit, the search has judged by its own form which directions are flat.
    varies = jnp.array(around.varies)
    is_used = varies[:, None] & varies[None, :]
    is_sound = (jnp.isfinite(whole) | ~is_used).all() & (around.status != Status.LIMIT)
    chosen = jnp.where(is_sound & is_used, whole, full_matrix(around.information))
    return around._replace(information=upper_triangle(chosen))

"""Compute the beta distribution's log-log, log(-log S), smoothly to any order.

JAX's incomplete beta has no logarithm for the far tails and no derivative in its shapes. This is
the continued fraction of the nearer tail (Olver and others 2010, equation 8.17.22), taken to a
fixed depth. It is pure JAX, and may be traced.
"""

import jax.numpy as jnp
from jax import Array, lax

from wgjax._numerics import elementary
from wgjax._numerics.arrays import is_double, select
from wgjax._numerics.log_space import flip, log_sigmoid

_DEPTH, _CHECK_DEPTH = 64, 56  # These count pairs of terms.


def _fraction(a: Array, b: Array, x: Array) -> tuple[Array, Array]:
    """Give 1 + d1 / (1 + d2 / ...) from the bottom up, and the same from a lesser depth."""

    def two_terms(step: Array, both: tuple[Array, Array]) -> tuple[Array, Array]:
        m = (_DEPTH - 1 - step).astype(x.dtype)
        odd = -(a + m) * (a + b + m) / ((a + 2 * m) * (a + 2 * m + 1)) * x
        even = (m + 1) * (b - m - 1) / ((a + 2 * m + 1) * (a + 2 * m + 2)) * x
        deep, shallow = (1 + odd * below / (below + even) for below in both)
        return deep, lax.stop_gradient(jnp.where(m < _CHECK_DEPTH, shallow, 1))

    return lax.fori_loop(0, _DEPTH, two_terms, (jnp.ones_like(x),) * 2)


def beta_loglog(w: Array, a: Array, b: Array) -> Array:
    """Give log(-log P(X > x)) for X of a beta(a, b) distribution, where w is the log odds of x.

    It is NaN for shapes so large that the fraction has not settled, or log B(a, b) is rounding.
    """
    log_beta, precision = lax.lgamma(a) + lax.lgamma(b) - lax.lgamma(a + b), jnp.finfo(w.dtype).eps
    log_kernel = a * log_sigmoid(w) + b * log_sigmoid(-w) - log_beta
    is_lower = w < jnp.log((a + 1) / (b + 1))
    near, far, log_x = select(is_lower, (a, b, log_sigmoid(w)), (b, a, log_sigmoid(-w)))
    deep, shallow = _fraction(near, far, elementary.exp(log_x))
    error = abs(shallow / deep - 1) + precision * abs(lax.lgamma(a + b))
    of_tail = elementary.log(elementary.log(near * deep) - log_kernel)
    loglog = jnp.where(is_lower, flip(of_tail), of_tail)
    return jnp.where(error < (1e-8 if is_double(w) else 1e-3), loglog, jnp.nan)

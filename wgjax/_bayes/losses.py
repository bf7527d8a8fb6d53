"""Bayes estimates under asymmetric loss, from draws along the last axis."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

# With fewer effective draws than this, the expectation probably does not exist.
_MIN_EFFECTIVE_DRAWS = 10


def linex_estimate(draws: Array, c: Any) -> Array:
    """-log E[exp(-c x)] / c. NaN if a few draws carry the whole expectation."""
    exponents = -c * draws
    log_total = jax.nn.logsumexp(exponents, axis=-1)
    effective = jnp.exp(2 * log_total - jax.nn.logsumexp(2 * exponents, axis=-1))
    # Through expm1, so that a c x of 1e-12 keeps its digits.
    top = exponents.max(-1)
    estimate = -(top + jnp.log1p(jnp.expm1(exponents - top[..., None]).mean(-1))) / c
    return jnp.where(effective >= _MIN_EFFECTIVE_DRAWS, estimate, jnp.nan)


def entropy_estimate(draws: Array, q: Any) -> Array:
    """E[x^-q]^(-1/q). NaN unless every draw is positive."""
    return jnp.exp(linex_estimate(jnp.log(draws), q))

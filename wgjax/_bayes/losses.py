"""Bayes estimates under asymmetric loss, from draws along the last axis."""

import numpy as np
from jax import Array

from wgjax._numerics.arrays import namespace

# With fewer effective draws than this, the expectation probably does not exist.
_MIN_EFFECTIVE_DRAWS = 10


@np.errstate(all="ignore")
def linex_estimate(draws: Array, c: float) -> Array:
    """Give -log E[exp(-c x)] / c, or NaN if a few draws carry the whole expectation."""
    xp, exponents = namespace(draws), -c * draws
    top = exponents.max(-1)
    less_one = xp.expm1(exponents - top[..., None])  # So a c x of 1e-12 keeps its digits.
    effective = (1 + less_one).sum(-1) ** 2 / ((1 + less_one) ** 2).sum(-1)
    estimate = -(top + xp.log1p(less_one.mean(-1))) / c
    return xp.where(effective >= _MIN_EFFECTIVE_DRAWS, estimate, np.nan)


@np.errstate(all="ignore")
def entropy_estimate(draws: Array, q: float) -> Array:
    """Give E[x^-q]^(-1/q), or NaN unless every draw is positive."""
    xp = namespace(draws)
    return xp.exp(linex_estimate(xp.log(draws), q))

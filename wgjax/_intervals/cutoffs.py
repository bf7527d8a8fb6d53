"""Critical values of the likelihood-ratio test."""

import statistics
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

KNOTS = 32  # Enough for most tables, so that one compiled search serves them.
_LEAST = 1e-4  # The search for an end cannot tell a smaller deviance from none.


class Cutoff(NamedTuple):
    """A critical value that is piecewise linear in the quantity's link.

    The lower and the upper end each have their own. An infinite one accepts everything, and a
    negative one puts the end on the far side of the estimate, where the deviance has that size.
    """

    knots: Any
    values: Any

    def at(self, link: Array) -> Array:
        widths, rises = jnp.diff(self.knots), jnp.diff(self.values)
        reached = (link[..., None] - self.knots[..., :-1]) / jnp.where(widths > 0, widths, 1)
        return self.values[..., 0] + (rises * jnp.clip(reached, 0, 1)).sum(-1)

    def root_at(self, link: Array) -> Array:
        return jnp.sqrt(jnp.maximum(self.at(link), 0))


def constant_cutoff(values: Any, dtype: Any, knots: int = KNOTS) -> Cutoff:
    """`values` ends in axes for the two ends and the quantities."""
    shape = (*np.shape(values), knots)
    return Cutoff(np.zeros(shape, dtype), np.full(shape, np.expand_dims(values, -1), dtype))


def signed_square(roots: np.ndarray) -> np.ndarray:
    """The cutoff for a critical value of the signed root."""
    return np.where(roots**2 < _LEAST, _LEAST, roots * abs(roots))


def chi_squared(level: float, degrees: int = 1) -> float:
    """Its quantile."""
    if degrees == 1:
        return statistics.NormalDist().inv_cdf((1 - level) / 2) ** 2
    from scipy.special import chdtri  # Slow to import.

    return float(chdtri(degrees, 1 - level))

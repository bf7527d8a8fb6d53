"""Critical values of the likelihood-ratio test."""

import statistics
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

KNOTS = 32  # Enough for most tables, so that one compiled search serves them.


class Cutoff(NamedTuple):
    """A critical value that is piecewise linear in the quantity's link."""

    knots: Any
    values: Any

    def at(self, link: Array) -> Array:
        widths, rises = jnp.diff(self.knots), jnp.diff(self.values)
        shares = jnp.clip((link - self.knots[:-1]) / jnp.where(widths > 0, widths, 1), 0, 1)
        return self.values[0] + (rises * shares).sum()


def constant_cutoff(value: float, quantities: int, dtype: Any, knots: int = KNOTS) -> Cutoff:
    shape = (quantities, knots)
    return Cutoff(np.zeros(shape, dtype), np.full(shape, value, dtype))


def chi_squared(level: float, degrees: int = 1) -> float:
    """Its quantile."""
    if degrees == 1:
        return statistics.NormalDist().inv_cdf((1 - level) / 2) ** 2
    from scipy.special import chdtri  # Slow to import.

    return float(chdtri(degrees, 1 - level))

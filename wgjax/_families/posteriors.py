"""The part of a family's contract that only Bayes needs: priors, a posterior, and a way to walk."""

import abc
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from wgjax._data.standardized import Standardized
from wgjax._numerics.matrices import Vector


class Priors(abc.ABC):
    """Hashable. `numbers` are those of the argument `prior`, which may be traced, or None."""

    @abc.abstractmethod
    def log_density(self, point: Vector, data: Standardized, numbers: Any, hint: Any) -> Array:
        """With respect to the params, up to a constant. `hint` is None, or from a `Walk`."""

    @abc.abstractmethod
    def orders_at_zero(self) -> tuple[float, ...]:
        """For each parameter x, the s for which its posterior is like x^(s - 1) near 0."""

    @abc.abstractmethod
    def stated(self, center: float, numbers: Any) -> dict[str, Any]:
        """The JSON keys `priors`, `prior` and `p_prior`, for failures around exp(`center`)."""

    def log_density_of_center(self, center: Any, numbers: Any) -> Any:
        """The part of the constant in `log_density` that depends on the data's `center`."""
        return 0

    def at_odds_with(self, at: Any, center: float) -> list[str]:
        """The parameters whose default prior is far from a fit."""
        return []


class Target(NamedTuple):
    """A posterior."""

    data: Standardized
    numbers: Any
    priors: Any
    model: Any

    def log_density(self, point: Vector, hint: Any = None) -> Array:
        """With respect to the params, up to a constant."""
        total = self.model.log_likelihood(point, self.data)
        total += self.priors.log_density(point, self.data, self.numbers, hint)
        # NaN or +inf means outside the range, or an overflow where the density is nil.
        return jnp.where(total < jnp.inf, total, -jnp.inf)


class Walk(NamedTuple):
    """Coordinates x for a random walk, with where it starts and how far it should step.

    `unpack` works elementwise. It gives the point, a hint for the priors, and the log Jacobian
    of the params in x.
    """

    unpack: Callable[[Vector], tuple[Vector, Any, Any]]
    center: Array
    spreads: Array

"""Define what Bayesian methods need of a model: priors, a posterior, and coordinates to walk in.

The log posterior is the log-likelihood plus the log prior, and is minus infinity wherever either
cannot be evaluated. It is pure JAX, and may be traced.
"""

import abc
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypedDict

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from wgjax._data.standardized import Standardized
from wgjax._families.named import At
from wgjax._families.search import Point, Search
from wgjax._numerics.matrices import Vector

Gammas = Sequence[float] | Array | None  # These are the argument `prior`, which may be traced.


class Stated(TypedDict):
    """These are priors as JSON gives them."""

    prior: list[float] | None
    p_prior: str | None
    priors: dict[str, str]


class Priors(abc.ABC):
    """These are the priors of all the parameters. They are hashable."""

    @abc.abstractmethod
    def log_density(
        self, point: Point, data: Standardized, numbers: Gammas, hint: Array | None
    ) -> Array:
        """Give the log prior density of the params, up to a constant. A `hint` comes from a
        `Walk`."""

    @abc.abstractmethod
    def orders_at_zero(self) -> tuple[float, ...]:
        """For each parameter x, give the s for which its posterior is like x^(s - 1) near 0."""

    @abc.abstractmethod
    def stated(self, center: float, numbers: Gammas) -> Stated:
        """State them for failures around exp(`center`)."""

    @abc.abstractmethod
    def log_density_of_center(self, center: Array, numbers: Gammas) -> ArrayLike:
        """Give the part of the constant in `log_density` that depends on the data's `center`."""

    def at_odds_with(self, at: At, center: float) -> list[str]:
        """List the parameters whose default prior is far from a fit."""
        return []


class Target(NamedTuple):
    """This is a posterior, which a sampler draws from."""

    search: Search
    numbers: Gammas
    priors: Priors

    def log_density(self, point: Point, hint: Array | None = None) -> Array:
        """Give the log posterior density of the params, up to a constant."""
        total = self.search.log_likelihood(point)
        total += self.priors.log_density(point, self.search.data, self.numbers, hint)
        # NaN or +inf means outside the range, or an overflow where the density is nil.
        return jnp.where((total < jnp.inf) & self.search.admits(point), total, -jnp.inf)


class Walk(NamedTuple):
    """These are coordinates x for a random walk, with where it starts and how far it should step.

    `unpack` works elementwise. It gives the point, a hint for the priors, and the log Jacobian
    of the params in x.
    """

    unpack: Callable[[Vector], tuple[Point, Array | None, ArrayLike]]
    center: Array
    spreads: Array

"""Describe how a family's parameters follow a change in the unit of time, where they can.

A family with such a `Scaling` is fitted to times divided by their geometric mean, so its results do
not depend on the unit. It is pure JAX, and may be traced.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from wgjax._families.ranges import Range


class Term(NamedTuple):
    """Multiplying time by c adds `factor` value[`by`]^`power` log c to link `moves`."""

    moves: int
    factor: float
    by: int = 0
    power: int = 0

    @property
    def multiplies(self) -> bool:
        """A real parameter with a unit is multiplied by c^factor."""
        return self.power == 1 and self.by == self.moves


class Scaling(NamedTuple):
    """These terms make up a change of unit. A rate has the term (i, -1). The lambda of H = lambda
    t^alpha has (i, -1, alpha, 1)."""

    terms: tuple[Term, ...]

    @property
    def is_shift(self) -> bool:
        return all(term.power == 0 for term in self.terms)

    def of(self, index: int) -> list[Term]:
        return [term for term in self.terms if term.moves == index]

    def moved(self, places: int) -> "Scaling":
        """Give the same, for parameters that stand so many places later."""
        return Scaling(
            tuple(x._replace(moves=x.moves + places, by=x.by + places) for x in self.terms)
        )

    def powers(self, ranges: Sequence[Range]) -> dict[int, float]:
        """Give the power of time in each parameter that a change of unit simply multiplies."""
        return {
            term.moves: term.factor
            for term in self.terms
            if len(self.of(term.moves)) == 1
            and (term.multiplies or (not term.power and ranges[term.moves][:2] == Range()[:2]))
        }

    def rescaled(
        self, links: Sequence[Array], log_factor: ArrayLike, ranges: Sequence[Range]
    ) -> tuple:
        """Give the links of the life that is exp(`log_factor`) times as long."""
        moved = list(links)
        for term in self.terms:
            change = term.factor * log_factor
            if term.multiplies:
                moved[term.moves] = moved[term.moves] * jnp.exp(change)
                continue
            if term.power:
                change = change * ranges[term.by].value(links[term.by]) ** term.power
            moved[term.moves] = moved[term.moves] + change
        return tuple(moved)

    def log_jacobian(
        self, links: Sequence[Array], log_factor: Array, ranges: Sequence[Range]
    ) -> Array:
        """Give the log Jacobian of the params under `rescaled`."""
        each = zip(ranges, links, self.rescaled(links, log_factor, ranges), strict=True)
        total = sum(bounds.log_stretch(new) - bounds.log_stretch(old) for bounds, old, new in each)
        return total + log_factor * sum(term.factor for term in self.terms if term.multiplies)

"""Define the changes of coordinates that depend on the sample, for the solver and the samplers.

A search moves in a point, which by default is the links. A likelihood may list changes that lead
from the point to the links. Each is triangular: it alters a link by that link's own coordinate and
by those of later parameters. Its `summary` is what it needs of the sample, and is computed once.

It is pure JAX, and may be traced.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from wgjax._data.standardized import Standardized
from wgjax._families.ranges import Range
from wgjax._families.scaling import Scaling
from wgjax._numerics.log_space import log_sigmoid

Vector = tuple[Array, ...]
# This leads from an index, or a scaling, to its like among other parameters. None says it is gone.
Reindex = Callable[[int], int | None]
Rescale = Callable[[Scaling | None], Scaling | None]

_MARGIN = 1e-3  # This is the share of the first spacing that a threshold keeps clear.


def _with(values: Sequence, index: int, value: ArrayLike) -> tuple:
    return *values[:index], value, *values[index + 1 :]


class Ceiling(NamedTuple):
    """The parameter at `place` is a threshold, and its coordinate is its log odds below a ceiling.

    With a density that is infinite where life begins, the likelihood has no bound as the threshold
    nears an exact failure (Smith 1985). The ceiling stops just short of that, so that every ascent
    ends, and a profile exists at values that have no peak of their own.
    """

    place: int

    def summary(self, data: Standardized) -> Array:
        """Give the log of the ceiling, and minus that of its relative gap to the first failure."""
        rows = data.as_rows()
        times = jnp.where(rows.failed > 0, rows.log_times, jnp.inf)
        exact = jnp.where(rows.exact > 0, rows.log_times, jnp.inf).min()
        first = times.min()
        second = jnp.where(times > first, times, first + data.spread).min()
        gap = _MARGIN * jnp.minimum(jnp.expm1(second - first), 1)
        ceiling = jnp.minimum(first, exact + jnp.log1p(-gap))
        return jnp.stack([ceiling, -jnp.log(gap)])

    def links(
        self, point: Vector, summary: Array, origin: ArrayLike, ranges: Sequence[Range]
    ) -> Vector:
        return _with(point, self.place, summary[0] - origin + log_sigmoid(point[self.place]))

    def point(
        self, links: Vector, summary: Array, origin: ArrayLike, ranges: Sequence[Range]
    ) -> Vector:
        """Give the point for some links. A threshold above the ceiling, by more than rounding, has
        no point."""
        below = links[self.place] + origin - summary[0]
        rounding = 8 * jnp.finfo(below.dtype).eps * (1 + abs(summary[0]))
        below = jnp.where(abs(below) < rounding, -rounding, below)
        return _with(links, self.place, below - jnp.log(-jnp.expm1(below)))

    def log_slopes(self, point: Vector, summary: Array) -> dict[int, Array]:
        """Give the log of each changed link's derivative in its own coordinate, but for a
        constant."""
        return {self.place: log_sigmoid(-point[self.place])}

    def is_reached(self, point: Vector, summary: Array) -> Array:
        """Say whether the threshold is nearer to the ceiling than that is to the first failure."""
        return point[self.place] > summary[1]

    def among(self, index_of: Reindex, scaling_of: Rescale) -> "Ceiling | None":
        return None if (index := index_of(self.place)) is None else Ceiling(index)


class Regression(NamedTuple):
    """The parameters at `coefficients` stretch time, each by one term of the covariates.

    A coordinate is a coefficient times its term's standard deviation. With a `scaling`, the family
    is described at the terms' means, where the data fix it, and not at the use condition. The means
    and deviations are those among the failures, unless `moments` gives them.
    """

    coefficients: tuple[int | None, ...]  # None is for one that is fixed.
    scaling: Scaling | None
    moments: tuple[tuple[float, ...], tuple[float, ...]] | None = None

    def summary(self, data: Standardized) -> Array:
        if self.moments:
            return jnp.asarray(np.array(self.moments), data.y.dtype)
        terms, shares = jnp.stack(data.covariates), data.failed / data.failures
        means = (terms * shares).sum(1)
        variances = ((terms - means[:, None]) ** 2 * shares).sum(1)
        return lax.stop_gradient(jnp.stack([means, jnp.sqrt(variances)]))

    def _shift(self, links: Vector, summary: Array) -> Array | float:
        """Give log life at the terms' means, less that in use."""
        each = enumerate(self.coefficients)
        return sum(links[index] * summary[0, term] for term, index in each if index is not None)

    def _scaled(self, values: Vector, factors: Array) -> Vector:
        for term, index in enumerate(self.coefficients):
            if index is not None:
                values = _with(values, index, values[index] * factors[term])
        return values

    def links(
        self, point: Vector, summary: Array, origin: ArrayLike, ranges: Sequence[Range]
    ) -> Vector:
        links = self._scaled(point, 1 / summary[1])
        shift = self._shift(links, summary)
        return self.scaling.rescaled(links, -shift, ranges) if self.scaling else links

    def point(
        self, links: Vector, summary: Array, origin: ArrayLike, ranges: Sequence[Range]
    ) -> Vector:
        if self.scaling:
            links = self.scaling.rescaled(links, self._shift(links, summary), ranges)
        return self._scaled(links, summary[1])

    def log_slopes(self, point: Vector, summary: Array) -> dict[int, Array]:
        shift = self._shift(self._scaled(point, 1 / summary[1]), summary)
        terms = self.scaling.terms if self.scaling else ()
        return {term.moves: -term.factor * jnp.asarray(shift) for term in terms if term.multiplies}

    def among(self, index_of: Reindex, scaling_of: Rescale) -> "Regression":
        indices = tuple(None if x is None else index_of(x) for x in self.coefficients)
        return Regression(indices, scaling_of(self.scaling), self.moments)


Change = Ceiling | Regression

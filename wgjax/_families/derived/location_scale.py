"""Search for the maximum of a family in which log time has a location and a scale.

The lognormal is one. The log-log, log(-log S), is a fixed function of z = a y + c, for the
standardised log time y. With a log-concave density the log-likelihood is concave in (a, c), so
plain Newton steps from one start find its peak. That holds for intervals too (Burridge 1981), but
not with late entry, which is left to the general search. It is pure JAX, and may be traced.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from wgjax._families.derived import functions
from wgjax._families.derived.search import DerivedSearch
from wgjax._families.search import Curvature, Point, Start
from wgjax._families.shortcuts import Line
from wgjax._families.status import Status
from wgjax._numerics.matrices import Symmetric, Vector, with_derivatives
from wgjax._numerics.newton import Problem, overreach_of_line


def _with_slopes(function: Callable[[Array], Array], z: Array) -> tuple[Array, Array, Array]:
    one = (jnp.ones_like(z),)
    (value, first), (_, second) = jax.jvp(lambda z: jax.jvp(function, (z,), one), (z,), one)
    return value, first, second


class LocationScaleSearch(DerivedSearch):
    """A start is (a, c)."""

    @property
    def _line(self) -> Line:
        assert self.model.likelihood.shortcuts.line
        return self.model.likelihood.shortcuts.line

    def _point(self, line: Vector) -> Point:
        a, c = line
        return self._line.links(-c / a * self.data.spread, jnp.log(self.data.spread / a))

    def _derivatives(self, line: Vector) -> tuple[Array, Vector, Symmetric]:
        (a, c), count = line, self.data.failures
        standard = self._line.links(jnp.zeros_like(a), jnp.zeros_like(a))

        def general_value(line: Vector) -> Array:
            def curve(y: Array) -> tuple[Array, Array]:
                loglog, rate = functions.curve(
                    self.model.likelihood, standard, line[0] * y + line[1]
                )
                return loglog, rate + jnp.log(line[0])

            return self.data.general_likelihood(curve)

        def terms(y: Array, failed: Array, exits: Array) -> tuple:
            def row(z: Array) -> Array:
                return functions.row_likelihood(self.model.likelihood, standard, z, failed, exits)

            value, slope, bend = _with_slopes(row, jnp.where(exits > 0, a * y + c, 0))
            return value, slope * y, slope, bend * y * y, bend * y, bend

        if not self.data.is_plain:
            return with_derivatives(general_value, line, (True, True))
        total, g0, g1, h00, h01, h11 = self.data.total(terms)
        return total + count * jnp.log(a), (g0 + count / a, g1), (h00 - count / a**2, h01, h11)

    def starts(self) -> tuple[Array, Array]:
        a, loglog = self.data.rough_line(has_shape=True)
        return jax.tree.map(lambda each: each[None], self._line.from_weibull(a, loglog))

    def start_at(self, point: Point) -> tuple[Array, Array]:
        location, log_scale = self._line.location_and_scale(point)
        return self.data.spread * jnp.exp(-log_scale), -location * jnp.exp(-log_scale)

    def problem(self, start: Start) -> Problem:
        return Problem(
            lambda line: self._derivatives(line),
            start,
            (True, True),
            overreach_of_line,
            lambda line: self._point(line),
        )

    def curvature(self, point: Point, last: tuple | None = None) -> Curvature:
        line, both = self.start_at(point), (True, True)
        hessian = self._derivatives(line)[2]
        columns = jax.jacfwd(lambda line: jnp.stack(self._point(line)))(line)
        zero = jnp.zeros_like(point[0])
        return Curvature(
            tuple(-entry for entry in hessian),
            jnp.stack(columns, axis=1),
            both,
            both,
            both,
            jnp.int32(Status.INTERIOR),
            (zero, zero),
        )

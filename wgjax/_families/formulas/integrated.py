"""Give the life distribution of a density f or a hazard h, by quadrature.

F(t) and S(t) are the integrals of f over the two tails, and -log S(t) is that of h up to t.
`_numerics` supplies the panels of Gauss-Legendre nodes.

The variable of integration z is the link of time in its support: log t, unless the support has
ends. Each positive term of a sum has panels of its own, so a mixture's parts may lie far apart.

It is pure JAX, and may be traced.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from wgjax._families.contract import Links
from wgjax._families.formulas import algebra, nodes, tails
from wgjax._families.formulas.evaluation import evaluate
from wgjax._families.formulas.kinks import kinks_of
from wgjax._families.formulas.nodes import ANY, TIME, Node
from wgjax._families.formulas.syntax import Formula
from wgjax._families.ranges import Range
from wgjax._numerics import elementary
from wgjax._numerics.arrays import is_double
from wgjax._numerics.log_space import log_sum, loglog_from_a_tail
from wgjax._numerics.tail_integrals import TailIntegrals
from wgjax._unpromised.fusing import once

_MOST_TERMS = 4


class Integrand(NamedTuple):
    """This is the formula f or h. Each of the `terms` is the tree of a term's log, as a function of
    z."""

    terms: tuple[Node, ...]
    support: Range
    kinks: tuple[float, ...]
    is_density: bool

    def z_at(self, log_time: Array) -> Array:
        lower, upper, z = *self.support[:2], log_time
        if lower:
            z = z + elementary.log(-elementary.expm1(math.log(lower) - log_time))
        if math.isfinite(upper):
            z = z - math.log(upper) - elementary.log(-elementary.expm1(log_time - math.log(upper)))
        return z

    def log_at(self, links: Links, z: Array) -> Array:
        return functools.reduce(log_sum, (evaluate(term, links, z) for term in self.terms))

    def _integrals_of(self, term: Node, links: Links) -> TailIntegrals:
        """Tabulate one term's integrals. Its constant factor is computed once, since it may hold
        gamma functions."""
        parts = term.operands if term.operation == "sum" else (term,)
        constant, rest = (
            nodes.joined("sum", [each for each in parts if (TIME in each.leaves) == moves])
            for moves in (False, True)
        )

        def per_unit_of_z(given: Sequence[Array], z: Array) -> Array:
            return given[-1] + evaluate(rest, given, z) + self.support.log_stretch(z)

        given = *links, once(evaluate(constant, links, jnp.asarray(links[0])))
        return TailIntegrals(per_unit_of_z, given, self.is_density, self.kinks)

    def integrals(self, links: Links) -> list[TailIntegrals]:
        return [self._integrals_of(term, links) for term in self.terms]


def integrand_of(formula: Formula, parameters: Mapping[str, Node]) -> Integrand:
    time = algebra.within(formula.support, nodes.shared("log_time", (), ANY))
    whole = tails.best_value(formula, parameters, time)
    terms = whole.operands if whole.operation == "sum" else ()
    if not 0 < len(terms) <= _MOST_TERMS or any(term.sign <= 0 for term in terms):
        terms = (whole,)
    logs = tuple(map(algebra.log, terms))
    return Integrand(logs, formula.support, kinks_of(formula), formula.head == "f")


class FromHazard:
    """The cumulative hazard is the integral of h over the left tail."""

    def __init__(self, integrand: Integrand, links: Links) -> None:
        self._integrand, self._links = integrand, links
        self._integrals = integrand.integrals(links)

    def loglog(self, log_time: Array) -> Array:
        z = self._integrand.z_at(log_time)
        logs = (jnp.where(each.is_complete, each(z).log, jnp.nan) for each in self._integrals)
        return functools.reduce(log_sum, logs)

    def survival_and_rate(self, log_time: Array) -> tuple[Array, Array]:
        log_hazard = self._integrand.log_at(self._links, self._integrand.z_at(log_time))
        return -elementary.exp(self.loglog(log_time)), log_hazard + log_time


class FromDensity:
    """F and S are the integrals of f over the two tails. Both are NaN unless they add up to 1."""

    def __init__(self, integrand: Integrand, links: Links) -> None:
        self._integrand, self._links = integrand, links
        self._integrals = integrand.integrals(links)
        total = functools.reduce(jnp.add, (each.total for each in self._integrals))
        is_complete = functools.reduce(jnp.logical_and, (x.is_complete for x in self._integrals))
        self._log_total = jnp.where(is_whole(total, is_complete), elementary.log(total), jnp.nan)

    def loglog(self, log_time: Array) -> Array:
        z, failed, surviving = self._integrand.z_at(log_time), [], []
        for each in self._integrals:
            log, is_right = each(z)
            rest = each.total - elementary.exp(log)
            other = jnp.where(rest <= 0, -jnp.inf, elementary.log(jnp.where(rest <= 0, 1, rest)))
            failed.append(jnp.where(is_right, other, log))
            surviving.append(jnp.where(is_right, log, other))
        log_cdf, log_survival = (functools.reduce(log_sum, each) for each in (failed, surviving))
        is_early = log_cdf < log_survival
        log_tail = jnp.where(is_early, log_cdf, log_survival) - self._log_total
        return loglog_from_a_tail(log_tail, is_early)

    def survival_and_rate(self, log_time: Array) -> tuple[Array, Array]:
        integrand, hazard = self._integrand, elementary.exp(self.loglog(log_time))
        log_density = integrand.log_at(self._links, integrand.z_at(log_time))
        # Far to the right, log f - log S is rounding, and the hazard is the slope of -log f.
        links, still = lax.stop_gradient((self._links, log_time))
        _, rise = jax.jvp(
            lambda x: integrand.log_at(links, integrand.z_at(x)), (still,), (jnp.ones_like(still),)
        )
        is_remote = hazard > (1e8 if is_double(hazard) else 3e3)
        rate = log_density + log_time - self._log_total + hazard
        return -hazard, jnp.where(is_remote, elementary.log(abs(rise + 1)), rate)


def is_whole(total: Array, is_complete: Array) -> Array:
    """Say whether a density's integral is 1. Its constant may be rounded, and is divided out, but
    less may be missing if the panels gave out before its tail did."""
    miss = abs(total - 1) / (1e-6 if is_double(total) else 1e-3)
    return (miss < 0.02) | (is_complete & (miss < 1))

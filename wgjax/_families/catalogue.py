"""List the built-in families beside the Weibull-geometric, and the wrappers.

A family is a formula, which is read as a user's would be, with whatever closed forms are known for
it. A new one is a row here and in the tests. The likelihoods are pure JAX.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from wgjax._families.contract import Likelihood, Links
from wgjax._families.formulas.compiling import define
from wgjax._families.on_the_line import ON_THE_LINE, on_the_line
from wgjax._families.scaling import Scaling, Term
from wgjax._families.shortcuts import FAR, NEAR, Line, Moment
from wgjax._families.wrappers.limited import limited
from wgjax._families.wrappers.mixture import mixture
from wgjax._families.wrappers.shifted import shifted
from wgjax._numerics.series import power_series, stirling

_ENTROPY = tuple((-1) ** power / ((power + 1) * (power + 2)) for power in range(16))
_POLE = 1e-4


def _log_gamma_moment(mu: Array, sigma: Array, q: Array, order: Array) -> tuple[Array, Array]:
    """Give log E[T^order] for T = exp(mu + sigma W), with the W of Prentice (1974), and whether it
    is finite. By Stirling's formula it is smooth through q = 0."""
    reach = order * sigma * q  # The moment is infinite from -1 down; go on in a straight line.
    x = jnp.maximum(reach, _POLE - 1)
    small = jnp.abs(x) < 0.1
    near, far = jnp.where(small, x, 0), jnp.where(small, 1, x)
    entropy = jnp.where(
        small, power_series(_ENTROPY, near), ((1 + far) * jnp.log1p(far) - far) / far**2
    )
    rest = stirling(q * q / (1 + x)) - stirling(q * q) - jnp.log1p(x) / 2 + (x - reach) / _POLE
    return order * mu + (order * sigma) ** 2 * entropy + rest, reach > -1


def _lognormal_moment(links: Links, order: Array) -> tuple[Array, Array]:
    return order * links[0] + (order * jnp.exp(links[1])) ** 2 / 2, order >= 0


def _gamma_moment(links: Links, order: Array) -> tuple[Array, Array]:
    q = jnp.exp(-links[0] / 2)
    return _log_gamma_moment(links[0] - links[1], q, q, order)


def _generalized_gamma_moment(links: Links, order: Array) -> tuple[Array, Array]:
    return _log_gamma_moment(links[0], jnp.exp(links[1]), links[2], order)


def _lindley_moment(links: Links, order: Array) -> tuple[Array, Array]:
    mixed = jnp.log1p(order / (1 + jnp.exp(links[0])))
    return lax.lgamma(order + 1) - order * links[0] + mixed, order >= 0


_LOGNORMAL = Line(
    lambda location, log_scale: (location, log_scale),
    lambda links: (links[0], links[1]),
    lambda a, loglog: (0.62 * a, 0.62 * jnp.clip(loglog, -8, 1) + 0.25),
)
_LOG_LOGISTIC = Line(
    lambda location, log_scale: (-log_scale, location),
    lambda links: (links[1], -links[0]),
    lambda a, loglog: (1.15 * a, loglog + 0.25),
)


class Entry(NamedTuple):
    """This describes a built-in family. A new one needs only the first three fields.

    Attributes
    ----------
    units
        The power of time in each parameter that has one.
    start_distances
        Those of the outer starts, of which a likelihood with one peak needs none.
    log_moment
        A closed form, which spares a search for each of a quadrature's nodes.
    line, has_pivots
        Where log time has a location and a scale: those two as the parameters' links, for plain
        Newton steps; and whether one table calibrates every sample of a plan.
    about_bound
        What a maximum on a bound of the parameters says of the data.
    """

    title: str
    formula: str
    units: dict[str, float]
    start_distances: tuple[float, ...] = ()
    log_moment: Callable[[Links, Array], tuple[Array, Array]] | None = None
    line: Line | None = None
    has_pivots: bool = False
    about_bound: str = ""


CATALOGUE = {
    "exponential": Entry("exponential", "H(t) = rate*t", {"rate": -1}, has_pivots=True),
    "lognormal": Entry(
        "lognormal",
        "F(t) = Phi((log(t) - mu)/sigma); mu real",
        {"mu": 1},
        log_moment=_lognormal_moment,
        line=_LOGNORMAL,
        has_pivots=True,
    ),
    "log_logistic": Entry(
        "log-logistic",
        "S(t; shape, scale) = 1/(1 + (t/scale)^shape)",
        {"scale": 1},
        line=_LOG_LOGISTIC,
        has_pivots=True,
    ),
    "gamma": Entry("gamma", "F(t) = gammainc(shape, rate*t)", {"rate": -1}, (), _gamma_moment),
    "generalized_gamma": Entry(
        "generalized gamma",
        "F(t) = prentice((log(t) - mu)/sigma, q); mu, q real",
        {"mu": 1},
        (FAR,),
        _generalized_gamma_moment,
    ),
    "gompertz": Entry(
        "Gompertz",
        "H(t; shape, rate) = rate*expm1(shape*t)/shape; shape >= 0",
        {"shape": -1, "rate": -1},
        (NEAR,),
        about_bound="These data point to a hazard that falls, and the Gompertz's cannot. The fit "
        "is the exponential; try the Weibull or the Lomax.",
    ),
    "inverse_weibull": Entry(
        "inverse Weibull",
        "F(t; shape, scale) = exp(-(scale/t)^shape)",
        {"scale": 1},
        has_pivots=True,
    ),
    "lomax": Entry("Lomax", "S(t; shape, scale) = (1 + t/scale)^-shape", {"scale": 1}, (NEAR,)),
    "burr12": Entry("Burr XII", "S(t; c, k, scale) = (1 + (t/scale)^c)^-k", {"scale": 1}, (FAR,)),
    "generalized_exponential": Entry(
        "generalized exponential", "F(t; shape, rate) = (1 - exp(-rate*t))^shape", {"rate": -1}
    ),
    "exponentiated_weibull": Entry(
        "exponentiated Weibull",
        "F(t; shape, power, scale) = (1 - exp(-(t/scale)^shape))^power",
        {"scale": 1},
        (FAR,),
    ),
    "chen": Entry("Chen", "H(t; beta, lambda) = lambda*expm1(t^beta)", {}),
    "lindley": Entry(
        "Lindley", "S(t) = (1 + theta*t/(1 + theta))*exp(-theta*t)", {}, (), _lindley_moment
    ),
}


# A user writes these around any family, as in "name(weibull)".
WRAPPERS: dict[str, Callable[..., Likelihood]] = {
    "limited": limited,
    "shifted": shifted,
    "mixture": mixture,
}


def built_in(name: str) -> Likelihood:
    """Give the likelihood of a built-in family. The tests probe these, so that no user waits for
    it."""
    if name in ON_THE_LINE:
        return on_the_line(name, built_in(ON_THE_LINE[name][2]))
    entry, typed = CATALOGUE[name], define(CATALOGUE[name].formula)
    terms = tuple(Term(list(typed.ranges).index(each), entry.units[each]) for each in entry.units)

    def log_moment(links: Links, order: Array, quick: bool) -> Moment:
        assert entry.log_moment
        return Moment(*entry.log_moment(links, order), jnp.zeros_like(order))

    known = typed.shortcuts._replace(
        log_moment=log_moment if entry.log_moment else None,
        exact_moments=bool(entry.log_moment or entry.line),
        scaling=Scaling(terms) if terms else None,
        start_distances=entry.start_distances,
        line=entry.line,
        has_pivots=entry.has_pivots,
    )
    words = typed.words._replace(title=entry.title, about_bound=entry.about_bound)
    return typed._replace(name=name, shortcuts=known, words=words)

"""Give the Weibull-geometric distribution as a `Life`, and as a `Likelihood` for the wrappers.

Both evaluate the closed forms of `standard_form`. Only the moments need quadrature. It is pure JAX,
and may be traced.
"""

import math

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from wgjax._families.contract import Likelihood, Links, Words
from wgjax._families.life import Accuracy, Life
from wgjax._families.ranges import Range
from wgjax._families.scaling import Scaling, Term
from wgjax._families.shortcuts import Moment, Shortcuts
from wgjax._families.weibull_geometric import standard_form
from wgjax._families.weibull_geometric.parameters import Coordinates
from wgjax._families.weibull_geometric.variant import Variant
from wgjax._numerics import elementary, log_space


class TunedLife(Life):
    def __init__(self, at: Coordinates) -> None:
        self._at = at

    def log_survival(self, log_time: Array) -> Array:
        return standard_form.log_survival(self._at.eta(log_time), self._at.theta)

    def log_hazard(self, log_time: Array) -> Array:
        at = self._at
        return standard_form.log_hazard(at.eta(log_time), at.theta) + jnp.log(at.alpha) - log_time

    def log_odds(self, log_time: Array) -> Array:
        return standard_form.log_odds(self._at.eta(log_time), self._at.theta)

    def log_time_at(self, log_odds: Array) -> Array:
        return self._at.log_scale + standard_form.eta_at(log_odds, self._at.theta) / self._at.alpha

    def log_moment(self, order: ArrayLike, accuracy: Accuracy = Accuracy.CHECKED) -> Array:
        at = self._at
        return order * at.log_scale + standard_form.log_moment(order / at.alpha, at.theta)

    def mode(self) -> Array:
        """Give the mode. It is 0 for alpha < 1, and for alpha = 1 unless p < -1."""
        alpha, log_scale, theta = jnp.broadcast_arrays(*self._at)
        positive = (alpha > 1) | ((alpha == 1) & (theta > 2))
        shape = jnp.where(positive, alpha, 2)
        return jnp.where(positive, jnp.exp(log_scale + standard_form.mode(shape, theta) / shape), 0)

    def log_hazard_at_ends(self) -> tuple[Array, Array]:
        at = self._at
        growth = jnp.where(at.alpha > 1, jnp.inf, -jnp.inf)
        at_infinity = jnp.where((at.alpha == 1) | (at.theta == 0), at.log_beta(), growth)
        return jnp.where(at.alpha == 1, -at.log_scale, -growth), at_infinity

    def harmless_log_time(self) -> Array:
        return lax.stop_gradient(self._at.log_scale)


def likelihood_of(variant: Variant) -> Likelihood:
    """State the family in the links of its free parameters, as a wrapper needs it."""
    every = zip(("alpha", "beta", "p"), variant.ranges, variant.free, strict=True)
    ranges, rate = {name: bounds for name, bounds, free in every if free}, int(variant.free_alpha)

    def at(links: Links) -> Coordinates:
        alpha, log_theta = jnp.exp(links[0] * variant.free_alpha), 0 * links[0]
        if variant.free_theta:
            log_theta = math.log(variant.theta_max) - log_space.softplus(links[-1])
        return Coordinates(alpha, log_theta / alpha - links[rate], jnp.exp(log_theta))

    def loglog(links: Links, log_time: Array) -> Array:
        member = at(links)
        return TunedLife(member).loglog(log_time) if variant.free_theta else member.eta(log_time)

    def inverse(links: Links, goal: Array) -> Array:
        if variant.free_theta:
            return TunedLife(at(links)).log_time_at(log_space.log_odds(goal))
        return at(links).log_scale + goal / at(links).alpha

    def log_moment(links: Links, order: Array, quick: bool) -> Moment:
        found = TunedLife(at(links)).log_moment(order)
        return Moment(found, found < jnp.inf, jnp.zeros_like(found))

    def row_terms(links: Links, log_time: Array) -> tuple[Array, Array]:
        """This is for p = 0."""
        eta = loglog(links, log_time)
        return -elementary.exp(eta), eta + links[0] * variant.free_alpha

    known = Shortcuts(loglog, inverse=inverse, log_moment=log_moment, exact_moments=True)
    known = known._replace(scaling=Scaling((Term(rate, -1),)))
    z = "(beta*t)^alpha" if variant.free_alpha else "beta*t"
    formula = f"S(t) = (1 - p)*exp(-{z})/(1 - p*exp(-{z})); {variant.ranges[2].text('p')}"
    return Likelihood(
        variant.name,
        ranges,
        lambda links, log_time: -jnp.exp(loglog(links, log_time)),
        Range(),
        shortcuts=known
        if variant.free_theta
        else known._replace(start_distances=(), row_terms=row_terms),
        words=Words(variant.title, formula if variant.free_theta else f"S(t) = exp(-{z})"),
    )

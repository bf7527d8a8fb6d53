"""A limited failure population, in which only a fraction of the units can ever fail.

F(t) = fraction F0(t), where F0 is the wrapped family's (Meeker 1987). Medicine calls it a cure
model. The level of a probability x is log(-log x), so the levels of a product add in log space.
"""

import jax.numpy as jnp
from jax import Array

from wgjax._errors import InputError
from wgjax._families.contract import Likelihood, Links, Words, check_names_and_ranges
from wgjax._families.derived import functions, moments
from wgjax._families.ranges import Range
from wgjax._families.shortcuts import NEAR, Moment, Shortcuts
from wgjax._families.wrappers.composing import require_plain
from wgjax._numerics.log_space import flip, log_sigmoid, log_softplus, log_sum, softplus

_ALL = 37.0  # From this link on, the fraction is 1 to rounding.


def limited(family: Likelihood) -> Likelihood:
    """The fraction follows the family's parameters."""
    if "fraction" in family.ranges:
        raise InputError(f"limited takes a family of lives with no fraction, not {family.name}")
    require_plain("limited", [family])
    ranges = {**family.ranges, "fraction": Range(0.0, 1.0, (False, True))}
    check_names_and_ranges(ranges, family.support)

    def level_of_fraction(links: Links) -> Array:
        return jnp.where(links[-1] < _ALL, log_softplus(-links[-1]), -1e30)

    def level(links: Links, log_time: Array) -> Array:
        own = functions.level(family, links[:-1], log_time)
        return flip(log_sum(flip(jnp.where(own > 30, 30, own)), level_of_fraction(links)))

    def log_density(links: Links, log_time: Array) -> Array:
        log_survival, rate = functions.survival_and_rate(family, links[:-1], log_time)
        return log_survival + rate - log_time - softplus(-links[-1])

    def row_terms(links: Links, log_time: Array) -> tuple[Array, Array]:
        own, rate = functions.row_terms(family, links[:-1], log_time)
        is_over, can_fail = own < -1e8, log_sigmoid(links[-1])
        own, rate = jnp.where(is_over, -1e8, own), jnp.where(is_over, 0, rate)
        log_survival = log_sum(can_fail + own, can_fail - links[-1] + 0 * log_time)
        return log_survival, can_fail + own + rate - log_survival

    def inverse(links: Links, goal: Array) -> Array:
        room = level_of_fraction(links) - flip(goal)
        own = flip(flip(goal) + jnp.log(-jnp.expm1(jnp.where(room < 0, room, -1))))
        return jnp.where(room < 0, functions.log_time_at(family, links[:-1], own), jnp.inf)

    def log_moment(links: Links, order: Array, quick: bool) -> Moment:
        own, short = moments.log_moment(family, links[:-1], order, quick), _ALL - links[-1]
        is_whole = (short <= 0) | (order == 0)
        log = own.log + jnp.where(is_whole, 0, short**2)
        return Moment(log, own.is_finite & is_whole, jnp.where(is_whole, own.error, 0))

    known = family.shortcuts
    return Likelihood(
        family.name,
        ranges,
        lambda links, log_time: -jnp.exp(level(links, log_time)),
        family.support,
        shortcuts=Shortcuts(level, log_density, inverse, log_moment=log_moment)._replace(
            row_terms=row_terms,
            exact_moments=known.exact_moments,
            bulk=known.bulk,
            scaling=known.scaling,
            reaches=known.reaches or (NEAR,),
            tangled=known.tangled,
            spare=known.spare,
        ),
        words=Words(
            f"limited {family.words.title or family.name}",
            f"F(t) = fraction*F0(t), with F0 from {family.words.formula or family.name}",
            about_bound="At a fraction of 1 the data show no sign of units that cannot fail.",
            why_infinite="too many units never fail",
        ),
        may_never_fail=True,
        may_be_negative=family.may_be_negative,
    )

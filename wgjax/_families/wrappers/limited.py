"""Build the likelihood of a limited failure population, in which only some units can ever fail.

The model is F(t) = fraction F0(t), where F0 is the wrapped family's (Meeker 1987). Medicine calls
it a cure model. It is computed from log-logs, log(-log x), which keep the digits of both tails. It
is pure JAX, and may be traced.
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
    """Give the limited family. The fraction follows the family's parameters."""
    if "fraction" in family.ranges:
        raise InputError(f"limited takes a family of lives with no fraction, not {family.name}")
    require_plain("limited", [family])
    ranges = {**family.ranges, "fraction": Range(0.0, 1.0, (False, True))}
    check_names_and_ranges(ranges, family.support)

    def loglog_of_fraction(links: Links) -> Array:
        return jnp.where(links[-1] < _ALL, log_softplus(-links[-1]), -1e30)

    def loglog(links: Links, log_time: Array) -> Array:
        baseline = functions.loglog(family, links[:-1], log_time)
        return flip(
            log_sum(flip(jnp.where(baseline > 30, 30, baseline)), loglog_of_fraction(links))
        )

    def log_density(links: Links, log_time: Array) -> Array:
        log_survival, rate = functions.survival_and_rate(family, links[:-1], log_time)
        return log_survival + rate - log_time - softplus(-links[-1])

    def row_terms(links: Links, log_time: Array) -> tuple[Array, Array]:
        baseline, rate = functions.row_terms(family, links[:-1], log_time)
        is_over, can_fail = baseline < -1e8, log_sigmoid(links[-1])
        baseline, rate = jnp.where(is_over, -1e8, baseline), jnp.where(is_over, 0, rate)
        log_survival = log_sum(can_fail + baseline, can_fail - links[-1] + 0 * log_time)
        return log_survival, can_fail + baseline + rate - log_survival

    def inverse(links: Links, goal: Array) -> Array:
        room = loglog_of_fraction(links) - flip(goal)
        baseline = flip(flip(goal) + jnp.log(-jnp.expm1(jnp.where(room < 0, room, -1))))
        return jnp.where(room < 0, functions.log_time_at(family, links[:-1], baseline), jnp.inf)

    def log_moment(links: Links, order: Array, quick: bool) -> Moment:
        baseline, short = moments.log_moment(family, links[:-1], order, quick), _ALL - links[-1]
        is_whole = (short <= 0) | (order == 0)
        log = baseline.log + jnp.where(is_whole, 0, short**2)
        return Moment(log, baseline.is_finite & is_whole, jnp.where(is_whole, baseline.error, 0))

    known = family.shortcuts
    return Likelihood(
        family.name,
        ranges,
        lambda links, log_time: -jnp.exp(loglog(links, log_time)),
        family.support,
        shortcuts=Shortcuts(loglog, log_density, inverse, log_moment=log_moment)._replace(
            row_terms=row_terms,
            exact_moments=known.exact_moments,
            memory_factor=known.memory_factor,
            scaling=known.scaling,
            start_distances=known.start_distances or (NEAR,),
            unidentified=known.unidentified,
            redundant=known.redundant,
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

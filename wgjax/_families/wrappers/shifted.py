"""Build the likelihood with a threshold before which nothing fails: S(t) = S0(t - threshold).

S0 is the wrapped family's survival function. For most families the likelihood has no upper bound as
the threshold nears the first failure. The estimate is then its interior peak, which is consistent
if the density starts from 0 (Smith 1985). `working.Ceiling` keeps the search clear of the first
failure, and tells the two apart. It is pure JAX, and may be traced.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._data.log_sample import LogSample
from wgjax._errors import InputError
from wgjax._families.contract import Likelihood, Links, Words, check_names_and_ranges
from wgjax._families.derived import moments
from wgjax._families.derived.members import rough_members
from wgjax._families.ranges import Range
from wgjax._families.scaling import Scaling, Term
from wgjax._families.shortcuts import Moment
from wgjax._families.working import Ceiling
from wgjax._families.wrappers import composing
from wgjax._families.wrappers.composing import BaselineTime
from wgjax._numerics import elementary
from wgjax._numerics.log_space import log_sum
from wgjax._numerics.tiling import for_each

# The starts lie so many standard deviations of the failure times before the first of them.
_GAPS = np.array([0.5, 0.05])


def _baseline_time(links: Links, log_time: Array) -> BaselineTime:
    has_begun = log_time > links[-1]
    log_share = elementary.log(-elementary.expm1(jnp.where(has_begun, links[-1] - log_time, -1)))
    return BaselineTime(log_time + log_share, -log_share, has_begun)


def _starts(family: Likelihood, rows: LogSample) -> Array:
    first = jnp.where(rows.failed > 0, rows.log_times, jnp.inf).min()
    excess = jnp.where(rows.failed > 0, jnp.expm1(rows.log_times - first), 0)
    mean, square = ((rows.failed * x).sum() / rows.failed.sum() for x in (excess, excess**2))
    spread = jnp.sqrt(square - mean**2)

    def start(gap: Array) -> Array:
        threshold = first - jnp.log1p(jnp.minimum(gap * spread, 10 * gap))
        clock = _baseline_time((threshold,), rows.log_times)
        moved = LogSample(clock.log_time, rows.failed, rows.exits * clock.has_begun, used=rows.used)
        links = rough_members(family, moved)
        return jnp.concatenate([links, jnp.full_like(links[:, :1], threshold)], 1)

    found = for_each(start, _GAPS.astype(first.dtype))
    return found.reshape(-1, found.shape[-1])


def shifted(family: Likelihood) -> Likelihood:
    """Give the shifted family. The threshold follows the family's parameters."""
    composing.require_plain("shifted", [family])
    if "threshold" in family.ranges or family.may_be_negative or family.support[:2] != Range()[:2]:
        raise InputError(
            f"shifted takes a family for all positive times that has no threshold or location of "
            f"its own, not {family.name}"
        )
    ranges, size = {**family.ranges, "threshold": Range(closed=(True, False))}, len(family.ranges)
    check_names_and_ranges(ranges, family.support)
    baseline, known = composing.first_among(family, ranges), family.shortcuts

    def mean(links: Links, quick: bool) -> Moment:
        found = moments.log_moment(baseline, links, jnp.ones_like(links[0]), quick)
        return found._replace(log=log_sum(found.log, links[-1]))

    found = composing.retimed(
        baseline, _baseline_time, lambda links, x: log_sum(*jnp.broadcast_arrays(x, links[-1]))
    )
    return composing.with_mean(
        found._replace(
            starts=lambda rows: _starts(family, rows),
            shortcuts=found.shortcuts._replace(
                exact_moments=known.exact_moments,
                scaling=known.scaling and Scaling((*known.scaling.terms, Term(size, 1))),
                start_distances=(),
                unidentified=known.unidentified,
                redundant=known.redundant,
                working=(Ceiling(size),),
            ),
            words=Words(
                f"shifted {family.words.title or family.name}",
                f"S(t) = S0(t - threshold), with S0 from {family.words.formula or family.name}",
                about_bound="At a threshold of 0 the data show no time that is free of failures.",
            ),
        ),
        mean,
    )

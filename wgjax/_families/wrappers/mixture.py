"""Build the likelihood of a mixture of two populations, F = fraction F1 + (1 - fraction) F2.

Its likelihood has no upper bound, since a component can collapse onto one failure (Kiefer and
Wolfowitz 1956), and it has spurious peaks where one fits a few failures that happen to lie close.
The estimate is the highest peak at which neither has happened. As in Hathaway (1985), that is
judged by the ratio of the components' spreads, but a narrow component may stand if enough failures
bear it out.

It is pure JAX, and may be traced.
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wgjax._data.log_sample import LogSample
from wgjax._families.contract import Absence, Likelihood, Links, Symmetry, Words
from wgjax._families.derived import functions, moments
from wgjax._families.ranges import Range
from wgjax._families.shortcuts import Moment
from wgjax._families.wrappers.composing import require_plain, side_by_side
from wgjax._families.wrappers.mixture_starts import mixture_starts
from wgjax._numerics import elementary
from wgjax._numerics.arrays import is_double
from wgjax._numerics.log_space import log_complement, log_sigmoid, log_sum, loglog_from_a_tail

# A component has collapsed if its interquartile range of log life is so many times narrower than
# the other's, and it accounts for fewer failures than it must among the other's lives, or apart.
NARROW, LEAST_AMONG, LEAST_APART = 10, 10, 3
_A_POINT = 1e4  # So many times narrower, it has collapsed however many tied failures it has.
_QUARTILES = np.log(-np.log([0.75, 0.5, 0.25]))
_CENTRAL = np.log(-np.log([0.999, 0.001]))

_NO_PEAK = (
    "the mixture's likelihood has no peak but where a component collapses onto a few close times, "
    "so these data show no second population; fit a single family"
)


def _floored(log: Array) -> Array:
    """Put a floor under a log. A component's tail may underflow, and its derivatives there must
    stay finite."""
    least = -1e30 if is_double(log) else -1e8
    return jnp.where(log < least, least, log)


def _log_weights(links: Links) -> tuple[Array, Array]:
    return log_sigmoid(links[0]), log_sigmoid(-links[0])


def _log_terms(part: Likelihood, links: Links, log_time: Array, quick: bool) -> tuple[Array, Array]:
    """Give a component's log S, and its log density per unit of log time."""
    terms = functions.row_terms if quick else functions.survival_and_rate
    log_survival, rate = terms(part, links, log_time)
    is_over = _floored(log_survival) > log_survival
    return _floored(log_survival), _floored(jnp.where(is_over, -jnp.inf, log_survival + rate))


def _failures_of_each(parts: list[Likelihood], links: Links, rows: LogSample) -> Array:
    """Give the number of the failures that each component is expected to have caused."""
    logs = []
    for part, weight in zip(parts, _log_weights(links), strict=True):
        log_survival, log_chance = _log_terms(part, links, rows.log_times, True)
        if rows.widths is not None:
            lower = functions.loglog(part, links, rows.log_times - rows.widths)
            before = jnp.where(rows.widths < 0, 0, _floored(-jnp.exp(lower)))
            within = _floored(before + jnp.log(-jnp.expm1(jnp.minimum(log_survival - before, 0))))
            log_chance = jnp.where(rows.widths == 0, log_chance, within)
        logs.append(weight + log_chance)
    first = jnp.where(rows.failed > 0, rows.failed * jax.nn.sigmoid(logs[0] - logs[1]), 0).sum()
    return jnp.stack([first, rows.failed.sum() - first])


def _has_collapsed(parts: list[Likelihood], links: Links, rows: LogSample) -> Array:
    loglogs = jnp.asarray(_QUARTILES, links[0].dtype)
    lower, middle, upper = jnp.stack([functions.log_time_at(x, links, loglogs) for x in parts], 1)
    ratios = (upper - lower)[::-1] / (upper - lower)

    def lacks_failures() -> Array:
        others = jnp.stack([functions.loglog(x, links, middle[1 - i]) for i, x in enumerate(parts)])
        is_among = ((others > _CENTRAL[0]) & (others < _CENTRAL[1]))[::-1]
        is_few = (
            _failures_of_each(parts, links, rows)
            < jnp.where(is_among, LEAST_AMONG, LEAST_APART) - 0.5
        )
        return (((ratios > NARROW) & is_few) | (ratios > _A_POINT)).any()

    return lax.cond((ratios > NARROW).any(), lacks_failures, lambda: jnp.bool_(False))


def mixture(first: Likelihood, second: Likelihood) -> Likelihood:
    """Give the mixture. If the two families are the same, the component with the earlier median
    comes first."""
    require_plain("a mixture", (first, second))
    ranges, named, known = side_by_side({"1": first, "2": second}, {"1.fraction": Range(0.0, 1.0)})
    parts, size = list(named.values()), len(first.ranges)

    def mixed(links: Links, logs: Sequence[Array]) -> Array:
        return log_sum(*(x + y for x, y in zip(_log_weights(links), logs, strict=True)))

    def loglog(links: Links, log_time: Array) -> Array:
        loglogs = [_floored(functions.loglog(x, links, log_time)) for x in parts]
        loglogs = [jnp.where(x > 18, 18, x) for x in loglogs]
        log_failed = mixed(links, (*map(log_complement, loglogs),))
        log_survival = mixed(links, tuple(-elementary.exp(each) for each in loglogs))
        is_early = log_failed < -0.7
        return loglog_from_a_tail(jnp.where(is_early, log_failed, log_survival), is_early)

    def with_rate(links: Links, log_time: Array, quick: bool) -> tuple[Array, Array]:
        both = zip(*(_log_terms(part, links, log_time, quick) for part in parts), strict=True)
        log_survival, log_density = (mixed(links, each) for each in both)
        return log_survival, log_density - log_survival

    def guess(links: Links, goal: Array) -> Array:
        """Take the lives to be apart, so that one component is over when the other begins."""
        medians = [functions.log_time_at(x, links, 0 * goal + _QUARTILES[1]) for x in parts]
        is_swapped, failed = medians[0] > medians[1], -elementary.expm1(-elementary.exp(goal))
        early = jax.nn.sigmoid(jnp.where(is_swapped, -links[0], links[0]))
        share = jnp.where(failed < early, failed / early, (failed - early) / (1 - early))
        goal_of_part = elementary.log(
            -elementary.log1p(-jnp.clip(share, 0.05 * failed, 0.95 + 0.05 * failed))
        )
        times = [functions.log_time_at(x, links, goal_of_part) for x in parts]
        return jnp.where((failed < early) == is_swapped, times[1], times[0])

    def log_moment(links: Links, order: Array, quick: bool) -> Moment:
        one, other = (moments.log_moment(part, links, order, quick) for part in parts)
        log = mixed(links, (one.log, other.log))
        return Moment(log, one.is_finite & other.is_finite, jnp.maximum(one.error, other.error))

    def is_reversed(links: Links) -> Array:
        links = lax.stop_gradient(jnp.broadcast_arrays(*links))
        loglog = jnp.full_like(links[0], _QUARTILES[1])
        return jnp.greater(*(functions.log_time_at(part, links, loglog) for part in parts))

    names = list(ranges)
    titles = [each.words.title or each.name for each in (first, second)]
    formulas = [each.words.formula or each.name for each in (first, second)]
    swapped = (0, *range(1 + size, 1 + 2 * size), *range(1, 1 + size))
    return Likelihood(
        "mixture",
        ranges,
        lambda links, log_time: -elementary.exp(loglog(links, log_time)),
        first.support,
        starts=lambda rows: mixture_starts(first, second, rows),
        shortcuts=known._replace(
            loglog=loglog,
            log_rate=lambda links, x: with_rate(links, x, False)[1],
            row_terms=lambda links, x: with_rate(links, x, True),
            guess=guess if all(x.shortcuts.inverse for x in parts) else None,
            log_moment=log_moment,
            memory_factor=2 * known.memory_factor,  # Every fit tries some thirty starts.
            exact_moments=first.shortcuts.exact_moments and second.shortcuts.exact_moments,
        ),
        words=Words(
            f"{titles[0]} mixture" if first is second else f"{titles[0]} and {titles[1]} mixture",
            "F(t) = 1.fraction*F1(t) + (1 - 1.fraction)*F2(t), "
            f"with F1 from {formulas[0]} and F2 from {formulas[1]}",
            why_no_peak=_NO_PEAK,
        ),
        parts=named,
        admits=lambda links, rows: ~_has_collapsed(parts, lax.stop_gradient(links), rows),
        symmetry=Symmetry(swapped, (-1, *[1] * 2 * size), is_reversed) if first is second else None,
        absences=tuple(
            Absence("1.fraction", side, tuple(x for x in ranges if first is second or x in of_part))
            for side, of_part in ((-1, names[1 : 1 + size]), (1, names[1 + size :]))
        ),
        may_be_negative=first.may_be_negative or second.may_be_negative,
    )

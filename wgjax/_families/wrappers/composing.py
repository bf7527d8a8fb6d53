"""Provide the two steps from which the wrappers are built: other parameters, and another clock.

`on_links` gives a family's lives as functions of other parameters, and `retimed` gives
S(t) = S0(w(t)) for a rising function w. Each carries the family's shortcuts along. The likelihoods
are pure JAX, and families that cannot be combined raise `InputError`.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from wgjax._data.log_sample import Columns, LogSample
from wgjax._errors import InputError
from wgjax._families.contract import Likelihood, Links
from wgjax._families.derived import functions, moments
from wgjax._families.ranges import Range
from wgjax._families.scaling import Scaling
from wgjax._families.shortcuts import Moment, Shortcuts
from wgjax._numerics import elementary

MAX_PARAMETERS = 18  # This is for all the parts of a compound life together.
_NEVER = -1e30  # This stands for log 0, and keeps sums and derivatives finite.
_OF_THE_LINKS = ("loglog", "log_density", "log_rate", "row_terms", "sketch", "inverse", "guess")
_OF_THE_LINKS += ("log_moment", "tabulated")  # type: ignore[assignment]


def on_links(
    family: Likelihood, ranges: Mapping[str, Range], family_links: Callable[[Links], Links]
) -> Likelihood:
    """Give the same lives as functions of other parameters, from which `family_links` gives the
    family's links. What is known of the parameters' structure is left for the caller to restate."""

    def moved(function: Callable | None) -> Callable | None:
        return function and (lambda links, *others: function(family_links(links), *others))

    def outcomes(key: Array, links: Links, rows: LogSample) -> Columns:
        assert family.outcomes
        return family.outcomes(key, family_links(links), rows)

    def given(columns: Columns) -> Likelihood:
        return on_links(family.on_test(columns), ranges, family_links)

    curves = {name: moved(getattr(family.shortcuts, name)) for name in _OF_THE_LINKS}
    return family._replace(
        ranges=ranges,
        log_survival=lambda links, log_time: family.log_survival(family_links(links), log_time),
        given=given if family.given else None,
        objective=moved(family.objective),
        starts=None,
        outcomes=outcomes if family.outcomes else None,
        shortcuts=family.shortcuts._replace(
            **curves,  # type: ignore[arg-type]
            adjusted=None,
            line=None,
            scaling=None,
            has_pivots=False,
            working=(),
        ),
        parts={name: on_links(part, ranges, family_links) for name, part in family.parts.items()},
        admits=moved(family.admits),
        symmetry=None,
    )


def first_among(family: Likelihood, ranges: Mapping[str, Range], first: int = 0) -> Likelihood:
    """Give the family as a function of more parameters, among which its own begin at `first`."""
    return on_links(family, ranges, lambda links: links[first : first + len(family.ranges)])


def side_by_side(
    families: Mapping[str, Likelihood], before: Mapping[str, Range]
) -> tuple[dict[str, Range], dict[str, Likelihood], Shortcuts]:
    """Join some families' parameters, after those `before`, under names such as "seal.alpha".

    Give their ranges, each family as a function of them all, and the structure of the whole.
    """
    ranges, firsts, known = dict(before), {}, {x: y.shortcuts for x, y in families.items()}
    for label, family in families.items():
        firsts[label] = len(ranges)
        ranges |= {f"{label}.{name}": bounds for name, bounds in family.ranges.items()}
    if len(ranges) > MAX_PARAMETERS:
        raise InputError(
            f"this model has {len(ranges)} parameters, and the limit is {MAX_PARAMETERS}; merge "
            "the rare causes, or give them simpler families"
        )
    if len({family.support[:2] for family in families.values()}) > 1:
        raise InputError("the families of a compound life must have the same support")
    scalings = [part.scaling.moved(firsts[x]) for x, part in known.items() if part.scaling]
    terms = tuple(term for scaling in scalings for term in scaling.terms)

    def moved_changes(label: str) -> list:
        by = firsts[label]
        each = known[label].working
        return [
            x.among(
                lambda i: i + by,
                lambda scaling_of_part: scaling_of_part and scaling_of_part.moved(by),
            )
            for x in each
        ]

    whole = Shortcuts(
        # It has many starts, or many nodes.
        memory_factor=8 * max(part.memory_factor for part in known.values()),
        scaling=Scaling(terms) if len(scalings) == len(known) else None,
        start_distances=(),
        unidentified=tuple(
            f"{label}.{name}" for label, part in known.items() for name in part.unidentified
        ),
        redundant=sum(part.redundant for part in known.values()),
        working=tuple(change for label in known for change in moved_changes(label)),
        jumps=tuple({time: None for part in known.values() for time in part.jumps}),
    )
    return ranges, {x: first_among(y, ranges, firsts[x]) for x, y in families.items()}, whole


class BaselineTime(NamedTuple):
    """This is the log of the time on a family's own clock, the log of its derivative in log time,
    and whether that clock has begun to run."""

    log_time: Array
    log_slope: ArrayLike = 0.0
    has_begun: ArrayLike = True


def retimed(
    family: Likelihood,
    baseline_time: Callable[[Links, Array], BaselineTime],
    true_time: Callable[[Links, Array], Array],
) -> Likelihood:
    """Give the life S(t) = S0(w(t)), where S0 is the family's and w is a rising function of time
    and the links. `true_time` is the inverse of `baseline_time`."""

    def once_begun(clock: BaselineTime, value: Array, before: float) -> Array:
        return value if clock.has_begun is True else jnp.where(clock.has_begun, value, before)

    def loglog(links: Links, log_time: Array) -> Array:
        clock = baseline_time(links, log_time)
        return once_begun(clock, functions.loglog(family, links, clock.log_time), _NEVER)

    def with_rate(terms: Callable, links: Links, log_time: Array) -> tuple[Array, Array]:
        clock = baseline_time(links, log_time)
        log_survival, rate = terms(family, links, clock.log_time)
        return once_begun(clock, log_survival, 0), once_begun(clock, rate + clock.log_slope, _NEVER)

    return Likelihood(
        family.name,
        family.ranges,
        lambda links, log_time: -elementary.exp(loglog(links, log_time)),
        shortcuts=Shortcuts(
            loglog,
            inverse=lambda links, x: true_time(links, functions.log_time_at(family, links, x)),
            log_rate=lambda *at: with_rate(functions.survival_and_rate, *at)[1],
            row_terms=lambda *at: with_rate(functions.row_terms, *at),
            memory_factor=family.shortcuts.memory_factor,
        ),
        words=family.words,
        may_never_fail=family.may_never_fail,
        may_be_negative=family.may_be_negative,
    )


def with_mean(likelihood: Likelihood, mean: Callable[[Links, bool], Moment]) -> Likelihood:
    """Give a likelihood its mean life in closed form. The other moments are still integrated."""

    def log_moment(links: Links, order: Array, quick: bool) -> Moment:
        both = mean(links, quick), moments.log_moment(likelihood, links, order, quick)
        return Moment._make(jnp.where(order == 1, *each) for each in zip(*both, strict=True))

    return likelihood._replace(shortcuts=likelihood.shortcuts._replace(log_moment=log_moment))


def require_plain(wrapper: str, families: Sequence[Likelihood], limited: bool = False) -> None:
    """Refuse a compound life inside a wrapper. With `limited`, a limited population may stand."""
    for family in families:
        is_compound = family.parts or family.given or family.objective or family.shortcuts.working
        if is_compound or (family.may_never_fail and not limited):
            raise InputError(
                f"{wrapper} cannot be combined with {family.name}; it takes a plain family"
                + " or a limited one" * limited
            )

"""A family with some of its parameters held at known values."""

from collections.abc import Callable, Mapping

import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._data.log_sample import Columns, LogSample
from wgjax._families.contract import Likelihood, Links
from wgjax._families.derived import probing, structure
from wgjax._families.ranges import Scale
from wgjax._families.scaling import Scaling


def _scaling(family: Likelihood, values: Mapping[str, float], kept: list[int]) -> Scaling | None:
    """A family loses its scale if a fixed parameter would have to follow the unit of time."""
    scaling, names, terms = family.shortcuts.scaling, list(family.ranges), []
    if not scaling or any(term.moves not in kept for term in scaling.terms):
        return None
    for term in scaling.terms:
        if term.power and term.by not in kept:
            term = term._replace(factor=term.factor * values[names[term.by]] ** term.power, power=0)
        terms.append(
            term._replace(moves=kept.index(term.moves), by=term.power and kept.index(term.by))
        )
    return Scaling(tuple(terms))


def fixed(family: Likelihood, values: Mapping[str, float]) -> Likelihood:
    """The other parameters remain, in their order."""
    ranges = {name: bounds for name, bounds in family.ranges.items() if name not in values}
    kept = [index for index, name in enumerate(family.ranges) if name in ranges]
    held = {x: float(Scale(family.ranges[x]).link(np.array(values[x]))) for x in values}

    def whole(links: Links) -> Links:
        own = dict(zip(ranges, links, strict=True))
        return [own[x] if x in own else jnp.full_like(links[0], held[x]) for x in family.ranges]

    def of_the_rest(function: Callable | None) -> Callable | None:
        return function and (lambda links, *others: function(whole(links), *others))

    def outcomes(key: Array, links: Links, rows: LogSample) -> Columns:
        assert family.outcomes
        return family.outcomes(key, whole(links), rows)

    known, scaling, starts = family.shortcuts, _scaling(family, values, kept), family.starts
    curves: tuple[str, ...] = (
        "level",
        "log_density",
        "row_terms",
        "sketch",
        "inverse",
        "guess",
        "log_moment",
    )
    curves += ("tabulated",)
    known = known._replace(
        **{name: of_the_rest(getattr(known, name)) for name in curves},  # type: ignore[arg-type]
        adjusted=None,
        line=None,
        scaling=scaling,
        has_pivots=len(ranges) == 1 and bool(scaling and scaling.is_shift),
    )
    found = family._replace(
        ranges=ranges,
        log_survival=lambda links, log_time: family.log_survival(whole(links), log_time),
        given=of_the_rest(family.given),
        objective=of_the_rest(family.objective),
        starts=(lambda rows: starts(rows)[:, np.array(kept)]) if starts else None,
        outcomes=outcomes if family.outcomes else None,
        shortcuts=known,
    )
    # Fixing one of two parameters that cannot be told apart frees the other.
    return structure.with_structure(found, probing.probe(found)[0]) if known.spare else found

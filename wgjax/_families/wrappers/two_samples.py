"""Build the likelihood of two independent samples from one family, which may share parameters.

The rows have one covariate, which is 0 in the first sample and 1 in the second. Life in use is the
first sample's, and the two lives are the parts.

It is pure JAX, and may be traced.
"""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array

from wgjax._data.log_sample import Columns, LogSample
from wgjax._errors import InputError, unknown_name
from wgjax._families.contract import Likelihood, Links
from wgjax._families.derived.members import best_member
from wgjax._families.scaling import Scaling
from wgjax._families.wrappers.composing import MAX_PARAMETERS, on_links, require_plain


def _scaling(family: Likelihood, places: list[list[int]]) -> Scaling | None:
    """Give the pair's scaling. A shared parameter must follow a change of unit alike in both
    samples."""
    if not (scaling := family.shortcuts.scaling):
        return None
    first, second = (
        [x._replace(moves=at[x.moves], by=at[x.by] if x.power else 0) for x in scaling.terms]
        for at in places
    )
    if any(x.moves == y.moves and x != y for x, y in zip(first, second, strict=True)):
        return None
    return Scaling(tuple(dict.fromkeys([*first, *second])))


def two_samples(family: Likelihood, names: Sequence[str], shared: Sequence[str]) -> Likelihood:
    require_plain("a study of two samples", [family], limited=True)
    for name in (name for name in shared if name not in family.ranges):
        raise unknown_name("parameter to share", name, family.ranges)
    labels = [[x if x in shared else f"{name}.{x}" for x in family.ranges] for name in names]
    ranges = {
        x: y for of_sample in labels for x, y in zip(of_sample, family.ranges.values(), strict=True)
    }
    if not len(family.ranges) < len(ranges) <= MAX_PARAMETERS:
        raise InputError(
            f"two samples must differ in a parameter, and have at most {MAX_PARAMETERS}"
        )
    places = [[[*ranges].index(label) for label in of_sample] for of_sample in labels]

    def of_one(at: list[int]) -> Likelihood:
        return on_links(family, ranges, lambda links: [links[index] for index in at])

    first, second = map(of_one, places)

    def given(columns: Columns) -> Likelihood:
        if "covariates" not in columns:
            return first

        def chosen(links: Links) -> Links:
            is_second, pairs = columns["covariates"][0] > 0, zip(*places, strict=True)
            return [jnp.where(is_second, links[b], links[a]) for a, b in pairs]

        return on_links(family, ranges, chosen)

    def apart(rows: LogSample) -> list[LogSample]:
        bare, flags = rows.with_columns(covariates=None), rows.covariates[0]
        return [
            bare._replace(failed=rows.failed * x, exits=rows.exits * x) for x in (1 - flags, flags)
        ]

    def starts(rows: LogSample) -> Array:
        """Begin at each sample's own fit, with the shared parameters of either."""
        fits = [
            dict(zip(at, best_member(family, x), strict=True))
            for at, x in zip(places, apart(rows), strict=True)
        ]
        merged = [fits[0] | fits[1], fits[1] | fits[0]][: 1 + bool(shared)]
        return jnp.array([[each[index] for index in range(len(ranges))] for each in merged])

    def exists(rows: LogSample) -> Array:
        """Each sample needs a failure, and a shape needs a unit that outlives one."""
        firsts = jnp.stack(
            [jnp.where(x.failed > 0, x.log_times, jnp.inf).min() for x in apart(rows)]
        )
        lasts = jnp.stack(
            [jnp.where(x.exits > 0, x.log_times, -jnp.inf).max() for x in apart(rows)]
        )
        return (lasts > firsts if len(family.ranges) - len(shared) > 1 else firsts < jnp.inf).all()

    known = first.shortcuts._replace(
        scaling=_scaling(family, places),
        start_distances=(),
        memory_factor=2 * family.shortcuts.memory_factor,
        unidentified=(),
        redundant=0,
    )
    parts = dict(zip(names, (first, second), strict=True))
    return first._replace(given=given, starts=starts, exists=exists, shortcuts=known, parts=parts)

"""Give any likelihood covariates, by the accelerated failure time model.

The model is S(t | x) = S0(t exp(-b . x)), where S0 is the wrapped family's survival function
(Meeker and Escobar 1998, chapter 17). The covariates x are 0 at the use condition, so that family's
parameters describe life in use, and the coefficients b follow them.

This file is the whole definition, and the rest of the folder is its shortcuts. The likelihood is
pure JAX. A family that cannot take covariates raises `InputError`.
"""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array

from wgjax._data.log_sample import Columns, LogSample
from wgjax._data.regression import standardize_with_covariates
from wgjax._errors import InputError
from wgjax._families.contract import RESERVED, Likelihood, Links
from wgjax._families.derived.members import rough_members
from wgjax._families.ranges import REAL, Range
from wgjax._families.working import Regression
from wgjax._families.wrappers import composing
from wgjax._numerics.matrices import dot

MAX_COEFFICIENTS = 20


def in_use(coefficients: Sequence[Array], rows: LogSample) -> tuple[LogSample, Array]:
    """Move the rows to the use condition, and give the log Jacobian of their exact failures."""
    shifts = dot(coefficients, rows.covariates)
    return rows._replace(log_times=rows.log_times - shifts), -(rows.exact * shifts).sum()


def with_coefficients(
    family: Likelihood, terms: Sequence[str], moments: tuple | None = None
) -> Likelihood:
    """Give life in use, with a coefficient for each term. `moments` are as in `Regression`."""
    if family.support[:2] != Range()[:2]:
        raise InputError(
            f"covariates would move the model's support {family.support.text('t')}, and then "
            "the likelihood has no regular maximum; choose a family for all positive times"
        )
    if family.parts or family.shortcuts.working:
        raise InputError(
            f"covariates and steps cannot be combined with {family.name}; they take a plain "
            "family, a limited one, or competing causes"
        )
    if not 0 < len(terms) <= MAX_COEFFICIENTS:
        raise InputError(f"covariates give 1 to {MAX_COEFFICIENTS} coefficients, not {len(terms)}")
    for name in set(terms) & {*family.ranges, *RESERVED}:
        raise InputError(
            f"the results use the word {name!r} already; write that covariate as ({name})"
        )
    ranges, scaling = {**family.ranges, **dict.fromkeys(terms, REAL)}, family.shortcuts.scaling
    found = composing.first_among(family, ranges)
    change = Regression(tuple(range(len(family.ranges), len(ranges))), scaling, moments)
    return found._replace(
        shortcuts=found.shortcuts._replace(scaling=scaling, start_distances=(), working=(change,))
    )


def members_with(family: Likelihood, in_use: LogSample, coefficients: Array) -> Array:
    """Give starts with these coefficients, for the rows that they have moved to use."""
    links = rough_members(family, in_use)
    return jnp.concatenate([links, jnp.tile(coefficients, (len(links), 1))], 1)


def accelerated(family: Likelihood, terms: Sequence[str]) -> Likelihood:
    """Give the family with a coefficient for each of the rows' `terms`."""
    size, at_use = len(family.ranges), with_coefficients(family, terms)

    def given(columns: Columns) -> Likelihood:
        if "covariates" not in columns:
            return at_use.on_test(columns)

        def shift(links: Links) -> Array:
            return dot(links[size:], columns["covariates"])

        return composing.retimed(
            at_use.on_test(columns),
            lambda links, log_time: composing.BaselineTime(log_time - shift(links)),
            lambda links, log_time: log_time + shift(links),
        )

    def objective(links: Links, rows: LogSample) -> Array:
        assert family.objective
        moved, log_jacobian = in_use(links[size:], rows)
        return family.objective(links[:size], moved) + log_jacobian

    def outcomes(key: Array, links: Links, rows: LogSample) -> Columns:
        assert family.outcomes
        return family.outcomes(key, links[:size], in_use(links[size:], rows)[0])

    def starts(rows: LogSample) -> Array:
        pilot = standardize_with_covariates(rows, size > 1, (None,) * len(terms)).axes.pilot
        return members_with(family, in_use(tuple(pilot), rows)[0], pilot)

    return at_use._replace(
        given=given,
        objective=objective if family.objective else None,
        starts=starts,
        outcomes=outcomes if family.outcomes else None,
    )

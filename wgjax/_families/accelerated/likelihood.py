"""Covariates as a wrapper of any likelihood: accelerated failure time.

S(t | x) = S0(t exp(-b . x)), where S0 is the wrapped family's. The covariates x are 0 at the use
condition, so that family's parameters describe life in use, and the coefficients b follow them.
This file is the whole definition. The rest of the folder is its shortcuts.
"""

from collections.abc import Sequence

from jax import Array

from wgjax._data.log_sample import Columns, LogSample
from wgjax._errors import InputError
from wgjax._families.contract import Likelihood, Links
from wgjax._families.derived.life import DerivedLife
from wgjax._families.ranges import REAL, Range
from wgjax._families.shortcuts import Shortcuts
from wgjax._numerics.matrices import dot

MAX_COEFFICIENTS = 20


def in_use(coefficients: Sequence[Array], rows: LogSample) -> tuple[LogSample, Array]:
    """Move the rows to the use condition, and give the log Jacobian of their exact failures."""
    shifts = dot(coefficients, rows.covariates)
    return rows._replace(log_times=rows.log_times - shifts), -(rows.exact * shifts).sum()


def accelerated(family: Likelihood, terms: Sequence[str]) -> Likelihood:
    if family.support[:2] != Range()[:2]:
        raise InputError(
            f"covariates would move the model's support {family.support.text('t')}, and then "
            "the likelihood has no regular maximum; choose a family for all positive times"
        )
    if not 0 < len(terms) <= MAX_COEFFICIENTS:
        raise InputError(f"covariates give 1 to {MAX_COEFFICIENTS} coefficients, not {len(terms)}")
    size, known = len(family.ranges), family.shortcuts

    def given(links: Links, log_time: Array, columns: Columns) -> Array:
        life = DerivedLife.given(family, links[:size], columns)
        return life.log_survival(log_time - dot(links[size:], columns["covariates"]))

    def objective(links: Links, rows: LogSample) -> Array:
        assert family.objective
        moved, log_jacobian = in_use(links[size:], rows)
        return family.objective(links[:size], moved) + log_jacobian

    def outcomes(key: Array, links: Links, rows: LogSample) -> Columns:
        assert family.outcomes
        return family.outcomes(key, links[:size], in_use(links[size:], rows)[0])

    return Likelihood(
        family.name,
        {**family.ranges, **dict.fromkeys(terms, REAL)},
        lambda links, log_time: family.log_survival(links[:size], log_time),
        given=given,
        objective=objective if family.objective else None,
        outcomes=outcomes if family.outcomes else None,
        shortcuts=Shortcuts(
            exact_moments=known.exact_moments, scaling=known.scaling, tangled=known.tangled
        ),
        words=family.words,
    )

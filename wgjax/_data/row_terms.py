"""Give what each row adds to the objective, for rows that are not all exact or right-censored.

That is its log-likelihood from `interval_terms`, or its squared error if the rows carry the column
"positions" for least squares. Every search and every family reaches such rows through here, so all
of them serve both objectives. It is pure JAX, and may be traced.
"""

import jax.numpy as jnp
from jax import Array

from wgjax._data.interval_terms import Curve, interval_terms
from wgjax._data.log_sample import Columns
from wgjax._numerics import elementary


def _squared_errors(curve: Curve, x: Array, expected: Array, weights: Array) -> Array:
    """Give -w (F - E)^2 / 2, for a row's plotting position E and its weight w."""
    loglog = curve(x[None])[0][0]
    # Beyond these log-logs F is 0 or 1 to rounding, and its derivatives would overflow.
    loglog = jnp.where(
        weights == 0, 0, jnp.where(loglog > 5, 5, jnp.where(loglog < -80, -80, loglog))
    )
    return -weights * (elementary.expm1(-elementary.exp(loglog)) + expected) ** 2 / 2


def row_terms(
    curve: Curve, x: Array, failed: Array, exits: Array, columns: Columns, group: Array | None
) -> Array:
    """Give the terms of rows at the log times `x`, which have the columns of a `LogSample`."""
    if "positions" in columns:
        return _squared_errors(curve, x, *columns["positions"])
    widths, leads = columns.get("widths"), columns.get("leads")
    return interval_terms(curve, x, failed, exits, widths, leads, group)

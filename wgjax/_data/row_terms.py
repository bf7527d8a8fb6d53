"""What each row adds to the objective, for rows that are not plain.

That is its log-likelihood, unless the rows carry the column "positions" for least squares. Every
search and every family reaches such rows through here, so all of them serve both objectives.
"""

import jax.numpy as jnp
from jax import Array

from wgjax._data.interval_terms import Curve, interval_terms
from wgjax._data.log_sample import Columns
from wgjax._numerics import elementary


def _squared_errors(curve: Curve, x: Array, expected: Array, weights: Array) -> Array:
    """Give -w (F - E)^2 / 2, for a row's plotting position E and its weight w."""
    level = curve(x[None])[0][0]
    # Beyond these levels F is 0 or 1 to rounding, and its derivatives would overflow.
    level = jnp.where(weights == 0, 0, jnp.where(level > 5, 5, jnp.where(level < -80, -80, level)))
    return -weights * (elementary.expm1(-elementary.exp(level)) + expected) ** 2 / 2


def row_terms(
    curve: Curve, x: Array, failed: Array, exits: Array, columns: Columns, group: Array | None
) -> Array:
    """The rows are at the log times `x`, and have the columns of a `LogSample`."""
    if "positions" in columns:
        return _squared_errors(curve, x, *columns["positions"])
    widths, leads = columns.get("widths"), columns.get("leads")
    return interval_terms(curve, x, failed, exits, widths, leads, group)

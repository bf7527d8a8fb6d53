"""A table of critical values for the likelihood-ratio test.

Where a family gives `null_laws`, the statistic for a parameter or a quantile has a law that depends
only on the plan and on at most one parameter, the nuisance. One table serves every sample.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from wgjax._families.contract import QUANTILE, SURVIVAL
from wgjax._intervals import ratio
from wgjax._intervals.cutoffs import KNOTS, Cutoff, constant_cutoff
from wgjax._intervals.quantities import Quantities

_SURVIVAL_SHARES = (0.001, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99)
_AROUND_THE_FAILURES = (-14, -7, -3.5, -2, -1, 0, 1, 2.5, 5)  # in the log of the share failed


class Table(NamedTuple):
    """`critical` has axes for the two ends, for `grid`, and for the parameters and `shares`."""

    grid: Any
    shares: Any
    critical: Any
    simulations: int  # for each point of the grid
    unconverged: int


def table_shares(quantities: Quantities, failed: float | None) -> tuple[float, ...]:
    """S(t) = s is the claim that quantile 1 - s is t, so survival needs a grid of quantiles.

    The signed root is skewed one way before the failures and the other way after them. So a table
    of it also follows `failed`, the share of the units that fail, however small that is.
    """
    if not len(quantities.survival_times):
        return tuple(sorted({*quantities.quantiles}))
    low = [failed * math.exp(each) for each in _AROUND_THE_FAILURES] if failed else []
    return tuple(sorted({*quantities.quantiles, *_SURVIVAL_SHARES, *(x for x in low if x < 0.05)}))


def has_pivot(quantities: Quantities) -> np.ndarray:
    """The laws for the hazard and the mean depend on the shape too, so no table holds them."""
    return np.array([ratio.form_of(kind) == "pivotal" for kind in quantities.kinds])


def with_table(plain: np.ndarray, table: Table, quantities: Quantities) -> Cutoff:
    """The table's cutoffs in place of those `plain` ones that are finite and have a pivot.

    The nuisance is tested at its own critical value, and the rest at its least favourable.
    """
    count, laws, kinds = quantities.parameters, quantities.model.null_laws, quantities.kinds
    assert laws
    size = KNOTS * math.ceil(max(len(table.grid), len(table.shares)) / KNOTS)
    knots, values = constant_cutoff(plain, table.critical.dtype, size)
    worst = table.critical.max(1)

    def set_curve(kind: int, end: int, *columns: np.ndarray) -> None:
        for whole, own in zip((knots, values), columns, strict=True):
            whole[end, kinds == kind] = np.pad(own, (0, size - len(own)), "edge")

    values[:, :count] = worst[:, :count, None]
    shares = table.shares, np.array(quantities.quantiles)
    log_odds, asked = (np.log(each) - np.log1p(-each) for each in shares)
    for end in range(2):
        if len(table.shares):
            values[end, kinds == QUANTILE] = np.interp(asked, log_odds, worst[end, count:])[:, None]
            # The odds of failure by a time are high where the quantile is low.
            set_curve(SURVIVAL, end, log_odds, worst[1 - end, count:])
        if laws.parameter is not None:
            set_curve(laws.parameter, end, table.grid, table.critical[end, :, laws.parameter])
    values[np.isinf(plain)] = np.inf
    return Cutoff(knots, values)

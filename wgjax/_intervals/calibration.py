"""Simulated critical values for the likelihood-ratio test.

Where a family gives `null_laws`, the statistic for a parameter or a quantile has a law that depends
only on the plan and on one parameter, the nuisance. One table over that serves every sample.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from wgjax._families.contract import QUANTILE, SURVIVAL
from wgjax._intervals import ratio
from wgjax._intervals.cutoffs import KNOTS, Cutoff, chi_squared, constant_cutoff
from wgjax._intervals.quantities import Quantities

_SURVIVAL_SHARES = (0.001, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99)


class Table(NamedTuple):
    """Critical values with rows for `grid`, and columns for the parameters and `shares`."""

    grid: Any
    shares: Any
    critical: Any


def table_shares(quantities: Quantities) -> tuple[float, ...]:
    """S(t) = s is the claim that quantile 1 - s is t, so survival needs a grid of quantiles."""
    grid = _SURVIVAL_SHARES if len(quantities.survival_times) else ()
    return tuple(sorted({*quantities.quantiles, *grid}))


def has_pivot(quantities: Quantities) -> np.ndarray:
    """The laws for the hazard and the mean depend on the shape too, so no table holds them."""
    return np.array([ratio.form_of(kind) == "pivotal" for kind in quantities.kinds])


def calibrated_cutoffs(table: Table, quantities: Quantities, level: float) -> Cutoff:
    """The nuisance is tested at its own critical value, and the rest at its least favourable."""
    count, laws, kinds = quantities.parameters, quantities.model.null_laws, quantities.kinds
    assert laws
    size = KNOTS * math.ceil(max(len(table.grid), len(table.shares)) / KNOTS)
    knots, values = constant_cutoff(chi_squared(level), len(kinds), table.critical.dtype, size)
    worst = table.critical.max(0)

    def set_curve(kind: int, *columns: np.ndarray) -> None:
        for whole, own in zip((knots, values), columns, strict=True):
            whole[kinds == kind] = np.pad(own, (0, size - len(own)), "edge")

    values[:count] = worst[:count, None]
    if len(table.shares):
        shares = table.shares, np.array(quantities.quantiles)
        log_odds, wanted = (np.log(each) - np.log1p(-each) for each in shares)
        values[kinds == QUANTILE] = np.interp(wanted, log_odds, worst[count:])[:, None]
        set_curve(SURVIVAL, log_odds, worst[count:])
    set_curve(laws.parameter, table.grid, table.critical[:, laws.parameter])
    return Cutoff(knots, values)

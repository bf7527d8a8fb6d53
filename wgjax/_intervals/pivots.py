"""Turn a table of simulated critical values into each quantity's cutoffs.

Where log time has a location and a scale, the likelihood ratio for a parameter or a quantile is a
pivot under a plan without time limits: its distribution depends on the plan alone (Lawless 2003,
chapter 5). So one table serves every sample. The Weibull-geometric is such a family for each p, and
its table has a row for each of a grid of that nuisance parameter. `_tasks.calibration.tabulation`
simulates the table. It runs on the host, and has no side effects.
"""

import math
from typing import NamedTuple

import numpy as np

from wgjax._intervals.cutoffs import Cutoff
from wgjax._numerics.arrays import joined
from wgjax._quantities.usual import Quantile, Survival
from wgjax._quantities.vector import Quantities

_SURVIVAL_SHARES = (0.001, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99)
_AROUND_THE_FAILURES = (-14, -7, -3.5, -2, -1, 0, 1, 2.5, 5)  # in the log of the share failed


class Table(NamedTuple):
    """This is a table of critical values. `critical` has axes for the two ends, for the `grid` of
    the nuisance's link, and for the parameters and then the quantiles at these log `odds`."""

    grid: np.ndarray
    odds: np.ndarray
    critical: np.ndarray
    simulations: int  # for each point of the grid
    unconverged: int


def table_odds(quantities: Quantities, failed: float | None) -> np.ndarray:
    """Give the log odds of the quantiles to tabulate. S(t) = s is the claim that quantile 1 - s is
    t, so survival needs a grid of quantiles.

    The signed root is skewed one way before the failures and the other way after them. So a table
    of it also follows `failed`, the share of the units that fail, however small that is.
    """
    low = [failed * math.exp(each) for each in _AROUND_THE_FAILURES] if failed else []
    shares = np.array(
        [*_SURVIVAL_SHARES, *(x for x in low if x < 0.05)] * int(quantities.are(Survival).any())
    )
    return np.union1d(quantities.arguments(Quantile), np.log(shares) - np.log1p(-shares))


def _with_table(plain: np.ndarray, table: Table, quantities: Quantities) -> Cutoff:
    """Put the table's cutoffs in place of the `plain` ones that are finite and have a pivot.

    `plain` has axes for the samples, the ends and the quantities. The nuisance is tested at its own
    critical value, and the rest at its least favourable.
    """
    count, laws, worst = quantities.parameters, quantities.model.null_laws, table.critical.max(1)
    assert laws
    size = max(len(table.grid), len(table.odds))
    knots, values = (np.repeat(each, size, -1) for each in Cutoff.constant(plain))

    def set_curve(place: tuple, *columns: np.ndarray) -> None:
        for whole, column in zip((knots, values), columns, strict=True):
            whole[place] = np.pad(column, (0, size - len(column)), "edge")

    values[..., :count, :] = worst[:, :count, None]
    for end in range(2):
        if len(table.odds):
            at_quantiles = np.interp(quantities.arguments(Quantile), table.odds, worst[end, count:])
            values[:, end, quantities.are(Quantile)] = at_quantiles[:, None]
            # Survival is high where the quantile is, and its link is minus the log odds.
            set_curve(
                np.s_[:, end, quantities.are(Survival)], -table.odds[::-1], worst[end, count:][::-1]
            )
        if laws.parameter is not None:
            set_curve(
                np.s_[:, end, laws.parameter], table.grid, table.critical[end, :, laws.parameter]
            )
    values[np.isinf(plain)] = np.inf
    return Cutoff._make([knots, values])


def with_tables(
    plain: np.ndarray, tables: list[tuple[Table | None, int]], quantities: Quantities
) -> Cutoff:
    """Give the cutoffs for runs of samples, each of which has a table, or None, and a length."""
    runs = np.split(plain, np.cumsum([count for _, count in tables])[:-1])
    parts = [
        _with_table(run, table, quantities) if table else Cutoff.constant(run)
        for run, (table, _) in zip(runs, tables, strict=True)
    ]
    knots = np.arange(max(part.knots.shape[-1] for part in parts))
    return joined([Cutoff._make(x.take(knots, -1, mode="clip") for x in part) for part in parts])

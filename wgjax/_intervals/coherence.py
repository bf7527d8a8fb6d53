"""Check that each interval holds its estimate, and that the ends of related intervals are in order.

The ends for quantiles must rise with the probability, and those for survival must fall with time.
It runs on the host, and has no side effects.
"""

import numpy as np

from wgjax._numerics.arrays import Numbers
from wgjax._quantities.usual import Mean, Quantile, Survival
from wgjax._quantities.vector import Interval, Quantities, interval


def _slack(values: Numbers) -> float:
    """Give the share of itself to which a search finds an end."""
    return 1e-4 if values.dtype == np.float64 else 1e-2


def differ(one: Numbers, other: Numbers) -> np.ndarray:
    return ~np.isclose(one, other, _slack(one), 0, equal_nan=True)


def misses(found: Interval, estimates: np.ndarray) -> Numbers:
    """Say whether each interval lies to one side of its estimate."""
    return found.available & differ(np.clip(estimates, found.lower, found.upper), estimates)


def only(found: Interval, kept: Numbers | bool) -> Interval:
    """Make the intervals that are not `kept` unavailable."""
    return interval(found.lower, found.upper, found.available & kept)


def _rising_runs(quantities: Quantities) -> list[np.ndarray]:
    """Give the places of quantities whose true values cannot fall from one to the next."""
    return [
        np.flatnonzero(quantities.are(kind))[np.argsort(sign * quantities.arguments(kind))]
        for kind, sign in ((Quantile, 1), (Survival, -1))
    ]


def in_order(found: Interval, quantities: Quantities) -> Interval:
    """Widen the intervals until the ends for quantiles rise with the probability, and those for
    survival fall with time. Widening cannot lower the coverage. The last axis is over the
    quantities."""
    lower, upper = np.array(found.lower), np.array(found.upper)
    for run in _rising_runs(quantities):
        lower[..., run[::-1]] = np.fmin.accumulate(lower[..., run[::-1]], -1)
        upper[..., run] = np.fmax.accumulate(upper[..., run], -1)
    if (odds := quantities.arguments(Quantile)).size:
        # The mean is at least 1 - p times the quantile p.
        least = np.fmax.reduce(upper[..., quantities.are(Quantile)] / (1 + np.exp(odds)), -1)
        np.fmax(upper, least[..., None], out=upper, where=quantities.are(Mean))
    return only(Interval._make([lower, upper, found.available]), True)

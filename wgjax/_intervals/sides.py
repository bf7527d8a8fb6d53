"""One-sided bounds. Each is an interval whose other end is that of the quantity's range."""

import numpy as np

from wgjax._quantities.vector import Interval, Quantities, interval

SIDES = ("both", "lower", "upper")


def wanted_ends(side: str) -> np.ndarray:
    """Say whether the lower and the upper end are sought, as a column."""
    return np.array([[side != "upper"], [side != "lower"]])


def opened(found: Interval, quantities: Quantities, side: str) -> Interval:
    """Keep only the end on that side."""
    least, most = quantities.range_ends.astype(found.lower.dtype)
    lower = np.fmin(least, found.upper) if side == "upper" else found.lower
    upper = np.fmax(most, found.lower) if side == "lower" else found.upper
    return interval(lower, upper, found.available)

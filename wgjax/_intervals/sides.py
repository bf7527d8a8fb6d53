"""Turn intervals into one-sided bounds, whose other end is that of the quantity's range.

The safe side is the pessimistic one: lower for life and survival, and upper for hazard and
failures. A quantity that has no such side, as a shape has none, then keeps both its bounds.

It runs on the host, and has no side effects.
"""

import numpy as np

from wgjax._quantities.contract import Quantity
from wgjax._quantities.vector import Interval, Quantities, interval

SIDES = ("both", "lower", "upper", "safe")


def side_of(quantity: Quantity, side: str) -> str:
    """Give "both", "lower" or "upper" for one quantity."""
    return quantity.safe_side if side == "safe" else side


def wanted_ends(quantities: Quantities, side: str) -> np.ndarray:
    """Say which ends are sought, with a row for the lower ends and one for the upper."""
    sides = np.array([side_of(each, side) for each in quantities.items])
    return np.stack([sides != "upper", sides != "lower"])


def opened(found: Interval, quantities: Quantities, side: str) -> Interval:
    """Keep only the ends that are sought."""
    least, most = quantities.range_ends.astype(found.lower.dtype)
    has_lower, has_upper = wanted_ends(quantities, side)
    lower = np.where(has_lower, found.lower, np.fmin(least, found.upper))
    upper = np.where(has_upper, found.upper, np.fmax(most, found.lower))
    return interval(lower, upper, found.available)

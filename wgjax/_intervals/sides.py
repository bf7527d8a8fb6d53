"""One-sided bounds. Each is an interval whose other end is that of the quantity's range."""

import numpy as np

from wgjax._families.contract import ACCELERATION, HAZARD, MEAN, QUANTILE, SURVIVAL
from wgjax._intervals.quantities import Interval, Quantities
from wgjax._numerics.arrays import namespace

SIDES = ("both", "lower", "upper")


def wanted_ends(quantities: Quantities, side: str) -> np.ndarray:
    """Of shape (2, quantities): whether the lower and the upper end of each link is sought."""
    falls = np.isin(quantities.kinds, (SURVIVAL, *quantities.model.falling_links))
    return np.stack([(side != "upper") ^ falls, (side == "upper") ^ falls]) | (side == "both")


def range_ends(quantities: Quantities) -> np.ndarray:
    """Of shape (2, quantities)."""
    model = quantities.model
    others = {QUANTILE: model.support, MEAN: model.support, SURVIVAL: (0, 1), HAZARD: (0, np.inf)}
    others[ACCELERATION] = 0, np.inf
    return np.array([(others[x] if x < 0 else model.ranges[x])[:2] for x in quantities.kinds]).T


def opened(found: Interval, quantities: Quantities, side: str) -> Interval:
    """With only the end on that side kept."""
    if side == "both":
        return found
    least, most = range_ends(quantities).astype(found.lower.dtype)
    end = namespace(found).where(found.available, most if side == "lower" else least, np.nan)
    return found._replace(upper=end) if side == "lower" else found._replace(lower=end)


def on_one_side(
    intervals: dict[str, Interval], quantities: Quantities, side: str
) -> dict[str, Interval]:
    """From each method's interval. No one-sided posterior interval is shorter than the credible."""
    if side != "both" and "hpd" in intervals:
        intervals = intervals | {"hpd": intervals["credible"]}
    return {name: opened(found, quantities, side) for name, found in intervals.items()}

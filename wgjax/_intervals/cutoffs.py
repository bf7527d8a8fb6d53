"""Hold the critical values of the likelihood-ratio test, against which a deviance is compared.

The profile interval takes a quantile of chi-squared (Wilks 1938). A calibrated one takes simulated
values, which may differ between the two ends and change with the value under test. It is pure, and
serves both traced arrays and NumPy arrays on the host.
"""

import statistics
from typing import NamedTuple

import numpy as np
from jax import Array

from wgjax._numerics.arrays import Numbers, namespace

_LEAST = 1e-4  # The search for an end cannot tell a smaller deviance from none.


class Cutoff(NamedTuple):
    """This is a critical value that is piecewise linear in the quantity's link.

    The lower and the upper end each have their own. An infinite one accepts everything, and a
    negative one puts the end on the far side of the estimate, where the deviance has that size.
    """

    knots: Array
    values: Array

    @classmethod
    def constant(cls, values: Numbers) -> "Cutoff":
        """Make cutoffs that do not change with the link. `values` ends in axes for the two ends and
        the quantities."""
        return cls(namespace(values).zeros_like(values)[..., None], values[..., None])  # type: ignore[arg-type]

    def at(self, link: Array) -> Array:
        xp = namespace(self, link)
        widths, rises = xp.diff(self.knots), xp.diff(self.values)
        reached = (link[..., None] - self.knots[..., :-1]) / xp.where(widths > 0, widths, 1)
        return self.values[..., 0] + (rises * reached.clip(0, 1)).sum(-1)

    def root_at(self, link: Array) -> Array:
        return self.at(link).clip(0) ** 0.5


def signed_square(roots: np.ndarray) -> np.ndarray:
    """Give the cutoff for a critical value of the signed root."""
    return np.where(roots**2 < _LEAST, _LEAST, roots * abs(roots))


def chi_squared(level: float, degrees: int = 1) -> float:
    """Give the quantile of the chi-squared distribution at this level."""
    if degrees == 1:
        return statistics.NormalDist().inv_cdf((1 - level) / 2) ** 2
    from scipy.special import chdtri  # Slow to import.

    return float(chdtri(degrees, 1 - level))

"""The signed root of the likelihood ratio, and its critical value from simulated tests.

It is the root of the deviance, with the sign of the estimate less the value under test. Here it is
turned so that large values speak against the end that is sought.
"""

import statistics
from typing import Any

import numpy as np

_TIE = 1e-3  # Counted data can repeat the very sample.
normal_score = np.vectorize(statistics.NormalDist().inv_cdf, otypes=[float])


def signed_roots(deviances: np.ndarray, estimates: np.ndarray, tested: Any) -> np.ndarray:
    """For the lower end of the link; the upper end's are their negatives."""
    return np.sqrt(deviances) * (1.0 * (estimates > tested) - (estimates < tested))


def critical_roots(simulated: np.ndarray, tail: float) -> np.ndarray:
    """The value that a share `tail` of each row exceeds, not counting NaN; infinite if too few do.

    Of n values it is that of rank (n + 1)(1 - tail), so that the Monte Carlo test is exact.
    """
    ordered, counts = np.sort(simulated), (~np.isnan(simulated)).sum(-1, keepdims=True)
    place = np.clip((counts + 1) * (1 - tail) - 1, 0, np.maximum(counts - 1, 0)).round(6)
    below, above = (
        np.take_along_axis(ordered, rounded(place).astype(int), -1)
        for rounded in (np.floor, np.ceil)
    )
    with np.errstate(invalid="ignore"):
        between = np.where(np.isinf(below), below, below + place % 1 * (above - below))
    return np.where((counts + 1) * tail < 0.5, np.inf, between)[..., 0]


def room_to_rejection(simulated: np.ndarray, observed: np.ndarray, tail: float) -> np.ndarray:
    """How far each observed root's p-value is from `tail`, on the normal scale."""
    beyond = (simulated >= observed[..., None] - _TIE).sum(-1)
    p_values = (beyond + 0.5) / ((~np.isnan(simulated)).sum(-1) + 1)
    return normal_score(p_values) - normal_score(tail)


def error_of_root(tail: float, simulations: int) -> float:
    """The Monte Carlo error of a critical value, if the root is standard normal."""
    law = statistics.NormalDist()
    return (tail * (1 - tail) / simulations) ** 0.5 / law.pdf(law.inv_cdf(tail))

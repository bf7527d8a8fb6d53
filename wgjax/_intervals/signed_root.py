"""Compute the signed root of the likelihood ratio, and its critical value from simulated tests.

The signed root is r = sign(estimate - value under test) sqrt(deviance). Here it is turned so that
large values speak against the end that is sought. Its critical value is an order statistic of the
simulated roots, as in a Monte Carlo test (Davison and Hinkley 1997, section 4.2). It runs on the
host, and has no side effects.
"""

import statistics

import numpy as np

from wgjax._types import Numeric

_TIE = 1e-3  # Counted data can repeat the very sample.
normal_score = np.vectorize(statistics.NormalDist().inv_cdf, otypes=[float])


def signed_roots(deviances: np.ndarray, estimates: np.ndarray, tested: Numeric) -> np.ndarray:
    """Give the roots for the lower end of the link. The upper end's are their negatives."""
    return np.sqrt(deviances) * (1.0 * (estimates > tested) - (estimates < tested))


def critical_roots(simulated: np.ndarray, tail: float) -> np.ndarray:
    """Give the value that a share `tail` of each row exceeds, not counting NaN. It is infinite if
    too few do.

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
    """Say how far each observed root's p-value is from `tail`, on the normal scale."""
    beyond = (simulated >= observed[..., None] - _TIE).sum(-1)
    p_values = (beyond + 0.5) / ((~np.isnan(simulated)).sum(-1) + 1)
    return normal_score(p_values) - normal_score(tail)


def error_of_root(tail: float, simulations: int) -> float:
    """Give the Monte Carlo error of a critical value, if the root is standard normal."""
    law = statistics.NormalDist()
    return (tail * (1 - tail) / simulations) ** 0.5 / law.pdf(law.inv_cdf(tail))

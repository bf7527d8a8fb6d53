"""Find which method is the best in a design cell, beyond Monte Carlo error.

All methods see the same samples, so two are compared by the mean of their paired differences. That
has a far smaller error than the two figures' own errors suggest (Morris, White and Crowther 2019).

The winner must beat every other by two such errors. It runs on the host, and has no side effects.
"""

from collections.abc import Sequence

import numpy as np

from wgjax._tasks.study.measures import average, lengths_of
from wgjax._tasks.study.replication import Arrays

_STANDARD_ERRORS = 2
_POWERS = {"mse": 2, "rmse": 2, "mab": 1, "mrab": 1}
RANKED = ("bias", *_POWERS, "coverage", "mean_length")


def shortfalls(
    arrays: Arrays, method: str, measure: str, index: int, truth: float, level: float
) -> np.ndarray:
    """Give a term for each replication, whose mean is 0 for a perfect method. It is NaN for a
    replication that does not count."""
    if measure not in ("coverage", "mean_length"):
        errors = arrays[f"{method}.estimate"][:, index].astype(float) - truth
        return errors if measure == "bias" else abs(errors) ** _POWERS[measure]
    lower, upper = (arrays[f"{method}.{end}"][:, index].astype(float) for end in ("lower", "upper"))
    if measure == "mean_length":
        return lengths_of(lower, upper)
    return ((lower <= truth) & (truth <= upper)) - level + 0 * truth


def _beats(terms: np.ndarray, rival: np.ndarray) -> bool:
    """Say whether one method beats a rival. The rival's mean must be farther from 0, whichever sign
    this one's truly has."""
    both = ~np.isnan(terms + rival)
    away = np.sign(rival[both].sum()) * rival[both]
    gaps = (average(away + sign * terms[both]) for sign in (1, -1))
    # Methods that are the same but for rounding, as Lindley's can be the MLE, are tied.
    least = 1e-6 * abs(away).mean() if both.any() else 0
    return all(
        mean is not None and error is not None and mean > max(_STANDARD_ERRORS * error, least)
        for mean, error, _ in gaps
    )


@np.errstate(all="ignore")
def winner(terms: Sequence[np.ndarray]) -> int | None:
    """Give the place of the method that beats every other. There is none if a term is infinite."""
    sizes = {at: abs(np.nanmean(x)) for at, x in enumerate(terms) if not np.isnan(x).all()}
    if len(sizes) < 2 or not np.isfinite([*sizes.values()]).all():
        return None
    best = min(sizes, key=sizes.__getitem__)
    return best if all(_beats(terms[best], terms[at]) for at in sizes if at != best) else None

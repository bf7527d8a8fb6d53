"""Estimate Monte Carlo standard errors, which decide how many digits are printed.

A series is the draws of one chain after another. Its sections are nearly independent, which is the
method of batch means (Flegal, Haran and Jones 2008). A quantile's error follows from that of the
share below it. An error that cannot be estimated is NaN. It runs on the host, and has no side
effects.
"""

import math
from collections.abc import Callable

import numpy as np

from wgjax._numerics.order_statistics import shortest_ends, sort
from wgjax._types import Numeric

_SECTIONS = 20


def _sections(series: np.ndarray) -> np.ndarray:
    count = min(_SECTIONS, series.size)
    return series[: series.size // count * count].reshape(count, -1)


def _spread(values: np.ndarray) -> float:
    size = np.abs(values).max()  # Their squares may be beyond floats.
    if values.size < 2 or not size < np.inf:
        return math.nan
    return float(size and size * (values / size).std(ddof=1))


def of_mean(series: np.ndarray) -> float:
    if not series.size:
        return math.nan
    sections = _sections(series)
    with np.errstate(over="ignore", invalid="ignore"):
        return _spread(sections.mean(1)) / math.sqrt(len(sections))


def of_standard_deviation(series: np.ndarray) -> float:
    with np.errstate(all="ignore"):
        deviation = series.std()
        return float(deviation * of_mean(((series - series.mean()) / deviation) ** 2) / 2)


def of_linex(series: np.ndarray, c: float) -> float:
    """Give the error of -log E[exp(-c x)] / c."""
    with np.errstate(all="ignore"):
        less_one = np.expm1(-c * series - np.max(-c * series))
        return float(of_mean(less_one) / (1 + less_one.mean()) / abs(c))


def by_steps(
    value: Numeric, value_at: Callable[[float], Numeric], steps: tuple[float, float]
) -> Numeric:
    """Give a value's error, by moving its random input down and up by so many of that input's
    errors."""
    with np.errstate(invalid="ignore", divide="ignore"):
        slopes = np.array([abs(np.asarray(value_at(x), float) - value) / abs(x) for x in steps])
        known = np.isfinite(slopes)
        return np.where(known, slopes, 0).sum(0) / known.sum(0)


def of_share(share: float, count: int) -> float:
    return math.sqrt(share * (1 - share) / count)


def at_a_share(
    value_at: Callable[[float], Numeric], share: float, error: float, count: int
) -> Numeric:
    """Give the error of an order statistic among `count` values, when the share below it has this
    `error`."""
    down, up = (min(2, max(room - 1.01 / count, 0) / error) for room in (share, 1 - share))
    return by_steps(value_at(share), lambda step: value_at(share + step * error), (-down, up))


def of_quantiles(series: np.ndarray, shares: Numeric) -> np.ndarray:
    ordered, count = np.sort(series), series.size

    def value_at(share: float) -> float:
        return ordered[min(int(share * count), count - 1)]

    def error(share: float) -> float:
        of_the_share = max(of_share(share, count), of_mean(series <= value_at(share)))
        return at_a_share(value_at, share, of_the_share, count)

    return np.array([error(share) if count else math.nan for share in shares])


def of_shortest_ends(series: np.ndarray, level: float) -> np.ndarray:
    """Give the errors of the shortest interval's ends, which settle only as the cube root of the
    draws."""
    sections = _sections(series)
    with np.errstate(invalid="ignore"):
        ends = shortest_ends(sort(sections), level)  # type: ignore[arg-type]
    return np.array([_spread(np.asarray(each)) for each in ends]) / len(sections) ** (1 / 3)

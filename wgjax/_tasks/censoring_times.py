"""Draw censoring times for simulated tests, from their product-limit estimate.

This is the conditional bootstrap for censored data (Davison and Hinkley 1997, section 3.5): a
censored unit keeps its censoring time, and a failed one draws a time given that it came no earlier
than the failure. With covariates, the estimate is made within strata of like levels. It runs on the
host, and has no side effects.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from wgjax._data.sample import Sample
from wgjax._tasks.stresses.conditions import MAX_LEVELS
from wgjax._types import Numeric, RowValues

_CERTAIN = 100.0  # No exponential draw is as large.
_FEWEST_IN_A_STRATUM = 6


def _trend(sample: Sample, rows: np.ndarray) -> np.ndarray:
    """Give each row the least-squares fit of the log times of `rows` to the covariates."""
    columns, logs = np.column_stack([*sample.covariates.values()]), np.log(sample.times[rows])
    columns = (columns - columns[rows].mean(0)) / np.maximum(columns.std(0), 1e-300)
    fitted = columns @ np.linalg.lstsq(columns[rows], logs - logs.mean(), 1e-8)[0]
    return fitted.clip(-30, 30)  # A few close rows can give any slope.


def has_many_levels(sample: Sample) -> bool:
    return sample.covariates is not None and np.unique(sample.covariates.level).size > MAX_LEVELS


def strata(sample: Sample) -> np.ndarray:
    """Give each row a number that it shares with the rows that were censored alike.

    Each of a few levels of stress is a stratum. Many levels are ordered by how long their units
    were watched, and neighbours with few units are pooled.
    """
    if sample.covariates is None:
        return np.zeros(len(sample.times), int)
    _, firsts, level = np.unique(sample.covariates.level, return_index=True, return_inverse=True)
    if not has_many_levels(sample):
        return level
    units = sample.failed + sample.censored
    order = np.argsort(_trend(sample, units > 0)[firsts])
    sizes = np.bincount(level, units)[order]
    width = max(_FEWEST_IN_A_STRATUM, math.sqrt(len(units)) / 2) * units.mean()
    # The remainder joins the last full stratum.
    pooled = np.minimum((np.cumsum(sizes) - sizes / 2) // width, sizes.sum() // width - 1)
    return pooled.astype(int)[np.argsort(order)][level]


class _Estimate(NamedTuple):
    """These are the distinct times, and -log of the chance to be watched beyond each."""

    times: np.ndarray
    hazards: np.ndarray

    def before(self, times: Numeric, side: Any = "left") -> np.ndarray:
        return np.append(0, self.hazards)[np.searchsorted(self.times, times, side)]

    def time_at(self, hazards: np.ndarray) -> np.ndarray:
        return np.append(self.times, np.inf)[np.searchsorted(self.hazards, hazards)]


def _estimate(
    times: np.ndarray, seen: np.ndarray, censored: np.ndarray, entry: RowValues
) -> _Estimate:
    order = np.argsort(entry)
    entered = np.append(0, np.cumsum((seen + censored)[order]))
    times, index = np.unique(times, return_inverse=True)
    seen, censored = (np.bincount(index, each) for each in (seen, censored))
    watched = np.cumsum((seen + censored)[::-1])[::-1] - seen
    watched -= entered[-1] - entered[np.searchsorted(entry[order], times)]
    with np.errstate(divide="ignore"):
        steps = -np.log1p(-censored / np.maximum(watched, np.maximum(censored, 1)))
    return _Estimate(times, np.cumsum(np.minimum(steps, _CERTAIN)))


class CensoringTimes:
    """These are the censoring times of a sample with `censored` units in each row. A `sign` of -1
    turns time round, for left censoring.

    Among many levels a stratum is small and mixed. So its times are freed of their trend in the
    covariates, and beyond its last time it goes on as all the strata do together.
    """

    def __init__(self, sample: Sample, censored: np.ndarray, sign: int = 1) -> None:
        is_pooled, self._strata = has_many_levels(sample) and censored.any(), strata(sample)
        self._units = sign * np.exp(_trend(sample, censored > 0) if is_pooled else 0 * censored)
        self._times = sample.times / self._units
        is_late = sample.entry is not None and sign > 0
        entry = sample.entry / self._units if is_late else np.full_like(self._times, -np.inf)
        columns = self._times, sample.failed + sample.censored - censored, censored, entry
        self._of_all = _estimate(*columns) if is_pooled else None
        self._estimates = {
            stratum: _estimate(*(column[self._strata == stratum] for column in columns))
            for stratum in np.unique(self._strata)
        }

    def chances(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """Give every time that `draw` can give, and its chance for a unit of each of `rows`. Among
        many levels the times differ from row to row, and there is no such table."""
        if self._of_all:
            return None
        censoring = [
            estimate.times[np.diff(estimate.hazards, prepend=0) > 0]
            for estimate in self._estimates.values()
        ]
        times = np.unique(np.concatenate([*censoring, [np.inf]]))
        beyond = np.zeros((len(rows), len(times)))
        for stratum, estimate in self._estimates.items():
            (units,) = np.nonzero(self._strata[rows] == stratum)
            hazards = estimate.before(times[:-1], "right") - estimate.before(
                self._times[rows[units], None]
            )
            beyond[units, :-1] = np.exp(-hazards.clip(0))
        return times, -np.diff(beyond, axis=1, prepend=1)

    def draw(self, rows: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
        """Draw a time for a unit of each of `rows`, along the last axis. It is infinite beyond the
        estimate."""
        drawn = np.zeros_like(uniforms)
        for stratum, estimate in self._estimates.items():
            (units,) = np.nonzero(self._strata[rows] == stratum)
            hazards = estimate.before(self._times[rows[units]]) - np.log(uniforms[..., units])
            times = estimate.time_at(hazards)
            if self._of_all:
                onward = (
                    self._of_all.before(estimate.times[-1], "right")
                    + hazards
                    - estimate.hazards[-1]
                )
                times = np.where(times < np.inf, times, self._of_all.time_at(onward))
            drawn[..., units] = times
        return drawn * self._units[rows]

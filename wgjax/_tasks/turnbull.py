"""Estimate a life distribution without a family, by nonparametric maximum likelihood.

This is Turnbull's (1976) estimate. It is Kaplan and Meier's (1958) for exact times, with risk sets
for late entry. Its parameters here are the steps of H = -log S, in which the log-likelihood is
concave. StepFunction of EM alternate with those of the iterative convex minorant (Wellner and Zhan
1997). It runs on the host, and has no side effects.
"""

from typing import NamedTuple

import numpy as np

from wgjax._data.log_sample import LogSample, rounding
from wgjax._fitting.goodness import StepFunction

_CERTAIN = 36.0  # a step that leaves no survivor, to rounding
_MOST_ROUNDS = 500


class _Stretches(NamedTuple):
    """These are rows by the steps that they span: exposed from `entry` on, and failing from `first`
    to before `stop`. Survivors have only `entry` and `stop`."""

    entry: np.ndarray
    first: np.ndarray
    stop: np.ndarray
    counts: np.ndarray


class _Likelihood:
    """This is the log-likelihood of H, which has a 0 before its first step."""

    def __init__(self, failures: _Stretches, survivors: _Stretches, size: int) -> None:
        self._failures, self._size = failures, size
        entry, first, stop, counts = map(np.concatenate, zip(failures, survivors, strict=True))
        self._slopes = self._at(entry, counts) - self._at(first, counts)
        self._exposed = self._over(entry, stop, counts)

    def _at(self, index: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.bincount(index, weights, self._size + 1)

    def _over(self, first: np.ndarray, stop: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Give each step the weight of the rows that span it."""
        return np.cumsum(self._at(first, weights) - self._at(stop, weights))[:-1]

    def _chances(self, hazards: np.ndarray) -> np.ndarray:
        return -np.expm1(hazards[self._failures.first] - hazards[self._failures.stop])

    def value(self, hazards: np.ndarray) -> float:
        with np.errstate(divide="ignore"):
            return self._slopes @ hazards + self._failures.counts @ np.log(self._chances(hazards))

    def _from_failures(self, failing: np.ndarray) -> np.ndarray:
        shares = np.clip(failing / np.where(self._exposed > 0, self._exposed, np.inf), 0, 1)
        with np.errstate(divide="ignore"):
            return np.append(0, np.cumsum(np.minimum(-np.log1p(-shares), _CERTAIN)))

    def evenly(self) -> np.ndarray:
        """Spread each row's failures evenly over its steps. That is the maximum, if each spans
        one."""
        _, first, stop, counts = self._failures
        return self._from_failures(self._over(first, stop, counts / (stop - first)))

    def expected(self, hazards: np.ndarray) -> np.ndarray:
        """Take a step of EM."""
        _, first, stop, counts = self._failures
        spread = self._over(first, stop, counts / self._chances(hazards))
        return self._from_failures(-np.expm1(-np.diff(hazards)) * spread)

    def climbed(self, hazards: np.ndarray) -> np.ndarray:
        """Take a step of the iterative convex minorant, which moves mass far where EM creeps."""
        from scipy.optimize import isotonic_regression  # Slow to import.

        (_, first, stop, counts), chances = self._failures, self._chances(hazards)
        pulls = counts * (1 - chances) / chances
        slopes = (self._slopes + self._at(stop, pulls) - self._at(first, pulls))[1:]
        bends = (self._at(stop, pulls / chances) + self._at(first, pulls / chances))[1:] + 1e-9
        aim = isotonic_regression(hazards[1:] + slopes / bends, weights=bends).x
        aim, height = np.append(0, np.maximum(aim, 0)), self.value(hazards)
        trials = (
            np.maximum.accumulate(hazards + (aim - hazards) / 2**power) for power in range(12)
        )
        return next((trial for trial in trials if self.value(trial) > height), hazards)


def _maximum(failures: _Stretches, survivors: _Stretches, size: int) -> np.ndarray:
    likelihood = _Likelihood(failures, survivors, size)
    hazards = likelihood.evenly()
    if (failures.stop - failures.first == 1).all():
        return hazards
    height = likelihood.value(hazards)
    for _ in range(_MOST_ROUNDS):
        hazards = likelihood.expected(likelihood.climbed(hazards))
        last, height = height, likelihood.value(hazards)
        if height - last < 1e-11 * failures.counts.sum():
            break
    return hazards


def _ranked(ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the distinct values, and each end's rank among them."""
    values, ranks = np.unique(ends, return_inverse=True)
    is_new = np.append(True, np.diff(values) > rounding(values))
    return values[is_new], (np.cumsum(is_new) - 1)[ranks].reshape(ends.shape)


def _thinly_watched(entry: np.ndarray, time: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Say, for each rank, whether few units are at risk just after it, and more will be later."""
    size = time.max() + 1
    at_risk = np.cumsum(np.bincount(entry, units, size) - np.bincount(time, units, size))
    is_enough = at_risk >= min(np.sqrt(units.sum()), at_risk.max() / 2)
    return ~is_enough & (np.arange(size) < np.flatnonzero(is_enough)[-1])


def turnbull(rows: LogSample, skip_thin: bool = False) -> StepFunction:
    """Give the estimate for one sample. The last step is at the last time observed, and may not
    rise.

    Under late entry, one failure among very few units at risk takes the estimate to 1, whatever
    the many that enter later do. `skip_thin` leaves such ages out.
    """
    group, real = 1 if rows.group is None else rows.group, rows.exits > 0
    ends = np.stack([rows.log_times, rows.log_lower_ends, rows.log_entries])[:, real]
    values, (time, lower, entry) = _ranked(ends)
    failed, alive = np.asarray(rows.failed)[real], rows.survivors[real] / group
    # Cell 2r is the r-th value itself, and cell 2r + 1 the gap after it.
    last, first = 2 * time, np.minimum(2 * lower + 1, 2 * time)
    # A step belongs only where moving it either way would leave a failure's interval, or expose
    # more units to it.
    opens = np.unique(np.append(first[failed > 0], last[alive > 0] + 1))
    closes = np.unique(np.append(last[failed > 0], 2 * entry))
    closes = closes[closes >= opens[0]]
    starts, index = np.unique(opens[np.searchsorted(opens, closes, "right") - 1], return_index=True)
    stops = closes[index]

    def stretches(first: np.ndarray, counts: np.ndarray) -> _Stretches:
        cells = np.minimum(2 * entry + 1, first), first, last + 1
        spans = [np.searchsorted(stops, each[counts > 0]) for each in cells]
        return _Stretches._make([*spans, counts[counts > 0]])

    steps = np.diff(_maximum(stretches(first, failed), stretches(last + 1, alive), len(stops)))
    thin = _thinly_watched(entry, time, failed + alive) & skip_thin
    rises = (steps > 1e-12) & ~thin[np.maximum(stops - 1, 0) // 2]
    # Steps that do not rise mark where a thin stretch begins and ends, and the last time.
    marks = np.append(np.flatnonzero(np.diff(thin)) + 1, len(values) - 1)
    first_ranks, ranks = (np.append(each[rises] // 2, marks) for each in (starts, stops))
    order, heights = np.argsort(ranks, kind="stable"), np.append(steps[rises], 0 * marks)
    shares = -np.expm1(-np.cumsum(np.where(heights > 30, np.inf, heights)[order]) / group)
    skipped = np.append(np.zeros(rises.sum(), bool), thin[marks - 1])[order] if skip_thin else None
    log_times, log_starts = values[ranks[order]], values[first_ranks[order]]
    return StepFunction(
        log_times, shares, (failed + alive).sum(), log_starts, values[entry.min()], skipped
    )

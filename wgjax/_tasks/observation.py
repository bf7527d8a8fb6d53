"""Work out how the units of a sample without a plan were watched, and watch simulated ones alike.

Each unit keeps its entry. It is watched until a limit from `censoring_times`, at which it is
censored if it is alive. Its failure is seen exactly, or between two inspections, which are laid out
in one of four ways. This is a model of the observation, which the data cannot confirm. It runs on
the host, with the generator that it is given.
"""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from wgjax._data.sample import Sample, map_columns, rows_of
from wgjax._tasks.censoring_times import CensoringTimes, has_many_levels, strata
from wgjax._tasks.samples import like_rows, merged_ties
from wgjax._tasks.tallies import Tallies

Curve = Callable[[np.ndarray, np.ndarray], np.ndarray]  # It takes values, and the row of each.
# From failed units' lives, cohorts and random numbers: the lower and upper ends that are seen.
Inspector = Callable[[np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


_LONG_LIFE = 12.0  # This is a cumulative hazard.


class Observation:
    """It describes a sample that has whole counts, in order of time.

    Units that are watched alike form a cohort: first each failed unit alone, then each row's
    survivors. Only those of a cohort that fail get a life, so survivors cost nothing.
    """

    def __init__(self, sample: Sample) -> None:
        self._sample, self._alive = sample, np.flatnonzero(sample.censored)
        self.inspections, self.inspect, self._looks = self._inspector()
        self._censoring = CensoringTimes(sample, sample.censored)
        self._tallies = self._looks is not None and Tallies.of(sample, self._censoring, self._looks)

    @property
    def draws(self) -> int:
        """One simulated test takes about so many."""
        if self._tallies:
            return self._tallies.ends.size
        return int(self._sample.failed.sum()) + len(self._alive)

    @functools.cached_property
    def _failed(self) -> np.ndarray:
        """Give the row of each failed unit. A large life table is spared this, by its tallies."""
        return np.repeat(np.arange(self._sample.times.size), self._sample.failed.astype(int))

    @functools.cached_property
    def _rows(self) -> np.ndarray:
        """Give the row of each cohort."""
        return np.append(self._failed, self._alive)

    def limits(self, uniforms: np.ndarray) -> np.ndarray:
        """Say how long each cohort is watched, with a row for each replicate."""
        kept = np.tile(self._sample.times[self._alive], (len(uniforms), 1))
        limits = np.hstack([self._censoring.draw(self._failed, uniforms), kept])
        return limits if self._looks is None else np.minimum(limits, self._looks[self._rows, -1])

    def _inspector(self) -> tuple[str | None, Inspector, np.ndarray | None]:
        """Give the pattern of inspection in words, and as a function. If every failure is found at
        inspections that are fixed beforehand, give their times for each row as well."""
        sample = self._sample
        if sample.after is None:
            return None, lambda lives, *_: (lives, lives), None
        failing = sample.failed > 0
        upper, entry = sample.times[failing], 0 if sample.entry is None else sample.entry[failing]
        lower = np.maximum(sample.after[failing], entry)
        exact = lower == upper
        if (lower == entry).all() and not exact.any():
            return "each unit is inspected once, at its own time", self._once, sample.times[:, None]
        grid = np.unique(np.append(lower[~exact & (lower > entry)], upper[~exact]))
        cells = np.searchsorted(grid, upper)
        shared = np.searchsorted(grid, lower[~exact], "right") == cells[~exact]
        covered = np.isin(np.arange(len(grid) + 1), cells[~exact])
        if not shared.all() or (covered[cells] & exact & ~np.isin(upper, grid)).any():
            if (exact | (lower == entry)).all():
                words = "each unit has a detection limit, below which its life is left-censored"
                return words, self._with_detection_limits(), None
            return (
                "each unit is inspected at the spacing of its own interval",
                self._periodic,
                None,
            )
        if exact.any():
            words = "failures in the data's intervals are grouped, and the rest are exact"
            return words, _on_a_grid(grid, ~covered), None
        survivors = sample.times[sample.censored > 0]
        grid = np.union1d(grid, survivors[~covered[np.searchsorted(grid, survivors)]])
        return (
            "all units are inspected at the same times",
            _on_a_grid(grid, np.zeros_like(grid, bool)),
            np.broadcast_to(grid, (len(sample.times), len(grid))),
        )

    def _once(
        self, lives: np.ndarray, cohorts: np.ndarray, uniforms: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        times = self._sample.times[self._rows[cohorts]]
        return 0 * times, times

    def _with_detection_limits(self) -> Inspector:
        """Inspect by detection limits. A left-censored unit keeps its limit. Any other had one
        below its time, and draws it."""
        sample = self._sample
        below = sample.failed * (sample.after < sample.times)
        others = CensoringTimes(sample, below, -1)

        def inspect(lives: np.ndarray, cohorts: np.ndarray, uniforms: np.ndarray) -> tuple:
            rows = self._rows[cohorts]
            is_known = (below[rows] > 0) & (cohorts < len(self._failed))
            limits = np.where(is_known, sample.times[rows], others.draw(rows, 1 - uniforms))
            return np.where(lives > limits, lives, 0), np.maximum(lives, limits)

        return inspect

    def _periodic(
        self, lives: np.ndarray, cohorts: np.ndarray, uniforms: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Inspect each unit at a steady spacing. A survivor shows no spacing, and borrows that of a
        failed unit."""
        widths = (self._sample.times - self._sample.after)[self._failed]
        spacing = widths[
            np.where(cohorts < len(widths), cohorts, uniforms * len(widths)).astype(int)
        ]
        anchor, step = self._sample.times[self._rows[cohorts]], np.where(spacing > 0, spacing, 1)
        later = np.ceil((lives - anchor) / step)
        lower, upper = (np.where(spacing > 0, anchor + (later - by) * step, lives) for by in (1, 0))
        # What is left of a spacing after rounding is no time at all.
        return np.where(lower < 1e-9 * spacing, 0, lower), upper

    def samples(
        self,
        rng: np.random.Generator,
        count: int,
        hazard_by: Curve,
        time_at: Curve,
        by_row: bool = False,
    ) -> Sample:
        """Draw a batch from the life with this cumulative hazard and its inverse. With `by_row`,
        that life depends on the row that a unit stands for."""
        if self._tallies:
            return _stacked(*self._tallies.draw(rng, count, hazard_by))
        sample = self._sample
        sizes = np.append(1 + 0 * self._failed, sample.censored[self._alive]).astype(int)
        entries = (0 * sample.times if sample.entry is None else sample.entry)[self._rows]
        limits = self.limits(1 - rng.random((count, len(self._failed))))
        if np.isinf(time_at(np.array([_LONG_LIFE]), self._rows[:1])):  # Some lives never end.
            limits = np.minimum(limits, self._sample.times.max())
        ends = entries, limits
        if by_row:
            before, by_limit = (
                hazard_by(x.ravel(), np.resize(self._rows, x.size)).reshape(x.shape) for x in ends
            )
        else:  # Few ages recur.
            ages = np.unique(np.concatenate([entries, self._sample.times, [np.inf]]))
            hazards = hazard_by(ages, np.zeros(len(ages), int))
            before, by_limit = (hazards[np.searchsorted(ages, x)] for x in ends)
        chances = np.nan_to_num(-np.expm1(before - by_limit), nan=1).clip(0)
        # One uniform decides a lone unit's fate and its life, so close laws give close samples.
        draws, many = 1 - rng.random(limits.shape), sizes > 1
        failing = (draws <= chances).astype(int)
        failing[:, many] = rng.binomial(sizes[many], chances[:, many])

        dead = np.nonzero(failing)
        dead = tuple(np.repeat(each, failing[dead]) for each in dead)
        spares, cohorts = rng.random((2, len(dead[0]))), dead[1]
        shares = np.where(many[cohorts], (1 - spares[0]) * chances[dead], draws[dead])
        lives = time_at(before[cohorts] - np.log1p(-shares), self._rows[cohorts])
        lives = np.clip(lives, entries[cohorts], limits[dead])  # against rounding
        lower, upper = self.inspect(lives, cohorts, spares[1])

        alive = np.nonzero(failing < sizes)
        survivors = (sizes - failing)[alive]
        times, none = np.append(np.minimum(upper, limits[dead]), limits[alive]), 0 * cohorts
        rows = dataclasses.replace(
            rows_of(self._sample, self._rows[np.append(cohorts, alive[1])]),
            times=times,
            failed=np.append(none + 1.0, 0 * survivors),
            censored=np.append(none, 1.0 * survivors),
            after=np.append(lower, limits[alive]) if self.inspections else None,
        )
        return _stacked(np.append(dead[0], alive[0]), rows)


def _on_a_grid(grid: np.ndarray, watched: np.ndarray) -> Inspector:
    """Inspect all units at the same times. `watched` marks the cells in which failures are
    exact."""
    ends = np.concatenate([[0], grid, [np.inf]])

    def inspect(lives: np.ndarray, *_: np.ndarray) -> tuple:
        cells = np.minimum(np.searchsorted(grid, lives), len(watched) - 1)
        return tuple(np.where(watched[cells], lives, ends[cells + by]) for by in (0, 1))

    return inspect


def _stacked(owners: np.ndarray, rows: Sample) -> Sample:
    """Make a padded batch, each sample in order of time and with like rows as one."""
    firsts, merged = like_rows(rows, owners)
    owners = owners[firsts]
    places = np.arange(len(owners)) - np.searchsorted(owners, owners)

    def spread(column: np.ndarray, padding: float = 0) -> np.ndarray:
        whole = np.full((owners[-1] + 1, places.max() + 1), padding, float)
        whole[owners, places] = column
        return whole

    return dataclasses.replace(map_columns(merged, spread), times=spread(merged.times, 1))


def about_watching(sample: Sample) -> str:
    inspections = Observation(merged_ties(sample)).inspections
    where = " at each level" * bool(np.ptp(strata(sample)))
    where = " among neighbouring levels" if has_many_levels(sample) else where
    return (
        "The data have no plan, so each simulated test's censoring times are drawn from their "
        f"product-limit estimate{where}{f', and {inspections}' * bool(inspections)}."
    )

"""Simulate life tables, in which units are counted and none is given a life of its own.

If failures are only ever found at inspections, the units that are watched alike fall into the
intervals between their inspections by one multinomial draw. That has the same law as drawing every
life, as `observation` does, at a cost that does not grow with the number of units.

It runs on the host, with the generator that it is given.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from wgjax._data.sample import Sample, rows_of
from wgjax._tasks.censoring_times import CensoringTimes

# A small test keeps a draw for each unit, so that close laws give close samples.
_LEAST_FAILURES = 300


@dataclasses.dataclass(frozen=True)
class Tallies:
    """A cohort is the units of one row that are watched until one limit.

    Attributes
    ----------
    chances
        For each row with failures, this is the chance that one of them has each possible limit.
    rows, ends
        For each cohort, these are its row, and 0 followed by the times of its inspections, none of
        which is beyond its limit. The cohorts of the survivors come last.
    """

    sample: Sample
    chances: np.ndarray
    rows: np.ndarray
    ends: np.ndarray

    @classmethod
    def of(cls, sample: Sample, censoring: CensoringTimes, looks: np.ndarray) -> "Tallies | None":
        """Give the tallies of a sample, or None where single lives are as cheap. `looks` has each
        row's inspections."""
        (failed,), (alive,) = np.nonzero(sample.failed), np.nonzero(sample.censored)
        if sample.failed.sum() <= max(_LEAST_FAILURES, len(failed) * looks.shape[1]):
            return None
        if (found := censoring.chances(failed)) is None:
            return None
        times, chances = found
        failing, which = np.nonzero(chances)
        rows, limits = (
            np.append(failed[failing], alive),
            np.append(times[which], sample.times[alive]),
        )
        if len(rows) * looks.shape[1] > sample.failed.sum():
            return None
        ends = np.pad(np.minimum(looks[rows], limits[:, None]), ((0, 0), (1, 0)))
        return cls(sample, chances, rows, ends)

    def draw(
        self,
        rng: np.random.Generator,
        count: int,
        hazard_by: Callable[[np.ndarray, np.ndarray], np.ndarray],
    ) -> tuple[np.ndarray, Sample]:
        """Give the rows of `count` tests together, after the index of the test that each is in."""
        sample, ends = self.sample, self.ends
        failed, alive = (x[x > 0].astype(int) for x in (sample.failed, sample.censored))
        watched = rng.multinomial(failed, self.chances, (count, len(failed)))[:, self.chances > 0]
        sizes = np.hstack([watched, np.tile(alive, (count, 1))])

        ages = ends if sample.entry is None else np.maximum(ends, sample.entry[self.rows, None])
        hazards = hazard_by(ages.ravel(), np.repeat(self.rows, ends.shape[1])).reshape(ends.shape)
        surviving = np.nan_to_num(np.exp(hazards[:, :1] - hazards[:, 1:]))
        shares = -np.diff(np.minimum.accumulate(surviving.clip(max=1), 1), prepend=1, append=0)
        counts = rng.multinomial(sizes, shares)

        owners, cohorts, cells = place = np.nonzero(counts)
        has_failed = cells < ends.shape[1] - 1
        return owners, dataclasses.replace(
            rows_of(sample, self.rows[cohorts]),
            times=ends[cohorts, cells + has_failed],
            failed=1.0 * counts[place] * has_failed,
            censored=1.0 * counts[place] * ~has_failed,
            after=ends[cohorts, cells],
        )

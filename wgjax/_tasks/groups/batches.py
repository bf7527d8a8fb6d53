"""Hold many tests of one group, so that groups can be pooled whatever their plans and rows.

Pooling puts the groups' rows side by side, test by test, and the family's ordinary fit then gives
one life for them all. It runs on the host, calls compiled kernels, and raises `InputError` for bad
input.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wgjax._data.log_sample import FROM_NEW, LogSample
from wgjax._data.sample import Sample
from wgjax._errors import InputError
from wgjax._families.model import Model
from wgjax._families.named import At
from wgjax._families.status import DOUBTFUL, Status
from wgjax._fitting.mle import Fit
from wgjax._numerics.arrays import joined, pick
from wgjax._runtime import kernels
from wgjax._tasks import compiled, padding
from wgjax._tasks.replicates import replicates_of

_MOST_ROUNDS = 30
_WHEN_ABSENT = {"widths": 0.0, "leads": FROM_NEW}


class Tests(NamedTuple):
    """These are tests of one group, with their `fits`. `rows` has those of one test after another,
    without padding, and `sizes` counts each test's rows."""

    sizes: np.ndarray
    rows: LogSample
    fits: Fit

    @classmethod
    def of(cls, batch: LogSample, fits: Fit) -> "Tests":
        is_real = np.asarray(batch.exits) > 0
        rows = batch.map(lambda column: np.asarray(column)[is_real])
        return cls(is_real.sum(1), rows, fits)

    def only(self, kept: np.ndarray) -> "Tests":
        """Keep the tests that are marked."""
        rows = self.rows.map(lambda column: column[np.repeat(kept, self.sizes)])
        group = None if rows.group is None else rows.group[kept]
        return Tests(self.sizes[kept], rows._replace(group=group), pick(self.fits, kept))


def side_by_side(groups: Sequence[Tests], shifts: np.ndarray | None = None) -> LogSample:
    """Make a batch in which each test has the rows of every group. `shifts` has a row for each
    test and a column for each group, and is taken from the log times."""
    sizes = np.array([each.sizes for each in groups])
    shape, firsts = (sizes.shape[1], sizes.sum(0).max()), sizes.cumsum(0) - sizes
    names = {name for each in groups for name in each.rows.columns}
    whole = LogSample._make(
        [*np.zeros((3, *shape)), {x: np.zeros(shape) for x in names}, None, None]
    )
    for index, (counts, rows, _) in enumerate(groups):
        tests = np.repeat(np.arange(len(counts)), counts)
        places = tests, np.arange(len(tests)) + (firsts[index] - counts.cumsum() + counts)[tests]
        whole.log_times[places] = rows.log_times - (0 if shifts is None else shifts[tests, index])  # type: ignore[index]
        whole.failed[places], whole.exits[places] = rows.failed, rows.exits  # type: ignore[index]
        for name in names:
            whole.columns[name][places] = rows.columns.get(name, _WHEN_ABSENT[name])
    return whole._replace(
        group=next((x.rows.group for x in groups if x.rows.group is not None), None)
    )


def pooled_fits(groups: Sequence[Tests], model: Model, shifts: np.ndarray | None = None) -> Fit:
    """Fit one life to all the groups of each test. A single test is an analysis, and gets the
    second pass if it needs one."""
    batch = padding.padded(side_by_side(groups, shifts), "float64")
    return compiled.fits(batch, model, DOUBTFUL if len(batch.exits) == 1 else ())


def simulated(
    sample: Sample, at: At, model: Model, count: int, seed: int, *stream: int
) -> tuple[Tests, int]:
    """Run a group's test again on lives from `at`, until so many runs have a fit. The data have one
    too, so this is the law to hold them to. Give the runs, and how many more were drawn."""
    tests, parts, kept, drawn = replicates_of(sample, model), [], 0, 0
    for attempt in range(_MOST_ROUNDS):
        size = min(int((count - kept) * (drawn + 1) / (kept + 1)) + 8 * bool(attempt), 4 * count)
        key = kernels.stream(seed, *stream, attempt)
        found = tests.of_one(
            lambda batch: Tests.of(batch, compiled.fits(batch, model)), size, key, at
        )
        has_fit = found.fits.status < Status.NOT_CONVERGED
        is_needed = has_fit.cumsum() - has_fit < count - kept
        parts.append(found.only(has_fit & is_needed))
        kept, drawn = kept + len(parts[-1].sizes), drawn + is_needed.sum()
        if kept == count:
            return joined(parts), int(drawn - count)
    raise InputError(
        "nearly every simulated test of one group has too few failures for a fit, so the p-values "
        "cannot be calibrated; choose a simpler model, or fix its shape"
    )

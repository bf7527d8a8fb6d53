"""Judge, for each sample, whether the posterior under an improper prior is proper.

A chain may never visit the far tail that has infinite mass, so its mixing proves nothing (Hobert
and Casella 1996). Instead each marginal posterior is followed, by Laplace's method, towards every
end at which its prior is improper. In the parameter's link x it must fall faster than 1 / |x|. This
is a numerical check, and no proof. It runs on the host, and calls compiled kernels.
"""

import enum

import numpy as np

from wgjax._bayes import laplace
from wgjax._families.status import Status
from wgjax._runtime import kernels, progress
from wgjax._tasks.methods.batch import Batch, Outcome

_DISTANCES = (0.0, 1.0, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0, 16.0)
_HALVES = [(_DISTANCES.index(x / 2), _DISTANCES.index(x)) for x in _DISTANCES[4:]]
# These are falls of the log density: from its peak to where no tail can matter and to where no
# chain would go, and over a doubled distance for a level tail and for one that is integrable.
_NIL, _REMOTE, _LEVEL, _INTEGRABLE = 40.0, 12.0, 0.3, 0.8


class Propriety(enum.IntEnum):
    """A `REMOTE` posterior is improper by a tail so far below its peak that no method visits it."""

    PROPER = 0
    UNKNOWN = 1
    REMOTE = 2
    IMPROPER = 3


@np.errstate(invalid="ignore")
def _judged(heights: np.ndarray) -> np.ndarray:
    """Give each sample's verdict. `heights` has a row for each sample, and is NaN where it could
    not be found."""
    depths = np.fmax.reduce(heights, 1)[:, None] - heights
    fall, depth = np.full((2, len(heights)), np.nan)
    for near, far in _HALVES:  # The farthest pair that is known decides.
        is_known = ~np.isnan(drop := heights[:, near] - heights[:, far])
        fall, depth = np.where(is_known, drop, fall), np.where(is_known, depths[:, far], depth)
    verdicts = {
        Propriety.REMOTE: (fall < _LEVEL) & (depth > _REMOTE),
        Propriety.IMPROPER: fall < _LEVEL,
        Propriety.PROPER: (depths[:, 1:] > _NIL).any(1) | (drop > _INTEGRABLE),
    }
    return np.select([*verdicts.values()], [*verdicts], Propriety.UNKNOWN)


def _heights(batch: Batch, index: int, side: int) -> np.ndarray:
    """Follow one marginal outwards, with each ascent starting where the last ended. The unit of
    distance is 1 in the link, or more where the data leave the link more in doubt."""
    settings, model = batch.settings, batch.quantities.model
    kernel = kernels.batch_kernel(
        laplace.log_margin, light=batch.details, model=model, priors=settings.sampling.priors
    )
    error, heights = np.asarray(batch.evaluated.link_errors[:, index]), []
    unit = np.clip(error / 2, 1, 10) if model.ranges[index].ends else 2 * error
    unit = side * np.where(error < np.inf, unit, 1).astype(error.dtype)
    offset = np.zeros((len(unit), len(model.free)), unit.dtype)
    for distance in _DISTANCES:
        margin = laplace.Margin(
            np.full(len(unit), index, np.int32), unit, np.full_like(unit, distance), offset
        )
        height, offset = kernel((batch.rows, batch.fits, margin), settings.prior)
        heights.append(height)
    return np.stack(heights, 1)


@progress.stage("Testing whether the posterior is proper")
def propriety(batch: Batch) -> Outcome:
    """Judge a batch. A study stores the worst verdict, and the details have that on each of
    `improper_sides`."""
    verdicts = [_judged(_heights(batch, *end)) for end in batch.settings.improper_sides]
    found = np.where(batch.fits.status == Status.INVALID_SAMPLE, Propriety.UNKNOWN, verdicts)
    return Outcome({}, extras={"propriety": found.max(0).astype(np.int32)}, details=found)

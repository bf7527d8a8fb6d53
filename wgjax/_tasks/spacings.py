"""Let the product of spacings stand in for a likelihood that has no interior peak.

It is bounded where the likelihood of a threshold is not (Cheng and Amin 1983). And it is a
likelihood of other rows, as `_data.order_statistics` says. So the fit, the profiles and the
calibration all serve it, once the sample and its replicates have been recast. It runs on the host,
and calls compiled kernels.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._data import order_statistics
from wgjax._data.log_sample import LogSample
from wgjax._families.model import Model
from wgjax._families.named import At
from wgjax._families.status import Status
from wgjax._fitting.mle import Fit
from wgjax._runtime import kernels
from wgjax._tasks import padding
from wgjax._tasks.replicates import Replicates, Work
from wgjax._types import Tree

MAX_FAILURES = 1_000_000


def why_undefined(rows: LogSample, model: Model) -> str | None:
    """Say why a batch has no estimator that rests on the order of its failures."""
    if model.likelihood.objective:
        return "it needs independent lives, and this model has a likelihood of its own"
    if not rows.is_plain:
        fault = "only an interval is known for some" if rows.leads is None else "some entered late"
        return f"it needs the exact failure times of units watched from new, and {fault}"
    if (rows.exits % 1).any() or (rows.failed % 1).any():
        return "it needs the order of the failures, and these rows have fractional weights"
    if rows.failed.sum(1).max() > MAX_FAILURES:
        return f"it orders each failure, and they are beyond the limit of {MAX_FAILURES:,}"
    return None


def in_order(rows: LogSample) -> order_statistics.Ordered:
    if (rows.failed > 1).any():
        rows = padding.padded(order_statistics.one_failure_a_row(rows), rows.exits.dtype.name)
    return order_statistics.in_order(rows)


def recast(rows: LogSample) -> LogSample:
    return order_statistics.for_spacings(in_order(rows))


class Recast(Replicates):
    """These are the same replicates, each recast for the product of spacings."""

    def __init__(self, replicates: Replicates) -> None:
        self._replicates = replicates

    def of_samples(self, which: np.ndarray) -> Replicates:
        return Recast(self._replicates.of_samples(which))

    def _joined(self, work: Work, count: int, keys: np.ndarray, members: At) -> Tree:
        return self._replicates._joined(
            lambda x, owners: work(recast(x), owners), count, keys, members
        )


def _is_regular(item: tuple[LogSample, At], *, model: Model) -> Array:
    search = model.search(model.standardize(item[0]))
    return jnp.asarray(search.is_regular(search.point(item[1])))


def has_no_peak(rows: LogSample, fit: Fit, model: Model) -> bool:
    """Say whether one fit's threshold has run up against the first failure."""
    if not model.has_threshold or fit.status in (Status.INTERIOR, Status.INVALID_SAMPLE):
        return False
    return not kernels.kernel(_is_regular, model=model)((rows, fit.coordinates))

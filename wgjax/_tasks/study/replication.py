"""Simulate a study's replications as a batch for the pipeline, and arrange the results for storing.

Each replication's key is folded from its cell's key and its own number, and each method has a
stream within that. Stored chunks rest on this, so it must not change. It runs on the host, and
calls compiled kernels.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from wgjax._bayes.prediction import Targets, draw_times
from wgjax._data.log_sample import LogSample
from wgjax._data.plans.rules import Rule, binomial_removals
from wgjax._data.plans.withdrawals import Course
from wgjax._families.lookup import resolved
from wgjax._families.model import Model
from wgjax._families.named import At, Named
from wgjax._fitting.simulation import Design, Levels, rows_of_plan, simulate_course, simulate_rows
from wgjax._numerics.arrays import Numbers, pick
from wgjax._quantities.vector import Interval
from wgjax._runtime import kernels
from wgjax._tasks import compiled
from wgjax._tasks.methods.pipeline import Job, Results
from wgjax._tasks.methods.table import full_name, under_set
from wgjax._tasks.replicates import Replayed, Replicates

Arrays = dict[str, np.ndarray]

# Stored chunks rest on these numbers, and each method's stream follows them.
_SAMPLE, _REMOVALS, _FIRST_METHOD = range(3)
_UNSEEN = 999  # This is the stream of the failures that a replication predicts.


class CellInputs(NamedTuple):
    """This is a design cell as arrays, so that all plans of one length and all truths share a
    kernel.

    A fixed plan has `removals`, which are -1 on padding, and are drawn anew if it has a
    `probability`. Any other has a `rule`.
    """

    key: Numbers
    removals: Array
    k: Array
    probability: Array | tuple[Array, Array] | None
    truth: Named | None
    rule: Rule | Levels | None = None

    @property
    def rows(self) -> int:
        return self.rule.rows if self.rule else len(self.removals)


def _key(index: Array, key: Numbers, purpose: int | Array) -> Array:
    return jax.random.fold_in(kernels.item_key(key, index), purpose)


def _key_data(item: tuple[Array, Array], purpose: Array) -> Array:
    return jax.random.key_data(_key(*item, purpose))


def method_keys(indices: np.ndarray, cells: CellInputs, stream: int) -> np.ndarray:
    """Give each replication a key of its own, so that their Monte Carlo errors are independent."""
    return kernels.batch_kernel(_key_data, light=True)(
        (indices, cells.key), np.uint32(_FIRST_METHOD + stream)
    )


def _design(index: Array, cell: CellInputs) -> Design:
    if cell.rule:
        return cell.rule
    removals = cell.removals
    if cell.probability is not None:
        key = _key(index, cell.key, _REMOVALS)
        removals = binomial_removals(key, removals.sum(), len(removals), cell.probability)
    return rows_of_plan(cell.k * (removals + 1))


def simulated_rows(index: Array, cell: CellInputs) -> LogSample:
    family, truth, _ = resolved(cell.truth, None)
    return simulate_rows(_key(index, cell.key, _SAMPLE), truth, _design(index, cell), family)


def simulated_course(index: Array, cell: CellInputs) -> Course:
    """Give `simulated_rows` under a rule, with the rule's own times."""
    assert cell.rule and not isinstance(cell.rule, Levels)
    family, truth, _ = resolved(cell.truth, None)
    return simulate_course(_key(index, cell.key, _SAMPLE), family.life(truth, {}), cell.rule)


def _rows_of(item: tuple[Array, CellInputs]) -> LogSample:
    return simulated_rows(*item)


def samples_of(indices: np.ndarray, cells: CellInputs) -> LogSample:
    """Simulate replications. `cells` has the cell of each."""
    return kernels.batch_kernel(_rows_of)((indices, cells))


def _actual_times(item: tuple[Array, CellInputs, LogSample], *, targets: Targets) -> Array:
    index, cell, rows = item
    family, truth, _ = resolved(cell.truth, None)
    key, one = (
        _key(index, cell.key, _FIRST_METHOD + _UNSEEN),
        jax.tree.map(lambda x: x[None], truth),
    )
    return draw_times(key, one, rows, targets, family)[:, 0]


def actual_times(
    indices: np.ndarray, cells: CellInputs, rows: LogSample, targets: Targets
) -> np.ndarray:
    """Draw from the truth the failure times that each replication predicts."""
    return kernels.batch_kernel(_actual_times, targets=targets)((indices, cells, rows))


def _replayed(item: tuple[Array, Array, At, CellInputs], *, model: Model) -> LogSample:
    index, key, at, cell = item
    return simulate_rows(
        kernels.item_key(key, index), at, _design(index, cell._replace(key=key)), model
    )


def replicates_of_cells(cells: CellInputs, model: Model) -> Replicates:
    """`cells` has the cell of each sample. Random removals are drawn anew for each replicate."""
    rows = pick(cells, 0).rows
    draw = kernels.batch_kernel(_replayed, compiled.group_size(rows), model=model)
    return Replayed(lambda *item: draw(item), rows, cells._replace(truth=None))


def _in_full(results: Mapping, job: Job) -> dict:
    return {under_set(full_name(job[0], part), job[1]): each for part, each in results.items()}


def _columns(estimates: dict, intervals: dict[str, Interval]) -> dict[str, Numbers]:
    arrays = {f"{name}.estimate": values for name, values in estimates.items()}
    for name, (lower, upper, _) in intervals.items():
        arrays |= {f"{name}.lower": lower, f"{name}.upper": upper}
    return arrays


@np.errstate(over="ignore")
def course_of(rows: LogSample) -> dict[str, Numbers]:
    """Give each test's number of failures and its duration."""
    return {
        "failures": (rows.failed * (rows.log_times < np.inf)).sum(1),
        "duration": np.exp(np.where(rows.exits > 0, rows.log_times, -np.inf).max(1)),
    }


def stored(rows: LogSample, found: Results) -> Arrays:
    """Give the arrays of a chunk, under the names of the stored format."""
    arrays = {
        "status": found.fits.status,
        "log_likelihood": found.fits.log_likelihood,
        **course_of(rows),
        **_columns(found.estimates, found.intervals),
    }
    for (_, label), outcome in found.outcomes.items():
        arrays |= {under_set(name, label): values for name, values in outcome.extras.items()}
    for job, (intervals, estimates, extras, *_) in found.estimators.items():
        arrays |= _columns(_in_full(estimates, job), _in_full(intervals, job)) | _in_full(
            extras, job
        )
    return {name: np.asarray(values) for name, values in arrays.items()}

"""Provide the few compiled kernels from which every task on one sample is put together.

They simulate, fit, evaluate quantities, and maximise under a constraint. Each does one thing for
one item, and the numbers of items, of quantities and of rows are data. So a family's solver is
compiled once, and another sample or question compiles nothing.

Call these inside `kernels.scope`. They start threads, and read and fill the cache of kernels.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from wgjax._data.log_sample import Columns, LogSample
from wgjax._families.constraints import Constraint, MeanIs, of_one_kind
from wgjax._families.model import Model
from wgjax._families.named import At
from wgjax._families.search import ALL_STARTS, Peak, Point
from wgjax._families.status import DOUBTFUL, Status
from wgjax._fitting.mle import Fit, fit_rows, solve
from wgjax._fitting.simulation import Design, rows_in, simulate_rows
from wgjax._intervals import ratio, wald
from wgjax._numerics.arrays import joined, length, pick, repeated
from wgjax._quantities.vector import Quantities
from wgjax._runtime import batching, kernels, threads
from wgjax._runtime.devices import find_devices

Result = TypeVar("Result")

_CPU_ROWS_A_GROUP, _GPU_ROWS_A_GROUP, _GPU_SAMPLES_A_GROUP = 2**16, 2**25, 2**18
_STRAGGLERS_A_CALL = 256


def group_size(rows: int) -> int:
    """Say how many samples of so many rows to hold at once."""
    if batching.runs_in_turn():
        return max(1, _CPU_ROWS_A_GROUP // rows)
    return max(1, min(_GPU_ROWS_A_GROUP // rows, _GPU_SAMPLES_A_GROUP * len(find_devices())))


def in_groups(work: Callable[[np.ndarray], Result], count: int, size: int) -> Result:
    """Run `work` on the indices up to `count`, at most `size` at a time, and join its results."""
    cores = threads.cores() if batching.runs_in_turn() else 1
    groups = min(count, max(math.ceil(count / size), cores))
    with threads.at_most(cores):
        parts = np.array_split(np.arange(count, dtype=np.uint32), groups)
        return joined(threads.on_every_core(work, parts))


def _second_pass(samples: LogSample, model: Model) -> Fit:
    """Refit with L-BFGS. It compiles once, whatever their number: on a CPU that is data, and else
    it is fixed."""
    kernel, count = kernels.batch_kernel(fit_rows, model=model, second_pass=True), length(samples)
    with kernels.on_the_cpu():
        if batching.runs_in_turn():
            return kernel(samples)
        calls = np.resize(range(count), (math.ceil(count / _STRAGGLERS_A_CALL), _STRAGGLERS_A_CALL))
        return pick(joined([kernel(pick(samples, which)) for which in calls]), slice(count))


def fits(samples: LogSample, model: Model, again: tuple[Status, ...] = ()) -> Fit:
    """Fit a batch. Those that end with a status in `again` get the second pass, which is compiled
    only then."""
    found = kernels.batch_kernel(fit_rows, model=model)(samples)
    if (which := np.flatnonzero(np.isin(found.status, again))).size:
        found = batching.replaced(found, which, _second_pass(pick(samples, which), model))
    return found


def fit(rows: LogSample, model: Model) -> Fit:
    return jax.tree.map(lambda leaf: leaf[0, ...], fits(repeated(rows, 1), model, DOUBTFUL))


def blank_fit(model: Model, dtype: str) -> Fit:
    """Give the shapes of a fit, for work that needs no more."""
    zero, size = np.zeros((), dtype), len(model.parameters)
    at = jax.eval_shape(model.coordinates, (zero,) * size)
    matrix, status = np.zeros((size, size), dtype), np.zeros((), np.int32)
    at = jax.tree.map(lambda _: zero, at)
    return Fit._make([model.pack((zero,) * size), zero, matrix, status, at, matrix])


def rare_fit(rows: LogSample, model: Model) -> Fit:
    """Fit a family that is fitted only once, by code that compiles more quickly than it runs."""
    found = kernels.kernel(solve, light=rows.used is not None, rare=True, model=model)(rows)
    return fit(rows, model) if found.status in DOUBTFUL else found


def sampler(function: Callable, rows: Design, **static: object) -> batching.Batched:
    return kernels.batch_kernel(function, group_size(rows_in(rows)), **static)  # type: ignore[arg-type]


def _log_times(
    item: tuple[Array, Array, At], rows: LogSample, *, model: Model
) -> tuple[Array, Columns]:
    new = _replayed(item, rows, model=model)
    return new.log_times, new.columns


def _replayed(item: tuple[Array, Array, At], rule: Design, *, model: Model) -> LogSample:
    index, key, at = item
    return simulate_rows(kernels.item_key(key, index), at, rule, model)


def simulated(
    indices: np.ndarray, keys: np.ndarray, at: At, rows: Design, model: Model
) -> LogSample:
    """Simulate from a key and a member for each index, under a rule or the plan of `rows`."""
    if not isinstance(rows, LogSample):
        return sampler(_replayed, rows, model=model)((indices, keys, at), rows)
    log_times, columns = sampler(_log_times, rows, model=model)((indices, keys, at), rows)
    return repeated(rows, len(indices))._replace(log_times=log_times, columns=columns)


def _evaluate(fit: Fit, block: Quantities, *, kind: str) -> wald.Evaluated:
    return wald.evaluate(fit, block)


def _evaluator(block: Quantities) -> batching.Batched:
    """Give the kernel for a block. Each kind has a kernel of its own, so that several can be
    compiled at once."""
    return kernels.batch_kernel(_evaluate, kind=type(block.items[0]).__name__)


def evaluated(found: Fit, quantities: Quantities) -> wald.Evaluated:
    return joined([_evaluator(block)(found, block) for block in quantities.blocks()], axis=1)


def _peak(item: tuple[LogSample, Fit], *, model: Model) -> Peak:
    return ratio.peak_of(*item, model)


def peaks(samples: LogSample, found: Fit, model: Model) -> Peak:
    """Give the maxima of at most `group_size` samples, as `deviances` takes them."""
    kernel, items = kernels.batch_kernel(_peak, model=model), (samples, found)
    table, rows = kernel(items), samples.exits.shape[1]
    size = max(1, _CPU_ROWS_A_GROUP // rows)  # The table's length is a shape, so there are few.
    return batching.filled(
        table, size if batching.runs_in_turn() else max(size, kernel.width(items))
    )


class Held(NamedTuple):
    """This is the deviance under a constraint, whether its search converged, and where it ended."""

    deviance: Array
    converged: Array
    point: Point
    at: At


def _deviance(item: tuple, table: Peak, *, model: Model, kind: str) -> Held:
    index, held, near, most = item
    deviance, ascent = ratio.deviance(held, peak := pick(table, index), near, model, most)
    return Held(
        deviance, ascent.converged, ascent.point, model.search(peak.data).coordinates(ascent.point)
    )


def _search(
    table: Peak,
    which: ArrayLike,
    held: Constraint,
    model: Model,
    near: Point | None,
    starts: ArrayLike,
) -> tuple[batching.Batched, tuple]:
    if isinstance(held, MeanIs):
        starts = np.minimum(starts, model.hints.mean_starts)
    if model.hints.holds_by_penalty and batching.runs_in_turn():  # A GPU takes both branches.
        held = of_one_kind(held, len(model.free))
    held = jax.tree.map(lambda x: x if x.dtype == bool else x.astype(table.value.dtype), held)
    which, starts = (
        np.broadcast_to(np.asarray(x, np.int32), length(held)) for x in (which, starts)
    )
    kind = type(getattr(held, "quantity", held)).__name__  # Kinds then compile side by side.
    kernel = kernels.batch_kernel(_deviance, model=model, kind=kind)
    return kernel, (which, held, near or pick(table.point, which), starts)


def deviances(
    table: Peak,
    which: ArrayLike,
    held: Constraint,
    model: Model,
    near: Point | None = None,
    starts: ArrayLike = ALL_STARTS,
) -> Held:
    """Maximise under each of a batch of constraints, on the sample `which` of the table."""
    kernel, items = _search(table, which, held, model, near, starts)
    return kernel(items, table)


def deviances_near_the_truth(
    table: Peak, held: Constraint, valid: np.ndarray, model: Model
) -> Held:
    """Hold each `valid` sample to the constraint that it was drawn under. The model's likely starts
    are tried first, and the rest where those do not converge."""
    likely = model.hints.likely_starts
    found = deviances(table, np.arange(len(valid)), held, model, starts=valid * likely)
    again = np.flatnonzero(valid & ~found.converged)
    if not again.size or likely == ALL_STARTS:
        return found
    return batching.replaced(found, again, deviances(table, again, pick(held, again), model))


# These compile now, for a later process, what another sample or question will need.


def store_simulation(rows: LogSample, at: At, model: Model) -> None:
    sampler(_log_times, rows, model=model).store(
        repeated((np.uint32(0), kernels.stream(0), at), 1), rows
    )


def store_evaluation(found: Fit, block: Quantities) -> None:
    _evaluator(block).store(found, block)


def store_search(table: Peak, held: Constraint, model: Model) -> None:
    kernel, items = _search(table, 0, repeated(held, 1), model, None, 0)
    kernel.store(items, table)

"""The few kernels from which every task on one sample is put together.

Each does one thing for one item, and the numbers of items, of quantities and of rows are data. So
a family's solver is compiled once, and another sample or question compiles nothing.
Call these inside `kernels.scope`.
"""

import contextlib
import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from wgjax._data.log_sample import Columns, LogSample
from wgjax._families.constraints import Constraint
from wgjax._families.model import Model
from wgjax._families.named import At
from wgjax._families.search import ALL_STARTS, Peak, Point
from wgjax._families.status import DOUBTFUL, Status
from wgjax._fitting.mle import Fit, fit_rows, solve
from wgjax._fitting.simulation import Design, reweighted, rows_in, simulate_rows
from wgjax._intervals import ratio, wald
from wgjax._intervals.steps import Steps
from wgjax._numerics.arrays import pick, repeated
from wgjax._quantities.vector import Quantities
from wgjax._runtime import batching, kernels, progress, threads
from wgjax._runtime.devices import DeviceError, find_devices

Result = TypeVar("Result")

_DRAWS_A_GROUP = 2**14
_CPU_ROWS_A_GROUP, _GPU_ROWS_A_GROUP = 2**16, 2**22


def group_size(rows: int) -> int:
    """How many samples of so many rows to hold at once."""
    return max(1, (_CPU_ROWS_A_GROUP if batching.runs_in_turn() else _GPU_ROWS_A_GROUP) // rows)


def in_groups(work: Callable[[np.ndarray], Result], count: int, size: int) -> Result:
    """The results of `work` on the indices up to `count`, at most `size` at a time."""
    if not batching.runs_in_turn():  # Equal groups, since here a length is a shape.
        groups = math.ceil(count / size)
        indices = np.arange(groups * math.ceil(count / groups), dtype=np.uint32).reshape(groups, -1)
        return pick(batching.joined([work(each) for each in indices]), slice(count))
    groups = min(count, max(math.ceil(count / size), threads.cores()))
    parts = np.array_split(np.arange(count, dtype=np.uint32), groups)
    return batching.joined(threads.on_every_core(work, parts))


def fits(samples: LogSample, model: Model, again: tuple[Status, ...] = ()) -> Fit:
    """Those that end with a status in `again` get the second pass, which is compiled only then."""
    found = kernels.batch_kernel(fit_rows, model=model)(samples)
    if (which := np.flatnonzero(np.isin(found.status, again))).size:
        better = kernels.batch_kernel(fit_rows, model=model, second_pass=True)(pick(samples, which))
        found = batching.replaced(found, which, better)
    return found


def fit(rows: LogSample, model: Model) -> Fit:
    return jax.tree.map(lambda leaf: leaf[0, ...], fits(repeated(rows, 1), model, DOUBTFUL))


def blank_fit(model: Model, dtype: str) -> Fit:
    """With the shapes of a fit, for work that needs no more."""
    zero, size = np.zeros((), dtype), len(model.parameters)
    at = jax.eval_shape(model.coordinates, (zero,) * size)
    matrix, status = np.zeros((size, size), dtype), np.zeros((), np.int32)
    at = jax.tree.map(lambda _: zero, at)
    return Fit._make([model.pack((zero,) * size), zero, matrix, status, at, matrix])


def _height(rows: LogSample, *, model: Model) -> Fit:
    return solve(rows, model)._replace(params=None, covariance=None, covariance_factor=None)  # type: ignore[arg-type]


def bare_fit(rows: LogSample, model: Model) -> Fit:
    """`fit`, perhaps without params and covariance, for a family that is fitted only once."""
    found = kernels.kernel(_height, light=rows.used is not None, model=model)(rows)
    return fit(rows, model) if found.status in DOUBTFUL else found


def _sampler(function: Callable, rows: Design, **static: object) -> batching.Batched:
    return kernels.batch_kernel(function, group_size(rows_in(rows)), **static)


def _log_times(
    item: tuple[Array, Array, At], rows: LogSample, *, model: Model
) -> tuple[Array, Columns]:
    new = _replayed(item, rows, model=model)
    return new.log_times, new.columns


def _replayed(item: tuple[Array, Array, At], rule: Design, *, model: Model) -> LogSample:
    index, key, at = item
    return simulate_rows(kernels.own_key(key, index), at, rule, model)


def simulated(
    indices: np.ndarray, keys: np.ndarray, at: At, rows: Design, model: Model
) -> LogSample:
    """From a key and a member for each index, under a rule or the plan of `rows`."""
    if not isinstance(rows, LogSample):
        return _sampler(_replayed, rows, model=model)((indices, keys, at), rows)
    log_times, columns = _sampler(_log_times, rows, model=model)((indices, keys, at), rows)
    return repeated(rows, len(indices))._replace(log_times=log_times, columns=columns)


def _weights(index: Array, key: Array, rows: LogSample) -> tuple[Array, Array]:
    return reweighted(kernels.own_key(key, index), rows)[1:3]


def _reweighted(indices: np.ndarray, key: np.ndarray, rows: LogSample) -> LogSample:
    failed, exits = _sampler(_weights, rows)(indices, key, rows)
    return repeated(rows, len(indices))._replace(failed=failed, exits=exits)


def _evaluate(fit: Fit, page: Quantities, *, kind: str) -> wald.Evaluated:
    return wald.evaluate(fit, page)


def _evaluator(page: Quantities) -> batching.Batched:
    """Each kind has a kernel of its own, so that several can be compiled at once."""
    return kernels.batch_kernel(_evaluate, kind=type(page.items[0]).__name__)


def evaluated(found: Fit, quantities: Quantities) -> wald.Evaluated:
    return batching.joined([_evaluator(page)(found, page) for page in quantities.pages()], axis=1)


def _peak(item: tuple[LogSample, Fit], *, model: Model) -> Peak:
    return ratio.peak_of(*item, model)


def peaks(samples: LogSample, found: Fit, model: Model) -> Peak:
    """Give those of at most `group_size` samples, as `deviances` takes them."""
    table = kernels.batch_kernel(_peak, model=model)((samples, found))
    size = group_size(samples.exits.shape[1])
    return batching.filled(table, size) if batching.runs_in_turn() else table


class Held(NamedTuple):
    """The deviance under a constraint, whether its search converged, and where that ended."""

    lost: Array
    converged: Array
    point: Point
    at: At


def _deviance(item: tuple, table: Peak, *, model: Model, kind: str) -> Held:
    index, held, near, most = item
    lost, ascent = ratio.deviance(held, peak := pick(table, index), near, model, most)
    return Held(
        lost, ascent.converged, ascent.point, model.search(peak.data).coordinates(ascent.point)
    )


def _search(
    table: Peak,
    which: ArrayLike,
    held: Constraint,
    model: Model,
    near: Point | None,
    starts: ArrayLike,
) -> tuple[batching.Batched, tuple]:
    held = jax.tree.map(lambda x: x if x.dtype == bool else x.astype(table.value.dtype), held)
    which, starts = (
        np.broadcast_to(np.asarray(x, np.int32), batching.length(held)) for x in (which, starts)
    )
    kernel = kernels.batch_kernel(_deviance, model=model, kind=type(held).__name__)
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
    likely = model.terrain.likely_starts
    found = deviances(table, np.arange(len(valid)), held, model, starts=valid * likely)
    again = np.flatnonzero(valid & ~found.converged)
    if not again.size or likely == ALL_STARTS:
        return found
    again = again if batching.runs_in_turn() else np.resize(again, len(valid))  # One shape serves.
    return batching.replaced(found, again, deviances(table, again, pick(held, again), model))


def _mapped(item: tuple, *, function: Callable[..., Result]) -> Result:
    return function(*item)


def map_kernel(function: Callable) -> batching.Batched:
    return kernels.batch_kernel(_mapped, 1, function=function)


def _chain(
    index: Array, key: Array, shared: tuple, *, function: Callable[..., Result], **static: object
) -> Result:
    return function(kernels.own_key(key, index), *shared, **static)


def chain_kernel(function: Callable, **static: object) -> batching.Batched:
    return kernels.batch_kernel(_chain, 1, function=function, **static)  # type: ignore[arg-type]


@dataclasses.dataclass(frozen=True)
class Staged(Steps):
    """The steps of a method on one sample, run from the host. `device` is any that was asked for."""

    device: str | None = None

    def map(self, function: Callable[..., Result], items: tuple[Array, ...]) -> Result:
        return map_kernel(function)(items)

    @progress.stage("Running the chains")
    def chains(
        self,
        function: Callable[..., Result],
        count: int,
        key: Array,
        shared: tuple,
        **static: object,
    ) -> Result:
        device = self.device
        # Each step of a chain waits for the last, so a few chains leave a GPU idle.
        with contextlib.suppress(DeviceError):  # JAX may have been started without the CPU.
            device = device or find_devices("cpu")[0].platform
        with kernels.scope(shared[0].exits.dtype.name, device):
            return chain_kernel(function, **static)(
                np.arange(count, dtype=np.uint32), kernels.key_data(key), shared
            )

    def values(self, draws: At, fit: Fit, quantities: Quantities) -> Array:
        """Most draws repeat the one before, and are not evaluated again."""
        moved = np.append(True, np.any([x[1:] != x[:-1] for x in jax.tree.leaves(draws)], axis=0))
        moved |= not batching.runs_in_turn()  # On a GPU a new length would be compiled anew.
        distinct = np.flatnonzero(moved)

        def group(indices: np.ndarray) -> Array:
            at = pick(draws, distinct.take(indices, mode="clip"))
            return evaluated(
                repeated(fit, len(indices))._replace(coordinates=at), quantities
            ).values

        return in_groups(group, len(distinct), _DRAWS_A_GROUP).T.take(np.cumsum(moved) - 1, 1)

    @progress.stage("Refitting the bootstrap's replicates")
    def refits(
        self,
        key: Array,
        count: int,
        like: Design,
        parametric: bool,
        fit: Fit,
        quantities: Quantities,
    ) -> tuple[tuple[Array, ...], Array]:
        model, data = quantities.model, kernels.key_data(key)

        def group(indices: np.ndarray) -> tuple[tuple[Array, ...], Array]:
            if parametric:
                new = simulated(
                    indices, *repeated((data, fit.coordinates), len(indices)), like, model
                )
            else:
                new = _reweighted(indices, data, like)  # type: ignore[arg-type]
            found = fits(new, model, again=(Status.NOT_CONVERGED,))
            return evaluated(found, quantities)[:3], found.status

        return in_groups(group, count, group_size(rows_in(like)))


# These compile now, for a later process, what another sample or question will need.


def store_weights(rows: LogSample) -> None:
    _sampler(_weights, rows).store(np.zeros(1, np.uint32), kernels.stream(0), rows)


def store_simulation(rows: LogSample, at: At, model: Model) -> None:
    _sampler(_log_times, rows, model=model).store(
        repeated((np.uint32(0), kernels.stream(0), at), 1), rows
    )


def store_evaluation(found: Fit, page: Quantities) -> None:
    _evaluator(page).store(found, page)


def store_search(table: Peak, held: Constraint, model: Model) -> None:
    kernel, items = _search(table, 0, repeated(held, 1), model, None, 0)
    kernel.store(items, table)

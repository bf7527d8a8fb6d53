"""Simulate samples from members of a family, observed as the data were.

A test with a plan is run again under it, and any other is watched as `observation` says. Every
parametric bootstrap on the host draws from here. Of B simulated statistics, b of which reach the
observed one, the p-value is (1 + b) / (1 + B) (Davison and Hinkley 1997, section 4.2). This starts
threads and calls compiled kernels.
"""

import abc
import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array

from wgjax._data.log_sample import LogSample, on_host
from wgjax._data.sample import Sample, has_plan
from wgjax._families.model import Model
from wgjax._families.named import At
from wgjax._families.status import Status
from wgjax._fitting.mle import Fit
from wgjax._fitting.simulation import Design, rows_in, with_outcomes
from wgjax._numerics.arrays import joined, pick, repeated
from wgjax._runtime import kernels, progress, threads
from wgjax._tasks import compiled, padding, samples
from wgjax._tasks.hazards import VALUES_AN_ITEM, columns_read, converted
from wgjax._tasks.observation import Observation
from wgjax._types import Numeric, PlanLike, Tree

# From a batch of samples, and for each the index of the member that it was drawn from.
Work = Callable[[LogSample, np.ndarray], Tree]
Statistic = Callable[
    [LogSample, Model], tuple[Numeric, Numeric]
]  # of a batch: values, and statuses
MAX_ROWS_SIMULATED = 200_000_000
_ROWS_A_BLOCK = 2**16


def _counted(work: Work) -> Work:
    def run(batch: LogSample, owners: np.ndarray) -> Tree:
        found = work(batch, owners)
        progress.count(len(owners))
        return found

    return run


class Replicates(abc.ABC):
    """This is a way to run a test again. Use it inside `kernels.scope`."""

    @abc.abstractmethod
    def _joined(self, work: Work, count: int, keys: np.ndarray, members: At) -> Tree: ...

    def of_samples(self, which: np.ndarray) -> "Replicates":
        """Give the way for members that come from these samples of a batch, one from each."""
        return self

    def over(self, work: Work, count: int, keys: np.ndarray, members: At) -> Tree:
        """Give the results of `work`, with axes for the members and for the `count` samples of
        each. Members with the same key get the same random numbers."""
        found = self._joined(_counted(work), count, keys, members)
        return jax.tree.map(lambda leaf: leaf.reshape(-1, count, *leaf.shape[1:]), found)

    def of_one(
        self, work: Callable[[LogSample], Tree], count: int, key: np.ndarray, at: At
    ) -> Tree:
        return self._joined(
            _counted(lambda batch, _: work(batch)), count, key[None], repeated(at, 1)
        )


class Replayed(Replicates):
    """The test is run again under its plan. `draw` takes an index, a key and a member for each
    sample. If plans differ, it also takes its item of `designs`, which has one for each member."""

    def __init__(self, draw: Callable[..., LogSample], rows: int, *designs: Any) -> None:
        self._draw, self._rows, self._designs = draw, rows, designs

    def of_samples(self, which: np.ndarray) -> Replicates:
        return Replayed(self._draw, self._rows, *pick(self._designs, which))

    def _joined(self, work: Work, count: int, keys: np.ndarray, members: At) -> Tree:
        def group(indices: np.ndarray) -> Tree:
            owners = indices // count
            inputs = pick((keys, members, *self._designs), owners)
            return work(self._draw(indices % count, *inputs), owners)

        return compiled.in_groups(group, count * len(keys), compiled.group_size(self._rows))


def _outcomes(item: tuple[Array, LogSample], key: Array, at: At, *, model: Model) -> LogSample:
    return with_outcomes(kernels.item_key(key, item[0]), at, item[1], model)


class WatchedAlike(Replicates):
    """The test has no plan. The draws are made on the host, in blocks that only the data
    determine."""

    def __init__(self, sample: Sample, model: Model, precision: str) -> None:
        self._observation, self._precision = Observation(sample), precision
        self._model = model
        self._columns = columns_read(on_host(sample), model)
        self._block = max(1, _ROWS_A_BLOCK // max(self._observation.draws, VALUES_AN_ITEM))

    def _evaluated(
        self, is_inverse: bool, at: At, values: np.ndarray, rows: np.ndarray
    ) -> np.ndarray:
        return converted(values, pick(self._columns, rows), at, self._model, is_inverse)

    def _draw(self, block: int, count: int, key: np.ndarray, at: At) -> LogSample:
        with np.errstate(all="ignore"):  # A sample whose times overflow is counted as invalid.
            batch = self._observation.samples(
                np.random.default_rng([*key, block]),
                count,
                functools.partial(self._evaluated, False, at),
                lambda *item: np.exp(self._evaluated(True, at, *item)),
                by_row=bool(self._columns),
            )
            rows = on_host(batch)
        if rows.group is not None:
            rows = rows._replace(group=np.full(count, rows.group))  # type: ignore[arg-type]
        rows = padding.padded(rows, self._precision)
        indices = np.arange(block, block + count, dtype=np.uint32)
        if self._model.likelihood.outcomes:
            return kernels.batch_kernel(_outcomes, model=self._model)((indices, rows), key, at)
        return rows

    def _joined(self, work: Work, count: int, keys: np.ndarray, members: At) -> Tree:
        def run(task: tuple[int, int]) -> Tree:
            owner, start = task
            size = min(self._block, count - start)
            batch = self._draw(start, size, keys[owner], pick(members, owner))
            if size <= compiled.group_size(batch.exits.shape[1]):
                return work(batch, np.full(size, owner))
            return compiled.in_groups(
                lambda indices: work(pick(batch, indices), np.full(len(indices), owner)),
                size,
                compiled.group_size(batch.exits.shape[1]),
            )

        tasks = [(owner, at) for owner in range(len(keys)) for at in range(0, count, self._block)]
        return joined(threads.on_every_core(run, tasks))


def rows_of_a_replicate(sample: Sample) -> int:
    if has_plan(sample):
        return samples.rows_to_refit(sample)
    return int(sample.failed.sum() + np.count_nonzero(sample.censored))


def _replaying(design: Design, model: Model) -> Replicates:
    return Replayed(
        functools.partial(compiled.simulated, rows=design, model=model), rows_in(design)
    )


def under_plan(plan: PlanLike, model: Model, precision: str) -> Replicates:
    return _replaying(padding.padded_design(plan, precision), model)


def replicates_of(sample: Sample, model: Model, precision: str = "float64") -> Replicates:
    if has_plan(sample):
        return _replaying(padding.design_for(sample, precision), model)
    return WatchedAlike(samples.merged_ties(sample), model, precision)


def p_values(
    observed: np.ndarray,
    statistic: Statistic,
    model: Model,
    null: Fit,
    sample: Sample,
    replicates: int,
    key: np.ndarray,
    sizes: np.ndarray | float = 1,
) -> tuple[np.ndarray, int]:
    """Refit replicates of the fit `null`. Give the p-values, and how many had a maximum. Ties are
    judged on the scale of `sizes`, which is the order of size of each statistic."""
    progress.count(expected=replicates)
    values, status = replicates_of(sample, model).of_one(
        lambda batch: statistic(batch, model), replicates, key, null.coordinates
    )
    usable = values[status < Status.NOT_CONVERGED]
    if sample.after is not None:  # Counts give ties, and a model may fit them all exactly.
        observed = observed - 1e-5 * sizes
    return (1 + (usable >= observed).sum(0)) / (1 + len(usable)), len(usable)

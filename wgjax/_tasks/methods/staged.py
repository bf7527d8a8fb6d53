"""Run a method's refits and chains on one sample from the host, on kernels compiled only once.

This is the `Runner` of an analysis. It gives the results of the one inside a study's program, but
shares its kernels with other questions, reports progress, and can give a refit the second pass.
"""

import contextlib
import dataclasses
from collections.abc import Callable
from typing import TypeVar

import jax
import numpy as np
from jax import Array

from wgjax._data.log_sample import LogSample
from wgjax._families.named import At
from wgjax._families.status import Status
from wgjax._fitting.mle import Fit
from wgjax._fitting.simulation import Design, reweighted, rows_in
from wgjax._intervals.runner import Refits, Runner
from wgjax._numerics.arrays import pick, repeated
from wgjax._quantities.vector import Quantities
from wgjax._runtime import batching, kernels, progress
from wgjax._tasks import compiled
from wgjax._tasks.replicates import Replicates

Result = TypeVar("Result")
_DRAWS_A_GROUP = 2**14


def _weights(index: Array, key: Array, rows: LogSample) -> tuple[Array, Array]:
    return reweighted(kernels.item_key(key, index), rows)[1:3]


def _reweighted(indices: np.ndarray, key: np.ndarray, rows: LogSample) -> LogSample:
    failed, exits = compiled.sampler(_weights, rows)(indices, key, rows)
    return repeated(rows, len(indices))._replace(failed=failed, exits=exits)


def store_weights(rows: LogSample) -> None:
    compiled.sampler(_weights, rows).store(np.zeros(1, np.uint32), kernels.stream(0), rows)


def _mapped(item: tuple, *, function: Callable[..., Result]) -> Result:
    return function(*item)


def map_kernel(function: Callable) -> batching.Batched:
    return kernels.batch_kernel(_mapped, 1, function=function)


def _chain(
    index: Array, key: Array, shared: tuple, *, function: Callable[..., Result], **static: object
) -> Result:
    return function(kernels.item_key(key, index), *shared, **static)


def chain_kernel(function: Callable, **static: object) -> batching.Batched:
    return kernels.batch_kernel(_chain, 1, function=function, **static)  # type: ignore[arg-type]


@dataclasses.dataclass(frozen=True)
class HostRunner(Runner):
    """This runs a method's parts from the host. `device` is any that was asked for. `tests` replace
    the bootstrap's usual replicates, if they are given."""

    device: str | None = None
    tests: Replicates | None = None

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
        # Each step of a chain waits for the last, so a few chains leave a GPU idle.
        with contextlib.nullcontext() if self.device else kernels.on_the_cpu():
            return chain_kernel(function, **static)(
                np.arange(count, dtype=np.uint32), kernels.key_data(key), shared
            )

    def values(self, draws: At, fit: Fit, quantities: Quantities) -> Array:
        """Give the quantities at each draw. Most draws repeat the one before, and are not evaluated
        again."""
        moved = np.append(True, np.any([x[1:] != x[:-1] for x in jax.tree.leaves(draws)], axis=0))
        distinct = np.flatnonzero(moved)

        def group(indices: np.ndarray) -> Array:
            at = pick(draws, distinct[indices])
            return compiled.evaluated(
                repeated(fit, len(indices))._replace(coordinates=at), quantities
            ).values

        return compiled.in_groups(group, len(distinct), _DRAWS_A_GROUP).T.take(
            np.cumsum(moved) - 1, 1
        )

    @progress.counted("Refitting the bootstrap's replicates")
    def refits(
        self,
        key: Array,
        count: int,
        like: Design,
        parametric: bool,
        fit: Fit,
        quantities: Quantities,
    ) -> Refits:
        model, data = quantities.model, kernels.key_data(key)

        def refitted(new: LogSample) -> Refits:
            found = compiled.fits(new, model, again=(Status.NOT_CONVERGED,))
            searched = np.ones(len(found.status), bool)
            return Refits(compiled.evaluated(found, quantities)[:3], found.status, searched)

        def group(indices: np.ndarray) -> Refits:
            if parametric:
                new = compiled.simulated(
                    indices, *repeated((data, fit.coordinates), len(indices)), like, model
                )
            else:
                new = _reweighted(indices, data, like)  # type: ignore[arg-type]
            found = refitted(new)
            progress.count(len(indices))
            return found

        progress.count(expected=count)
        if self.tests:
            return self.tests.of_one(refitted, count, data, fit.coordinates)
        return compiled.in_groups(group, count, compiled.group_size(rows_in(like)))

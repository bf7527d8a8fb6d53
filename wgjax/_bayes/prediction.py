"""Draw the failure times that a study predicts, for one member of a family or for many.

On the scale of the cumulative hazard, the r-th failure among units that are all alive at some time
follows it by a sum of r exponentials, each over the number then on test (Renyi 1953).

It is pure JAX, and may be traced.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wgjax._data.log_sample import LogSample
from wgjax._data.plans.plan import Plan
from wgjax._data.plans.rules import exponentials
from wgjax._families.model import Model
from wgjax._families.named import At

LAST = 0  # This stage is the last at which a test withdrew any unit.


class Targets(NamedTuple):
    """These are the failures of these `ranks` among the units withdrawn at each of the `stages`,
    and those of the `future_ranks` in a new test. Stages and ranks count from 1."""

    stages: tuple[int, ...]
    ranks: tuple[int, ...]
    future: str | None
    future_k: int
    future_ranks: tuple[int, ...]

    @property
    def names(self) -> list[str]:
        withdrawn = [f"withdrawn({x or 'last'},{rank})" for x in self.stages for rank in self.ranks]
        return withdrawn + [f"future({rank})" for rank in self.future_ranks]


def _hazards(key: Array, on_test: Array, ranks: tuple[int, ...], like: Array) -> Array:
    """Give a row for each rank. `on_test` has the units before each failure up to the highest."""

    def add(index: Array, sums: Array) -> Array:
        wait = exponentials(jax.random.fold_in(key, index), like) / jnp.maximum(on_test[index], 1)
        return sums + jnp.where(index < np.array(ranks)[:, None], wait, 0)

    return lax.fori_loop(0, max(ranks), add, jnp.zeros((len(ranks), len(like)), like.dtype))


def draw_times(key: Array, at: At, rows: LogSample, targets: Targets, model: Model) -> Array:
    """Give a row for each target, with a time for each member in `at`. It is NaN if this test
    withdrew too few units at that stage."""
    like, found = model.vector(at)[0], []
    stages = jnp.where(rows.survivors > 0, jnp.cumsum(rows.exits > 0), 0)
    for index, stage in enumerate(targets.stages):
        is_there = (stages > 0) & (stages == (stage or stages.max()))
        row, count = is_there.argmax(), jnp.where(is_there, rows.survivors, 0).sum()
        life = model.life(at, jax.tree.map(lambda column, row=row: column[row], rows.conditions))
        on_test = count - jnp.arange(max(targets.ranks), dtype=like.dtype)
        hazards = _hazards(jax.random.fold_in(key, index + 1), on_test, targets.ranks, like)
        times = jnp.exp(life.log_time_by(hazards - life.log_survival(rows.log_times[row])))
        found.append(jnp.where(np.array(targets.ranks)[:, None] <= count, times, jnp.nan))
    if targets.future:
        exits = targets.future_k * (Plan.parse(targets.future).removals + 1)
        on_test = jnp.asarray(exits[::-1].cumsum()[::-1], like.dtype)
        hazards = _hazards(jax.random.fold_in(key, 0), on_test, targets.future_ranks, like)
        found.append(jnp.exp(model.life(at).log_time_by(hazards)))
    return jnp.concatenate(found)

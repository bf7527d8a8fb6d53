"""Carry out a test under a plan whose withdrawals depend on the clock.

A test runs on the scale of the cumulative hazard, -log S, where every life is a standard
exponential. The wait for the next failure is then one exponential over the number of units on test
(Renyi 1953), so no unit is simulated, and no family is needed. A `Rule` is a plan as arrays, so
that one kernel serves every plan of its kind. It is pure JAX, and may be traced.
"""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike

from wgjax._data.plans.plan import ClockPlan, Plan, most_rows
from wgjax._numerics import elementary
from wgjax._numerics.arrays import namespace
from wgjax._numerics.rows import BLOCK, map_rows, running_sum
from wgjax._types import Numeric

AT_A_FAILURE = -1
STOP_BY, RUN_UNTIL, ADAPT_AFTER = range(3)  # the places of the limits in `ByFailures.times`


class Events(NamedTuple):
    """A simulated test has a row for each event, in order. Counts are of groups."""

    hazards: Array  # of a row at a failure
    stages: Array  # the index of a row's time in the rule's `times`, or AT_A_FAILURE
    failed: Array
    exits: Array


def exponentials(key: Array, like: Array, used: Array | None = None) -> Array:
    """Give standard exponentials that are never 0, as one float32 draw in 2^23 otherwise is."""
    uniforms = jax.random.uniform(key, like.shape, like.dtype)
    draws = map_rows(lambda uniform: -elementary.log1p(-uniform), uniforms, used)
    return jnp.maximum(draws, jnp.finfo(like.dtype).eps / 2)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class ByFailures:
    """This is a plan driven by failures. Absent limits are 0 or infinite, so that one kernel serves
    every such plan."""

    groups: Numeric
    k: Numeric
    times: Numeric
    removals: Numeric  # for each row; 0 from the m-th on
    m: Numeric
    at_least: Numeric
    inspected = False

    @property
    def rows(self) -> int:
        return len(self.removals)

    def ending(self, by_stop: Numeric, by_run: Numeric) -> tuple[Numeric, Numeric]:
        """Say how many failures the test sees, and its last stage, given how many there would be by
        the times `stop_by` and `run_until`."""
        xp = namespace(self, by_stop, by_run)
        count = xp.maximum(self.at_least, xp.minimum(by_stop, xp.maximum(self.m, by_run)))
        stage = xp.where(by_run >= self.m, RUN_UNTIL, STOP_BY)
        at_a_failure = (by_stop < self.at_least) | ((by_run < self.m) & (by_stop >= self.m))
        return count, xp.where(at_a_failure, AT_A_FAILURE, stage)

    def run(self, key: Array, limits: Array) -> Events:
        """Simulate one test. `limits` are the cumulative hazards at `times`."""
        waits, index = exponentials(key, self.removals) / self.k, jnp.arange(self.rows)

        def failures_under(removals: Array) -> tuple[Array, Array]:
            on_test = self.groups - (running_sum(removals + 1) - (removals + 1))
            return running_sum(waits / jnp.maximum(on_test, 1)), on_test > 0

        # Up to the first failure after `adapt_after`, the test is as planned.
        planned, _ = failures_under(self.removals)
        removals = jnp.where(planned <= limits[ADAPT_AFTER], self.removals, 0)
        hazards, possible = failures_under(removals)
        count, stage = self.ending(
            *((possible & (hazards <= limits[at])).sum() for at in (STOP_BY, RUN_UNTIL))
        )
        failed = index < count
        exits = jnp.where(failed, removals + 1, 0)
        is_last = index == count - (stage == AT_A_FAILURE)
        exits += jnp.where(is_last, self.groups - exits.sum(), 0)
        stages = jnp.where(failed, AT_A_FAILURE, jnp.maximum(stage, 0))
        return Events(hazards, stages, failed.astype(exits.dtype), exits)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class ByClock:
    """This is a plan driven by the clock. The arrays have a value for each stage. The last share is
    1."""

    groups: Numeric
    k: Numeric
    times: Numeric
    removals: Numeric
    shares: Numeric
    rows: int = dataclasses.field(metadata={"static": True})
    inspected: bool = dataclasses.field(metadata={"static": True})

    def leaving(self, alive: Numeric, stage: Numeric) -> Numeric:
        """Give the number of the groups `alive` that are withdrawn at a stage."""
        xp = namespace(self, alive, stage)
        # 0.29 of 100 is 29, although their product rounds to less.
        by_share = xp.floor(self.shares[stage] * alive * (1 + 2 * np.finfo(self.shares.dtype).eps))
        return xp.minimum(alive, self.removals[stage] + by_share)

    def run(self, key: Array, limits: Array) -> Events:
        """Simulate one test. `limits` are the cumulative hazards at `times`."""
        rule = jax.tree.map(jnp.asarray, self)
        return rule._counted(key, limits) if self.inspected else rule._watched(key, limits)

    def _watched(self, key: Array, limits: Array) -> Events:
        def advance(state: tuple, wait: Array) -> tuple[tuple, Events]:
            hazard, alive, stage = state
            # A wait that passes a stage is drawn anew from there, as exponentials allow.
            trial = hazard + wait / jnp.maximum(alive, 1)
            fails = (alive > 0) & (trial <= limits[stage])
            hazard = jnp.where(fails, trial, limits[stage])
            exits = jnp.where(fails, 1, self.leaving(alive, stage))
            row = Events(
                hazard, jnp.where(fails, AT_A_FAILURE, stage), fails * 1 + 0 * exits, exits
            )
            return (hazard, alive - exits, jnp.minimum(stage + ~fails, len(limits) - 1)), row

        waits = exponentials(key, jnp.zeros(self.rows, limits.dtype)) / self.k
        return lax.scan(advance, (jnp.zeros_like(waits[0]), self.groups, jnp.int32(0)), waits)[1]

    def _counted(self, key: Array, limits: Array) -> Events:
        gaps = jnp.diff(lax.stop_gradient(limits), prepend=0)
        chances = jnp.where(limits == jnp.inf, 1, -jnp.expm1(-self.k * jnp.maximum(gaps, 0)))

        def inspect(alive: Array, stage: Array) -> tuple[Array, tuple[Array, Array]]:
            def draw() -> Array:
                stage_key = jax.random.fold_in(key, stage)
                return jax.random.binomial(stage_key, alive, chances[stage], dtype=alive.dtype)

            failed = lax.cond(alive > 0, draw, lambda: jnp.zeros_like(alive))
            exits = failed + self.leaving(alive - failed, stage)
            return alive - exits, (failed, exits)

        stages = jnp.arange(len(limits), dtype=jnp.int32)
        counts = lax.scan(inspect, self.groups, stages)[1]
        failed, exits = (jnp.pad(each, (0, self.rows - len(each))) for each in counts)
        return Events(0 * exits, jnp.pad(stages, (0, self.rows - len(stages))), failed, exits)


Rule = ByFailures | ByClock


def rule_of(plan: Plan, dtype: DTypeLike, rows: int | None = None) -> Rule:
    """Give a plan as arrays. With `rows`, it is padded, so that plans of about one size share a
    kernel."""
    xp = namespace(plan)

    def real(value: Numeric, absent: float = 0) -> Numeric:
        return xp.asarray(absent if value is None else value, dtype)

    if not isinstance(plan, ClockPlan):
        times = real(plan.stop_by, np.inf), real(plan.run_until), real(plan.adapt_after, np.inf)
        removals = xp.pad(real(plan.removals)[:-1], (0, (rows or most_rows(plan)) - plan.m + 1))
        ranks = (xp.asarray(0 if x is None else x, np.int32) for x in (plan.m, plan.at_least))
        return ByFailures(real(plan.n), real(plan.k), xp.stack(times), removals, *ranks)
    stages = len(plan.at)
    spare = min(-stages % BLOCK, rows - stages) if rows else 0
    removals, shares = (
        xp.pad(real(each) + np.zeros(stages - 1, dtype), (0, spare + 1), constant_values=last)
        for each, last in ((plan.remove, 0), (plan.share, 1))
    )
    times = xp.pad(real(plan.at), (0, spare), "edge")
    size = rows or most_rows(plan)
    return ByClock(real(plan.n), real(plan.k), times, removals, shares, size, plan.inspected)


def binomial_removals(key: Array, spare: Array, m: int, probability: Numeric) -> Array:
    """Draw the removals of one test. At each failure, each of the `spare` = n - m groups not yet
    withdrawn leaves with this probability; the rest leave at the last. A pair (a, b) stands for a
    draw from beta(a, b)."""
    if isinstance(probability, tuple):
        (key, beta_key), (a, b) = jax.random.split(key), probability
        probability = jax.random.beta(beta_key, a, b, (m - 1,), spare.dtype)

    def withdraw(left: Array, item: tuple[Array, Array]) -> tuple[Array, Array]:
        leaving = jax.random.binomial(item[0], left, item[1], dtype=left.dtype)
        return left - leaving, leaving

    items = jax.random.split(key, m - 1), jnp.broadcast_to(probability, m - 1)
    left, early = lax.scan(withdraw, spare, items)
    return jnp.append(early, left)

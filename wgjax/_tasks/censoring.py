"""Censor a complete data set, as if its units had been on test under a plan.

The real-data section of a paper on progressive censoring is made this way. Every withdrawal takes
its groups at random from those still on test.

The draws come from a seeded NumPy generator. It runs on the host, and raises `InputError` for bad
input.
"""

import dataclasses
from collections.abc import Iterator

import jax
import numpy as np

from wgjax._data.plans.plan import Plan, plan_from
from wgjax._data.plans.random_removals import Chance, is_binomial, parse_binomial
from wgjax._data.plans.rules import (
    ADAPT_AFTER,
    RUN_UNTIL,
    STOP_BY,
    ByClock,
    ByFailures,
    binomial_removals,
    rule_of,
)
from wgjax._data.sample import Sample, carried, simplest
from wgjax._errors import MAX_ROWS, InputError
from wgjax._runtime import kernels


class _Test:
    """It holds the groups' lives in rising order, and a random order in which to withdraw them."""

    def __init__(self, lives: np.ndarray, rng: np.random.Generator) -> None:
        self._lives, self._queue = (
            np.sort(lives).tolist(),
            iter(rng.permutation(len(lives)).tolist()),
        )
        self._has_left, self._next, self.on_test = [False] * len(lives), 0, len(lives)

    def failures(self, until: float = np.inf) -> Iterator[float]:
        while self._next < len(self._lives) and self._lives[self._next] <= until:
            index, self._next = self._next, self._next + 1
            if not self._has_left[index]:
                self._has_left[index], self.on_test = True, self.on_test - 1
                yield self._lives[index]

    def withdraw(self, count: int) -> None:
        for _ in range(min(count, self.on_test)):
            index = next(each for each in self._queue if not self._has_left[each])
            self._has_left[index], self.on_test = True, self.on_test - 1


def _by_failures(test: _Test, rule: ByFailures) -> list[float]:
    times = []
    for removals, time in zip(rule.removals.tolist(), test.failures(), strict=False):
        times.append(time)
        test.withdraw(int(removals) * bool(time <= rule.times[ADAPT_AFTER]))
    count, _ = rule.ending(*np.searchsorted(times, rule.times[[STOP_BY, RUN_UNTIL]], "right"))
    return times[:count]


def _by_the_clock(test: _Test, rule: ByClock) -> list[float]:
    times = []
    for stage, limit in enumerate(rule.times.tolist()):
        times += [limit if rule.inspected else time for time in test.failures(limit)]
        test.withdraw(int(rule.leaving(np.float64(test.on_test), stage)))
    return times


def read_plan(given: object, k: int) -> tuple[Plan, Chance | None]:
    if is_binomial(given):
        return parse_binomial(str(given), k)
    plan = plan_from(given)
    if k not in (1, plan.k) and plan.k != 1:
        raise InputError(f"k is {k}, but the plan has k = {plan.k}")
    return (plan if k == 1 else Plan.parse(str(plan), k)), None


def complete_lives(data: Sample, plan: Plan) -> np.ndarray:
    """Give every unit's life, if the data are complete and as many as the plan needs."""
    if np.any(data.censored) or carried(simplest(data)) or np.any(data.failed % 1):
        raise InputError(
            "only a complete data set can be censored, with an exact failure time for every unit "
            "and no covariates"
        )
    if (count := int(data.failed.sum())) != plan.n * plan.k:
        groups = f" ({plan.n:,} groups of {plan.k})" * (plan.k > 1)
        raise InputError(
            f"the plan needs {plan.n * plan.k:,} units{groups}, but the data have {count:,}"
        )
    if count > MAX_ROWS:
        raise InputError(f"the data have {count:,} units; the limit is {MAX_ROWS:,}")
    return np.repeat(np.asarray(data.times, float), np.asarray(data.failed, int))


def _removals(key: np.ndarray, spare: np.ndarray, chance: Chance, *, m: int) -> jax.Array:
    return binomial_removals(kernels.as_key(key), jax.numpy.asarray(spare), m, chance)


def censored(
    lives: np.ndarray, plan: Plan, chance: Chance | None, rng: np.random.Generator
) -> Sample | None:
    """Censor the lives once, and give None if the test sees no failure. Call it inside
    `kernels.scope`."""
    if chance is not None:
        key, spare = rng.integers(2**32, size=2, dtype=np.uint32), np.float64(plan.removals.sum())
        plan = Plan(kernels.kernel(_removals, m=plan.m)(key, spare, chance), plan.k)
    test, rule = _Test(rng.permutation(lives).reshape(plan.n, -1).min(1), rng), rule_of(plan, float)
    times = _by_failures(test, rule) if isinstance(rule, ByFailures) else _by_the_clock(test, rule)
    return Sample.from_plan(times, plan) if times else None


def censor_once(data: Sample, given: object, k: int, seed: int) -> Sample:
    plan, chance = read_plan(given, k)
    sample = censored(complete_lives(data, plan), plan, chance, np.random.default_rng([seed, 0]))
    if sample is None:
        raise InputError("under this plan the test ends before any unit fails; give it more time")
    return dataclasses.replace(sample, source=data.source)

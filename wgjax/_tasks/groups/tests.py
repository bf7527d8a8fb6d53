"""Test whether groups differ, by likelihood ratios with simulated p-values.

Three models lie within one another: one life for all the groups, one shape with a scale for each,
and a fit of its own for each. A p-value comes from running every group's test again, under its own
plan, on lives from the narrower model's fit. Each pair of groups is tested for one life too. Those
p-values are adjusted by the step-down method of Westfall and Young (1993), from the same runs, so
that the chance of any false difference among all the pairs stays at the level.

It runs on the host, and calls compiled kernels.
"""

import dataclasses
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from wgjax._data.sample import Sample
from wgjax._families.model import Model
from wgjax._families.named import At
from wgjax._families.status import Status
from wgjax._numerics.arrays import Numbers, joined, pick
from wgjax._runtime import progress, threads
from wgjax._tasks.groups.batches import Tests, pooled_fits, simulated
from wgjax._tasks.groups.common_shape import common_shape
from wgjax._tasks.replicates import rows_of_a_replicate
from wgjax._types import Tree

Test = dict[str, Any]
_LIFE_STREAM, _SHAPE_STREAM = 30, 31
_MANY_FAILURES = 300  # With so many in every group, chi-squared is as good as a simulation.
_REPLICATES, _FEWER_REPLICATES = 999, 199
_QUICK_WORK, _MOST_WORK = 3e7, 4e8  # These are rows refitted, times the family's bulk.
_ROWS_AT_ONCE = 2**20
_TIED = 1e-5  # Counts give ties, which rounding must not break.


def default_replicates(samples: Sequence[Sample], model: Model) -> int:
    """Give the default number of replicates, which is 0 where the p-values are to be
    chi-squared's."""
    work = sum(map(rows_of_a_replicate, samples)) * (len(samples) + 10) * model.memory_factor**0.5
    if (
        min(x.failed.sum() for x in samples) >= _MANY_FAILURES
        or work * _FEWER_REPLICATES > _MOST_WORK
    ):
        return 0
    return _REPLICATES if work * _REPLICATES <= _QUICK_WORK else _FEWER_REPLICATES


def _ratios(groups: Sequence[Tests], narrow: Numbers, is_sound: Numbers) -> np.ndarray:
    """Give the likelihood ratios. One whose narrower fit failed is infinite, which can only raise a
    p-value."""
    wide = sum(each.fits.log_likelihood for each in groups)
    return np.where(is_sound, np.maximum(2 * (wide - narrow), 0), np.inf)


def _one_life(groups: Sequence[Tests], model: Model) -> np.ndarray:
    fits = pooled_fits(groups, model)
    return _ratios(groups, fits.log_likelihood, fits.status < Status.NOT_CONVERGED)


def _life_ratios(groups: Sequence[Tests], model: Model) -> np.ndarray:
    """Give a column for all the groups together, and then one for each pair."""
    whole = _one_life(groups, model)
    if len(groups) == 2:
        return np.column_stack([whole, whole])
    pairs = threads.on_every_core(lambda x: _one_life(x, model), itertools.combinations(groups, 2))
    return np.column_stack([whole, *pairs])


def _shape_ratios(groups: Sequence[Tests], model: Model) -> np.ndarray:
    found = common_shape(groups, pooled_fits(groups, model), model)
    return _ratios(groups, found.height, found.converged)


def _p_values(observed: np.ndarray, draws: np.ndarray) -> np.ndarray:
    return (1 + (draws >= observed - _TIED).sum(0)) / (1 + len(draws))


def _chi_squared_p(observed: np.ndarray, degrees: int) -> np.ndarray:
    from scipy.special import chdtrc  # Slow to import.

    return chdtrc(degrees, observed)


def _adjusted(observed: np.ndarray, draws: np.ndarray | None, degrees: int) -> np.ndarray:
    """Hold each ratio to the largest among the pairs whose observed ratios are no larger. Without
    a simulation, this is Holm's (1979) method."""
    order = np.argsort(observed)
    if draws is None:
        steps = _chi_squared_p(observed[order], degrees) * np.arange(1, len(order) + 1)
    else:
        steps = _p_values(observed[order], np.maximum.accumulate(draws[:, order], 1))
    return np.maximum.accumulate(steps[::-1])[::-1].clip(max=1)[np.argsort(order)]


def _untested(reason: str) -> Test:
    return dict.fromkeys(("statistic", "degrees_of_freedom", "p_value")) | {"reason": reason}


@dataclasses.dataclass
class Tester:
    """This runs the tests. `observed` has each group's one real test. `redrawn` and `unconverged`
    count the simulated tests that had no fit of a group, and those with no joint fit. Use it in
    `kernels.scope`."""

    samples: Sequence[Sample]
    observed: Sequence[Tests]
    model: Model
    replicates: int
    seed: int
    redrawn: int = 0
    unconverged: int = 0

    def _simulated(self, statistic: Callable, members: Sequence[At], stream: int) -> Tree:
        if not self.replicates:
            return None
        size, parts = max(_ROWS_AT_ONCE // sum(map(rows_of_a_replicate, self.samples)), 2), []
        progress.count(expected=self.replicates * len(self.samples))
        for first in range(0, self.replicates, size):
            count, groups = min(size, self.replicates - first), []
            for index, (sample, at) in enumerate(zip(self.samples, members, strict=True)):
                runs, more = simulated(
                    sample, at, self.model, count, self.seed, stream, first, index
                )
                groups.append(runs)
                self.redrawn += more
            parts.append(statistic(groups, self.model))
        found = joined(parts)
        self.unconverged += int(np.isinf(found.reshape(len(found), -1)).any(1).sum())
        return found

    def _test(self, ratio: np.ndarray, draws: np.ndarray | None, degrees: int) -> Test:
        if np.isinf(ratio):
            return _untested("the groups' joint fit did not converge")
        found = _chi_squared_p(ratio, degrees) if draws is None else _p_values(ratio, draws)
        return {"statistic": float(ratio), "degrees_of_freedom": degrees, "p_value": float(found)}

    @progress.counted("Testing whether the lives differ")
    def lives(self) -> tuple[Test, list[Test]]:
        """Give the test of all the groups, and that of each pair."""
        count, degrees = len(self.samples), self.model.dimension
        (ratios,) = _life_ratios(self.observed, self.model)
        if np.isinf(ratios).any():
            return self._test(ratios.max(), None, 0), []
        null = pick(pooled_fits(self.observed, self.model).coordinates, 0)
        found = self._simulated(_life_ratios, [null] * count, _LIFE_STREAM)
        columns = [None] * len(ratios) if found is None else found.T
        adjusted = _adjusted(ratios[1:], None if found is None else found[:, 1:], degrees)
        pairs = [
            self._test(ratio, column, degrees) | {"adjusted_p_value": float(chance)}
            for ratio, column, chance in zip(ratios[1:], columns[1:], adjusted, strict=True)
        ]
        return self._test(ratios[0], columns[0], (count - 1) * degrees), pairs

    @progress.counted("Testing whether the shapes differ")
    def shapes(self) -> Test:
        model, groups = self.model, self.observed
        if model.dimension == 1:
            return _untested("the model has no free parameter of shape")
        if not any(model.scaled):
            return _untested("the model has no free parameter of scale")
        null = common_shape(groups, pooled_fits(groups, model), model)
        (ratio,), at = _ratios(groups, null.height, null.converged), pick(null.fit.coordinates, 0)
        members = [jax.device_get(model.stretched(at, shift)) for shift in null.shifts[0]]
        found = self._simulated(_shape_ratios, members, _SHAPE_STREAM) if ratio < np.inf else None
        return self._test(ratio, found, (len(groups) - 1) * (model.dimension - 1))

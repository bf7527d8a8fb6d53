"""Compute a plan's design criteria from the observed information of many tests under it.

The tests are simulated, or are censorings of one complete data set. A fit without standard errors
has infinite criteria, so plans are compared by their medians.

It runs on the host, and calls compiled kernels.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from wgjax._data.log_sample import LogSample, on_host
from wgjax._data.plans.plan import Plan, is_inspected, most_rows
from wgjax._data.plans.random_removals import Chance
from wgjax._data.sample import Sample
from wgjax._families.named import Named
from wgjax._families.status import DOUBTFUL
from wgjax._intervals import wald
from wgjax._numerics.arrays import repeated
from wgjax._quantities.vector import Quantities
from wgjax._runtime import batching
from wgjax._tasks import censoring, compiled, monte_carlo, padding
from wgjax._tasks.design.best_plan import CRITERIA, OF_THE_AIM
from wgjax._tasks.settings import Settings
from wgjax._tasks.study import chunks, replication
from wgjax._tasks.study.cells import Cell

Tests = Callable[[np.ndarray], LogSample]  # It gives the tests with these indices.


class Observed(NamedTuple):
    """These are a plan's figures, the Monte Carlo errors of its criteria, and the share of its
    tests that have no standard errors."""

    figures: dict[str, float]
    errors: dict[str, float]
    without_errors: float


def simulated(plan: Plan, chance: Chance | None, params: Named, seed: int) -> Tests:
    inputs = chunks.cell_inputs(Cell(str(plan), plan, chance, params), Settings(seed=seed))
    return lambda indices: replication.samples_of(indices, repeated(inputs, len(indices)))


def censorings(plan: Plan, chance: Chance | None, data: Sample, seed: int) -> Tests:
    """Give random censorings of the data. The first is the sample that `censor` gives for this
    seed."""
    lives, one = censoring.complete_lives(data, plan), np.ones(1)
    end = max(plan.stop_by or 0, np.max(getattr(plan, "at", 0))) * one
    after = 0 * one if is_inspected(plan) else None
    no_failure = Sample(end, 0 * one, len(lives) * one, after=after, _rule=plan)

    def rows(index: int) -> LogSample:
        sample = censoring.censored(lives, plan, chance, np.random.default_rng([seed, index]))
        return padding.padded(on_host(sample or no_failure), "float64", most_rows(plan) + 1)

    return lambda indices: batching.stacked([*map(rows, indices.tolist())])


@np.errstate(all="ignore")
def _criteria(rows: LogSample, quantities: Quantities) -> dict[str, np.ndarray]:
    model = quantities.model
    fits, free = compiled.fits(rows, model, DOUBTFUL), np.flatnonzero(model.free)
    covariance, evaluated = (
        np.asarray(fits.covariance)[:, free[:, None], free],
        compiled.evaluated(fits, quantities),
    )
    found = {
        CRITERIA["D"]: np.linalg.det(covariance),
        CRITERIA["A"]: np.trace(covariance, 0, 1, 2),
        CRITERIA["quantile"]: np.asarray(evaluated.link_errors)[:, 0] ** 2,
    }
    if len(quantities) > 1:
        found[OF_THE_AIM] = wald.standard_errors(evaluated, quantities)[:, 1] ** 2
    return jax.tree.map(lambda values: np.where(values > 0, values, np.inf), found) | {
        f"expected_{name}": values for name, values in replication.course_of(rows).items()
    }


def observed(tests: Tests, plan: Plan, quantities: Quantities, count: int) -> Observed:
    """Give a plan's figures from `count` tests. `quantities` are the quantile, and any custom one.
    Call it inside `kernels.scope`."""
    found = compiled.in_groups(
        lambda indices: _criteria(tests(indices), quantities),
        count,
        compiled.group_size(most_rows(plan)),
    )
    means = {x: float(found.pop(x).mean()) for x in ("expected_duration", "expected_failures")}
    return Observed(
        {name: float(np.median(values)) for name, values in found.items()} | means,
        {
            name: monte_carlo.of_quantiles(x, [0.5])[0] if count > 4 else np.nan
            for name, x in found.items()
        },
        float(np.isinf(found[CRITERIA["A"]]).mean()),
    )

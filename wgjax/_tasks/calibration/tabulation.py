"""Simulate a plan's table of critical values, for a family whose likelihood ratio is a pivot.

Tests are drawn from a standard member, at each point of the grid of any nuisance parameter. Each
gives the deviance of the true value of every parameter and quantile, and the table has their order
statistics. `_intervals.pivots` says why one table serves every sample. It runs on the host, and
calls compiled kernels.
"""

import math

import numpy as np
from jax import Array

from wgjax._data.log_sample import LogSample
from wgjax._data.plans.plan import Plan
from wgjax._families.status import Status
from wgjax._intervals import signed_root
from wgjax._intervals.cutoffs import signed_square
from wgjax._intervals.pivots import Table, table_odds
from wgjax._numerics.arrays import joined, pick, repeated
from wgjax._numerics.rows import BLOCK
from wgjax._quantities.usual import Quantile
from wgjax._quantities.vector import Quantities
from wgjax._runtime import batching, progress
from wgjax._tasks import compiled
from wgjax._tasks.calibration.choice import is_two_tailed
from wgjax._tasks.replicates import Replicates
from wgjax._tasks.settings import Settings


def odds_for(plan: Plan, quantities: Quantities, settings: Settings) -> np.ndarray:
    return table_odds(quantities, None if is_two_tailed(settings) else plan.m / plan.n / plan.k)


def tabulate(
    key: np.ndarray,
    tests: Replicates,
    odds: np.ndarray,
    settings: Settings,
    simulations: int,
) -> Table:
    """Give the table for quantiles at these log `odds`. Call it inside `kernels.scope`."""
    model, pooled = settings.fitted, is_two_tailed(settings)
    assert model.null_laws
    grid = np.array(model.null_laws.grid, settings.precision)
    pivots = Quantities.of(model, (Quantile("", model.support, each) for each in odds))
    truths, count = model.null_laws.truth(grid), len(pivots)
    blank = repeated(compiled.blank_fit(model, settings.precision), len(grid))
    links = np.asarray(compiled.evaluated(blank._replace(coordinates=truths), pivots).links)
    held = batching.stacked([each.constraint(len(model.free)) for each in pivots.items])
    held = repeated(held, len(grid)).at(links, 1)

    def statistics(samples: LogSample, rows: np.ndarray) -> tuple[np.ndarray, Array]:
        """Give each sample's statistics. `rows` says at which point of the grid each sample was
        drawn."""
        fits = compiled.fits(samples, model)
        which, pivot = np.divmod(np.arange(len(fits.status) * count), count)
        table = compiled.peaks(samples, fits, model)
        of_each, sound, *_ = compiled.deviances(
            table, which, pick(held, (rows[which], pivot)), model
        )
        converged = sound.reshape(-1, count).all(1) & (fits.status < Status.NOT_CONVERGED)
        deviances = np.reshape(of_each, (-1, count))
        if pooled:
            return deviances, converged
        estimates = np.asarray(compiled.evaluated(fits, pivots).links)
        return signed_root.signed_roots(deviances, estimates, links[rows]), converged

    def critical_values(found: np.ndarray) -> np.ndarray:
        if pooled:
            rank = math.ceil(settings.level * (simulations + 1))
            return np.tile(np.sort(found, axis=0)[rank - 1], (2, 1))
        roots = [signed_root.critical_roots(sign * found.T, settings.tail) for sign in (1, -1)]
        return signed_square(np.array(roots))

    def some_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Simulate some rows of the table. All use the same keys, which keeps it smooth."""
        found, converged = tests.of_samples(0 * rows).over(
            lambda samples, owners: statistics(samples, rows[owners]),
            simulations,
            repeated(key, len(rows)),
            pick(truths, rows),
        )
        return np.stack([*map(critical_values, found)]), (~converged).sum(1)

    progress.count(expected=len(grid) * simulations)
    # A GPU needs several rows at once to be full. They hold that much more memory.
    calls = max(min(len(grid) * simulations // compiled.group_size(BLOCK), len(grid)), 1)
    critical, unconverged = joined([*map(some_rows, np.array_split(np.arange(len(grid)), calls))])
    values = critical.swapaxes(0, 1).astype(settings.precision)
    return Table(grid, odds, values, simulations, int(unconverged.sum()))

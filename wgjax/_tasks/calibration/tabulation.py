"""Building a plan's table of critical values."""

import math
from typing import Any

import jax
import numpy as np

from wgjax._data.log_sample import LogSample
from wgjax._data.plans.plan import Plan
from wgjax._families.contract import At
from wgjax._families.status import Status
from wgjax._intervals import signed_root
from wgjax._intervals.cutoffs import signed_square
from wgjax._intervals.pivots import Table, table_shares
from wgjax._intervals.quantities import Quantities
from wgjax._numerics.arrays import pick
from wgjax._runtime import batching
from wgjax._tasks import steps
from wgjax._tasks.calibration.choice import is_two_tailed
from wgjax._tasks.replicates import Replicates
from wgjax._tasks.settings import Settings


def _links(fits: Any, pivots: Quantities) -> np.ndarray:
    pages = pivots.pages(fits.log_likelihood.dtype)
    return steps.merged([steps.evaluated(fits, page).links for page in pages], pivots)


def _true_constraints(truths: At, pivots: Quantities) -> tuple[np.ndarray, Any]:
    """Each pivot's true link and its constraint, with axes for the truths and the pivots."""
    size, dtype = batching.length(truths), jax.tree.leaves(truths)[0].dtype
    like = steps.blank_fit(pivots.model, dtype)
    at_truths, pages = steps.repeated(like, size)._replace(coordinates=truths), pivots.pages(dtype)
    links = _links(at_truths, pivots)
    arguments = np.array([0] * pivots.parameters + [page.argument for page in pages], dtype)
    columns = np.broadcast_arrays(pivots.kinds, arguments[: links.shape[1]], links)
    kinds, arguments, values = map(np.ravel, columns)
    held = steps.constraints(kinds, arguments, values, pivots.model)
    return links, jax.tree.map(lambda leaf: leaf.reshape(*links.shape, *leaf.shape[1:]), held)


def shares_for(plan: Plan, quantities: Quantities, settings: Settings) -> tuple[float, ...]:
    return table_shares(quantities, None if is_two_tailed(settings) else plan.m / plan.n / plan.k)


def tabulate(
    key: np.ndarray,
    tests: Replicates,
    shares: tuple[float, ...],
    settings: Settings,
    simulations: int,
) -> Table:
    """Call it inside `kernels.scope`."""
    model, pooled = settings.record, is_two_tailed(settings)
    assert model.null_laws
    grid, pivots = np.array(model.null_laws.grid, settings.precision), Quantities(model, shares)
    truths, count = model.null_laws.truth(grid), len(pivots.kinds)
    links, held = _true_constraints(truths, pivots)

    def critical_values(row: int) -> tuple[np.ndarray, int]:
        def statistics(samples: LogSample) -> tuple[np.ndarray, Any]:
            fits = steps.fits(samples, model)
            which, pivot = np.divmod(np.arange(len(fits.status) * count), count)
            table = steps.peaks(samples, fits, model)
            lost, sound, _ = steps.deviances(table, which, pick(held, (row, pivot)), model)
            converged = sound.reshape(-1, count).all(1) & (fits.status < Status.NOT_CONVERGED)
            lost = lost.reshape(-1, count)
            if not pooled:
                lost = signed_root.signed_roots(lost, _links(fits, pivots), links[row])
            return lost, converged

        # Every row of the table uses the same keys, which keeps it smooth.
        found, converged = tests.of_one(statistics, simulations, key, pick(truths, row))
        if pooled:
            rank = math.ceil(settings.level * (simulations + 1))
            return np.tile(np.sort(found, axis=0)[rank - 1], (2, 1)), (~converged).sum()
        roots = [signed_root.critical_roots(sign * found.T, settings.tail) for sign in (1, -1)]
        return signed_square(np.array(roots)), (~converged).sum()

    critical, unconverged = zip(*map(critical_values, range(len(grid))), strict=True)
    return Table(
        grid,
        np.array(shares, settings.precision),
        np.stack(critical, 1).astype(settings.precision),
        simulations,
        int(sum(unconverged)),
    )

"""Building a plan's table of critical values."""

import functools
import math
from typing import Any, NamedTuple

import jax
import numpy as np

from wgjax._families.contract import At
from wgjax._families.status import Status
from wgjax._fitting.simulation import rows_of_plan
from wgjax._intervals.calibration import Table, table_shares
from wgjax._intervals.quantities import Quantities
from wgjax._numerics.arrays import pick
from wgjax._runtime import batching
from wgjax._tasks import steps
from wgjax._tasks.padding import padded
from wgjax._tasks.settings import Settings

# Beyond this many failures a table is slow and chi-squared critical values are close.
MAX_DEFAULT_FAILURES = 300


class Calibration(NamedTuple):
    table: Table
    simulations: int
    unconverged: int


def _true_constraints(truths: At, pivots: Quantities) -> Any:
    """That each pivot has its true value, with leading axes for the truths and the pivots."""
    size, dtype = batching.length(truths), jax.tree.leaves(truths)[0].dtype
    like = steps.blank_fit(pivots.model, dtype)
    at_truths, pages = steps.repeated(like, size)._replace(coordinates=truths), pivots.pages(dtype)
    links = steps.merged([steps.evaluated(at_truths, page).links for page in pages], pivots)
    arguments = np.array([0] * pivots.parameters + [page.argument for page in pages], dtype)
    columns = np.broadcast_arrays(pivots.kinds, arguments[: links.shape[1]], links)
    kinds, arguments, values = map(np.ravel, columns)
    held = steps.constraints(kinds, arguments, values, pivots.model)
    return jax.tree.map(lambda leaf: leaf.reshape(*links.shape, *leaf.shape[1:]), held)


def calibrate(
    key: np.ndarray, exits: np.ndarray, quantities: Quantities, settings: Settings, simulations: int
) -> Calibration:
    """For the plan in which `exits` units leave at each failure. Call it inside `kernels.scope`."""
    model, shares = settings.record, table_shares(quantities)
    assert model.null_laws
    rows = padded(rows_of_plan(exits), settings.precision)
    grid, pivots = np.array(model.null_laws.grid, settings.precision), Quantities(model, shares)
    truths, count = model.null_laws.truth(grid), len(pivots.kinds)

    def statistics(indices: np.ndarray, row: int) -> tuple[np.ndarray, Any]:
        # Every row of the table uses the same keys, which keeps it smooth.
        samples = steps.simulated(indices, key, pick(truths, row), rows, model)
        fits = steps.fits(samples, model)
        which, pivot = np.divmod(np.arange(len(indices) * count), count)
        table = steps.peaks(samples, fits, model)
        lost, sound, _ = steps.deviances(table, which, pick(held, (row, pivot)), model)
        converged = sound.reshape(-1, count).all(1) & (fits.status < Status.NOT_CONVERGED)
        return lost.reshape(-1, count), converged

    held = _true_constraints(truths, pivots)
    rank = math.ceil(settings.level * (simulations + 1))
    critical, unconverged = [], 0
    for row in range(len(grid)):
        found, converged = steps.in_groups(
            functools.partial(statistics, row=row), simulations, steps.group_size(rows.exits.size)
        )
        critical.append(np.sort(found, axis=0)[rank - 1])
        unconverged += int((~converged).sum())
    table = Table(grid, np.array(shares, settings.precision), np.array(critical))
    return Calibration(table, simulations, unconverged)

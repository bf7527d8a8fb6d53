"""Building a plan's table of critical values."""

import math
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from wgjax._intervals.calibration import Table, null_statistics, table_shares
from wgjax._intervals.quantities import Quantities
from wgjax._runtime import kernels
from wgjax._tasks.settings import Settings

# Beyond this many failures a table is slow and chi-squared critical values are close.
MAX_DEFAULT_FAILURES = 300
_ROWS_A_CALL = 2_000_000


class Calibration(NamedTuple):
    table: Table
    simulations: int
    unconverged: int


def _statistics(
    index: Array, key: Array, nuisance: Array, exits: Array, pivots: Quantities
) -> tuple[Array, Array]:
    # Every row of the table uses the same keys, which keeps it smooth.
    own_key = jax.random.fold_in(kernels.as_key(key), index)
    return null_statistics(own_key, nuisance, (exits > 0).astype(exits.dtype), exits, pivots)


def calibrate(
    key: np.ndarray, exits: np.ndarray, quantities: Quantities, settings: Settings, simulations: int
) -> Calibration:
    """For the plan in which `exits` units leave at each failure. Call it inside `kernels.scope`."""
    assert settings.record.null_laws
    grid = np.array(settings.record.null_laws.grid, exits.dtype)
    shares = table_shares(quantities)
    simulate = kernels.batch_kernel(_statistics)
    calls = math.ceil(
        simulations * exits.size * (quantities.parameters + len(shares)) / _ROWS_A_CALL
    )
    batches = np.arange(calls * math.ceil(simulations / calls), dtype=np.uint32).reshape(calls, -1)
    rank = math.ceil(settings.level * (simulations + 1))
    critical, unconverged = [], 0
    for nuisance in grid:
        parts = [
            simulate(batch, key, nuisance, exits, Quantities(settings.record, shares))
            for batch in batches
        ]
        statistics, converged = (
            np.concatenate(part)[:simulations] for part in zip(*parts, strict=True)
        )
        critical.append(np.sort(statistics, axis=0)[rank - 1])
        unconverged += int((~converged).sum())
    table = Table(grid, np.array(shares, exits.dtype), np.array(critical))
    return Calibration(table, simulations, unconverged)

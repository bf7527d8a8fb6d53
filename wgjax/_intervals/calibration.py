"""Simulated critical values for the likelihood-ratio test.

Where a family gives `null_laws`, the statistic for a parameter or a quantile has a law that depends
only on the plan and on one parameter, the nuisance. One table over that serves every sample.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._families.contract import QUANTILE, SURVIVAL, Peak
from wgjax._families.status import Status
from wgjax._fitting.mle import fit_rows
from wgjax._fitting.simulation import simulate_rows
from wgjax._intervals import ratio
from wgjax._intervals.profile import Cutoff, chi_squared_cutoffs
from wgjax._intervals.quantities import Quantities
from wgjax._numerics.tiling import tiled

_SURVIVAL_SHARES = (0.001, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99)


class Table(NamedTuple):
    """Critical values with rows for `grid`, and columns for the parameters and `shares`."""

    grid: Any
    shares: Any
    critical: Any


def table_shares(quantities: Quantities) -> tuple[float, ...]:
    """S(t) = s is the claim that quantile 1 - s is t, so survival needs a grid of quantiles."""
    grid = _SURVIVAL_SHARES if len(quantities.survival_times) else ()
    return tuple(sorted({*quantities.quantiles, *grid}))


def null_statistics(
    key: Array, nuisance: Array, failed: Array, exits: Array, pivots: Quantities
) -> tuple[Array, Array]:
    """One simulated sample's statistics at the truth, and whether all its searches converged."""
    model = pivots.model
    assert model.null_laws
    truth = model.null_laws.truth(nuisance)

    def fitted(key: Array, truth: Any, failed: Array, exits: Array) -> tuple[Peak, Array]:
        rows = simulate_rows(key, truth, failed, exits, model)
        fit = fit_rows(rows, model)
        return ratio.peak_of(rows, fit, model), fit.status < Status.NOT_CONVERGED

    peak, converged = tiled(fitted, model.lanes * exits.size)(key, truth, failed, exits)
    held = jax.vmap(model.hold)(
        pivots.kinds, pivots.arguments(nuisance.dtype), pivots.linked(truth)
    )
    statistics, sound = ratio.deviances(held, peak, model)
    return statistics, converged & sound.all()


def has_pivot(quantities: Quantities) -> np.ndarray:
    """The laws for the hazard and the mean depend on the shape too, so no table holds them."""
    return np.array([ratio.form_of(kind) == "pivotal" for kind in quantities.kinds])


def calibrated_cutoffs(
    table: Table, quantities: Quantities, level: float | Array, knots: int = 2
) -> Cutoff:
    """The nuisance is tested at its own critical value, and the rest at its least favourable."""
    count, laws = quantities.parameters, quantities.model.null_laws
    assert laws
    knots = max(len(table.grid), len(table.shares), knots)
    cutoffs = chi_squared_cutoffs(level, quantities, table.critical, knots)
    kinds, worst = quantities.kinds, table.critical.max(0)

    def with_curve(cutoffs: Cutoff, kind: int, x: Array, y: Array) -> Cutoff:
        padded = (jnp.pad(column, (0, knots - len(column)), "edge") for column in (x, y))
        return Cutoff(
            *(old.at[kinds == kind].set(new) for old, new in zip(cutoffs, padded, strict=True))
        )

    values = cutoffs.values.at[:count].set(worst[:count, None])
    if len(table.shares):
        log_odds = jnp.log(table.shares) - jnp.log1p(-table.shares)
        wanted = quantities.arguments(worst.dtype)[kinds == QUANTILE]
        values = values.at[kinds == QUANTILE].set(
            jnp.interp(wanted, log_odds, worst[count:])[:, None]
        )
        cutoffs = with_curve(cutoffs._replace(values=values), SURVIVAL, log_odds, worst[count:])
        values = cutoffs.values
    return with_curve(
        cutoffs._replace(values=values),
        laws.parameter,
        table.grid,
        table.critical[:, laws.parameter],
    )

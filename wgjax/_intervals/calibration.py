"""Simulated critical values for the likelihood-ratio test.

For fixed p, log time is a location-scale family. So the statistic for alpha, beta, p or a quantile
has a law that depends only on the plan and the true p, and one table over p serves every sample.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._families.models import Model
from wgjax._families.weibull_geometric.parameters import Coordinates
from wgjax._fitting.mle import Status, fit_rows
from wgjax._fitting.simulation import simulate_rows
from wgjax._intervals import ratio
from wgjax._intervals.profile import Cutoff, chi_squared_cutoffs
from wgjax._intervals.quantities import Quantities
from wgjax._numerics.tiling import tiled

# Denser towards the limit, where the law changes on the scale of log theta.
_THETAS = (0.0, 0.01, 0.04, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9, 1.0)
_THETAS_ABOVE_ONE = (2.0, 5.0, 20.0, 100.0, 1000.0)
_SURVIVAL_SHARES = (0.001, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99)


class Table(NamedTuple):
    """Critical values with a row a theta, and columns for alpha, beta, p and the `shares`."""

    thetas: Any
    shares: Any
    critical: Any


def table_thetas(model: Model) -> tuple[float, ...]:
    if not model.free_theta:
        return model.starts
    return (*_THETAS, *_THETAS_ABOVE_ONE, model.theta_max) if model.negative_p else _THETAS


def table_shares(quantities: Quantities) -> tuple[float, ...]:
    """S(t) = s is the claim that quantile 1 - s is t, so survival needs a grid of quantiles."""
    grid = _SURVIVAL_SHARES if len(quantities.survival_times) else ()
    return tuple(sorted({*quantities.quantiles, *grid}))


def null_statistics(
    key: Array, theta: Array, failed: Array, exits: Array, pivots: Quantities, model: Model
) -> tuple[Array, Array]:
    """One simulated sample's statistics at the truth, and whether all its searches converged."""
    truth = Coordinates(jnp.ones_like(theta), jnp.zeros_like(theta), theta)

    def fitted(
        key: Array, truth: Coordinates, failed: Array, exits: Array
    ) -> tuple[ratio.Peak, Array]:
        rows = simulate_rows(key, truth, failed, exits, model.family)
        fit = fit_rows(rows, model)
        return ratio.peak_of(rows, fit, model), fit.status < Status.NOT_CONVERGED

    peak, converged = tiled(fitted, len(model.starts) * exits.size)(key, truth, failed, exits)
    held = jax.vmap(ratio.hold)(
        ratio.kind_codes(pivots.kinds), pivots.arguments(theta.dtype), pivots.linked(truth, model)
    )
    statistics, sound = ratio.deviances(held, peak, model)
    return statistics, converged & sound.all()


def has_pivot(quantities: Quantities) -> np.ndarray:
    """The laws for the hazard and the mean depend on alpha too, so no table holds them."""
    return np.array([ratio.form_of(kind) == "pivotal" for kind in quantities.kinds])


def calibrated_cutoffs(
    table: Table, quantities: Quantities, level: float | Array, knots: int = 2
) -> Cutoff:
    """p is tested at its own critical value, and the rest at that of the least favourable p."""
    knots = max(len(table.thetas), len(table.shares), knots)
    cutoffs = chi_squared_cutoffs(level, quantities, table.critical, knots)
    kinds, worst = quantities.kinds, table.critical.max(0)

    def with_curve(cutoffs: Cutoff, kind: str, x: Array, y: Array) -> Cutoff:
        padded = (jnp.pad(column, (0, knots - len(column)), "edge") for column in (x, y))
        return Cutoff(
            *(old.at[kinds == kind].set(new) for old, new in zip(cutoffs, padded, strict=True))
        )

    values = cutoffs.values.at[:2].set(worst[:2, None])
    if len(table.shares):
        log_odds = jnp.log(table.shares) - jnp.log1p(-table.shares)
        wanted = quantities.arguments(worst.dtype)[kinds == "quantile"]
        values = values.at[kinds == "quantile"].set(
            jnp.interp(wanted, log_odds, worst[3:])[:, None]
        )
        cutoffs = with_curve(cutoffs._replace(values=values), "survival", log_odds, worst[3:])
        values = cutoffs.values
    return with_curve(cutoffs._replace(values=values), "p", table.thetas, table.critical[:, 2])

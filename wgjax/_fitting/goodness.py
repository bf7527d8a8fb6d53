"""Measure the distances between a fitted distribution F and a nonparametric estimate G.

For n units, these are the statistics of Kolmogorov and Smirnov, of Cramer and von Mises, and of
Anderson and Darling (D'Agostino and Stephens 1986):

    max |G - F|,   n * integral of (G - F)^2 dF,   n * integral of (G - F)^2 / (F (1 - F)) dF

G is the product-limit estimate (Kaplan and Meier 1958), or any other step function. It is pure JAX,
and may be traced.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wgjax._data.log_sample import LogSample
from wgjax._families.life import Life
from wgjax._fitting.simulation import at_risk
from wgjax._types import Numeric

STATISTICS = ("ks", "cvm", "ad")
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


class StepFunction(NamedTuple):
    """This is an estimate of the share failed, which rises to `shares[i]` by `log_times[i]`.

    Attributes
    ----------
    log_starts
        Where each rise begins; the data do not say how it goes on. None if all are jumps.
    log_origin
        The shares are of the units that reach this age, the first at which any was watched.
    skipped
        Whether the ages since the previous step are left out, for the estimate and the fit alike.
    """

    log_times: Numeric
    shares: Numeric
    units: Numeric
    log_starts: Numeric = None
    log_origin: Numeric = None
    skipped: Numeric = None


def product_limit(rows: LogSample) -> StepFunction:
    """Give the product-limit estimate, from plain rows in order of time."""
    # An empty row has no time of its own, and repeats the last one.
    log_times = lax.cummax(jnp.where(rows.exits > 0, rows.log_times, -jnp.inf))
    shares = 1 - jnp.cumprod(1 - rows.failed / at_risk(rows.exits))
    return StepFunction(log_times, shares, rows.exits.sum())


def _log_chances(log_times: Array, estimate: StepFunction, life: Life) -> tuple[Array, Array]:
    """Give log F and log S, from the origin on."""

    def log_odds(x: Array) -> Array:
        inside = life.log_odds(jnp.where(x > -jnp.inf, x, life.harmless_log_time()))
        return jnp.where(x > -jnp.inf, inside, -jnp.inf)

    odds = log_odds(log_times)
    log_u, log_s = -jax.nn.softplus(-odds), -jax.nn.softplus(odds)
    if estimate.log_origin is None:
        return log_u, log_s
    log_s = jnp.minimum(log_s + jax.nn.softplus(log_odds(estimate.log_origin)), 0)
    if estimate.skipped is not None:
        reached = jax.nn.softplus(log_odds(jnp.append(estimate.log_origin, estimate.log_times)))
        log_s = jnp.minimum(
            log_s + jnp.cumsum(jnp.where(estimate.skipped, jnp.diff(reached), 0)), 0
        )
    return jnp.log(-jnp.expm1(log_s)), log_s


def _over_the_rises(u: tuple[Array, Array], gaps: tuple[Array, Array]) -> Array:
    """Give both integrals, where the estimate is taken to rise in proportion to the fit."""
    position, gap = (
        first[:, None] + (last - first)[:, None] * ((_NODES + 1) / 2) for first, last in (u, gaps)
    )
    terms, variance = (u[1] - u[0])[:, None] * gap**2 * (_WEIGHTS / 2), position * (1 - position)
    return jnp.stack([terms.sum(), jnp.where(variance > 0, terms / variance, 0).sum()])


def distances(estimate: StepFunction, life: Life) -> Array:
    """Give the Kolmogorov-Smirnov, Cramer-von Mises and Anderson-Darling statistics.

    They are taken up to the last time observed, or to infinity if the estimate has reached 1,
    so for a complete sample they are the classical statistics.
    """
    log_u, log_s = ends = _log_chances(estimate.log_times, estimate, life)
    starts = (
        ends if estimate.log_starts is None else _log_chances(estimate.log_starts, estimate, life)
    )
    u, first_u, after = jnp.exp(log_u), jnp.exp(starts[0]), estimate.shares

    def previous(values: Array) -> Array:
        return jnp.roll(values, 1).at[0].set(0)

    before = previous(after)
    ks = jnp.maximum(jnp.abs(after - u), jnp.abs(before - first_u)).max()
    # The estimate is constant between the rises, so there both integrals have a closed form.
    cvm = ((first_u - before) ** 3 - (previous(u) - before) ** 3).sum() / 3
    ad = (
        jnp.where(
            (before > 0) & (starts[0] != previous(log_u)),
            before**2 * (starts[0] - previous(log_u)),
            0,
        )
        - jnp.where(before < 1, (1 - before) ** 2 * (starts[1] - previous(log_s)), 0)
        - (first_u - previous(u))
    ).sum()
    rest = jnp.where(after[-1] == 1, jnp.stack([(1 - u[-1]) ** 3 / 3, u[-1] - 1 - log_u[-1]]), 0)
    if estimate.log_starts is not None:
        rest += _over_the_rises((first_u, u), (before - first_u, after - u))
    return jnp.append(ks, estimate.units * (jnp.stack([cvm, ad]) + rest))

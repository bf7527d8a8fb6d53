"""Distances between a fitted distribution and the product-limit estimate of censored data."""

import jax
import jax.numpy as jnp
from jax import Array

from wgjax._data.sample import LogSample
from wgjax._families.contract import At, Model
from wgjax._fitting.simulation import at_risk

STATISTICS = ("ks", "cvm", "ad")


def distances(rows: LogSample, at: At, model: Model) -> Array:
    """Kolmogorov-Smirnov, Cramer-von Mises and Anderson-Darling, for rows in order of time.

    They are taken up to the last time observed, or to infinity if the estimate has reached 1,
    so for a complete sample they are the classical statistics.
    """
    real = rows.exits > 0
    last = jnp.where(real, rows.log_times, -jnp.inf).max()
    log_odds = model.log_odds(at, jnp.where(real, rows.log_times, last))
    log_u, log_s = -jax.nn.softplus(-log_odds), -jax.nn.softplus(log_odds)
    u = jnp.exp(log_u)
    after = 1 - jnp.cumprod(1 - rows.failed / at_risk(rows.exits))

    def previous(values: Array) -> Array:
        return jnp.roll(values, 1).at[0].set(0)

    before = previous(after)
    ks = jnp.maximum(jnp.abs(after - u), jnp.abs(before - u)).max()
    # The estimate is constant between rows, so both integrals have a closed form.
    cvm = ((u - before) ** 3 - (previous(u) - before) ** 3).sum() / 3
    ad = (
        before**2 * (log_u - previous(log_u)) - (1 - before) ** 2 * (log_s - previous(log_s))
    ).sum() - u[-1]
    tail = jnp.where(after[-1] == 1, jnp.stack([(1 - u[-1]) ** 3 / 3, u[-1] - 1 - log_u[-1]]), 0)
    return jnp.append(ks, rows.exits.sum() * (jnp.stack([cvm, ad]) + tail))

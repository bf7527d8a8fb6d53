"""Distances between a fitted distribution and an estimate that assumes no family."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wgjax._data.log_sample import LogSample
from wgjax._families.life import Life
from wgjax._fitting.simulation import at_risk

STATISTICS = ("ks", "cvm", "ad")
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


class Steps(NamedTuple):
    """An estimate of the share failed, which rises to `shares[i]` by `log_times[i]`.

    Attributes
    ----------
    log_starts
        Where each rise begins; the data do not say how it goes on. None if all are jumps.
    log_origin
        The shares are of the units that reach this age, the first at which any was watched.
    skipped
        Whether the ages since the previous step are left out, for the estimate and the fit alike.
    """

    log_times: Any
    shares: Any
    units: Any
    log_starts: Any = None
    log_origin: Any = None
    skipped: Any = None


def product_limit(rows: LogSample) -> Steps:
    """Of plain rows in order of time."""
    # An empty row has no time of its own, and repeats the last one.
    log_times = lax.cummax(jnp.where(rows.exits > 0, rows.log_times, -jnp.inf))
    shares = 1 - jnp.cumprod(1 - rows.failed / at_risk(rows.exits))
    return Steps(log_times, shares, rows.exits.sum())


def _log_chances(log_times: Array, steps: Steps, life: Life) -> tuple[Array, Array]:
    """log F and log S, from the origin on."""

    def log_odds(x: Array) -> Array:
        inside = life.log_odds(jnp.where(x > -jnp.inf, x, life.harmless_log_time()))
        return jnp.where(x > -jnp.inf, inside, -jnp.inf)

    own = log_odds(log_times)
    log_u, log_s = -jax.nn.softplus(-own), -jax.nn.softplus(own)
    if steps.log_origin is None:
        return log_u, log_s
    log_s = jnp.minimum(log_s + jax.nn.softplus(log_odds(steps.log_origin)), 0)
    if steps.skipped is not None:
        reached = jax.nn.softplus(log_odds(jnp.append(steps.log_origin, steps.log_times)))
        log_s = jnp.minimum(log_s + jnp.cumsum(jnp.where(steps.skipped, jnp.diff(reached), 0)), 0)
    return jnp.log(-jnp.expm1(log_s)), log_s


def _over_the_rises(u: tuple[Array, Array], gaps: tuple[Array, Array]) -> Array:
    """Both integrals, where the estimate is taken to rise in proportion to the fit."""
    position, gap = (
        first[:, None] + (last - first)[:, None] * ((_NODES + 1) / 2) for first, last in (u, gaps)
    )
    terms, variance = (u[1] - u[0])[:, None] * gap**2 * (_WEIGHTS / 2), position * (1 - position)
    return jnp.stack([terms.sum(), jnp.where(variance > 0, terms / variance, 0).sum()])


def distances(steps: Steps, life: Life) -> Array:
    """Kolmogorov-Smirnov, Cramer-von Mises and Anderson-Darling.

    They are taken up to the last time observed, or to infinity if the estimate has reached 1,
    so for a complete sample they are the classical statistics.
    """
    log_u, log_s = ends = _log_chances(steps.log_times, steps, life)
    starts = ends if steps.log_starts is None else _log_chances(steps.log_starts, steps, life)
    u, first_u, after = jnp.exp(log_u), jnp.exp(starts[0]), steps.shares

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
    if steps.log_starts is not None:
        rest += _over_the_rises((first_u, u), (before - first_u, after - u))
    return jnp.append(ks, steps.units * (jnp.stack([cvm, ad]) + rest))

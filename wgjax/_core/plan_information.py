"""A plan's expected information and duration, by quadrature.

Had the withdrawn groups been left running, the n groups would fail as ordinary order statistics,
and the plan observes a random m of those. So an expectation under any plan is a mixture of n
integrals that are computed once, with weights from a recursion over positive terms.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from wgjax._core.models import Family
from wgjax._core.parameters import Coordinates, Params, to_coordinates
from wgjax._core.simulation import log_time_at

MAX_GROUPS = 1000  # The nodes resolve the narrowest order statistic up to here.
_NODES = 4096


def order_expectations(params: Params, k: Array, *, n: int, family: Family) -> tuple[Array, Array]:
    """For each of the n order statistics, E[s s'] and E[t].

    s is the gradient of the log hazard in (alpha, log beta, p). The information in a censored
    sample is the sum of E[s s'] over its failures.
    """
    (at,) = to_coordinates(params)
    top = 60 + (4 + jnp.maximum(-jnp.log(at.theta), 0)) / at.alpha
    log_odds = jnp.linspace(-50, top, _NODES)  # of a group's first failure
    group_hazard = jax.nn.softplus(log_odds)
    log_times = log_time_at(group_hazard / k, at, family)
    log_weights = jax.nn.log_softmax(
        jnp.arange(1, n + 1)[:, None] * log_odds - (n + 1) * group_hazard
    )

    def log_hazard(x: Array) -> Array:
        own = Coordinates(x[0], jnp.log1p(-x[2]) / x[0] - x[1], 1 - x[2])
        return jnp.log(own.alpha) + family.log_hazard(own.eta(log_times), own.theta)

    s = jax.jacfwd(log_hazard)(jnp.stack([at.alpha, at.log_beta(), 1 - at.theta]))
    information = jnp.tensordot(jnp.exp(log_weights), s[:, :, None] * s[:, None, :], 1)
    return information, jnp.exp(jax.nn.logsumexp(log_weights + log_times, axis=1))


def plan_expectations(removals: Array, information: Array, times: Array) -> tuple[Array, Array]:
    """One plan's expected information and duration, from `order_expectations`."""
    on_test = jnp.cumsum(removals[::-1] + 1)[::-1]

    def next_failure(seen: Array, alive: Array) -> tuple[Array, Any]:
        # seen[i] is the chance that i of the failures so far were observed.
        observed = seen * on_test / alive
        return seen - observed + jnp.pad(observed[:-1], (1, 0)), (observed.sum(), observed[-1])

    start = jnp.zeros_like(removals).at[0].set(1)
    _, (is_observed, is_last) = lax.scan(
        next_failure, start, jnp.arange(len(times), 0, -1, removals.dtype)
    )
    return jnp.tensordot(is_observed, information, 1), is_last @ times

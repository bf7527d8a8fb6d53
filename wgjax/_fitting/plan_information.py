"""A plan's expected information and duration, by quadrature.

Had the withdrawn groups been left running, the n groups would fail as ordinary order statistics,
and the plan observes a random m of those. So an expectation under any plan is a mixture of n
integrals that are computed once, with weights from a recursion over positive terms. Which of them
are observed does not depend on their times, so a deadline only cuts each integral short.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import betainc

from wgjax._families.model import Model
from wgjax._families.named import At

MAX_GROUPS = 1000  # The nodes resolve the narrowest order statistic up to here.
_NODES, _FARTHEST = 8192, 1e6


class Expectations(NamedTuple):
    information: Array
    duration: Array
    failures: Array
    weight_error: Array  # relative; the weights must sum to m failures, and to one last failure


def order_expectations(
    at: At, k: Array, stop_by: Array | None = None, *, n: int, model: Model
) -> tuple[Array, Array, Array]:
    """For each of the n order statistics t: E[s s'] over t <= `stop_by`, E[min(t, stop_by)], and
    the chance that t <= `stop_by`.

    s is the gradient of the log hazard in the coordinates, where heavy censoring leaves it less
    collinear than in the params. A sample's information sums E[s s'] over its failures.
    """
    # The nodes are log odds of a group's first failure. Order statistics are narrowest near 0,
    # and a heavy tail puts the weight of E[t] far out, so sinh spaces them.
    even = jnp.linspace(jnp.arcsinh(-60.0), jnp.arcsinh(_FARTHEST), _NODES)
    log_odds, log_slopes = jnp.sinh(even), jnp.log(jnp.cosh(even))
    ranks = jnp.arange(1, n + 1, dtype=even.dtype)[:, None]

    def log_density(log_odds: Array) -> Array:
        return ranks * log_odds - (n + 1) * jax.nn.softplus(log_odds)

    log_weights = log_density(log_odds) + log_slopes
    whole = jax.nn.logsumexp(log_weights, axis=1, keepdims=True)
    if stop_by is not None:
        # The nodes crowd up against the deadline, so the integrand stays smooth.
        hazard = jnp.clip(k * model.life(at).hazard_by(stop_by), 1e-300, 2 * _FARTHEST)
        last_odds = hazard + jnp.log(-jnp.expm1(-hazard))
        log_odds = log_odds + jnp.minimum(last_odds, 0)
        beyond = log_odds - last_odds
        log_odds = jnp.minimum(log_odds, last_odds) - jax.nn.softplus(-jnp.abs(beyond))
        log_weights = log_density(log_odds) + log_slopes - jax.nn.softplus(beyond)
    log_weights -= whole
    log_times = model.life(at).log_time_by(jax.nn.softplus(log_odds) / k)

    def log_hazard(x: Array) -> Array:
        return model.life(model.moved(at, tuple(x))).log_hazard(log_times)

    # Far enough out a law overflows, and there the weights have long been nil.
    s = jax.jacfwd(log_hazard)(jnp.stack(model.vector(at)))
    s = jnp.where(log_odds[:, None] > 25, jnp.where(jnp.abs(s) < 1e100, s, 0), s)
    information = jnp.tensordot(jnp.exp(log_weights), s[:, :, None] * s[:, None, :], 1)
    terms = jnp.where(jnp.isfinite(log_times), log_weights + log_times, -jnp.inf)
    total = jax.nn.logsumexp(terms, axis=1)
    chances = jnp.minimum(jnp.exp(log_weights).sum(1), 1)
    if stop_by is not None:
        late = betainc(n + 1 - ranks[:, 0], ranks[:, 0], jnp.exp(-hazard))
        return information, jnp.exp(total) + stop_by * late, chances
    last = jnp.where(jnp.isfinite(log_times), jnp.arange(_NODES), 0).max()
    # Infinite for a tail that is too heavy, and NaN for a finite mean that floats cannot hold.
    times = jnp.where(jnp.abs(total) < 700, jnp.exp(total), jnp.nan)
    return information, jnp.where(terms[:, last] < total - 15, times, jnp.inf), chances


def plan_expectations(
    removals: Array, information: Array, times: Array, chances: Array
) -> Expectations:
    """One plan's, from `order_expectations`."""
    on_test = jnp.cumsum(removals[::-1] + 1)[::-1]

    def next_failure(seen: Array, alive: Array) -> tuple[Array, Any]:
        # seen[i] is the chance that i of the failures so far were observed. No state has more on
        # test than alive, and a share above 1 there would amplify its rounding without bound.
        observed = jnp.where(on_test < alive, seen * on_test / alive, seen)
        return seen - observed + jnp.pad(observed[:-1], (1, 0)), (observed.sum(), observed[-1])

    start = jnp.zeros_like(removals).at[0].set(1)
    _, (is_observed, is_last) = lax.scan(
        next_failure, start, jnp.arange(len(times), 0, -1, removals.dtype)
    )
    error = abs(abs(is_observed).sum() / len(removals) - 1) + abs(abs(is_last).sum() - 1)
    return Expectations(
        jnp.tensordot(is_observed, information, 1),
        jnp.where(is_last > 0, is_last * times, 0).sum(),
        (is_observed * chances).sum(),
        error,
    )

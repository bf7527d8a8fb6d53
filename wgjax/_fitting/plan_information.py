"""Compute a plan's expected Fisher information and duration, by quadrature.

A sample's information is the expected sum over its failures of s s', where s is the gradient of the
log hazard (Efron and Johnstone 1990; Zheng and Park 2004).

Had the withdrawn groups been left running, the n groups would fail as ordinary order statistics,
and the plan observes a random m of those. So an expectation under any plan is a mixture of n
integrals that are computed once, with weights from a recursion over positive terms. Which of them
are observed does not depend on their times, so a deadline only cuts each integral short.

It is pure JAX, and may be traced.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import betainc, betaln

from wgjax._data.log_sample import Columns
from wgjax._families.model import Model
from wgjax._families.named import At
from wgjax._families.wrappers.stepped import STARTS
from wgjax._types import Tree

MAX_GROUPS = 1000  # The nodes resolve the narrowest order statistic up to here.
_NODES, _FARTHEST = 8192, 1e6
_STEP_NODES = 400


class Expectations(NamedTuple):
    information: Array
    duration: Array
    failures: Array
    weight_error: Array  # relative; the weights must sum to m failures, and to one last failure


def information_of_a_failure(
    at: At, model: Model, log_times: Array, is_far: Array, columns: Columns | None = None
) -> Array:
    """Give E[s s'] for a failure at each time, where s is the gradient of the log hazard of what is
    seen: the failure's own cause, if that is known. Where it `is_far`, a law may overflow."""

    def log_hazards(x: Array) -> tuple[Array, Array]:
        life = model.life(model.moved(at, tuple(x)), columns)
        lives = [life, *(life.parts.values() if model.causes else ())]
        return (jnp.stack([each.log_hazard(log_times) for each in lives]),) * 2

    s, logs = jax.jacfwd(log_hazards, has_aux=True)(jnp.stack(model.vector(at)))
    s = jnp.where(is_far[None, :, None], jnp.where(jnp.abs(s) < 1e100, s, 0), s)
    squares = s[..., :, None] * s[..., None, :]
    if not model.causes:
        return squares[0]
    chances = jnp.nan_to_num(jnp.exp(jnp.minimum(logs[1:] - logs[:1], 0)))[..., None, None]
    known = jnp.where(chances > 0, chances * squares[1:], 0).sum(0)
    return model.masked * squares[0] + (1 - model.masked) * known


def order_expectations(
    at: At, k: Array, stop_by: Array | None = None, *, n: int, model: Model
) -> tuple[Array, Array, Array]:
    """Give, for each of the n order statistics t: E[s s'] over t <= `stop_by`, E[min(t, stop_by)],
    and the chance that t <= `stop_by`.

    s is a gradient of the log hazard in the coordinates, where heavy censoring leaves it less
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

    each = information_of_a_failure(at, model, log_times, log_odds > 25)
    information = jnp.tensordot(jnp.exp(log_weights), each, 1)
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


def _shares_between(ends: Array) -> tuple[Array, Array, Array]:
    """Lay a tanh-sinh rule over the share failed, between each two of some cumulative hazards. Give
    the shares at its nodes, the cumulative hazards there, and the weights."""
    ends, even = ends[:, None], jnp.linspace(-3.2, 3.2, _STEP_NODES)
    lengths = jnp.exp(-ends[:-1]) * -jnp.expm1(jnp.nan_to_num(ends[:-1] - ends[1:]))
    lower, upper = (jax.nn.sigmoid(side * jnp.pi * jnp.sinh(even))[None] for side in (1, -1))
    failed = jnp.clip(-jnp.expm1(-ends[:-1]) + lengths * lower, 1e-300, 1).ravel()
    alive = jnp.clip(jnp.exp(-ends[1:]) + lengths * upper, 1e-300, 1).ravel()
    widths = (lengths * lower * upper * jnp.pi * jnp.cosh(even)[None] * (even[1] - even[0])).ravel()
    return failed, jnp.where(failed < 0.5, -jnp.log1p(-failed), -jnp.log(alive)), widths


def stepped_expectations(
    starts: Array, at: At, k: Array, stop_by: Array, weights: Array, *, model: Model
) -> tuple[Array, Array, Array]:
    """Give a step-stress test's information, its failures in each step, and its duration.

    The steps begin at `starts`. `weights` has the chance that each of the n order statistics is
    observed, and that it is the last. The score jumps at every step, so each has a tanh-sinh rule
    of its own, over the share of the groups that have failed.
    """
    columns, n = {STARTS: tuple(starts)}, weights.shape[1]
    life = model.life(at, columns)
    ends = k * life.hazard_by(jnp.minimum(jnp.append(starts, jnp.inf), stop_by))
    failed, hazards, widths = _shares_between(ends)
    ranks = jnp.arange(1.0, n + 1)[:, None]
    logs = (ranks - 1) * jnp.log(failed)[None] - (n - ranks) * hazards[None]
    observed, last = weights @ jnp.exp(logs - betaln(ranks, n + 1 - ranks)) * widths[None]
    log_times, counts = life.log_time_by(hazards / k), observed > 1e-200
    each = information_of_a_failure(at, model, log_times, hazards > 25, columns)
    information = jnp.where(counts[:, None, None], observed[:, None, None] * each, 0).sum(0)
    duration = jnp.where(last > 1e-200, last * jnp.exp(log_times), 0).sum()
    duration += jnp.where(stop_by < jnp.inf, stop_by * (1 - last.sum()), 0)
    return information, observed.reshape(len(starts), -1).sum(1), duration


def group_expectations(
    columns: Columns, at: At, k: Array, stop_by: Array, *, model: Model
) -> tuple[Array, Array]:
    """Give the information from one group of k units with these columns, which is watched until
    its first failure or `stop_by`, and the chance of that failure."""
    life = model.life(at, columns)
    _, hazards, widths = _shares_between(k * life.hazard_by(jnp.array([0, stop_by])))
    each = information_of_a_failure(at, model, life.log_time_by(hazards / k), hazards > 25, columns)
    weights = widths[:, None, None]
    return jnp.where(weights > 1e-200, weights * each, 0).sum(0), widths.sum()


def rank_weights(removals: Array, *, n: int) -> Array:
    """Give the chance that a plan sees each of the n order statistics, and that it ends there."""
    on_test = jnp.cumsum(removals[::-1] + 1)[::-1]

    def next_failure(seen: Array, alive: Array) -> tuple[Array, Tree]:
        # seen[i] is the chance that i of the failures so far were observed. No state has more on
        # test than alive, and a share above 1 there would amplify its rounding without bound.
        observed = jnp.where(on_test < alive, seen * on_test / alive, seen)
        return seen - observed + jnp.pad(observed[:-1], (1, 0)), (observed.sum(), observed[-1])

    start = jnp.zeros_like(removals).at[0].set(1)
    return jnp.stack(lax.scan(next_failure, start, jnp.arange(n, 0, -1, removals.dtype))[1])


def plan_expectations(
    removals: Array, information: Array, times: Array, chances: Array
) -> Expectations:
    """Give one plan's expectations, from those of `order_expectations`."""
    is_observed, is_last = rank_weights(removals, n=len(times))
    error = abs(abs(is_observed).sum() / len(removals) - 1) + abs(abs(is_last).sum() - 1)
    return Expectations(
        jnp.tensordot(is_observed, information, 1),
        jnp.where(is_last > 0, is_last * times, 0).sum(),
        (is_observed * chances).sum(),
        error,
    )

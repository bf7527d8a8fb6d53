"""Sampling under a plan, without a sort (Balakrishnan and Sandhu 1995)."""

import jax
import jax.numpy as jnp
from jax import Array

from wgjax._data.plan import Plan
from wgjax._data.sample import LogSample, Sample
from wgjax._families.models import WEIBULL_GEOMETRIC, Family
from wgjax._families.weibull_geometric.parameters import Coordinates, Params, to_coordinates
from wgjax._numerics.arrays import require_shape


def at_risk(exits: Array) -> Array:
    """Units on test just before each row; 1 on padding, so that it can divide."""
    on_test = jnp.cumsum(exits[::-1])[::-1]
    return jnp.where(on_test > 0, on_test, 1)


def log_time_at(cumulative_hazard: Array, at: Coordinates, family: Family) -> Array:
    """The log time at which -log S reaches a value."""
    log_odds = cumulative_hazard + jnp.log(-jnp.expm1(-cumulative_hazard))
    return at.log_scale + family.eta_at(log_odds, at.theta) / at.alpha


def exponentials(key: Array, like: Array) -> Array:
    """Standard exponentials that are never 0, as one float32 draw in 2^23 otherwise is."""
    draws = jax.random.exponential(key, like.shape, like.dtype)
    return jnp.maximum(draws, jnp.finfo(like.dtype).eps / 2)


def simulate_rows(
    key: Array, at: Coordinates, failed: Array, exits: Array, family: Family
) -> LogSample:
    """A new sample under the plan that these weights describe."""
    cumulative_hazard = jnp.cumsum(exponentials(key, exits) / at_risk(exits))
    return LogSample(log_time_at(cumulative_hazard, at, family), failed, exits)


def simulate(key: Array, params: Params | Coordinates, plan: Plan) -> Sample:
    """One life test run under `plan`, differentiable in `params`. For many, use `jax.vmap`."""
    (at,) = to_coordinates(params)
    require_shape(at, (1,), "simulate takes one number for each parameter")
    require_shape(plan, (plan.m,), "simulate takes one plan")
    exits = jnp.asarray(plan.k * (plan.removals + 1)).astype(at.alpha.dtype)
    rows = simulate_rows(key, at, jnp.ones_like(exits), exits, WEIBULL_GEOMETRIC)
    return Sample(jnp.exp(rows.log_times), rows.failed, exits - 1, plan.k)


def simulate_censored(key: Array, at: Coordinates, log_limits: Array, family: Family) -> LogSample:
    """One unit for each log censoring time, in order of time."""
    lives = log_time_at(exponentials(key, log_limits), at, family)
    failed = (lives <= log_limits).astype(lives.dtype)
    log_times, failed = jax.lax.sort((jnp.minimum(lives, log_limits), failed), num_keys=1)
    return LogSample(log_times, failed, jnp.ones_like(failed))

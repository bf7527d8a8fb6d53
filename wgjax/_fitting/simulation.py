"""Sampling under a plan, without a sort (Balakrishnan and Sandhu 1995)."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from wgjax._data.plan import Plan
from wgjax._data.sample import LogSample, Sample
from wgjax._families.contract import At, Model
from wgjax._families.lookup import member
from wgjax._numerics.arrays import require_shape


def at_risk(exits: Array) -> Array:
    """Units on test just before each row; 1 on padding, so that it can divide."""
    on_test = jnp.cumsum(exits[::-1])[::-1]
    return jnp.where(on_test > 0, on_test, 1)


def log_time_at(cumulative_hazard: Array, at: At, model: Model) -> Array:
    """The log time at which -log S reaches a value."""
    log_odds = cumulative_hazard + jnp.log(-jnp.expm1(-cumulative_hazard))
    return model.log_time_at(at, log_odds)


def exponentials(key: Array, like: Array) -> Array:
    """Standard exponentials that are never 0, as one float32 draw in 2^23 otherwise is."""
    draws = jax.random.exponential(key, like.shape, like.dtype)
    return jnp.maximum(draws, jnp.finfo(like.dtype).eps / 2)


def simulate_rows(key: Array, at: At, failed: Array, exits: Array, model: Model) -> LogSample:
    """A new sample under the plan that these weights describe."""
    cumulative_hazard = jnp.cumsum(exponentials(key, exits) / at_risk(exits))
    return LogSample(log_time_at(cumulative_hazard, at, model), failed, exits)


def simulate(key: Array, params: Any, plan: Plan, model: Any = None) -> Sample:
    """One life test run under `plan`, differentiable in `params`. For many, use `jax.vmap`."""
    family, at, _ = member(params, model)
    require_shape(at, (1,), "simulate takes one number for each parameter")
    require_shape(plan, (plan.m,), "simulate takes one plan")
    exits = jnp.asarray(plan.k * (plan.removals + 1)).astype(family.vector(at)[0].dtype)
    rows = simulate_rows(key, at, jnp.ones_like(exits), exits, family)
    return Sample(jnp.exp(rows.log_times), rows.failed, exits - 1, plan.k)


def simulate_censored(key: Array, at: At, log_limits: Array, model: Model) -> LogSample:
    """One unit for each log censoring time, in order of time."""
    lives = log_time_at(exponentials(key, log_limits), at, model)
    failed = (lives <= log_limits).astype(lives.dtype)
    log_times, failed = jax.lax.sort((jnp.minimum(lives, log_limits), failed), num_keys=1)
    return LogSample(log_times, failed, jnp.ones_like(failed))

"""Sampling under a plan, without a sort (Balakrishnan and Sandhu 1995)."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from wgjax._data.plan import Plan
from wgjax._data.sample import LogSample, Sample
from wgjax._families.contract import At, Model
from wgjax._families.lookup import member
from wgjax._numerics import elementary
from wgjax._numerics.arrays import require_shape
from wgjax._numerics.rows import map_rows, running_sum


def at_risk(exits: Array) -> Array:
    """Units on test just before each row; 1 on padding, so that it can divide."""
    on_test = running_sum(exits, reverse=True)
    return jnp.where(on_test > 0, on_test, 1)


def log_time_at(cumulative_hazard: Array, at: At, model: Model) -> Array:
    """The log time at which -log S reaches a value."""
    log_odds = cumulative_hazard + elementary.log(-elementary.expm1(-cumulative_hazard))
    return model.log_time_at(at, log_odds)


def exponentials(key: Array, like: Array) -> Array:
    """Standard exponentials that are never 0, as one float32 draw in 2^23 otherwise is."""
    draws = -elementary.log1p(-jax.random.uniform(key, like.shape, like.dtype))
    return jnp.maximum(draws, jnp.finfo(like.dtype).eps / 2)


def simulate_rows(key: Array, at: At, like: LogSample, model: Model) -> LogSample:
    """A new sample under the plan that the weights of `like` describe."""
    spacings = jnp.where(like.exits > 0, exponentials(key, like.exits) / at_risk(like.exits), 0)
    times = map_rows(lambda total: log_time_at(total, at, model), running_sum(spacings), like.used)
    return like._replace(log_times=times)


def rows_of_plan(exits: Any) -> LogSample:
    """Without times. `exits` units leave at each failure."""
    return LogSample(0 * exits, (exits > 0).astype(exits.dtype), exits)


def simulate(key: Array, params: Any, plan: Plan, model: Any = None) -> Sample:
    """One life test run under `plan`, differentiable in `params`. For many, use `jax.vmap`."""
    family, at, _ = member(params, model)
    require_shape(at, (1,), "simulate takes one number for each parameter")
    require_shape(plan, (plan.m,), "simulate takes one plan")
    exits = jnp.asarray(plan.k * (plan.removals + 1)).astype(family.vector(at)[0].dtype)
    rows = simulate_rows(key, at, rows_of_plan(exits), family)
    return Sample(jnp.exp(rows.log_times), rows.failed, exits - 1, plan.k)


def simulate_censored(key: Array, at: At, log_limits: Array, model: Model) -> LogSample:
    """One unit for each log censoring time, in order of time."""
    lives = log_time_at(exponentials(key, log_limits), at, model)
    failed = (lives <= log_limits).astype(lives.dtype)
    log_times, failed = jax.lax.sort((jnp.minimum(lives, log_limits), failed), num_keys=1)
    return LogSample(log_times, failed, jnp.ones_like(failed))

"""The weighted likelihood, in the user's units."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from wgjax._data.sample import Sample, to_log_sample
from wgjax._families.lookup import member
from wgjax._numerics.arrays import require_shape


def log_likelihood(params: Any, sample: Sample, model: Any = None) -> Array:
    """sum(failed * log f + censored * log S), without the plan's combinatorial constant.

    Each parameter is a number, or an array with a value for each row of the sample, as in a
    regression. The result is one number either way: for many parameters, use `jax.vmap`.
    """
    family, at, (times,) = member(params, model, sample.times)
    rule = f"a parameter is a number or one value for each row, shape {times.shape}"
    require_shape(at, times.shape, rule)
    log_times, failed, exits, _ = to_log_sample(Sample(times, sample.failed, sample.censored))
    lower, upper, _ = family.support
    early, late = (times <= lower) & (lower > 0), times >= upper
    log_times = jnp.where((exits == 0) | early | late, family.harmless_log_time(at), log_times)
    log_hazard = family.log_hazard(at, log_times)
    log_hazard = jnp.where((failed > 0) | jnp.isfinite(log_hazard), log_hazard, 0)
    terms = failed * log_hazard + exits * family.log_survival(at, log_times)
    impossible = (early & (failed > 0)) | (late & (exits > 0))
    return jnp.sum(jnp.where(impossible, -jnp.inf, jnp.where(early, 0, terms)))

"""Define the public `log_likelihood`, in the user's parameters and unit of time.

Each failure adds log f and each censored unit log S, with the terms of `_data.interval_terms` for
intervals and late entry. It is pure JAX. Only arguments that are not traced are checked, by raising
`InputError`.
"""

import dataclasses

import jax.numpy as jnp
from jax import Array

from wgjax._data.log_sample import to_log_sample, within
from wgjax._data.sample import Sample
from wgjax._families.choices import Choice
from wgjax._families.lookup import model_for, model_of, resolved
from wgjax._fitting.arguments import sample_from
from wgjax._numerics.arrays import require_shape
from wgjax._types import ParamsLike


def log_likelihood(params: ParamsLike, sample: Sample, model: Choice | None = None) -> Array:
    """Give sum(failed * log f + censored * log S), without the plan's combinatorial constant.

    A failure in an interval has its probability in place of f, and a unit that entered late is
    divided by S at its entry.

    Each parameter is a number, or an array with a value for each row of the sample, as in a
    regression. The result is one number either way: for many parameters, use `jax.vmap`.
    """
    sample = sample_from(sample)
    if (of_sample := model_for(sample, model_of(params, model))) != model_of(params, model):
        model = of_sample
    family, at, (times,) = resolved(params, model, sample.times)
    rule = f"a parameter is a number or one value for each row, shape {times.shape}"
    require_shape(at, times.shape, rule)
    lower, upper, _ = family.support
    rows = within(to_log_sample(dataclasses.replace(sample, times=times)), lower, upper)
    life, (log_times, failed, exits) = family.life(at, rows.columns), rows[:3]
    times = (
        times if rows.is_plain else jnp.where(failed == sample.failed, times, jnp.exp(log_times))
    )
    early, late = (times <= lower) & (lower > 0), times >= upper
    log_times = jnp.where((exits == 0) | early | late, life.harmless_log_time(), log_times)
    inside = rows._replace(log_times=log_times, failed=failed * ~early, exits=exits * ~early)
    impossible = (early & (failed > 0)) | (late & (exits > 0))
    return jnp.where(impossible.any(), -jnp.inf, family.objective(at, inside))

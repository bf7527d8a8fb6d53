"""The weighted likelihood, in the user's units."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from wgjax._data.interval_terms import interval_terms
from wgjax._data.log_sample import LogSample, to_log_sample, within
from wgjax._data.sample import Sample
from wgjax._families.contract import At, Model
from wgjax._families.lookup import member, model_for, model_of
from wgjax._fitting.arguments import sample_from
from wgjax._numerics.arrays import require_shape


def _terms(rows: LogSample, at: At, model: Model) -> Array:
    log_times, failed, exits = rows[:3]
    if rows.is_plain:
        log_hazard = model.log_hazard(at, log_times)
        log_hazard = jnp.where((failed > 0) | jnp.isfinite(log_hazard), log_hazard, 0)
        return failed * log_hazard + exits * model.log_survival(at, log_times)

    def curve(ends: Array) -> tuple[Array, Array]:
        return jax.vmap(lambda each: model.curve(at, each))(ends)

    terms = interval_terms(curve, log_times, failed, exits, rows.widths, rows.leads, rows.group)
    exact = failed if rows.widths is None else jnp.where(rows.widths == 0, failed, 0)
    distances = [each for each in (rows.widths, rows.leads) if each is not None]
    return jnp.where(jnp.isnan(sum(distances)), jnp.nan, terms - exact * log_times)


def log_likelihood(params: Any, sample: Sample, model: Any = None) -> Array:
    """sum(failed * log f + censored * log S), without the plan's combinatorial constant.

    A failure in an interval has its probability in place of f, and a unit that entered late is
    divided by S at its entry.

    Each parameter is a number, or an array with a value for each row of the sample, as in a
    regression. The result is one number either way: for many parameters, use `jax.vmap`.
    """
    sample = sample_from(sample)
    if sample.covariates is not None or model_of(params, model).terms:
        model = model_for(sample, model_of(params, model))
    family, at, (times,) = member(params, model, sample.times)
    rule = f"a parameter is a number or one value for each row, shape {times.shape}"
    require_shape(at, times.shape, rule)
    lower, upper, _ = family.support
    rows = within(to_log_sample(dataclasses.replace(sample, times=times)), lower, upper)
    at, (log_times, failed, exits) = family.under(at, rows.covariates), rows[:3]
    times = (
        times if rows.is_plain else jnp.where(failed == sample.failed, times, jnp.exp(log_times))
    )
    early, late = (times <= lower) & (lower > 0), times >= upper
    log_times = jnp.where((exits == 0) | early | late, family.harmless_log_time(at), log_times)
    terms = _terms(rows._replace(log_times=log_times), at, family)
    impossible = (early & (failed > 0)) | (late & (exits > 0))
    return jnp.sum(jnp.where(impossible, -jnp.inf, jnp.where(early, 0, terms)))

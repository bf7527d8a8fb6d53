"""Decide from a sample's rows alone whether its likelihood can have a maximum.

It needs a failure, and for a family with a shape a unit that outlives one. `Obstacles` lists what
else can go wrong with intervals and late entry. These conditions are necessary, and a search may
still end in a limit. It is pure, and serves both traced arrays and NumPy arrays on the host.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._data.log_sample import LogSample, rounding, within
from wgjax._data.regression import residuals
from wgjax._families.accelerated.model import Accelerated
from wgjax._families.model import Model
from wgjax._numerics.arrays import namespace


class Obstacles(NamedTuple):
    """Each is a way in which rows that are not plain can lack a maximum.

    Attributes
    ----------
    no_exposure
        No unit is known to have lasted for any time while it was watched.
    one_time
        Lives that all end at one time explain every row.
    no_trend
        Every failure is left-censored, and those units were looked at no later, on the mean of
        log time, than the survivors. A survival curve that is flat then does best.
    few_times
        The likelihood depends on S at fewer times than the model has parameters.
    """

    no_exposure: Array | bool
    one_time: Array | bool
    no_trend: Array | bool
    few_times: Array | bool


def _has_distinct(values: Array, count: Array, most: int, slack: Array) -> Array:
    """Say whether so many of the finite values differ, without a sort. `count` is at most
    `most`."""
    xp, reached, found = namespace(values), -np.inf, 0
    for _ in range(most):
        reached = xp.where(values > reached + slack, values, np.inf).min()
        found += reached < np.inf
    return found >= count


def obstacles(rows: LogSample, model: Model) -> Obstacles:
    xp, slack, times = namespace(rows), rounding(rows.log_times), rows.log_times
    real, failing, surviving = rows.exits > 0, rows.failed > 0, rows.survivors > 0
    lower, entries = rows.log_lower_ends, rows.log_entries
    lasted = xp.where(surviving, times, xp.where(failing, lower, -np.inf))
    one_time = lasted.max() <= xp.where(failing, times, np.inf).min() + slack
    no_exposure = ~(lasted > entries + slack).any()
    if rows.widths is None:
        return Obstacles(no_exposure, one_time & model.has_shape, False, False)

    def mean(weights: Array) -> Array:
        return (weights * times).sum() / xp.maximum(weights.sum(), np.finfo(times.dtype).tiny)

    all_new = ~(real & (entries > -np.inf)).any()
    all_left_censored = all_new & ~(failing & (rows.widths >= 0)).any()
    no_trend = all_left_censored & (mean(rows.failed) <= mean(rows.survivors) + slack)
    ends = xp.where(xp.stack([real, failing, real]), xp.stack([times, lower, entries]), -np.inf)
    # If no unit was watched from new, only ratios of S count.
    needed = model.dimension + ~(real & (entries == -np.inf)).any()
    has_exact = (failing & (rows.widths >= 0) & (rows.widths <= slack)).any()
    few_times = ~has_exact & ~_has_distinct(ends, needed, model.dimension + 1, slack)
    return Obstacles(no_exposure, one_time & model.has_shape, no_trend & model.has_shape, few_times)


def _determines_coefficients(rows: LogSample, model: Accelerated) -> Array:
    """Say whether a regression can have a maximum. The failures must span the covariates, and no
    plane through them may explain every row. Other ways in which intervals can lack a maximum show
    in the fit's curvature."""
    rest, spans = residuals(rows, model.known)
    slack = 16 * rounding(rows.log_times)
    lower = jnp.where(rows.failed > 0, rest.log_lower_ends, -np.inf)
    lasted = jnp.where(rows.survivors > 0, rest.log_times, lower).max()
    spread = lasted > jnp.where(rows.failed > 0, rest.log_times, np.inf).min() + slack
    exposed = True if rows.is_plain else ~obstacles(rows, model).no_exposure
    sound = jnp.isfinite(sum(rows.covariates)).all() & (rows.failed > 0).any() & exposed
    return sound & (spans | model.spare_terms) & (spread | (not model.has_shape))


def is_estimable(rows: LogSample, model: Model) -> Array:
    """Say whether the rows allow a maximum. Without a unit that outlives a failure, the likelihood
    grows for ever with a shape."""
    xp, rows = namespace(rows), within(rows, *model.support[:2])
    distances = [each for each in (rows.widths, rows.leads) if each is not None]
    finite = xp.isfinite(sum(distances, rows.log_times + rows.exits))
    sound = (finite & (rows.failed >= 0) & (rows.survivors >= 0)).all()
    if model.support.lower > 0 or model.support.upper < np.inf:
        inside = model.support._replace(closed=(False, False)).holds(xp.exp(rows.log_times))
        sound &= (inside | (rows.exits == 0)).all()
    if model.likelihood.exists:
        sound &= model.likelihood.exists(rows)
    if isinstance(model, Accelerated):
        return sound & _determines_coefficients(rows, model)
    if not rows.is_plain:
        blocked = xp.stack([xp.asarray(each) for each in obstacles(rows, model)]).any()
        return sound & (rows.failed > 0).any() & ~blocked
    first = xp.where(rows.failed > 0, rows.log_times, np.inf).min()
    last = xp.where(rows.exits > 0, rows.log_times, -np.inf).max()
    return sound & (last > first if model.has_shape else last >= first)

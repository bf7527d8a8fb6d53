"""A quantile of life against one stress, with any others at their use values."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._data.sample import Sample
from wgjax._errors import InputError
from wgjax._families.contract import Model
from wgjax._fitting.mle import Fit
from wgjax._intervals.quantities import Quantities
from wgjax._intervals.signed_root import normal_score
from wgjax._runtime import kernels
from wgjax._tasks.analyze.inference import infer
from wgjax._tasks.settings import Settings
from wgjax._tasks.stresses.conditions import Stresses, referred
from wgjax._tasks.stresses.terms import find_column

_KNOTS = 7


class LifeCurve(NamedTuple):
    """Pointwise intervals for a quantile at `values` of a `stress`; NaN where there is none."""

    stress: str
    values: np.ndarray
    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    method: str


def chosen_stress(sample: Sample, name: str | None) -> str:
    """By default the first that holds numbers."""
    if sample.covariates is None:
        raise InputError("the sample has no stresses: read it with covariates")
    stresses = sample.covariates.stresses
    names = sorted(stresses.table, key=lambda each: each in stresses.groups)
    return names[0] if name is None else find_column(name, names)


def usual_values(stresses: Stresses, name: str) -> np.ndarray:
    """Each group; or from use to the farthest level, with use itself among them."""
    if name in stresses.groups:
        return np.arange(len(stresses.groups[name]), dtype=float)
    ends = np.append(stresses.table[name], stresses.use[name])
    values = np.linspace(ends.min(), ends.max(), _KNOTS)
    nearest = abs(values - ends[-1]).argmin()
    is_inner = 0 < nearest < _KNOTS - 1
    return np.union1d(np.delete(values, nearest) if is_inner else values, ends[-1])


def covariates_along(stresses: Stresses, name: str, values: np.ndarray) -> np.ndarray:
    """From the use condition, with a row for each value."""
    table = {column: np.full(len(values), own) for column, own in stresses.use.items()}
    own = stresses.from_use(table | {name: values}, lambda _: f"along {name}")
    return np.column_stack([*own.values()])


def _log_life(item: tuple[Array, Array], fit: Fit, *, model: Model) -> tuple[Array, Array]:
    def log_life(vector: Any) -> Array:
        return model.log_time_at(model.under(model.from_vector(vector), item[0]), item[1])

    def along(direction: Array) -> tuple[Array, Array]:
        return jax.jvp(log_life, (model.vector(fit.coordinates),), (tuple(direction),))

    value, slopes = jax.vmap(along, 1, (None, 0))(fit.covariance_factor)
    return value, jnp.sqrt((slopes**2).sum())


def log_lives(covariates: np.ndarray, shares: Any, fit: Fit, model: Model) -> tuple[Any, Any]:
    """The log of a quantile for each row, with its standard error."""
    shares = np.broadcast_to(shares, len(covariates))
    items = covariates, np.log(shares) - np.log1p(-shares)
    return kernels.batch_kernel(_log_life, 256, model=model)(items, fit)


def _wald_ends(covariates: np.ndarray, share: float, fit: Fit, settings: Settings) -> np.ndarray:
    logs, errors = log_lives(covariates, share, fit, settings.record)
    reach = np.where(errors > 0, -normal_score(settings.tail) * errors, np.nan)
    ends = np.exp([logs, logs - reach, logs + reach])
    if settings.side != "both":
        index, edge = (2, np.inf) if settings.side == "lower" else (1, 0)
        ends[index] = edge + 0 * reach
    return ends


def life_curve(
    sample: Sample,
    settings: Settings,
    device: str | None,
    fit: Fit,
    request: tuple[str, np.ndarray, float, str],
) -> LifeCurve:
    """`request` is the stress, its values, the share failed and the interval. Each value in turn is
    the use condition, but for a family without a scale, which that would change."""
    (name, values, share, method), stresses = request, sample.covariates.stresses
    covariates, model = covariates_along(stresses, name, values), settings.record
    if method == "wald" or not any(model.scaled):
        return LifeCurve._make(
            [name, values, *_wald_ends(covariates, share, fit, settings), "wald"]
        )
    rows, alone = [], dataclasses.replace(settings, conditions=())
    for value in values:
        there = referred(sample, stresses._replace(use=stresses.use | {name: value}))
        result = infer(there, alone, Quantities(model, (share,)), device, is_band=True)
        rows.append([each[-1] for each in (result.estimates, *result.intervals[method][:2])])
    return LifeCurve._make([name, values, *np.transpose(rows), result.name_of(method, -1)])

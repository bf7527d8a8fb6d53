"""Compute a quantile of life against one stress, with any others at their use values.

Each value of the stress is made the use condition in turn, and the sample is analysed again for a
pointwise interval. Wald intervals need only the one fit. It runs on the host, calls compiled
kernels, and raises `InputError` for bad input.
"""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._data.sample import Sample
from wgjax._errors import InputError
from wgjax._families.derived.life import DerivedLife
from wgjax._families.model import Model
from wgjax._families.named import Member
from wgjax._fitting.mle import Fit
from wgjax._intervals import wald
from wgjax._intervals.sides import opened
from wgjax._numerics.matrices import dot
from wgjax._quantities.usual import Quantile
from wgjax._quantities.vector import Quantities
from wgjax._runtime import kernels
from wgjax._tasks.analyze.inference import infer
from wgjax._tasks.settings import Settings
from wgjax._tasks.stresses.conditions import Stresses, referred
from wgjax._tasks.stresses.terms import find_column

_KNOTS = 7


class LifeCurve(NamedTuple):
    """These are pointwise intervals for a quantile at `values` of a `stress`. An end is NaN where
    there is none."""

    stress: str
    values: np.ndarray
    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    method: str


def chosen_stress(sample: Sample, name: str | None) -> str:
    """Find a stress by its name. The default is the first stress that holds numbers."""
    if sample.covariates is None:
        raise InputError(
            "this needs units at constant stresses; for a step-stress test, analyze with each at"
            if sample._steps
            else "the sample has no stresses: read it with covariates"
        )
    if not isinstance(name, str | None):
        raise InputError(f"stress is a column's name, not {name!r}; pass a plot's axes as ax=")
    stresses = sample.covariates.stresses
    names = sorted(stresses.table, key=lambda each: each in stresses.groups)
    return names[0] if name is None else find_column(name, names)


def usual_values(stresses: Stresses, name: str) -> np.ndarray:
    """Take each group, or else values from use to the farthest level, with use among them."""
    if name in stresses.groups:
        return np.arange(len(stresses.groups[name]), dtype=float)
    ends = np.append(stresses.table[name], stresses.use[name])
    values = np.linspace(ends.min(), ends.max(), _KNOTS)
    nearest = abs(values - ends[-1]).argmin()
    is_inner = 0 < nearest < _KNOTS - 1
    return np.union1d(np.delete(values, nearest) if is_inner else values, ends[-1])


def covariates_along(stresses: Stresses, name: str, values: np.ndarray) -> np.ndarray:
    """Give a row for each value, counted from the use condition."""
    table = {column: np.full(len(values), use) for column, use in stresses.use.items()}
    terms = stresses.from_use(table | {name: values}, lambda _: f"along {name}")
    return np.column_stack([*terms.values()])


@dataclasses.dataclass(frozen=True)
class _QuantileAt(Quantile):
    """This is a quantile away from the use condition. Its argument goes on with the covariates."""

    model: Model = None  # type: ignore[assignment]

    def link(self, member: Member) -> Array:
        odds, *covariates = jnp.asarray(self.argument)
        if not self.model.causes:
            return member.life.log_time_at(odds) + dot(member.links[-len(covariates) :], covariates)
        there = DerivedLife.given(self.model.likelihood, member.links, {"covariates": covariates})
        return there.log_time_at(odds)


def _evaluate(argument: np.ndarray, fit: Fit, *, model: Model) -> wald.Evaluated:
    return wald.evaluate(fit, Quantities(model, (_QuantileAt("", model.support, argument, model),)))


def lives(
    covariates: np.ndarray, shares: np.ndarray | float, fit: Fit, model: Model
) -> wald.Evaluated:
    """Give a quantile for each row of covariates."""
    odds = np.broadcast_to(np.log(shares) - np.log1p(-shares), len(covariates))
    return kernels.batch_kernel(_evaluate, 256, model=model)(
        np.column_stack([odds, covariates]), fit
    )


def life_curve(
    sample: Sample,
    settings: Settings,
    device: str | None,
    fit: Fit,
    request: tuple[str, np.ndarray, float, str],
) -> LifeCurve:
    """Give the curve. `request` is the stress, its values, the share failed and the interval. Each
    value in turn is the use condition, but for a family without a scale, which that would
    change."""
    (name, values, share, method), stresses = request, sample.covariates.stresses
    covariates, model = covariates_along(stresses, name, values), settings.fitted
    quantile = Quantities(model, (Quantile.at(share, model),))
    if method in ("wald", "log_wald") or not any(model.scaled):
        found = lives(covariates, share, fit, model)
        ends = opened(
            wald.intervals(found, quantile, settings.central_level), quantile, settings.side
        )
        return LifeCurve._make([name, values, *np.hstack([found.values, *ends[:2]]).T, "wald"])
    rows, alone = [], dataclasses.replace(settings, conditions=())
    for value in values:
        there = referred(sample, stresses._replace(use=stresses.use | {name: value}))
        result = infer(there, alone, Quantities.of(model, quantile.items), device, is_band=True)
        rows.append([each[-1] for each in (result.estimates, *result.intervals[method][:2])])
    return LifeCurve._make([name, values, *np.transpose(rows), result.name_of(method, -1)])

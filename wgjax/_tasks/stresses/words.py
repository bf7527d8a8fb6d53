"""Describe the levels and the use condition, as JSON and in sentences.

The sentences warn of extrapolation, and of a use condition that was assumed. It runs on the host,
and has no side effects.
"""

from typing import Any

import numpy as np

from wgjax._data.columns import as_count
from wgjax._data.sample import LevelPlans, Sample
from wgjax._errors import option
from wgjax._families.model import Model
from wgjax._tasks.stresses.conditions import MAX_COMPARED, MAX_LEVELS, MOST_NAMED, by_level
from wgjax._tasks.stresses.schedules import about_steps, describe_steps


def _outside(sample: Sample, weights: np.ndarray) -> dict[str, tuple[float, float]]:
    """Give the stresses whose use value lies beyond the levels that have weight, with their
    range."""
    stresses, levels = sample.covariates.stresses, by_level(sample, weights) > 0
    ranges = {name: column[levels] for name, column in stresses.table.items()}
    return {
        name: (tested.min(), tested.max())
        for name, tested in ranges.items()
        if name not in stresses.groups and not tested.min() <= stresses.use[name] <= tested.max()
    }


def describe_covariates(sample: Sample) -> dict[str, Any]:
    if sample.covariates is None:
        return describe_steps(sample)
    stresses, exits = sample.covariates.stresses, sample.failed + sample.censored
    units, failures = by_level(sample, exits), by_level(sample, sample.failed)
    levels = np.flatnonzero(units)
    planned = sample._levels or LevelPlans((), [])
    plans = dict(zip(sample.covariates.level[planned.firsts], map(str, planned.plans), strict=True))
    rows = [
        {
            "condition": stresses.readable(stresses.condition(level)),
            "units": as_count(units[level]),
            "failures": as_count(failures[level]),
            "plan": plans.get(level),
        }
        for level in levels[:MAX_LEVELS]
    ]
    return {
        "covariates": {
            "terms": list(sample.covariates),
            "at": stresses.readable(stresses.use),
            "assumed": list(stresses.assumed),
            "extrapolated": list(_outside(sample, exits)),
            "level_count": len(levels),
            "levels": rows if len(levels) <= MAX_LEVELS else None,
        }
    }


def about_scale(model: Model) -> list[str]:
    return [
        f"The {model.title} model has no parameter of scale, so it is a different model for each "
        "use condition: another would change the fit and the coefficients too."
    ] * bool(model.coefficients and not any(model.scaled))


def about_use(sample: Sample, model: Model) -> list[str]:
    if sample.covariates is None:
        return about_steps(sample._steps) + about_scale(model)
    stresses, found = sample.covariates.stresses, []
    if stresses.assumed:
        use = stresses.readable(stresses.use)
        groups = [f"{x}={use[x]}" for x in stresses.assumed if x in stresses.groups]
        means = [f"{x}={use[x]:.6g}" for x in stresses.assumed if x not in stresses.groups]
        kinds = ("the mean stress", means), ("the first group", groups)
        taken = ", and ".join(", ".join([kind, *values]) for kind, values in kinds if values)
        found.append(f"The use condition takes {taken}. Give your own with {option('at')}.")
    untested = _outside(sample, sample.failed + sample.censored)
    for name, (least, most) in _outside(
        sample, sample.failed if sample.failed.any() else sample.censored
    ).items():
        place = f"The use condition {name}={stresses.use[name]:.6g}"
        if name in untested:
            place += " is outside the tested range, {:.6g} to {:.6g}".format(*untested[name])
        else:
            place += f" was tested, but units failed only from {least:.6g} to {most:.6g}"
        found.append(
            f"{place}, so this is extrapolation. The intervals assume that the relation holds and "
            "that units fail in the same way there, which the data cannot show."
        )
    return found + about_scale(model)


def about_factors(sample: Sample) -> list[str]:
    covariates = sample.covariates
    if not covariates or (count := np.unique(covariates.level).size) <= MAX_COMPARED:
        return []
    given = "only for the first and the last in order of stress"
    if len(covariates.stresses.table) > MOST_NAMED:
        given = "for none; a coefficient's exponential is the factor for one unit of its term"
    return [f"The data have {count:,} levels, so acceleration factors are given {given}."]

"""Read and describe a step-stress test on the host: its steps' terms, and its use condition.

It also says why the steps cannot show a relation to stress, if they cannot.
`_families.wrappers.stepped` has the likelihood. It runs on the host, and raises `InputError` for
bad input.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from wgjax._data.columns import as_count
from wgjax._data.sample import Covariates, Sample
from wgjax._data.schedule import Schedule, starts_and_columns
from wgjax._errors import InputError, option
from wgjax._families.model import Model
from wgjax._runtime import validation
from wgjax._tasks.stresses import conditions
from wgjax._tasks.stresses.existence import why_collinear
from wgjax._types import Given


def read_steps(steps: object, covariates: object) -> Schedule:
    """Read the steps. Without `covariates`, each column of the steps is a term as it stands."""
    starts, cells = starts_and_columns(steps)
    terms = validation.listed(covariates) or list(cells)
    try:
        of_steps = conditions.from_cells(terms, cells, lambda row: f"step {row + 1}")
    except InputError as error:
        hint = ". With steps, every term is made of the steps' own columns" * (
            "column" in str(error)
        )
        raise InputError(f"steps: {error}{hint}") from None
    return Schedule.of(starts, of_steps, of_steps)


def stresses_of(schedule: Schedule) -> Covariates:
    """Give the terms with a row for each step. Those that came without stresses are their own."""
    if isinstance(schedule.stresses, Covariates):
        return schedule.stresses
    of_steps = conditions.described(
        dict(zip(schedule.terms, np.array(schedule.covariates).T, strict=True))
    )
    return Covariates(
        of_steps, of_steps.stresses._replace(use=dict.fromkeys(of_steps, 0.0)), of_steps.level
    )


def in_use(schedule: Schedule, at: Given) -> Schedule:
    """Count the terms from the use condition. A column that `at` leaves out takes its value in the
    first step. Without `at`, steps that have a use condition keep it."""
    of_steps = stresses_of(schedule)
    if at is None and of_steps.stresses.use:
        return schedule
    first = 1.0 * (np.arange(of_steps.level.max() + 1) == of_steps.level[0])
    stresses = conditions.with_use(of_steps.stresses, at, first)
    terms = {name: each[of_steps.level] for name, each in stresses.from_use(stresses.table).items()}
    return Schedule.of(
        np.array(schedule.starts), terms, Covariates(terms, stresses, of_steps.level)
    )


def stated_steps(steps: object, covariates: object, at: Given) -> Schedule | None:
    """Read the steps of a test that is simulated or planned. Its params describe life in use, so
    the use condition must be given in full, unless it is the first of some unnamed steps."""
    if steps is None:
        if covariates or at:
            raise InputError(f"covariates and at need {option('steps')} here")
        return None
    schedule = in_use(read_steps(steps, covariates), at)
    for name in set(stresses_of(schedule).stresses.assumed) - {"step"}:
        raise InputError(f"give the use condition of {name} with {option('at')}")
    return schedule


def with_use(sample: Sample, at: Given) -> Sample:
    return (
        dataclasses.replace(sample, _steps=in_use(sample._steps, at)) if sample._steps else sample
    )


def _failures_by_step(sample: Sample, schedule: Schedule) -> np.ndarray:
    """A failure in an interval counts in the step in which it was found."""
    return np.bincount(schedule.step_at(sample.times), sample.failed, len(schedule.starts))


def why_no_relation(sample: Sample, model: Model) -> str | None:
    """Say why there is no maximum, or give None. The steps in which units can have failed must span
    the terms whose coefficients are free."""
    assert model.steps
    starts, failing = np.array(model.steps.starts), sample.failed > 0
    lower = (sample.times if sample.after is None else sample.after)[failing, None]
    has_failures = (
        (sample.times[failing, None] > starts) & (lower < np.append(starts[1:], np.inf))
    ).any(0)
    has_failures |= _failures_by_step(sample, model.steps) > 0
    free = {term for name, term in model.coefficients.items() if name in model.parameters}
    terms = {x: y[has_failures] for x, y in stresses_of(model.steps).items() if x in free}
    if terms and has_failures.sum() == 1:
        return (
            f"every failure is in step {has_failures.argmax() + 1}; a relation to stress needs "
            f"failures in two steps or more, or its coefficient under {option('fixed')}"
        )
    return why_collinear(terms, "in the steps that have failures") if terms else None


def _outside(of_steps: Covariates) -> dict[str, tuple[float, float]]:
    table, use = of_steps.stresses.table, of_steps.stresses.use
    ranges = {x: (y.min(), y.max()) for x, y in table.items() if x not in of_steps.stresses.groups}
    return {name: ends for name, ends in ranges.items() if not ends[0] <= use[name] <= ends[1]}


def describe_schedule(schedule: Schedule) -> dict[str, Any]:
    """Give the JSON of the steps and of their covariates."""
    of_steps = stresses_of(schedule)
    stresses = of_steps.stresses
    return {
        "covariates": {
            "terms": list(of_steps),
            "at": stresses.readable(stresses.use),
            "assumed": list(stresses.assumed),
            "extrapolated": list(_outside(of_steps)),
            "level_count": len(np.unique(of_steps.level)),
            "levels": None,
        },
        "steps": [
            {"from": start, "condition": stresses.readable(stresses.condition(level))}
            for start, level in zip(schedule.starts, of_steps.level, strict=True)
        ],
    }


def describe_steps(sample: Sample) -> dict[str, Any]:
    if not (schedule := sample._steps):
        return {}
    form, exits = describe_schedule(schedule), sample.failed + sample.censored
    for row, failures in zip(form["steps"], _failures_by_step(sample, schedule), strict=True):
        reached = exits[sample.times > row["from"]].sum()
        row |= {"units": as_count(reached), "failures": as_count(failures)}
    return form


def about_steps(schedule: Schedule | None) -> list[str]:
    if not schedule:
        return []
    of_steps, found = stresses_of(schedule), []
    use: Mapping = of_steps.stresses.readable(of_steps.stresses.use)
    if assumed := {name: use[name] for name in of_steps.stresses.assumed}:
        found.append(
            f"The use condition takes the first step, {conditions.in_words(assumed)}. Give your "
            f"own with {option('at')}."
        )
    return found + [
        f"The use condition {name}={use[name]:.6g} is outside the tested range, {least:.6g} to "
        f"{most:.6g}, so this is extrapolation. The intervals assume that the relation holds "
        "there, and that a unit remembers only its cumulative exposure."
        for name, (least, most) in _outside(of_steps).items()
    ]

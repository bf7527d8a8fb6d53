"""A step-stress test on the host: its steps' terms, its use condition, and what it can show."""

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


def read_steps(steps: object, covariates: object) -> Schedule:
    """Without `covariates`, each column of the steps is a term as it stands."""
    starts, cells = starts_and_columns(steps)
    terms = validation.listed(covariates) or list(cells)
    try:
        own = conditions.from_cells(terms, cells, lambda row: f"step {row + 1}")
    except InputError as error:
        hint = ". With steps, every term is made of the steps' own columns" * (
            "column" in str(error)
        )
        raise InputError(f"steps: {error}{hint}") from None
    return Schedule.of(starts, own, own)


def stresses_of(schedule: Schedule) -> Covariates:
    """Give the terms with a row for each step. Those that came without stresses are their own."""
    if isinstance(schedule.stresses, Covariates):
        return schedule.stresses
    own = conditions.described(
        dict(zip(schedule.terms, np.array(schedule.covariates).T, strict=True))
    )
    return Covariates(own, own.stresses._replace(use=dict.fromkeys(own, 0.0)), own.level)


def in_use(schedule: Schedule, at: Any) -> Schedule:
    """Count the terms from the use condition. A column that `at` leaves out takes its value in the
    first step. Without `at`, steps that have a use condition keep it."""
    own = stresses_of(schedule)
    if at is None and own.stresses.use:
        return schedule
    first = 1.0 * (np.arange(own.level.max() + 1) == own.level[0])
    stresses = conditions.with_use(own.stresses, at, first)
    terms = {name: each[own.level] for name, each in stresses.from_use(stresses.table).items()}
    return Schedule.of(np.array(schedule.starts), terms, Covariates(terms, stresses, own.level))


def stated_steps(steps: object, covariates: object, at: Any) -> Schedule | None:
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


def with_use(sample: Sample, at: Any) -> Sample:
    return (
        dataclasses.replace(sample, _steps=in_use(sample._steps, at)) if sample._steps else sample
    )


def _failures_by_step(sample: Sample, schedule: Schedule) -> np.ndarray:
    """A failure in an interval counts in the step in which it was found."""
    return np.bincount(schedule.step_at(sample.times), sample.failed, len(schedule.starts))


def why_no_relation(sample: Sample, model: Model) -> str | None:
    """The steps in which units can have failed must span the terms whose coefficients are free."""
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


def _outside(own: Covariates) -> dict[str, tuple[float, float]]:
    table, use = own.stresses.table, own.stresses.use
    ranges = {x: (y.min(), y.max()) for x, y in table.items() if x not in own.stresses.groups}
    return {name: ends for name, ends in ranges.items() if not ends[0] <= use[name] <= ends[1]}


def describe_schedule(schedule: Schedule) -> dict[str, Any]:
    """Give the JSON of the steps and of their covariates."""
    own = stresses_of(schedule)
    stresses = own.stresses
    return {
        "covariates": {
            "terms": list(own),
            "at": stresses.readable(stresses.use),
            "assumed": list(stresses.assumed),
            "extrapolated": list(_outside(own)),
            "level_count": len(np.unique(own.level)),
            "levels": None,
        },
        "steps": [
            {"from": start, "condition": stresses.readable(stresses.condition(level))}
            for start, level in zip(schedule.starts, own.level, strict=True)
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
    own, found = stresses_of(schedule), []
    use: Mapping = own.stresses.readable(own.stresses.use)
    if assumed := {name: use[name] for name in own.stresses.assumed}:
        found.append(
            f"The use condition takes the first step, {conditions.in_words(assumed)}. Give your "
            f"own with {option('at')}."
        )
    return found + [
        f"The use condition {name}={use[name]:.6g} is outside the tested range, {least:.6g} to "
        f"{most:.6g}, so this is extrapolation. The intervals assume that the relation holds "
        "there, and that a unit remembers only its cumulative exposure."
        for name, (least, most) in _outside(own).items()
    ]

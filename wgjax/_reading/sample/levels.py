"""Read a table with covariates as a separate test at each level of stress.

Units at risk and plans follow the order of time within a level, so each level is read alone and the
results are joined. The sample has plans only if every level has one. It adds warnings to the table,
and raises `InputError` with the level's name.
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from wgjax._data.sample import Covariates, LevelPlans, Sample, has_plan, rows_of, simplest
from wgjax._errors import InputError, option, within
from wgjax._reading.cells.numbers import NumberReader
from wgjax._reading.options import Options
from wgjax._reading.sample import building
from wgjax._reading.sample.ends import read_rows
from wgjax._reading.sample.outcomes import Outcomes
from wgjax._reading.table.table import Roles, Table
from wgjax._tasks.stresses.conditions import MAX_LEVELS
from wgjax._types import Numeric

# These are read from the order of the rows in time, which holds only within a level.
_IN_ORDER = {"at_risk", "survivors", "inspected", "entered"}
Build = Callable[[Outcomes], Sample]


def _label(covariates: Covariates, level: int) -> str:
    return covariates.stresses.label(covariates.stresses.condition(level))


def _side_by_side(
    parts: Sequence[Outcomes | Sample], name: str, usual: Callable[[Outcomes | Sample], Numeric]
) -> np.ndarray | None:
    columns = [getattr(part, name) for part in parts]
    if all(each is None for each in columns):
        return None
    return np.concatenate(
        [usual(x) if y is None else y for x, y in zip(parts, columns, strict=True)]
    )


def _ends(parts: Sequence[Outcomes | Sample]) -> dict[str, Any]:
    return {
        "after": _side_by_side(parts, "after", lambda part: part.times),
        "entry": _side_by_side(parts, "entry", lambda part: 0 * part.times),
    }


def _read_level(
    table: Table, roles: Roles, numbers: NumberReader, options: Options, rows: np.ndarray
) -> Outcomes:
    part = table.part(rows)
    part_roles = {role: part.columns[table.columns.index(column)] for role, column in roles.items()}
    found, entered = read_rows(part, part_roles, numbers.for_rows(rows.tolist()), options)
    found = found if entered is None else building.with_entries(part, found, entered)
    return found._replace(rows=rows[found.rows])


def needs_reading_by_level(roles: Roles, options: Options) -> bool:
    by_header = "interval" in roles["time"].topics and "lower" not in roles
    return bool(roles.keys() & _IN_ORDER or options.inspections == "repeated" or by_header)


def require_few_levels(covariates: Covariates) -> None:
    if (count := np.unique(covariates.level).size) > MAX_LEVELS:
        raise InputError(
            f"a life table can have {MAX_LEVELS} levels of stress, not {count:,}; give each row "
            "its own lower and upper end"
        )


def read_by_level(
    table: Table, roles: Roles, numbers: NumberReader, options: Options, covariates: Covariates
) -> Outcomes:
    levels, parts = np.unique(covariates.level), []
    failures = roles["failures"].counts if "failures" in roles else None
    if failures is not None and failures.max() > 1:  # Then they are no flags at any level.
        options = options._replace(chosen=options.chosen | {"failures"})
    for level in levels:
        rows = np.flatnonzero(covariates.level == level)
        with within(f"at {_label(covariates, level)}"):
            parts.append(_read_level(table, roles, numbers, options, rows))
    columns = [np.concatenate(each) for each in zip(*(part[:5] for part in parts), strict=True)]
    found = Outcomes._make([*columns, any(part.stated for part in parts), *_ends(parts).values()])
    return found.take(np.argsort(found.rows, kind="stable"))


def _with_covariates(sample: Sample, covariates: Covariates, rows: np.ndarray) -> Sample:
    columns = {name: column[rows] for name, column in covariates.items()}
    of_rows = Covariates(columns, covariates.stresses, covariates.level[rows])
    return dataclasses.replace(sample, covariates=of_rows)


def _pooled(found: Outcomes, covariates: Covariates) -> Sample:
    censored = found.censored + found.removed
    sample = simplest(
        Sample(found.times, found.failed, censored, after=found.after, entry=found.entry)
    )
    sample = _with_covariates(sample, covariates, found.rows)
    return rows_of(sample, np.argsort(found.times, kind="stable"))


def sample_by_level(found: Outcomes, covariates: Covariates, build: Build, planned: bool) -> Sample:
    """Build each level's sample and join them. `planned` says that the user gave a plan or a k."""
    level = covariates.level[found.rows]
    levels, firsts = np.unique(level, return_index=True)
    if len(levels) > MAX_LEVELS:
        if planned:
            raise InputError(
                f"{option('plan')} and {option('k')} describe the test at each of at most "
                f"{MAX_LEVELS} levels, and these data have {len(levels):,}"
            )
        build(found)  # for its checks
        return _pooled(found, covariates)
    parts = []
    for each in levels:
        with within(f"at {_label(covariates, each)}"):
            parts.append(build(found.take(level == each)))
    if not all(map(has_plan, parts)):
        return _pooled(found, covariates)
    sizes = [len(part.times) for part in parts]
    plans = LevelPlans(tuple(part.plan for part in parts if part.plan), np.cumsum([0, *sizes[:-1]]))
    times, failed, censored = np.hstack([(x.times, x.failed, x.censored) for x in parts])
    sample = Sample(times, failed, censored, **_ends(parts), _levels=plans)
    return _with_covariates(sample, covariates, np.repeat(found.rows[firsts], sizes))

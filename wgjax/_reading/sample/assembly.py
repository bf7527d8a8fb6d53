"""Assemble a sample from columns with roles, once nothing unread could change it.

It reads each row's outcomes, checks the unused columns and the remarks, applies any plan, and
attaches the covariates, causes and steps. It adds warnings to the table, and raises `InputError`
where the data are unclear.
"""

import dataclasses
import functools

import numpy as np

from wgjax._data.columns import require_rows
from wgjax._data.sample import Covariates, Sample, TableSource, group_size
from wgjax._data.schedule import Schedule
from wgjax._errors import InputError, option, within
from wgjax._reading.cells.numbers import NumberReader
from wgjax._reading.columns import causes, stresses, units
from wgjax._reading.columns.roles import Purposes
from wgjax._reading.columns.times import RULE
from wgjax._reading.options import Options
from wgjax._reading.sample import building, leftovers, levels, lists
from wgjax._reading.sample.ends import read_rows
from wgjax._reading.sample.outcomes import Outcomes
from wgjax._reading.sample.remarks import check_remarks
from wgjax._reading.table import status
from wgjax._reading.table.table import Column, Roles, Table, listing
from wgjax._tasks.stresses.conditions import in_words
from wgjax._tasks.stresses.schedules import stresses_of


def _without_time_zero(table: Table, found: Outcomes) -> Outcomes:
    """Drop the units that left at time 0, which say nothing of life."""
    idle = (found.times == 0) & (found.failed == 0)
    valid = idle | (np.isfinite(found.times) & (found.times > 0))
    require_rows(valid, found.times, RULE, lambda row: table.where(found.rows[row]))
    if count := (found.censored + found.removed)[idle].sum():
        table.warnings.append(f"{count:,.0f} unit(s) censored at time 0 were left out.")
    return found.take(~idle)


def _with_source(
    sample: Sample,
    name: str,
    roles: Roles,
    unused: list[Column],
    warnings: list[str],
    new_units: float = 0,
) -> Sample:
    if unused:
        note = f"Columns not used: {listing(unused)}. If one holds removals or status, name it."
        if any("condition" in column.topics and len(column.distinct) > 1 for column in unused):
            note += f" If one is a stress, its levels are pooled; see {option('covariates')}."
        if sample.censored.any():
            warnings = [*warnings, note]
        else:
            warnings = [f"Nothing was read as censored. {note}", *warnings]
    renamed = {"time": "upper"} if "lower" in roles else {}
    labels = {renamed.get(role, role): column.label for role, column in roles.items()}
    source = TableSource(name, labels, tuple(dict.fromkeys(warnings)))
    source.unused = tuple(column.label for column in unused)
    source.time_unit, source._new_units = units.time_unit(roles), new_units
    return dataclasses.replace(sample, source=source)


def _outcomes(
    table: Table,
    roles: Roles,
    numbers: NumberReader,
    options: Options,
    covariates: Covariates | None,
) -> tuple[Outcomes, np.ndarray | None]:
    """Give the outcomes, with the units that entered at each row's time if a column counts
    those."""
    if covariates and levels.needs_reading_by_level(roles, options):
        return levels.read_by_level(table, roles, numbers, options, covariates), None
    if "censored_times" not in roles:
        return read_rows(table, roles, numbers, options)
    if options.inspections or options.left_censored:
        raise InputError("two lists hold exact times; give inspections a row each, with a status")
    return lists.read_lists(table, roles, numbers), None


def _require_the_steps(
    table: Table, columns: dict[str, Column], found: Outcomes, schedule: Schedule
) -> None:
    """Check that a column with a stress's name shows the steps' stress at each row's time."""
    covariates = stresses_of(schedule)
    for name, column in columns.items():
        cells = [
            covariates.stresses.readable(covariates.stresses.condition(level))[name]
            for level in covariates.level
        ]
        for row, step in zip(found.rows.tolist(), schedule.step_at(found.times), strict=True):
            if status.word(column.cells[row]) != status.word(cells[step]):
                raise InputError(
                    f"{table.where(row)}: {column} differs from the steps, which have "
                    f"{in_words({name: cells[step]})} then. Every unit must take the same steps; "
                    f"if they do, pass {table.offer('ignore', column)}"
                )


def _checked_outcomes(
    table: Table,
    purposes: Purposes,
    numbers: NumberReader,
    options: Options,
    covariates: Covariates | None,
) -> tuple[Outcomes, float]:
    """Give the outcomes of the units that ran for some time, and the number of the others."""
    roles, unused = purposes.roles, purposes.unused
    k, n, plan = options.k, options.n, options.plan
    if "censored_times" in roles and covariates:
        raise InputError(
            "with covariates or groups, give each unit a row, with a status in place of two lists"
        )
    found, entered = _outcomes(table, roles, numbers, options, covariates)
    found = found._replace(stated=found.stated or plan is not None)
    timed = _without_time_zero(
        table, found if entered is None else building.with_entries(table, found, entered)
    )
    leftovers.check_columns(table, roles, unused, found, options.chosen)
    if plan is None and n is None and k == 1:
        check_remarks(table.remarks, found)
    if not timed.rows.size:
        raise InputError("the data hold no failures, and no unit that ran for any time")
    return timed, found.censored[found.times == 0].sum()


def _built(table: Table, roles: Roles, options: Options, n: int | None, found: Outcomes) -> Sample:
    if options.rule:
        return building.under_a_rule(table, roles, found, options.rule)
    return building.without_a_rule(table, roles, found, options.plan, options.k, n)


def _about_pooled_causes(table: Table, purposes: Purposes, timed: Outcomes) -> list[str]:
    others = [*purposes.unused, *filter(None, [purposes.roles.get("status")])]
    return causes.about_pooling(table, others, timed.rows[timed.failed > 0])


def samples_by_group(
    table: Table, purposes: Purposes, numbers: NumberReader, options: Options, name: str, by: Column
) -> dict[str, Sample]:
    """Build a sample for each group. The table is read as a whole, so that a status means the same
    in every group."""
    roles, groups = purposes.roles, stresses.read_groups(table, by)
    leftovers.check_open_ends(table, roles, purposes.unused)
    timed, _ = _checked_outcomes(table, purposes, numbers, options, groups)
    found = {}
    for level, label in enumerate(groups.stresses.groups[by.label]):
        of_group = timed.take(groups.level[timed.rows] == level)
        with within(f"in the group {label!r}"):
            if not of_group.rows.size:
                raise InputError("no unit ran for any time")
            found[label] = _built(table, roles, options, None, of_group)
    warnings = [*table.warnings, *_about_pooled_causes(table, purposes, timed), *numbers.warnings]
    return {x: _with_source(y, name, roles, purposes.unused, warnings) for x, y in found.items()}


def sample_of(
    table: Table, purposes: Purposes, numbers: NumberReader, options: Options, name: str
) -> Sample:
    """Build the sample. `name` says where the data came from."""
    roles, unused, terms, columns, cause, of_steps = purposes
    k, n, plan = options.k, options.n, options.plan
    leftovers.check_open_ends(table, roles, unused)
    covariates = stresses.read_covariates(table, terms, columns, numbers) if terms else None
    if covariates and levels.needs_reading_by_level(roles, options):
        levels.require_few_levels(covariates)
    timed, new_units = _checked_outcomes(table, purposes, numbers, options, covariates)
    build = functools.partial(_built, table, roles, options, None if covariates else n)
    sample = (
        levels.sample_by_level(timed, covariates, build, plan is not None or k > 1)
        if covariates
        else build(timed)
    )
    groups = (sample.failed.sum() + sample.censored.sum()) / group_size(sample)
    if n is not None and n not in (groups, groups + new_units):
        raise InputError(
            f"n is {n}, but the data give m + sum(R) = {groups:.0f}; check {option('n')}, "
            f"{option('plan')} and the removals"
        )
    if options.steps:
        _require_the_steps(table, of_steps, timed, options.steps)
    if cause:
        level = covariates.level[timed.rows] if covariates and sample._levels else 0 * timed.rows
        known = causes.read_causes(
            table, cause, timed.rows, timed.failed, timed.censored + timed.removed
        )
        sample = causes.with_causes(sample, known, timed.failed, np.lexsort((timed.times, level)))
        roles = roles | {"cause": cause}
    else:
        table.warnings.extend(_about_pooled_causes(table, purposes, timed))
    sample = dataclasses.replace(sample, _steps=options.steps)
    return _with_source(
        sample, name, roles, unused, [*table.warnings, *numbers.warnings], new_units
    )

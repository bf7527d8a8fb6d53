"""`read_sample`."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from wgjax._data.plan import Plan, check_group_size, require_rows
from wgjax._data.sample import Sample, TableSource
from wgjax._errors import MAX_ROWS, MAX_UNITS, InputError, option
from wgjax._reading import leftovers, two_lists
from wgjax._reading.layout import find_table
from wgjax._reading.numbers import NumberReader
from wgjax._reading.outcomes import Outcomes, RowReader
from wgjax._reading.remarks import check_remarks
from wgjax._reading.roles import assign_roles
from wgjax._reading.sources import open_grid
from wgjax._reading.status import Coding
from wgjax._reading.table import Column, Roles, Table, listing
from wgjax._reading.times import RULE
from wgjax._runtime.validation import listed, whole
from wgjax._tasks.samples import check_units

Choice = str | int | None  # a name, or a number from 1


def _lower_case(choices: Iterable[str | int]) -> set[str]:
    return {str(choice).casefold() for choice in choices}


def _without_time_zero(table: Table, found: Outcomes) -> Outcomes:
    """A unit that left at time 0 says nothing of life."""
    idle = (found.times == 0) & (found.failed == 0)
    valid = idle | (np.isfinite(found.times) & (found.times > 0))
    require_rows(valid, found.times, RULE, lambda row: table.where(found.rows[row]))
    if count := (found.censored + found.removed)[idle].sum():
        table.warnings.append(f"{count:,.0f} unit(s) censored at time 0 were left out.")
    return Outcomes._make([*(column[~idle] for column in found[:-1]), found.stated])


def _as_plan(plan: Any, k: int, m: int, n: int | None) -> Plan:
    if isinstance(plan, str):
        return Plan.parse(plan, k, m=m, n=n)
    if isinstance(plan, Plan) and k not in (1, plan.k):
        raise InputError(f"k is {k}, but the plan has k = {plan.k}")
    return Plan(plan.removals, max(k, plan.k)) if isinstance(plan, Plan) else Plan(plan, k)


def _build(table: Table, roles: Roles, found: Outcomes, plan: Any, k: int, n: int | None) -> Sample:
    order = np.argsort(found.times, kind="stable")
    _, times, failed, censored, removed = (column[order] for column in found[:-1])
    check_units(k * (failed.sum() + censored.sum() + removed.sum()))
    if not failed.any():
        raise InputError("the data hold no failures")
    if censored.any() or removed[failed == 0].any() or failed.sum() > MAX_ROWS:
        if plan is not None or k > 1:
            raise InputError(
                f"{option('plan')} and {option('k')} describe a test that lists failures only, but "
                "these data have censored rows"
            )
        return Sample(times, failed, censored + removed)

    # Every unit left at a failure, so this is a plan. Tied failures get a row each.
    repeats = failed.astype(int)
    removals = np.zeros(repeats.sum())
    removals[np.cumsum(repeats)[repeats > 0] - 1] = removed[repeats > 0]
    own = Plan(removals, k) if plan is None else _as_plan(plan, k, removals.size, n)
    if "removed" in roles and not np.array_equal(own.removals, removals):
        raise InputError(
            f"{option('plan')} differs from the column {roles['removed']}; drop it, or pass "
            f"{table.offer('ignore', roles['removed'])}"
        )
    if plan is not None and "removed" not in roles and (falls := np.diff(found.times) < 0).any():
        table.warnings.append(
            f"The times were out of order, first at {table.where(found.rows[falls.argmax() + 1])}. "
            "They were sorted, and the plan applies to the sorted times."
        )
    return Sample.from_plan(np.repeat(times, repeats), own)


def _with_source(
    sample: Sample, name: str, roles: Roles, unused: list[Column], warnings: list[str]
) -> Sample:
    if unused:
        note = f"Columns not used: {listing(unused)}. If one holds removals or status, name it."
        if sample.censored.any():
            warnings = [*warnings, note]
        else:
            warnings = [f"Nothing was read as censored. {note}", *warnings]
    labels = {role: column.label for role, column in roles.items()}
    source = TableSource(name, labels, tuple(dict.fromkeys(warnings)))
    source.unused = tuple(column.label for column in unused)
    return dataclasses.replace(sample, source=source)


def read_sample(
    source: Any,
    k: int = 1,
    *,
    plan: str | Plan | Sequence[int] | None = None,
    n: int | None = None,
    sheet: Choice = None,
    time_column: Choice = None,
    removed_column: Choice = None,
    status_column: Choice = None,
    censored_column: Choice = None,
    count_column: Choice = None,
    ignore_column: str | int | Sequence[str | int] = (),
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    failures_column: Choice = None,
    at_risk_column: Choice = None,
    censored_times_column: Choice = None,
    start_column: Choice = None,
    failed_values: Any = (),
    censored_values: Any = (),
) -> Sample:
    """Read a life test, or raise an `InputError` that names what is unclear.

    Parameters
    ----------
    source
        A path to a text file or xlsx workbook, "-" for standard input, an open file, a list or
        array, a dict of columns, a pandas or polars frame, or SciPy's `CensoredData`.
    k
        Units in each group of a first-failure test.
    plan
        The removals, if the source has only times. Times alone are a complete sample.
    n
        The groups put on test, as a check.
    sheet, time_column, removed_column, status_column, censored_column, count_column, ignore_column
        A name, or a number from 1.
    delimiter, decimal, encoding
        For a text file in which they cannot be told.
    failures_column, at_risk_column
        Of a life table: the failures at each time, and the units on test just before it.
    censored_times_column
        A second list, of the survivors' times.
    start_column
        The date or clock at which each life began; it is subtracted from the time.
    failed_values, censored_values
        The values of the status that mean a failure, or a survivor; "blank" is an empty cell.
        Given one of the two, every other value means the opposite.

    Returns
    -------
    Sample
        In NumPy float64, sorted by time. Its `source` lists the columns used and any warnings.
    """
    k, n = check_group_size(k), None if n is None else whole("n", n, 1, MAX_UNITS)
    given = {
        "time": time_column,
        "removed": removed_column,
        "status": status_column,
        "censored": censored_column,
        "count": count_column,
        "failures": failures_column,
        "at_risk": at_risk_column,
        "censored_times": censored_times_column,
        "start": start_column,
    }
    named = {role: column for role, column in given.items() if column is not None}
    ignored = listed(ignore_column)
    coding = Coding(*([*map(str, listed(each))] for each in (failed_values, censored_values)))
    chosen = {*named, *["plan"] * (plan is not None), *["status"] * bool(coding)}

    grid, name = open_grid(source, sheet, delimiter, encoding)
    table = find_table(grid, _lower_case(named.values()), _lower_case(ignored))
    roles, unused = assign_roles(table, named, ignored, coding)
    leftovers.refuse_intervals(table, roles, unused, chosen)
    for column in roles.values():
        column.require_stored(table.where)
    numbers = NumberReader(decimal, grid.delimiter, table.where)
    if "censored_times" in roles:
        found = two_lists.read_lists(table, roles, numbers)
    else:
        found = RowReader(table, roles, numbers, chosen).read(coding)
    found = found._replace(stated=found.stated or plan is not None)
    timed = _without_time_zero(table, found)
    leftovers.check_columns(table, roles, unused, found, chosen)
    if plan is None and n is None and k == 1:
        check_remarks(table.remarks, found)
    sample = _build(table, roles, timed, plan, k, n)

    groups = (sample.failed.sum() + sample.censored.sum()) / (sample.k or 1)
    if n is not None and n not in (groups, groups + found.censored[found.times == 0].sum()):
        raise InputError(
            f"n is {n}, but the data give m + sum(R) = {groups:.0f}; check {option('n')}, "
            f"{option('plan')} and the removals"
        )
    return _with_source(sample, name, roles, unused, [*table.warnings, *numbers.warnings])

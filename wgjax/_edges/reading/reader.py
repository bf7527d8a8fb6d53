"""`read_sample`."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from wgjax._core.plan import Plan, check_group_size, is_count, require_rows
from wgjax._core.sample import Sample, Source, checked_times
from wgjax._edges.reading.grid import quoted
from wgjax._edges.reading.layout import Table, find_table
from wgjax._edges.reading.numbers import NumberReader, whole_numbers
from wgjax._edges.reading.roles import assign_roles, failure_flags
from wgjax._edges.reading.sources import open_grid
from wgjax._errors import MAX_ROWS, MAX_UNITS, InputError
from wgjax._host.checks import listed, whole
from wgjax._host.samples import check_units


class _Columns:
    """The columns of a table by role, as checked numbers."""

    def __init__(self, table: Table, roles: dict[str, int], numbers: NumberReader) -> None:
        self.table, self.roles, self._numbers = table, roles, numbers
        self.times = checked_times(
            numbers.column(table.columns[roles["time"]], "time"), table.where
        )

    def counts(self, role: str, default: float) -> np.ndarray:
        if role not in self.roles:
            return np.full(self.times.size, default)
        what = {"removed": "removal", "count": "count"}.get(role, f"count of {role}")
        values = self._numbers.column(self.table.columns[self.roles[role]], what, whole=True)
        for valid, rule in (
            (is_count(values), "a whole number of 0 or more"),
            (values <= MAX_UNITS, f"within the limit of {MAX_UNITS:,} units"),
        ):
            require_rows(valid, values, f"a {what} must be {rule}", self.table.where)
        return values

    def _is_life_table(self) -> bool:
        """Whether a column such as "failed" counts units, where it might have flagged them."""
        if "failures" not in self.roles or "status" in self.roles:
            return False
        counts = whole_numbers(self.table.columns[self.roles["failures"]])
        return counts is not None and (
            counts.max() > 1 or bool({"censored", "removed"} & set(self.roles))
        )

    def weights(self) -> tuple[np.ndarray, np.ndarray]:
        """Failed and censored units in each row, apart from removals."""
        table, roles = self.table, self.roles
        size = self.counts("count", 1)
        if self._is_life_table():
            return size * self.counts("failures", 0), size * self.counts("censored", 0)
        senses = [
            failure_flags(table, roles[role], role != "censored")
            for role in ("status", "failures", "censored")
            if role in roles
        ] or [np.ones_like(size)]
        for other in senses[1:]:
            if (other != senses[0]).any():
                row = int((other != senses[0]).argmax())
                raise InputError(
                    f"{table.where(row)}: the status columns contradict each other; choose one "
                    "with --status-column or --censored-column"
                )
        return size * senses[0], size * (1 - senses[0])


def _as_plan(plan: Any, k: int, m: int, n: int | None) -> Plan:
    if isinstance(plan, str):
        return Plan.parse(plan, k, m=m, n=n)
    if isinstance(plan, Plan) and k not in (1, plan.k):
        raise InputError(f"k is {k}, but the plan has k = {plan.k}")
    return Plan(plan.removals, max(k, plan.k)) if isinstance(plan, Plan) else Plan(plan, k)


def _build(columns: _Columns, plan: Any, k: int, n: int | None) -> Sample:
    failed, censored = columns.weights()
    removed = columns.counts("removed", 0)
    check_units(k * (failed.sum() + censored.sum() + removed.sum()))
    order = np.argsort(columns.times, kind="stable")
    times, failed, censored, removed = (
        column[order] for column in (columns.times, failed, censored, removed)
    )
    if not failed.any():
        raise InputError("the data hold no failures")
    if censored.any() or removed[failed == 0].any() or failed.sum() > MAX_ROWS:
        if plan is not None or k > 1:
            raise InputError(
                "--plan and --k describe a test that lists failures only, but these "
                "data have censored rows"
            )
        return Sample(times, failed, censored + removed)

    # Every unit left at a failure, so this is a plan. Tied failures get a row each.
    repeats = failed.astype(int)
    removals = np.zeros(repeats.sum())
    removals[np.cumsum(repeats)[repeats > 0] - 1] = removed[repeats > 0]
    own = Plan(removals, k) if plan is None else _as_plan(plan, k, removals.size, n)
    if "removed" in columns.roles and not np.array_equal(own.removals, removals):
        label = quoted(columns.table.label(columns.roles["removed"]))
        raise InputError(
            f"--plan differs from the column {label}; drop one, or use --ignore-column"
        )
    if plan is not None and "removed" not in columns.roles and (np.diff(columns.times) < 0).any():
        row = int((np.diff(columns.times) < 0).argmax()) + 1
        columns.table.warnings.append(
            f"The times were out of order, first at {columns.table.where(row)}. They were sorted, "
            "and the plan applies to the sorted times."
        )
    return Sample.from_plan(np.repeat(times, repeats), own)


def read_sample(
    source: Any,
    k: int = 1,
    *,
    plan: str | Plan | Sequence[int] | None = None,
    n: int | None = None,
    sheet: str | int | None = None,
    time_column: str | int | None = None,
    removed_column: str | int | None = None,
    status_column: str | int | None = None,
    censored_column: str | int | None = None,
    count_column: str | int | None = None,
    ignore_column: str | int | Sequence[str | int] = (),
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Sample:
    """Read a life test, or raise an `InputError` that names what is unclear.

    Parameters
    ----------
    source
        A path to a text file or xlsx workbook, "-" for standard input, an open file, a list or
        array, a dict of columns, or a pandas or polars frame.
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
    }
    named = {role: column for role, column in given.items() if column is not None}
    ignored = listed(ignore_column)
    grid, name = open_grid(source, sheet, delimiter, encoding)
    table = find_table(grid, {str(column).casefold() for column in (*named.values(), *ignored)})
    roles = assign_roles(table, named, ignored, plan is not None)
    numbers = NumberReader(decimal, grid.delimiter, table.where)
    sample = _build(_Columns(table, roles, numbers), plan, k, n)

    groups = (sample.failed.sum() + sample.censored.sum()) / (sample.k or 1)
    if n is not None and n != groups:
        raise InputError(
            f"n is {n}, but the data give m + sum(R) = {groups:.0f}; check --n, "
            "--plan and the removals"
        )
    labels = {role: table.label(index) for role, index in roles.items()}
    return dataclasses.replace(
        sample, source=Source(name, labels, (*table.warnings, *numbers.warnings))
    )

"""Read a warranty chart, known as a Nevada chart from its shape, with shipments down and returns
across.

A row has a shipment's label, its size, and its returns in each period that it has been in service.
The columns are periods of the calendar, so that each row begins one cell later than the last, or
they are ages, so that each ends one cell sooner. Either way a row's j-th count is of the failures
between the ages j - 1 and j. The rest of the shipment is still running at the last such age.

It runs on the host, changes nothing outside its results, and raises `InputError` where the data are
unclear.
"""

import dataclasses
import re

import numpy as np

from wgjax._data.sample import Sample, TableSource
from wgjax._errors import InputError, option
from wgjax._reading.cells.grid import (
    PREAMBLE_ROWS,
    Grid,
    as_text,
    column_of,
    is_missing,
    quoted,
    row_text,
)
from wgjax._reading.cells.numbers import NumberReader
from wgjax._reading.options import Options
from wgjax._reading.table.table import Column, Table
from wgjax._tasks.samples import check_units, merged_ties

_SHIPPED = re.compile(r"ship|sold|sales|units|quantity|qty|produc|built|volume|install|deliver")
_PERIOD = re.compile(r"day|week|month|quarter|year")
_NO_SIZE = re.compile(rf"{_PERIOD.pattern}|date|period|lot|batch|cohort|return|fail|claim")
_TOTAL = re.compile(r"(grand )?(totals?|sum)\b.*")
_BLANKS = (
    "write 0 where none came back, and leave a cell empty only if the shipment was not in service "
    "in that period"
)


def _could_be_sizes(header: str) -> bool:
    return bool(_SHIPPED.search(header.casefold()) and not _NO_SIZE.search(header.casefold()))


def _table(grid: Grid, named: str | int | None) -> Table:
    """Find the chart's table. Its header is the first row of several cells that names the sizes, or
    else the first."""

    def names_sizes(cell: str) -> bool:
        return _could_be_sizes(cell) if named is None else cell.casefold() == str(named).casefold()

    wide = [at for at, row in enumerate(grid.rows[:PREAMBLE_ROWS]) if len(row) > 2]
    if not wide:
        raise InputError("a Nevada chart has a column of shipments, and one for each period")
    top = next((at for at in wide if any(map(names_sizes, map(as_text, grid.rows[at])))), wide[0])
    above = " ".join([*grid.remarks, *map(row_text, grid.rows[: top + 1])])
    if re.search("cumul|running total", above, re.IGNORECASE):
        raise InputError("the chart says that it is cumulative; give each period's own returns")
    header, body = grid.rows[top], grid.rows[top + 1 :]
    if not body:
        raise InputError("the chart has a header, and no shipments below it")
    names = [*header, *[""] * (max(map(len, body)) - len(header))]
    columns = [Column(at, as_text(name), column_of(body, at)) for at, name in enumerate(names)]
    table = Table(columns, grid.lines[top + 1 :], [], list(grid.warnings))
    is_total = _TOTAL.fullmatch(as_text(columns[0].cells[-1]).casefold())
    return table.part(np.arange(len(body) - 1)) if is_total and len(body) > 1 else table


def _columns(table: Table, options: Options) -> tuple[Column, list[Column]]:
    """Give the column of the shipments' sizes, and those of the returns."""
    ignored = {column for each in options.ignored for column in table.find_listed(each)}
    kept = [column for column in table.columns if column not in ignored]
    found = [x for x in kept if _could_be_sizes(x.name) and x.kind == "number"]
    # A shipment's number may be headed "Shipment" too.
    found = [x for x in found if len(found) == 1 or not x.numbers_the_rows(2)]
    if "count" in options.named:
        found = [table.find(options.named["count"])]
    if len(found) != 1:
        raise InputError(f"name the column of the units shipped with {option('count_column')}")
    periods = [x for x in kept if x.index > found[0].index and not _TOTAL.match(x.name.casefold())]
    if not periods:
        raise InputError(f"the returns must stand to the right of {quoted(found[0].label)}")
    for column in (found[0], *periods):
        column.require_stored(table.where)
        if not column.name and column.kind != "empty":
            raise InputError(f"{column} has no header, so it may not be a period's returns")
    return found[0], periods


def _stray_row(firsts: np.ndarray, lasts: np.ndarray, width: int) -> int | None:
    """Give the first row that breaks the stairs of either layout, from the oldest shipment down.
    `lasts` are one past the end of each row's counts."""
    rows, lengths = np.arange(len(firsts)), lasts - firsts
    # The warranty may end before the chart does, and the oldest shipments are then cut alike.
    by_calendar = np.minimum(lengths[0], width - firsts[0] - rows).clip(0)
    by_age = np.minimum(lengths[0], (lengths == lengths[0]).sum() - 1 + lengths[0] - rows).clip(0)
    agreements = [
        (lengths == expected) & ((firsts == starts) | (expected == 0))
        for expected, starts in ((by_calendar, firsts[0] + rows), (by_age, 0))
    ]
    best = max(agreements, key=np.sum)
    return None if best.all() else int(best.argmin())


def _require_stairs(table: Table, filled: np.ndarray, returns: np.ndarray) -> None:
    width, firsts = filled.shape[1], filled.argmax(1)
    lasts = np.where(filled.any(1), width - filled[:, ::-1].argmax(1), 0)
    stray = next(iter(np.flatnonzero(filled.sum(1) != lasts - firsts).tolist()), None)
    if stray is None and _stray_row(firsts[::-1], lasts[::-1], width) is not None:
        stray = _stray_row(firsts, lasts, width)
    if stray is not None:
        raise InputError(
            f"{table.where(stray)}: the returns do not follow the chart's stairs, in which each "
            f"shipment is one period younger than the last; {_BLANKS}"
        )
    corners = (returns[::down, ::across] for down in (1, -1) for across in (1, -1))
    if filled.all() and min(filled.shape) > 1 and not all(np.tril(x, -1).any() for x in corners):
        raise InputError(f"a corner of the chart is all 0, and may not have been seen; {_BLANKS}")


def read_chart(grid: Grid, options: Options, name: str) -> Sample:
    if grid.delimiter == " " and options.delimiter is None:  # A label may hold a space.
        raise InputError(f"name what parts the chart's cells, as with {option('delimiter', ',')}")
    table = _table(grid, options.named.get("count"))
    sizes, periods = _columns(table, options)
    numbers = NumberReader(options.decimal, grid.delimiter, table.where)
    shipped = numbers.counts(sizes.cells, "number shipped")
    filled = np.array([[not is_missing(cell) for cell in each.cells] for each in periods]).T
    cells = ([0.0 if is_missing(cell) else cell for cell in each.cells] for each in periods)
    returns = np.column_stack([numbers.counts(each, "number of returns") for each in cells])
    if not filled.any():
        raise InputError(f"the chart has no returns; {_BLANKS}")
    seen = slice(np.flatnonzero(filled.any(0))[-1] + 1)  # Later periods are yet to come.
    filled, returns = filled[:, seen], returns[:, seen]
    _require_stairs(table, filled, returns)
    running, ages = shipped - returns.sum(1), filled.cumsum(1)
    for row in np.flatnonzero(running < 0)[:1]:
        raise InputError(
            f"{table.where(row)}: the returns, {returns[row].sum():,.0f} in all, exceed the "
            f"{shipped[row]:,.0f} units shipped"
        )
    check_units(shipped.sum())
    failing, alive = returns > 0, (running > 0) & filled.any(1)
    if not (failing.any() or alive.any()):
        raise InputError("no unit of the chart has been in service")
    sample = Sample.from_intervals(
        np.append(ages[failing] - 1, ages[alive, -1]),
        np.append(ages[failing], np.full(alive.sum(), np.inf)),
        np.append(returns[failing], running[alive]),
    )
    period = _PERIOD.search(table.columns[0].name.casefold())
    unit = period[0] if period else "period"
    convention = (
        f"The chart was read as {len(shipped):,} shipments. A row's first count is taken as the "
        f"failures within one whole {unit} of service, and every unit not returned as running."
    )
    labels = {"shipped": sizes.label, "returns": f"{periods[0].label} to {periods[seen][-1].label}"}
    source = TableSource(name, labels, (convention, *table.warnings, *numbers.warnings))
    source.time_unit, source._new_units = f"{unit}s", shipped[~filled.any(1)].sum()
    return dataclasses.replace(merged_ties(sample), source=source)

"""Find the column that holds the times, and read them.

It is the column whose header names a time most surely, or else the only one that could hold times.
Durations become hours, a start is subtracted, and a mark such as 123+ means a survivor. It adds
warnings to the table, and raises `InputError` where the data are unclear.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wgjax._errors import InputError, option
from wgjax._reading.cells import clock, names
from wgjax._reading.cells.grid import NO_VALUE_MARKS, Cell, is_missing, quoted
from wgjax._reading.cells.meanings import without_mark
from wgjax._reading.cells.numbers import NumberReader, plain_numbers
from wgjax._reading.columns import ranges
from wgjax._reading.table.table import Column, Roles, Table, listing
from wgjax._types import RowValues

RULE = "a time must be finite and above 0"
BEFORE_THE_END = frozenset({"entry", "start", "interval"})


class Times(NamedTuple):
    values: np.ndarray
    marked: np.ndarray  # as survivors
    after: RowValues = None  # the lower ends, if the table has any
    endless: RowValues = None  # the rows without an upper end, whose time is their lower


def read_times(table: Table, cells: Sequence[Cell], kind: str, numbers: NumberReader) -> Times:
    marked = np.zeros(len(cells), bool)
    if kind == "duration":
        hours, unit = clock.durations(cells, numbers.where)
        table.warnings.append(f"The times are durations, and were read in {unit}.")
        return Times(hours, marked)
    if plain_numbers(cells) is None:
        bare = [without_mark(cell) for cell in cells]
        marked = np.array([one is not other for one, other in zip(bare, cells, strict=True)])
        if marked.any():
            example = quoted(cells[int(marked.argmax())])
            table.warnings.append(
                f"{marked.sum()} time(s) such as {example} were read as survivors."
            )
        cells = bare
    return Times(numbers.column(cells, "time"), marked)


def ages(
    table: Table, roles: Roles, cells: Sequence[Cell], kind: str, numbers: NumberReader
) -> Times:
    """Turn cells on the time column's clock into ages."""
    start = roles.get("start")
    if start is None:
        if kind == "date":
            raise InputError(
                f"{roles['time']} holds dates, and a life is a length of time; add a column with "
                f"each unit's start and name it with {option('start_column')}"
            )
        return read_times(table, cells, kind, numbers)
    if "date" in (start.kind, kind):
        values = clock.days_between(start.cells, cells, table.where)
        found, unit = Times(values, np.zeros(len(values), bool)), "in days"
    else:
        first = read_times(table, start.cells, start.kind, numbers)
        found, unit = read_times(table, cells, kind, numbers), "in their own unit"
        found = found._replace(values=found.values - first.values)
    label = quoted(roles["time"].label)
    table.warnings.append(f"The times are {label} less {quoted(start.label)}, {unit}.")
    return found


def ages_with_gaps(
    table: Table, roles: Roles, cells: Sequence[Cell], gaps: np.ndarray, numbers: NumberReader
) -> np.ndarray:
    """Do as `ages` does, and give NaN in the gaps."""
    kind = Column(0, "", [cell for cell, gap in zip(cells, gaps, strict=True) if not gap]).kind
    if kind == "empty":
        return np.full(len(cells), np.nan)
    stand_in = cells[int(gaps.argmin())]
    found = ages(
        table,
        roles,
        [stand_in if gap else cell for cell, gap in zip(cells, gaps, strict=True)],
        kind,
        numbers,
    )
    for row in np.flatnonzero(found.marked)[:1]:
        raise InputError(
            f"{table.where(row)}: an end of an interval, {quoted(cells[row])}, has a mark"
        )
    return np.where(gaps, np.nan, found.values)


def _between(
    table: Table, roles: Roles, ends: tuple[Sequence[Cell], ...], numbers: NumberReader
) -> Times:
    """Read intervals. An empty lower end is 0, and an empty upper end is infinite."""
    gaps = (
        [is_missing(cell) or str(cell).lower() in ("-inf", *NO_VALUE_MARKS) for cell in ends[0]],
        [*map(ranges.is_open_end, ends[1])],
    )
    lower, upper = (
        ages_with_gaps(table, roles, cells, np.array(is_gap), numbers)
        for cells, is_gap in zip(ends, gaps, strict=True)
    )
    if "start" not in roles and (coded := np.isin(upper, (0, -1)) & (lower > upper)).any():
        table.warnings.append(f"{coded.sum()} upper end(s) of 0 or -1 were read as no upper end.")
        upper = np.where(coded, np.nan, upper)
    for row in np.flatnonzero(np.isnan(lower) & np.isnan(upper))[:1]:
        raise InputError(f"{table.where(row)}: both ends of the interval are empty")
    lower, endless = np.where(np.isnan(lower), 0, lower), np.isnan(upper)
    return Times(np.where(endless, lower, upper), np.zeros(len(lower), bool), lower, endless)


def _require_touching(found: Times, fewest: int, advice: str) -> None:
    """Refuse classes such as 0-9, 10-19, which are of rounded times."""
    wide = found.after < found.values
    lower, upper = np.unique(found.after[wide]), np.unique(found.values[wide])
    if len(lower) == len(upper) >= fewest and (lower[1:] - upper[:-1] == 1).all():
        raise InputError(
            f"the intervals leave gaps, as between {upper[0]:g} and {lower[1]:g}, so it is unclear "
            "where each ends; write them so that one starts where the last ended" + advice
        )


def read_time_column(table: Table, roles: Roles, numbers: NumberReader, chosen: set[str]) -> Times:
    end = roles["time"]
    if "lower" in roles:
        ends: Any = roles["lower"].cells, end.cells
    elif end.values is not None or end.kind == "date" or not (ends := ranges.split(end.cells)):
        return ages(table, roles, end.cells, end.kind, numbers)
    found = _between(table, roles, ends, numbers)
    if "lower" not in roles:
        _require_touching(found, 2, "")
    elif "lower" not in chosen:
        _require_touching(
            found, 3, f", or confirm them with {table.offer('lower', roles['lower'])}"
        )
    return found


def _from_dates(table: Table, dates: list[Column]) -> Roles:
    starts = [column for column in dates if column.topics & {"start", "entry"}]
    if len(dates) == 1:
        return {"time": dates[0]}
    if len(dates) == 2 and len(starts) == 1:
        end = dates[starts == dates[:1]]
        if "interval" not in end.topics or "last" in names.tokens(end.name):
            return {"start": starts[0], "time": end}
    raise InputError(
        f"cannot tell between which dates a life runs ({listing(dates)}); name the first with "
        f"{option('start_column')} and the second with {option('time_column')}"
    )


def _are_proportional(one: Column, other: Column) -> bool:
    if one.values is None or other.values is None or len(one.values) < 3:
        return False
    with np.errstate(all="ignore"):
        ratios = one.values / other.values
        return bool(np.ptp(ratios) <= 0.02 * np.abs(ratios).min())


def is_second_time(column: Column, time: Column) -> bool:
    """Say whether a column's name makes it a rival for the time. The same time in another unit is
    none, nor is a setting such as a dwell."""
    if column.kind not in ("number", "duration") or not names.time_rank(column.name):
        return False
    if names.is_symbol(column.name) and not names.is_symbol(time.name):
        return False
    if names.names_the_life(time.name) and column.has_few_levels and not time.has_few_levels:
        # A test's duration that some units reach marks them as survivors.
        return bool(set(column.distinct) & set(time.distinct)) or bool(column.topics & {"survival"})
    return not _are_proportional(column, time)


def _which_time(columns: Sequence[Column]) -> InputError:
    shown = " or ".join(map(str, columns[:4])) or "none is left"
    ends = f", or an interval's ends with {option('lower_column')} and {option('upper_column')}"
    return InputError(
        f"cannot tell which column holds the times: {shown}; name it with {option('time_column')}"
        + ends * (len(columns) > 1)
    )


def _by_name(named: list[Column], dates: list[Column]) -> Column:
    ranks = [names.time_rank(each.name) - 2 * names.is_symbol(each.name) for each in named]
    best = named[ranks.index(max(ranks))]
    rivals = [
        column
        for column, rank in zip(named, ranks, strict=True)
        if column is not best and (rank == max(ranks) or is_second_time(column, best))
    ]
    if best.kind == "duration":  # Beside a date it may be the time of day.
        rivals += dates
    if rivals:
        raise _which_time([best, *rivals])
    return best


def _by_elimination(table: Table, columns: list[Column]) -> list[Column]:
    """List the columns that could hold times, although no header says so."""
    found = [column for column in columns if not names.role_of(column.name)]
    if len(table.columns) == 1 or (len(found) == 1 and "identity" not in found[0].topics):
        return found
    found = [
        column
        for column in found
        if column.kind in ("number", "duration")
        and not (column.topics & {"identity", "condition"})
        and (column.name or not column.numbers_the_rows())
    ]
    return [column for column in found if "period" in column.topics] or found


def choose_time(table: Table, open_columns: list[Column]) -> Roles:
    """Fill the role "time", and for dates the role "start" too."""
    if not table.has_header and len(open_columns) > 1:
        raise InputError(
            f"the {len(open_columns)} columns have no header: number them from 1 with "
            f"{option('time_column')}, and {option('removed_column')}, {option('status_column')} "
            f"(1 = failed), {option('censored_column')} (1 = censored), {option('count_column')} "
            f"or {option('ignore_column')}"
        )
    dates = [column for column in open_columns if column.kind == "date"]
    others = [column for column in open_columns if column.kind != "date"]
    # Of a start and an end, the end is the time; `leftovers` then asks about the start.
    ends = [column for column in others if not column.topics & BEFORE_THE_END]
    bounds = [
        column
        for column in others
        if "interval" in column.topics
        and column.kind == "number"
        and not names.role_of(column.name)
    ]
    named = [column for column in ends if names.time_rank(column.name)]
    if not named and len(bounds) > 1 and not any("last" in names.tokens(x.name) for x in bounds):
        raise InputError(
            f"{bounds[0]} and {bounds[1]} speak of intervals; name the two ends with "
            f"{option('lower_column')} and {option('upper_column')}, or an exact time with "
            f"{option('time_column')}"
        )
    bounds = [each for each in bounds if "last" not in names.tokens(each.name)] or bounds
    named = named or [column for column in bounds if names.time_rank(column.name)]
    if named:
        return {"time": _by_name([each for each in named if each.kind != "text"] or named, dates)}
    unnamed = _by_elimination(table, ends)
    if dates[1:] or (dates and all(each.kind == "text" for each in unnamed)):
        return _from_dates(table, dates)
    if len(unnamed) != 1:
        raise _which_time(unnamed or open_columns)
    if unnamed[0].name:
        table.warnings.append(f"{quoted(unnamed[0].name)} was taken as the header of the times.")
    return {"time": unnamed[0]}

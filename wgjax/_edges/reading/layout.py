"""Finding the header and the data among title rows, unit rows and footers."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from wgjax._edges.reading import names
from wgjax._edges.reading.grid import PREAMBLE_ROWS, Cell, Grid, quoted
from wgjax._edges.reading.numbers import is_number, whole_numbers
from wgjax._errors import InputError

_FOOTNOTE = re.compile(r"(source|notes?|generated|exported|end of)\b|[-=_*|: ]{3,}$", re.IGNORECASE)


class Table(NamedTuple):
    header: list[str] | None
    columns: list[Sequence[Cell]]
    lines: list[int]  # empty for data in memory
    warnings: list[str]

    def where(self, row: int) -> str:
        return f"row {row + 1} (line {self.lines[row]})" if self.lines else f"row {row + 1}"

    def label(self, index: int) -> str:
        return self.header[index] if self.header and self.header[index] else f"column {index + 1}"


def _has_number(row: Sequence[Cell]) -> bool:
    return any(map(is_number, row))


def _turned(grid: Grid) -> Grid:
    """Papers often print a row of times above a row of removals."""
    rows = grid.rows
    labelled = len(rows) <= 4 and all(
        len(row) > 3 and not is_number(row[0]) and is_number(row[1]) for row in rows
    )
    if (
        grid.has_header is not None
        or not labelled
        or not any(names.time_rank(row[0]) > 1 for row in rows)
    ):
        return grid
    return Grid(list(itertools.zip_longest(*rows, fillvalue="")), [], grid.delimiter, True)


def _header_index(rows: list[Sequence[Cell]], named: set[str]) -> int | None:
    best, best_score, seen_data = None, 0, False
    for index, row in enumerate(rows[:PREAMBLE_ROWS]):
        if _has_number(row):
            seen_data = best is not None
            continue
        score = names.header_score(list(row)) + 100 * sum(
            str(cell).casefold() in named for cell in row
        )
        if score > best_score or (score == best_score > 0 and not seen_data):
            best, best_score, seen_data = index, score, False
    first = next((index for index, row in enumerate(rows[:PREAMBLE_ROWS]) if _has_number(row)), 0)
    # A title that mentions time is not the header if a row of labels stands below it.
    if first and (best is None or (best < first - 1 and best_score == 1)):
        return first - 1
    return best


def _is_units_row(row: Sequence[Cell]) -> bool:
    return not _has_number(row) and all(
        set(names.tokens(cell)) <= names.UNITS | {"s", "units"} for cell in row
    )


def _is_footer(row: Sequence[Cell]) -> bool:
    labels = [cell for cell in row if isinstance(cell, str) and cell]
    return bool(labels) and bool(names.SUMMARY_ROW.match(labels[0]) or _FOOTNOTE.match(str(row[0])))


def _as_list_of_times(rows: list[Sequence[Cell]]) -> list[Cell] | None:
    """The cells in reading order, if the rows can only be one list that wraps."""
    cells = [cell for row in rows for cell in row]
    if len(rows) == 1:
        return cells
    try:
        values = [float(str(cell).replace(",", ".")) for cell in cells]
    except ValueError:
        return None
    columns = list(itertools.zip_longest(*rows, fillvalue=0.0))
    no_counts = all(whole_numbers(column) is None for column in columns)
    wide, rising = len(columns) > 3, values == sorted(values)
    return cells if (wide and no_counts) or (rising and (wide or no_counts)) else None


def find_table(grid: Grid, named: set[str]) -> Table:
    """`named` holds the column names and numbers that the user gave, in lower case."""
    grid = _turned(grid)
    rows, warnings = grid.rows, []
    at = _header_index(rows, named) if grid.has_header is None else 0 if grid.has_header else None
    header = None if at is None else [str(cell) for cell in rows[at]]
    if (
        header
        and grid.has_header is None
        and re.match(r"[-+.]?\d", header[0])
        and len(header) == 1
        and " " not in header[0]
    ):
        header, at = None, None  # a mistyped first value, to be reported as one
    start, stop = 0 if at is None else at + 1, len(rows)
    if at is not None and (
        skipped := sum(all(is_number(cell) for cell in row if cell != "") for row in rows[:at])
    ):
        warnings.append(f"{skipped} row(s) of numbers above the header were not read.")
    while header and start < stop and _is_units_row(rows[start]):
        start += 1
    while stop > start and _is_footer(rows[stop - 1]):
        stop -= 1
        warnings.append(
            f"The closing row {quoted(' '.join(map(str, rows[stop])))} was not read as data."
        )
    rows, lines = rows[start:stop], grid.lines[start:stop]
    if not rows:
        raise InputError("no data rows were found")

    width = max(map(len, rows))
    title_only = (
        header is None
        or (len(header) == 1 and width > 1)
        or (grid.delimiter == " " and len(header) != width and names.header_score(list(header)) < 4)
    )
    if title_only and width > 1 and not named and (cells := _as_list_of_times(rows)):
        own_lines = [line for line, row in zip(lines, rows, strict=False) for _ in row]
        return Table(None, [cells], own_lines, warnings)
    table = Table(None if title_only else header, [], lines, warnings)
    expected = len(table.header or rows[0])
    for index, row in enumerate(rows):
        # Without a delimiter to mark an empty cell, a short row could be missing any of them.
        if len(row) > expected or (len(row) < expected and grid.delimiter == " "):
            raise InputError(
                f"{table.where(index)} has {len(row)} cells where {expected} were expected; "
                "see --delimiter and --decimal"
            )
    columns = list(itertools.zip_longest(*rows, fillvalue=""))
    return table._replace(columns=[*columns, *[("",) * len(rows)] * (expected - width)])

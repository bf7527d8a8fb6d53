"""A table of cells, before any of them has a meaning."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from wgjax._errors import MAX_ROWS, InputError

Cell = str | float  # Text still needs a decimal convention; a workbook's numbers do not.
MAX_CELLS = 4 * MAX_ROWS
PREAMBLE_ROWS = 100  # A header is looked for this far down.


class Grid(NamedTuple):
    rows: list[Sequence[Cell]]  # none of them blank
    lines: list[int]  # where each stands in its source, from 1
    delimiter: str | None = None
    has_header: bool | None = None  # None if the cells must tell


def collect(numbered_rows: Iterable[tuple[int, list[Cell]]], delimiter: str | None = None) -> Grid:
    """Drop blank rows and trailing blank cells, within the limits."""
    grid, cells = Grid([], [], delimiter), 0
    for line, row in numbered_rows:
        cells += len(row)
        if cells > MAX_CELLS or line > MAX_ROWS + PREAMBLE_ROWS:
            raise InputError(
                f"the table is beyond the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells"
            )
        while row and row[-1] == "":
            row.pop()
        if row:
            grid.rows.append(tuple(row))
            grid.lines.append(line)
    return grid


def quoted(cell: Cell) -> str:
    """A cell for a message: short, on one line, with control characters escaped."""
    text = cell if isinstance(cell, str) else f"{cell:g}"
    return repr(text if len(text) <= 40 else text[:37] + "...")

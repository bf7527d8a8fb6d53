"""Define the grid: rows of cells, before any of them has a meaning.

Every source is turned into one, so that the later stages are written once. `collect` builds it, and
raises `InputError` beyond the limits on rows and cells.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from wgjax._errors import MAX_ROWS, InputError

Cell = str | float  # Text still needs a decimal convention; a workbook's numbers do not.
Row = Sequence[Cell]
MAX_CELLS = 4 * MAX_ROWS
PREAMBLE_ROWS = 100  # A header is looked for this far down.
# Stand-ins for what a workbook does not hold. No file can spell them: text has no NUL.
UNSAVED, MERGED = "\0formula", "\0merged"
_MISSING = frozenset({"", "NA", "NaN", "nan", "<NA>", "NaT", "None", "-", "\u2013", "\u2014"})
# Minitab's and SAS's. In a status either can mean a survivor, so they are not always missing.
NO_VALUE_MARKS = ("*", ".")


class Grid(NamedTuple):
    rows: list[Row]  # none of them blank
    lines: list[int]  # where each stands in its source, from 1; empty for data in memory
    delimiter: str | None = None
    has_header: bool | None = None  # None if the cells must tell
    remarks: tuple[str, ...] = ()  # text that stands outside the rows, such as comments
    warnings: tuple[str, ...] = ()
    may_be_one_number: bool = False  # each line, as 1,5 may be
    continued: bool = False  # lines end with a comma, as those of a list do


def too_large() -> InputError:
    return InputError(f"the data are beyond the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")


def collect(numbered_rows: Iterable[tuple[int, list[Cell]]], delimiter: str | None = None) -> Grid:
    """Drop blank rows and trailing blank cells, within the limits."""
    grid, cells = Grid([], [], delimiter), 0
    for line, row in numbered_rows:
        cells += len(row)
        if cells > MAX_CELLS + 100 * PREAMBLE_ROWS or len(grid.rows) > MAX_ROWS + PREAMBLE_ROWS:
            raise too_large()
        while row and row[-1] == "":
            row.pop()
        if row:
            grid.rows.append(tuple(row))
            grid.lines.append(line)
    return grid


def column_of(rows: Sequence[Row], index: int) -> list[Cell]:
    return [row[index] if index < len(row) else "" for row in rows]


def is_missing(cell: Cell) -> bool:
    return cell in _MISSING or cell != cell


def as_text(cell: Cell) -> str:
    return cell.lstrip("\0") if isinstance(cell, str) else f"{cell:.15g}"


def row_text(row: Row) -> str:
    return " ".join(as_text(cell) for cell in row if cell not in ("", MERGED))


def quoted(cell: Cell, most: int = 40) -> str:
    """Quote a cell for a message: short, on one line, with control characters escaped."""
    text = as_text(cell)
    return repr(text if len(text) <= most else text[: most - 3] + "...")

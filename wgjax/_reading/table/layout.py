"""Make a table from rows of cells: its header, its data, and what stands around them.

Side notes, titles, rows of units and closing rows are set aside in turn, and kept as remarks, so
that a later stage can check them. It runs on the host, changes nothing outside its results, and
raises `InputError` where the data are unclear.
"""

import itertools

from wgjax._errors import MAX_ROWS, InputError, option
from wgjax._reading.cells import names
from wgjax._reading.cells.grid import (
    MERGED,
    Grid,
    Row,
    as_text,
    column_of,
    quoted,
    row_text,
    too_large,
)
from wgjax._reading.table import closing, headers, reshaping, turning, wrapping
from wgjax._reading.table.table import Column, Table


def _split_off_header(grid: Grid, named: set[str]) -> tuple[list[str], list[Row], Grid]:
    """Give the header, any rows of units below it, and the rest."""
    rows, lines = grid.rows, grid.lines
    at = headers.header_index(rows, named) if grid.has_header is None else 0
    if at is None or grid.has_header is False or not rows:
        return [], [], grid
    header, start = rows[at], at + 1
    while grid.has_header is None and start < len(rows) and headers.is_units_row(rows[start]):
        start += 1
    below = rows[at + 1 : start]
    grid = grid._replace(
        rows=rows[start:],
        lines=lines[start:],
        remarks=(*grid.remarks, *map(row_text, rows[:at])),
        warnings=(*grid.warnings, *headers.check_above_header(rows[:at], header)),
    )
    if lines and header in grid.rows:  # It is repeated on each page.
        kept = [row != header for row in grid.rows]
        rows = [*itertools.compress(grid.rows, kept)]
        lines = [*itertools.compress(grid.lines, kept)]
        grid = grid._replace(rows=rows, lines=lines)
    return ["" if cell == MERGED else as_text(cell) for cell in header], below, grid


def _without_closing_rows(grid: Grid, header: list[str], ignored: set[str]) -> Grid:
    left_out = {int(each) - 1 for each in ignored if each.isdecimal() and len(each) < 9}
    left_out |= {index for index, label in enumerate(header) if label.casefold() in ignored}
    stop = closing.count_data_rows(grid.rows, grid.lines, left_out)
    texts = [text for text in map(row_text, grid.rows[stop:]) if text]
    notes = [f"The closing row {quoted(text)} was not read as data." for text in texts]
    return grid._replace(
        rows=grid.rows[:stop],
        lines=grid.lines[:stop],
        remarks=(*grid.remarks, *texts),
        warnings=(*grid.warnings, *notes),
    )


def _is_only_a_title(header: list[str], width: int, grid: Grid) -> bool:
    if grid.has_header or len(header) in (0, width):
        return False
    names_two = names.header_score(header) > 4
    above_a_list = grid.delimiter is not None and len(header) < width > 3
    return len(header) == 1 or (not names_two and (grid.delimiter == " " or above_a_list))


def _columns(
    table: Table, header: list[str], rows: list[Row], delimiter: str | None
) -> list[Column]:
    width = max(map(len, rows))
    # A workbook's cells cannot slip, so a note may stand in a column without a header.
    expected = max(width, len(header)) if delimiter is None else len(header or rows[0])
    # Without a delimiter to mark an empty cell, a short row could be missing any of them.
    least = expected if delimiter == " " else 0
    if width > expected or min(map(len, rows)) < least:
        index = next(at for at, row in enumerate(rows) if not least <= len(row) <= expected)
        raise InputError(
            f"{table.where(index)} has {len(rows[index])} cells where {expected} were expected; "
            f"see {option('delimiter')} and {option('decimal')}"
        )
    cells = [column_of(rows, index) for index in range(expected)]
    labels = [*header, *[""] * (expected - len(header))]
    return [Column(index, *pair) for index, pair in enumerate(zip(labels, cells, strict=True))]


def find_table(grid: Grid, named: set[str], ignored: set[str]) -> Table:
    """Find the table. `named` and `ignored` hold the column names and numbers that the user gave,
    in lower case."""
    grid = turning.turned(reshaping.without_side_notes(grid))
    header, units, grid = _split_off_header(grid, named | ignored)
    if not grid.rows:
        below = f" below {quoted(' '.join(header))}, which was taken as the header" * bool(header)
        raise InputError(f"no data rows were found{below}")
    if grid.has_header is not False:
        grid = _without_closing_rows(grid, header, ignored)
    rows, lines, width = grid.rows, grid.lines, max(map(len, grid.rows))
    table = Table([], lines, [*grid.remarks], [*grid.warnings], grid.may_be_one_number)
    if _is_only_a_title(header, width, grid):
        table.remarks.append(" ".join(header))
        header = []
    if not any(name.isdecimal() for name in named):
        header, rows, lines = reshaping.stacked(header, rows, lines)
    if not (header or named) and width > 1 and grid.has_header is None:
        if cells := wrapping.as_one_list(rows, grid.continued):
            lines = [line for line, row in zip(lines, rows, strict=True) for _ in row]
            rows = [(cell,) for cell in cells]
        elif len(rows) <= 3 < width:
            raise InputError(
                f"the {len(rows)} rows of numbers have no labels; start each row with one, such as "
                "time, removed or status, or join the rows in one line if they are all times"
            )
    if len(rows) > MAX_ROWS:
        raise too_large()
    # Between spaces an empty cell leaves no trace, so a short row could be of any columns.
    is_as_printed = rows is grid.rows and not (
        grid.delimiter == " " and any(len(row) != width for row in units)
    )
    table = table._replace(lines=lines)
    columns = _columns(table, header, rows, grid.delimiter)
    for column in columns if is_as_printed else ():
        column.below = row_text(tuple(column_of(units, column.index)))
    return table._replace(columns=columns)

"""Deal with what stands beside a table: notes, or its second half.

Notes beyond an empty column are set aside with a warning. Halves under a repeated header are
stacked, if their times or row numbers continue each other. It runs on the host, changes nothing
outside its results, and raises `InputError` where the data are unclear.
"""

import collections
import itertools

import numpy as np

from wgjax._errors import InputError, option
from wgjax._reading.cells import names
from wgjax._reading.cells.grid import Grid, Row, as_text, collect, quoted, row_text
from wgjax._reading.cells.meanings import is_value, speaks_of_survivors, times_in
from wgjax._reading.table.table import Column

_MOST_ROWS = 5000  # of a table that was typed or pasted


def _is_notes(block: list[Row], main: list[Row]) -> bool:
    """Say whether a block is notes, which are sentences, or labels with a value each, and no column
    of the table."""
    filled = [[cell for cell in row if cell != ""] for row in block]
    rows = [row for row in filled if row]
    labels = [row[0] for row in rows]
    if any(map(is_value, labels)) or len(set(labels)) < len(labels):
        return False
    heads_a_column = not any(map(is_value, rows[0])) and any(map(names.is_known, rows[0]))
    beside_data = [
        row
        for row, beside in zip(filled, main, strict=True)
        if len(row) == 1 and any(map(is_value, beside))
    ]
    marks_units = any(speaks_of_survivors(as_text(row[0])) for row in beside_data)
    return not (heads_a_column or marks_units) and len(rows) < sum(map(any, main))


def _runs(filled: collections.Counter[int], least: int) -> list[list[int]]:
    """List the runs of adjacent columns with at least so many cells."""
    groups = itertools.groupby(range(max(filled) + 1), lambda index: filled[index] >= least)
    return [list(run) for kept, run in groups if kept]


def without_side_notes(grid: Grid) -> Grid:
    """Drop the notes that an empty column sets apart from the table. Columns keep their numbers."""
    if grid.has_header is not None or not any("" in row for row in grid.rows[:_MOST_ROWS]):
        return grid
    filled = collections.Counter(
        index for row in grid.rows for index, cell in enumerate(row) if cell != ""
    )
    # A stray remark in the empty column does not join the notes to the table.
    runs = _runs(filled, 1) if _runs(filled, 1)[1:] else _runs(filled, 2)
    if len(runs) < 2:
        return grid
    blocks = [[row[run[0] : run[-1] + 1] for row in grid.rows] for run in runs]
    main = max(blocks, key=lambda block: sum(any(map(is_value, row)) for row in block[:_MOST_ROWS]))
    aside, notes = set(), []
    for run, block in zip(runs, blocks, strict=True):
        if block is not main and _is_notes(block, main):
            aside |= set(run)
            notes += [row_text(row) for row in block if row_text(row)]
    if not notes:
        return grid
    kept = collect(
        (line, ["" if index in aside else cell for index, cell in enumerate(row)])
        for line, row in zip(grid.lines, grid.rows, strict=True)
    )
    warning = f"The notes beside the table were not read as data: {quoted('; '.join(notes), 80)}."
    return grid._replace(
        rows=kept.rows,
        lines=kept.lines,
        remarks=(*grid.remarks, *notes),
        warnings=(*grid.warnings, warning),
    )


def stacked(
    header: list[str], rows: list[Row], lines: list[int]
) -> tuple[list[str], list[Row], list[int]]:
    """Join a table that is printed in halves side by side, under a header that repeats."""
    filled = [index for index, label in enumerate(header) if label]
    labels = [header[index] for index in filled]
    period = next((size for size in range(1, len(labels)) if labels[size] == labels[0]), 0)
    if not period or labels != labels[:period] * (len(labels) // period):
        return header, rows, lines
    if (
        not names.header_score(labels)
        or len(rows) > _MOST_ROWS
        or any(cell != "" and index not in filled for row in rows for index, cell in enumerate(row))
    ):
        return header, rows, lines
    parts = [
        ([row[index] if index < len(row) else "" for index in filled[start : start + period]], line)
        for start in range(0, len(labels), period)
        for row, line in zip(rows, lines or [0] * len(rows), strict=True)
    ]
    parts = [(row, line) for row, line in parts if any(cell != "" for cell in row)]
    columns = [Column(0, "", cells) for cells in zip(*(row for row, _ in parts), strict=True)]
    time = times_in(columns[max(range(period), key=lambda at: names.time_rank(labels[at]))].cells)
    in_order = time is not None and (np.diff(time) >= 0).all()
    if not (in_order or any(column.numbers_the_rows() for column in columns)):
        raise InputError(
            f"the header repeats {', '.join(map(quoted, labels[:period]))}, but the halves do not "
            "continue each other and may be different samples; put them one below the other, or "
            f"choose one by numbers, as in {option('time_column', filled[0] + 1)}"
        )
    return labels[:period], [row for row, _ in parts], [line for _, line in parts if lines]

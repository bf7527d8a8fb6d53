"""Layouts other than one row a datum: notes beside, halves side by side, wrapped lists."""

import collections
import itertools
from collections.abc import Sequence

import numpy as np

from wgjax._edges.reading import names, status
from wgjax._edges.reading.grid import Cell, Grid, Row, as_text, quoted, row_text
from wgjax._edges.reading.numbers import plain_numbers
from wgjax._edges.reading.table import Column, is_value, without_mark
from wgjax._errors import InputError, option

_MOST_ROWS = 5000  # of a table that was typed or pasted


def _is_notes(block: list[Row], main: list[Row]) -> bool:
    """Labels with a value each, or sentences, that are not a column of the table."""
    filled = [[cell for cell in row if cell != ""] for row in block]
    rows = [row for row in filled if row]
    labels = [row[0] for row in rows]
    if any(map(is_value, labels)) or len(set(labels)) < len(labels):
        return False
    heads_a_column = not any(map(is_value, rows[0])) and any(map(names.is_known, rows[0]))
    beside_data = [
        row
        for row, own in zip(filled, main, strict=True)
        if len(row) == 1 and any(map(is_value, own))
    ]
    marks_units = any(status.speaks_of_survivors(as_text(row[0])) for row in beside_data)
    return not (heads_a_column or marks_units) and len(rows) < sum(map(any, main))


def without_side_notes(grid: Grid) -> Grid:
    """An empty column sets notes apart from the table. Columns keep their numbers."""
    if grid.has_header is not None or not any("" in row for row in grid.rows[:_MOST_ROWS]):
        return grid
    filled = collections.Counter(
        index for row in grid.rows for index, cell in enumerate(row) if cell != ""
    )
    # A stray remark in the empty column does not join the notes to the table.
    for least in (1, 2):
        columns = itertools.groupby(range(max(filled) + 1), lambda at, n=least: filled[at] >= n)  # type: ignore[misc]
        if len(runs := [[*run] for kept, run in columns if kept]) > 1:
            break
    else:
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
    rows, lines = [], []
    for row, line in zip(grid.rows, grid.lines, strict=True):
        cells = ["" if index in aside else cell for index, cell in enumerate(row)]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            rows.append(cells)
            lines.append(line)
    warning = f"The notes beside the table were not read as data: {quoted('; '.join(notes), 80)}."
    return grid._replace(
        rows=[*rows],
        lines=lines,
        remarks=(*grid.remarks, *notes),
        warnings=(*grid.warnings, warning),
    )


def stacked(
    header: list[str], rows: list[Row], lines: list[int]
) -> tuple[list[str], list[Row], list[int]]:
    """A table printed in halves side by side, under a header that repeats, as one table."""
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
    time = _numbers(columns[max(range(period), key=lambda at: names.time_rank(labels[at]))].cells)
    in_order = time is not None and (np.diff(time) >= 0).all()
    if not (in_order or any(column.numbers_the_rows() for column in columns)):
        raise InputError(
            f"the header repeats {', '.join(map(quoted, labels[:period]))}, but the halves do not "
            "continue each other and may be different samples; put them one below the other, or "
            f"choose one by numbers, as in {option('time_column', filled[0] + 1)}"
        )
    return labels[:period], [row for row, _ in parts], [line for _, line in parts if lines]


def _numbers(cells: Sequence[Cell]) -> np.ndarray | None:
    return plain_numbers([without_mark(cell) for cell in cells])


def _looks_like_counts(values: np.ndarray, others: np.ndarray) -> bool:
    """Removals, a status or row numbers, beside times."""
    if (values != np.floor(values)).any() or len(values) < 2:
        return False
    repeats = 2 * len(np.unique(values)) <= len(values) and values.min() <= 1
    numbering = len(values) > 2 and values[0] <= 1 and (np.diff(values) == 1).all()
    return bool(
        repeats or numbering or values.min() == 0 or (others != np.floor(others)).mean() > 0.7
    )


def _refuse_split_thousands(cells: list[Cell]) -> None:
    """1 400 3 900 is four numbers or two."""
    texts = [str(cell) for cell in cells[:40]]
    if len(texts) < 6 or len(cells) % 2 or not all(text.isdigit() for text in texts):
        return
    if all(len(text) == 3 for text in texts[1::2]) and all(len(text) < 3 for text in texts[:6:2]):
        raise InputError(
            f"{quoted(' '.join(texts[:4]))} could be numbers with a thousands separator; remove "
            "those separators, or put each time on a line of its own"
        )


def as_one_list(rows: list[Row], continued: bool) -> list[Cell] | None:
    """The cells in reading order, if the rows can only be one list that wraps.

    `continued` says that lines end with a comma.
    """
    cells = [cell for row in rows for cell in row]
    values = _numbers(cells)
    if len(rows) == 1 or (continued and values is not None):
        _refuse_split_thousands(cells)
        return cells
    if values is None:
        return None
    across = np.split(values, np.cumsum([len(row) for row in rows])[:-1])
    width = len(across[0])
    down = [np.array([row[at] for row in across if at < len(row)]) for at in range(width)]
    ragged = len({len(row) for row in rows}) > 1
    rising, rising_down = ((np.diff(np.concatenate(parts)) >= 0).all() for parts in (across, down))
    full = [row for row in across if len(row) == width]
    if (
        len(rows) <= 4
        and width > 3
        and len(full) > 1
        and any(
            _looks_like_counts(row, np.concatenate(full[:at] + full[at + 1 :]))
            for at, row in enumerate(full)
        )
    ):
        return None
    whole_columns = any((column == np.floor(column)).all() for column in down)
    if rising and (width > 3 or ragged or not whole_columns):
        return cells
    if width <= 3 or (values <= 0).any():
        return None
    if ragged or (rising_down and len(rows) > 2):
        return cells
    # Without order or a short last line, only likeness shows that no row or column is special.
    parts = down if len(rows) > 3 else across
    alike = max(part.min() for part in parts) < min(part.max() for part in parts)
    sorted_rows = all((np.diff(row) >= 0).all() for row in across)
    special = len(rows) > 2 and any(_looks_like_counts(column, values) for column in down)
    return cells if alike and not (special or (sorted_rows and not rising_down)) else None

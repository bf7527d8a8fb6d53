"""Split columns that are only aligned by spaces or tabs, as R and pandas print their frames.

The most common shape of row tells a title or a label of several words from a row of data.
`label_row_names` changes the grid that it is given, and the rest only return values.
"""

import collections
import itertools
import re
from collections.abc import Callable

from wgjax._reading.cells.delimiters import has_value, is_prose, split
from wgjax._reading.cells.grid import PREAMBLE_ROWS, Cell, Grid
from wgjax._reading.cells.meanings import is_value


def _typical_row(rows: list[list[Cell]]) -> list[Cell]:
    rows = [row for row in rows if 3 * sum(map(is_value, row)) > len(row)]
    widths = collections.Counter(map(len, rows))
    return max(rows[::-1], key=lambda row: (widths[len(row)], len(row)), default=[])


def splitter(first_lines: list[str]) -> Callable[[str], list[Cell]]:
    """Split at spaces, but keep a title whole, and a label such as "Failure time"."""
    rows = [split(line, " ") for line in first_lines if has_value(line)]
    typical, firsts = _typical_row(rows), collections.Counter(row[0] for row in rows if row)

    def cells(line: str) -> list[Cell]:
        row = split(line, " ")
        if not row or (len(row) == len(typical) and line.lstrip()[0].isdigit()):
            return row
        if not any(map(is_value, row)):
            labels: list[Cell] = list(re.split(r" {2,}|\t+", line.strip()))
            fits = len(row) != len(typical) and len(labels) in (len(typical), len(typical) - 1)
            return labels if fits and labels[1:] else row
        expected = [is_value(cell) for cell in typical]
        is_shaped_alike = [is_value(cell) for cell in row[: len(typical)]] == expected[: len(row)]
        is_title = is_prose(line) or (len(row) == 2 and not is_value(row[0]))
        labels_a_row = firsts[row[0]] > 1
        return [line.strip()] if is_title and not (is_shaped_alike or labels_a_row) else row

    return cells


def label_row_names(grid: Grid, text: dict[int, str]) -> None:
    """Give a label to the names that R and pandas print before each row, with none above them.

    `text` holds the first lines by their numbers.
    """
    rows, lines = grid.rows, grid.lines
    at = next((i for i, row in enumerate(rows[:PREAMBLE_ROWS]) if any(map(is_value, row))), 0)
    body = [row for row in rows[at : at + PREAMBLE_ROWS] if len(row) > 1]
    if not at or not body or len({len(row) for row in body}) > 1:
        return

    def lacks_one_label(index: int) -> bool:
        return index >= 0 and len(rows[index]) == len(body[0]) - 1

    def is_indented(index: int) -> bool:
        return grid.delimiter == " " and text.get(lines[index], "").startswith(" ")

    if len(rows[at - 1]) == 1 and lacks_one_label(at - 2) and is_indented(at - 2):
        # pandas prints the index's name on a line of its own.
        rows[at - 2 : at] = [(*rows[at - 1], *rows[at - 2])]
        del lines[at - 2]
        return
    firsts = [row[0] for row in body]
    counting = grid.delimiter in (" ", "\t") and any(
        firsts == [str(number) for number in range(start, start + len(body))] for start in (0, 1)
    )
    are_names = text.get(lines[at], "").startswith('"') or is_indented(at - 1) or counting
    if lacks_one_label(at - 1) and are_names and len(set(firsts)) == len(firsts):
        rows[at - 1] = ("row", *rows[at - 1])


def without_aligning_tabs(grid: Grid) -> Grid:
    """Take a run of tabs as one gap, if each row then has exactly one value under each header."""
    rows = list(itertools.dropwhile(lambda row: len(row) - row.count("") < 2, grid.rows))
    if not rows or any(map(is_value, rows[0])):
        return grid
    shapes = ((len(row) - row.count(""), row[0] == "") for row in rows)
    header = next(shapes)
    if any(shape != header for shape in shapes):
        return grid
    return grid._replace(rows=[tuple(cell for cell in row if cell != "") for row in grid.rows])

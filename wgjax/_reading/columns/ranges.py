"""Parse intervals that are written in one cell, such as `14-39`, `(14, 39]` and `<14`.

Patterns split each into its two ends, which stay text. It runs on the host, and has no side
effects.
"""

import re
from collections.abc import Sequence

from wgjax._reading.cells.grid import NO_VALUE_MARKS, Cell, is_missing
from wgjax._reading.cells.meanings import without_mark
from wgjax._reading.cells.numbers import is_number
from wgjax._reading.table.table import Column

_BELOW = re.compile(r"[<\u2264]=? ?(\d.*)")
_BETWEEN = re.compile(
    r"[(\[]? ?(\d[\d.]*) ?(?:[-\u2013,;]|to) ?(\d[\d.]*|inf(?:inity)?|\u221e) ?[)\]]?",
    re.IGNORECASE,
)
_INFINITE = re.compile(r"\+?(?:inf(?:inity)?|\u221e)", re.IGNORECASE)


def is_open_end(cell: Cell) -> bool:
    return is_missing(cell) or cell in NO_VALUE_MARKS or bool(_INFINITE.fullmatch(str(cell)))


def holds_ends(column: Column) -> bool:
    """Say whether a column can hold ends, which are numbers or durations, even if most of the cells
    are open ends."""
    closed = [cell for cell in column.distinct[:300] if not is_open_end(cell)]
    return bool({column.kind, Column(0, "", closed).kind} & {"number", "duration"})


def ends_of(cell: Cell) -> tuple[Cell, Cell] | None:
    if not isinstance(cell, str) or is_number(cell):
        return None
    if match := _BELOW.fullmatch(cell):
        return "0", match[1]
    return (match[1], match[2]) if (match := _BETWEEN.fullmatch(cell)) else None


def holds_ranges(column: Column) -> bool:
    return column.kind == "text" and any(map(ends_of, column.distinct[:100]))


def split(cells: Sequence[Cell]) -> tuple[Sequence[Cell], Sequence[Cell]] | None:
    """Give the lower and the upper ends, or None if no cell is a range."""
    found = list(map(ends_of, cells))
    if not any(found):
        return None
    pairs = [
        ends or ((cell, cell) if without_mark(cell) is cell else (without_mark(cell), "inf"))
        for cell, ends in zip(cells, found, strict=True)
    ]
    return [lower for lower, _ in pairs], [upper for _, upper in pairs]

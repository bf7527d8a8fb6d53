"""Decide whether rows of numbers without labels are one list that wraps, or a table.

They are a list if they rise in reading order, or if no row or column differs from the rest, by its
whole numbers, its repeats or its ranks. In doubt they are a table, and the user is then asked for
labels. It runs on the host, changes nothing outside its results, and raises `InputError` where the
data are unclear.
"""

import numpy as np

from wgjax._errors import InputError
from wgjax._reading.cells.grid import Cell, Row, quoted
from wgjax._reading.cells.meanings import times_in

_Lines = list[np.ndarray]  # rows, or columns


def _refuse_split_thousands(cells: list[Cell]) -> None:
    """Refuse a row such as 1 400 3 900, which is four numbers or two."""
    texts = [str(cell) for cell in cells[:40]]
    if len(texts) < 6 or len(cells) % 2 or not all(text.isdigit() for text in texts):
        return
    if all(len(text) == 3 for text in texts[1::2]) and all(len(text) < 3 for text in texts[:6:2]):
        raise InputError(
            f"{quoted(' '.join(texts[:4]))} could be numbers with a thousands separator; remove "
            "those separators, or put each time on a line of its own"
        )


def _rises(values: np.ndarray) -> bool:
    return bool((np.diff(values) >= 0).all())


def _is_whole(values: np.ndarray) -> np.ndarray:
    return values == np.floor(values)


def _has_counts(lines: _Lines, values: np.ndarray) -> bool:
    """Say whether a line looks like removals, a status or row numbers, and not like the rest."""
    fractions = 0 if (np.diff(values) > 0).all() else (~_is_whole(values)).sum()
    for line in lines:
        if len(line) > 3 and _is_whole(line).all():
            repeats = 2 * len(np.unique(line)) <= len(line) and line.min() <= 1
            numbering = line[0] <= 1 and (np.diff(line) == 1).all()
            if repeats or numbering or fractions > 0.7 * (len(values) - len(line)):
                return True
    return False


def _differ_in_size(lines: _Lines) -> bool:
    """Say whether the lines hold different quantities, so that the line explains much of a value's
    rank."""
    lines = [line for line in lines if len(line) > 2]
    if len(lines) < 2:
        return False
    ordered = np.sort(np.concatenate(lines))
    ranks = [np.searchsorted(ordered, line) for line in lines]
    within = sum(len(each) * each.var() for each in ranks) / len(ordered)
    explained, degrees = 1 - within / max(np.concatenate(ranks).var(), 1e-9), len(lines) - 1
    # The second is the Kruskal-Wallis test, at about 1%.
    significant = (len(ordered) - 1) * explained > degrees + 3.3 * (2 * degrees) ** 0.5
    return bool(significant or (explained > 0.74 and len(ordered) > 4 * degrees))


def _could_be_a_small_table(across: _Lines, down: _Lines, values: np.ndarray) -> bool:
    """Say whether a few full rows could be a table. They tell little, so a repeat or an uneven
    spread is enough for doubt."""
    spreads = [np.log(row).std() for row in across]
    narrow = any(np.ptp(np.log(column)) < 0.05 * min(spreads) for column in down if len(column) > 2)
    repeats = any(len(np.unique(line)) < 0.75 * len(line) for line in across + down)
    return repeats or narrow or max(spreads) > 4 * min(spreads) or values.min() == 1


def _nearly_rises(values: np.ndarray) -> bool:
    """Say whether the values nearly rise, since printed lists often have a pair out of order."""
    places = np.argsort(values, kind="stable")
    return bool(np.abs(places - np.arange(len(values))).mean() < 0.25)


def as_one_list(rows: list[Row], continued: bool) -> list[Cell] | None:
    """Give the cells in reading order, or None. `continued` says that lines end with a comma."""
    cells = [cell for row in rows for cell in row]
    values = None if len(rows) == 1 else times_in(cells)
    if len(rows) == 1 or (continued and values is not None):
        _refuse_split_thousands(cells)
        return cells
    if values is None or (values <= 0).any():
        return None
    across = np.split(values, np.cumsum([len(row) for row in rows])[:-1])
    width, ragged = len(across[0]), len({len(row) for row in rows}) > 1
    down = [np.array([row[at] for row in across if at < len(row)]) for at in range(width)]
    if _rises(values) and width <= 3:
        return cells if ragged or not any(_is_whole(column).all() for column in down) else None
    if _nearly_rises(values) and width > 3 and (ragged or len(rows) > 3):
        return cells
    if width <= 3 or _has_counts(across, values):
        return None
    if _nearly_rises(values) or (len(rows) > 2 and _rises(np.concatenate(down))):
        return cells
    # Without an order, only likeness shows that no row or column is special.
    separate_lists = len(rows) <= 4 and all(len(row) > 2 and _rises(row) for row in across)
    special = _has_counts(down, values) or _differ_in_size(down) or _differ_in_size(across)
    small = not ragged and len(rows) <= 5 and _could_be_a_small_table(across, down, values)
    return None if separate_lists or special or small else cells

"""Turn a table whose columns are printed as rows, as in papers and R's vectors.

It is turned only if its labels name roles, or if it has few labels and long rows. Blocks that wrap
are joined. It runs on the host, changes nothing outside its results, and raises `InputError` where
the data are unclear.
"""

import itertools

from wgjax._errors import InputError
from wgjax._reading.cells import names
from wgjax._reading.cells.grid import Cell, Grid, Row, as_text, quoted, row_text
from wgjax._reading.cells.meanings import is_value

_MOST_ROWS = 1000
_Piece = tuple[str, list[Cell]]  # a label, which may be empty, and the values after it


def _names_a_row(label: str) -> bool:
    return bool(names.time_rank(label) or names.role_of(label))


def _label_and_values(row: Row, spaced: bool) -> _Piece:
    cells = list(itertools.dropwhile(lambda cell: cell == "", row))
    words = len([*itertools.takewhile(lambda cell: not is_value(cell), cells)])
    if words < len(cells) and not spaced:
        words = min(words, 1)
    return row_text(cells[:words]).rstrip(":="), cells[words:]


def _as_row_of_words(row: Row, size: int, spaced: bool) -> _Piece | None:
    """Read a row such as `status F S F`, beside a row of `size` values."""
    label, words = row_text(row[:-size]).rstrip(":="), list(row[-size:])
    has_long_label = spaced and len(row) > size and len({*words}) < size - 1
    return (label, words) if label and (len(row) == size + 1 or has_long_label) else None


def _with_rows_of_words(rows: list[Row], parsed: list[_Piece], spaced: bool) -> list[_Piece]:
    found, firsts = list(parsed), [row_text(row[:1]) for row in rows]
    sizes = {at: len(values) for at, (label, values) in enumerate(parsed) if label and values}
    for at, row in enumerate(rows):
        if parsed[at][1]:
            continue
        above = [size for index, size in sizes.items() if index < at][-1:]
        below = [size for index, size in sizes.items() if index > at][:1]
        for label, words in filter(None, (_as_row_of_words(row, n, spaced) for n in above + below)):
            # Above all the values, it may as well be an ordinary header.
            is_header = names.header_score(words) or label in words
            repeats = len({*words}) < len(words) or label in firsts[at + 1 :]
            if above or (repeats and not is_header):
                found[at] = (label, words)
                break
    return found


def _has_a_header(above: Row, pieces: list[_Piece]) -> bool:
    """Say whether these are rows that start with a name, under a header that names the times."""
    ranks = [names.time_rank(label) for label, _ in pieces]
    return ranks[0] <= 1 and names.header_score(above) >= max(ranks) - 1


def _is_turned(grid: Grid, pieces: list[_Piece], labels_stand_alone: bool) -> bool:
    labels = {label for label, _ in pieces}
    known, longest = [*map(_names_a_row, labels)], max(len(values) for _, values in pieces)
    if not all(values for _, values in pieces):
        return False
    if labels_stand_alone:
        colons = sum(row_text(row).endswith(":") for row in grid.rows)
        return len(labels) > 1 and (all(known) or colons >= len(pieces))
    wide = longest > (1 if all(known) else 2)
    return len(labels) <= 10 and wide and (any(known) or 1 < len(labels) < longest)


def turned(grid: Grid) -> Grid:
    """Turn labelled rows into columns. A label may recur in blocks, or stand above its values."""
    if grid.has_header is not None or len(grid.rows) > _MOST_ROWS:
        return grid
    spaced = grid.delimiter == " "
    parsed = [_label_and_values(row, spaced) for row in grid.rows]
    first = next((values for _, values in parsed if values), [])[:100]
    if 2 * sum(map(is_value, first)) <= len(first):
        return grid
    parsed = _with_rows_of_words(grid.rows, parsed, spaced)
    valued = [index for index, (_, values) in enumerate(parsed) if values]
    start, stop = valued[0], valued[-1] + 1
    above = grid.rows[start - 1] if start else ()
    labels_stand_alone = not parsed[start][0]
    if labels_stand_alone:
        if not above or (len(above) > 1 and not spaced):
            return grid
        start -= 1
    elif len(parsed[start][1]) < 2:
        return grid
    elif len(above) == len(grid.rows[start]):
        if _has_a_header(above, parsed[start:stop]):
            return grid
        if not spaced:
            start -= 1  # names of the units
            parsed[start] = as_text(above[0]) or "unit", list(above[1:])

    pieces: list[_Piece] = []
    for label, values in parsed[start:stop]:
        if label:
            pieces.append((label, []))
        pieces[-1][1].extend(values)
    if not _is_turned(grid, pieces, labels_stand_alone):
        return grid
    columns: dict[str, list[Cell]] = {}
    for label, values in pieces:
        columns.setdefault(label, []).extend(values)
    # Spaces cannot show which cell of a short row is empty; only lists may differ in length.
    are_lists = all(names.topics(label) & {"failure", "survival"} for label in columns)
    if len(pieces) > len(columns) > 1 or (spaced and not are_lists):
        _check_blocks(pieces, list(columns))
    body = itertools.zip_longest(*columns.values(), fillvalue="")
    outside = map(row_text, (*grid.rows[:start], *grid.rows[stop:]))
    return grid._replace(
        rows=[list(columns), *body], lines=[], has_header=True, remarks=(*grid.remarks, *outside)
    )


def _check_blocks(pieces: list[_Piece], labels: list[str]) -> None:
    for start in range(0, len(pieces), len(labels)):
        block = pieces[start : start + len(labels)]
        if [label for label, _ in block] != labels or len({len(cells) for _, cells in block}) > 1:
            lengths = ", ".join(f"{len(values)} of {quoted(label)}" for label, values in block)
            raise InputError(
                f"block {start // len(labels) + 1} of the table has {lengths}; each block needs "
                f"the rows {', '.join(map(quoted, labels))}, all of one length"
            )

"""Find which row is the header, among the titles above and a row of units below.

It is the row of labels that names the most roles, or else the last one above the data. Data above
it raise `InputError`. Nothing is changed.
"""

import collections
import re

from wgjax._errors import InputError
from wgjax._reading.cells import names
from wgjax._reading.cells.grid import (
    MERGED,
    PREAMBLE_ROWS,
    UNSAVED,
    Row,
    as_text,
    is_missing,
    quoted,
    row_text,
)
from wgjax._reading.cells.meanings import is_value

_SAMPLED_CELLS = 500  # of a row, which may be a list of millions


def _value_columns(rows: list[Row]) -> list[int]:
    """List the columns in which most rows of data hold a value."""
    counts = collections.Counter(
        at for row in rows for at, cell in enumerate(row) if is_value(cell) or cell == UNSAVED
    )
    most = max(counts.values(), default=0)
    return [at for at, count in counts.items() if 2 * count > most]


def is_units_row(row: Row) -> bool:
    cells = [cell for cell in row if cell not in ("", MERGED)]
    words = {word for cell in cells for word in names.tokens(cell)}
    # A capital S is a suspension whose time is missing, and one dash or ? is a missing time.
    dashes = len(cells) > 1 and set(cells) == {"-"}
    is_unit = words - {"s"} or "s" in cells or dashes or any(map(names.bracketed, cells))
    return words <= names.UNITS | {"s", "units"} and bool(is_unit or not cells)


def _is_labels(row: Row, over_values: Row) -> bool:
    """Say whether a row holds labels. Notes beside a header may hold numbers, so a full row is
    judged above the values alone."""
    text = row_text(row)
    mistyped = (
        len(row) == 1
        and " " not in text
        and (
            re.match(r"[-+.<(\[]?\d|#|n/a$|\?", text, re.IGNORECASE)
            or 2 * sum(map(str.isdigit, text)) > len(text)
            or is_missing(text)
        )
    )
    has_words = any(map(str.isalpha, text)) and UNSAVED not in row
    return has_words and not mistyped and not any(map(is_value, over_values or row))


def header_index(rows: list[Row], named: set[str]) -> int | None:
    """Find the row of labels that names the most, or else the last one above the data."""
    rows = [row[:_SAMPLED_CELLS] for row in rows[: PREAMBLE_ROWS + 20]]
    columns = _value_columns(rows)
    cells = [[row[at] for at in columns if at < len(row) and row[at] != ""] for row in rows]
    data = [at for at, filled in enumerate(cells) if filled and all(map(is_value, filled))]
    labels = [
        at
        for at, filled in enumerate(cells[: min(max(data, default=len(rows)), PREAMBLE_ROWS)])
        if _is_labels(rows[at], filled if len(filled) == len(columns) > 1 else [])
    ]

    def score(at: int) -> int:
        by_the_user = sum(as_text(cell).casefold() in named for cell in rows[at])
        return names.header_score(rows[at]) + 100 * by_the_user

    best = max(labels, key=score, default=None)
    best = best if best is not None and score(best) else None
    first = next((at for at in data if at >= (best or 0)), len(rows))
    above = [at for at in labels if at < first]
    last = next((at for at in above[::-1] if not is_units_row(rows[at])), None)
    if best is None or last is None or last <= best:
        return next((at for at in (best, last, *above) if at is not None), None)
    # A title that mentions time is not the header if a row of labels stands below it.
    is_title = score(best) <= max(1, score(last)) or len(rows[best]) < len(rows[last])
    return last if is_title else best


def _is_numbers(row: Row) -> bool:
    text = row_text(row)
    has_words = any(map(str.isalpha, text)) and not all(
        is_value(cell) for cell in row if cell != ""
    )
    return not has_words and any(map(str.isdigit, text))


def check_above_header(rows: list[Row], header: Row) -> list[str]:
    """Refuse data above the header, where only titles may stand, and give any warnings."""
    numeric = list(filter(_is_numbers, rows))
    valued = [row for row in rows if len(row) == len(header) and any(map(is_value, row))]
    another_header = any(names.header_score(row) > 1 and row not in valued for row in rows)
    full = any(len(row) > 2 or len(row) == len(header) > 1 for row in numeric)
    if len(numeric) > 1 or full or (another_header and (numeric or len(valued) > 2)):
        raise InputError(
            f"there are numbers above the header {quoted(row_text(header))}, such as "
            f"{quoted(row_text((numeric or valued)[0]))}; delete them, or join them to the table"
        )
    return [f"{quoted(row_text(row))} above the header was not read." for row in numeric]

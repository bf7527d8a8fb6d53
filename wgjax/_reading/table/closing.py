"""Find the rows at the foot of a table that are not data: totals, means and notes.

A row is a summary if its label says so, or if its numbers equal a statistic of their columns too
closely for chance. In between, the user is asked. It runs on the host, changes nothing outside its
results, and raises `InputError` where the data are unclear.
"""

import math
import re
from collections.abc import Callable

import numpy as np

from wgjax._errors import InputError, option
from wgjax._reading.cells import names
from wgjax._reading.cells.grid import (
    MERGED,
    UNSAVED,
    Cell,
    Row,
    as_text,
    column_of,
    is_missing,
    quoted,
    row_text,
)
from wgjax._reading.cells.meanings import TOTAL_OR_MEAN, is_value, without_mark
from wgjax._reading.cells.numbers import is_number, plain_numbers, read_with
from wgjax._reading.table.status import is_flag_column
from wgjax._reading.table.table import Column

_FOOTNOTE = re.compile(
    r"(?:source|notes?|generated|exported|end of|quelle|fuente|name:)\b"
    r"|[*+\u2020] ?[^\W\d]|[-=_*|: ]{3,}$",
    re.IGNORECASE,
)
_SUMMARY = re.compile(
    rf"(?:{TOTAL_OR_MEAN}|median?|sd|s d|std|st ?dev|standard|var|variance|se|sem|cv|min|minimum|"
    r"max|maximum|range|count|mttf|mtbf)(?: \w+){0,2}|n(?: \d+)?"
)
_CHANCE_IS_RARE: dict[str, Callable] = {"sum": np.sum, "mean": np.mean}
_STATISTICS: dict[str, Callable] = _CHANCE_IS_RARE | {
    "sd": lambda values: values.std(ddof=1),
    "population sd": np.std,
    "variance": lambda values: values.var(ddof=1),
    "median": np.median,
    "least": np.min,
    "most": np.max,
    "count": len,
}
_MOST_SUMMARIES = 15


def _resolution(cell: Cell) -> float:
    decimals = re.search(r"[.,](\d+)$", as_text(cell))
    return 10.0 ** -len(decimals[1]) if decimals else 1.0


class _Above:
    """These are the rows above a candidate, against which it is judged."""

    def __init__(self, rows: list[Row], stop: int, ignored: set[int]) -> None:
        self._rows, self._stop, self._ignored = rows, stop, ignored
        self._columns: dict[int, Column] = {}
        self._near = rows[max(stop - 200, 0) : stop]

    def column(self, index: int) -> Column:
        if index not in self._columns:
            cells = column_of(self._rows[: self._stop], index)
            if plain_numbers(cells) is None:
                cells = list(map(without_mark, cells))
            self._columns[index] = Column(index, "", cells)
        return self._columns[index]

    def _near_cells(self, index: int) -> list[Cell]:
        return [row[index] for row in self._near if index < len(row) and row[index] != ""]

    def label(self, row: Row) -> tuple[int, str] | None:
        """Find text that breaks the pattern of its column, and where it stands."""
        for index, cell in enumerate(row):
            if cell in ("", MERGED, UNSAVED) or is_value(cell) or is_missing(cell):
                continue
            cells = self._near_cells(index)
            coded = all(re.search(r"\d", as_text(each)) for each in cells)
            among_numbers = bool(cells) and all(map(is_number, cells))
            odd = (
                among_numbers
                or (coded and not re.search(r"\d", str(cell)))
                or _is_summary_word(cell)
            )
            if odd and cell not in cells and index not in self._ignored:
                return index, str(cell)
        return None

    def lacking(self, row: Row) -> list[int]:
        """List the columns that this row leaves empty, and no row above does."""
        return [
            index
            for index in range(max(map(len, self._near)))
            if (index >= len(row) or row[index] == "")
            and len(self._near_cells(index)) == len(self._near)
        ]

    def holds_data(self, index: int) -> bool:
        column = self.column(index)
        return column.kind in ("number", "duration") and not column.numbers_the_rows()

    def matches(self, row: Row, statistics: dict[str, Callable]) -> str | None:
        """Name the statistic that every number in the row is of its column."""
        numbers = [(index, cell) for index, cell in enumerate(row) if is_number(cell)]

        def holds(statistic: Callable, index: int, cell: Cell) -> bool:
            column = self.column(index)
            # The closing row may show the decimal mark that 1,234 above leaves open.
            mark = "." if read_with([cell], ".") is not None else ","
            values, read = read_with(column.cells, mark), read_with([cell], mark)
            values = column.values if values is None else values
            if values is None or read is None or (values := values[np.isfinite(values)]).size < 2:
                return False
            with np.errstate(all="ignore"):
                value = float(statistic(values))
            return math.isclose(read[0], value, rel_tol=1e-9, abs_tol=0.501 * _resolution(cell))

        for name, statistic in statistics.items():
            if numbers and all(holds(statistic, *each) for each in numbers):
                return name
        return None


def _is_summary_word(cell: Cell) -> bool:
    return bool(_SUMMARY.fullmatch(" ".join(names.tokens(cell))))


def _is_note(row: Row, width: int, set_apart: bool) -> bool:
    """Say whether a row is a note, which has words alone and is not a row of data whose time is
    missing."""
    text, cells = row_text(row), [cell for cell in row if cell not in ("", MERGED)]
    if any(map(is_value, row)) or text[:1].isdigit():
        return False
    if not text or _is_summary_word(row[0]) or _FOOTNOTE.match(text):
        return True
    if UNSAVED in row:
        return False
    if width == 1 or len(row) > width:
        return len(text.split()) > 3
    return set_apart or (cells == [row[0]] and len(text.split()) > 1)


def _is_unlabelled_summary(above: _Above, row: Row, where: str, ends_the_data: bool) -> bool:
    """Say whether a row of bare numbers is a summary. A datum can equal the mean or the sum of
    those above it by chance, so the odds are weighed."""
    if any(cell != "" and not is_number(cell) for cell in row):
        return False
    if not (statistic := above.matches(row, _CHANCE_IS_RARE)):
        return False
    # Without its number or its status it is no datum; but of two lists, one may just be shorter.
    lacking = map(above.column, above.lacking(row))
    if any(not above.holds_data(each.index) or is_flag_column(each) for each in lacking):
        return ends_the_data
    index, cell = next((index, cell) for index, cell in enumerate(row) if cell != "")
    column = above.column(index)
    values, finest = column.values, min(map(_resolution, column.cells[-200:]))
    if values is None or len(values) < 4 or np.isnan(values).any():
        return False
    if statistic == "sum":
        doubling = math.isclose(values[-1], values[:-1].sum())
        odds = 0 if doubling else 50 * values.sum() / _resolution(cell)
    else:
        out_of_order = len(values) > 4 and (np.diff(values) >= 0).all()
        evidence = 1000 if out_of_order or _resolution(cell) < finest else 1
        odds = evidence * values.std() / _resolution(cell)
    if (50 < odds <= 1e4) if ends_the_data else (odds > 1e4 and statistic == "mean"):
        raise InputError(
            f"{where}: the time {quoted(cell)} is the {statistic} of those above it; delete "
            "the row if it is a summary, and move it up if it is a datum"
        )
    return ends_the_data and bool(odds > 1e4)


def _starts_the_summary(above: _Above, block: list[Row], where: str, set_apart: bool) -> bool:
    labels = [above.label(row) for row in block]
    if not labels[0]:
        rest = zip(labels[1:], block[1:], strict=True)
        following = all(label or above.matches(row, _STATISTICS) for label, row in rest)
        return _is_unlabelled_summary(above, block[0], where, following)
    if not all(labels):
        return False
    words = [_is_summary_word(label[1]) for label in labels if label]
    found = [
        above.matches(row, _STATISTICS if known else _CHANCE_IS_RARE)
        for row, known in zip(block, words, strict=True)
    ]
    if any(found) and (words[0] or above.matches(block[0], _STATISTICS)):
        return True
    index, label = labels[0]
    if not (words[0] or set_apart or _FOOTNOTE.match(label)):
        return False
    if above.holds_data(index) or above.lacking(block[0]):
        return True  # It is no valid datum.
    numbers = [above.column(at).values for at, cell in enumerate(block[0]) if is_number(cell)]
    if words[0] and not all(each is not None and np.isfinite(each).all() for each in numbers):
        return True  # A broken cell above is the fault to report.
    if words[0] and sum(cell != "" for cell in block[0]) <= 2:
        raise InputError(
            f"{where}: {quoted(row_text(block[0]))} is labelled as a summary, but is none of the "
            "rows above; delete it, or keep it as a datum with "
            f"{option('ignore_column', index + 1)}"
        )
    return False


def count_data_rows(rows: list[Row], lines: list[int], ignored: set[int]) -> int:
    """Count the rows that are data. `ignored` are the columns that the user left out."""
    stop, width = len(rows), max(map(len, rows[:200]))

    def is_set_apart(start: int) -> bool:
        """Say whether a blank line parts it from rows that have none between them."""
        gaps = [
            at
            for at in range(max(start - _MOST_SUMMARIES, 1), start + 1)
            if lines and lines[at] - lines[at - 1] > 1
        ]
        return bool(gaps) and gaps[0] > 1 and lines[gaps[0] - 1] - lines[0] == gaps[0] - 1

    while stop > 1 and _is_note(rows[stop - 1], width, is_set_apart(stop - 1)):
        stop -= 1
    for start in range(max(stop - _MOST_SUMMARIES, 1), stop):
        above, apart = _Above(rows, start, ignored), is_set_apart(start)
        block = [row for row in rows[start:stop] if not _is_note(row, width, apart)]
        # An unlabelled summary is a habit of spreadsheets, not of arrays and frames.
        unlabelled = lines and start >= stop - (3 if len(rows) < 100_000 else 1)
        plausible = block and (unlabelled or above.label(block[0]))
        where = f"line {lines[start]}" if lines else f"row {start + 1}"
        if plausible and _starts_the_summary(above, block, where, apart):
            return start
    return stop

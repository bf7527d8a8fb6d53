"""Parse numbers as people write them, with either decimal mark and with thousands separators.

A column is read under both conventions. Where both fit and differ, as for 1,234, the table's other
columns, its delimiter and the sizes of the other numbers decide. It runs on the host, changes
nothing outside its results, and raises `InputError` where the data are unclear.
"""

import contextlib
import copy
import re
from collections.abc import Callable, Sequence

import numpy as np

from wgjax._data.columns import is_count, require_rows
from wgjax._errors import MAX_UNITS, InputError, option
from wgjax._reading.cells.grid import Cell, quoted

_SPACERS = " \u00a0\u202f\u2009'\u2019"
_OTHER_MARK = {".": ",", ",": "."}


def _pattern(mark: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{_OTHER_MARK[mark]}{_SPACERS}])\d{{3}}(?:\1\d{{3}})*"
    number = rf"(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?"
    return re.compile(rf"[+\-\u2212]?(?:{number}|inf|infinity|nan)", re.IGNORECASE | re.ASCII)


_PATTERNS = {mark: _pattern(mark) for mark in ".,"}
_NOT_PLAIN = {mark: re.compile(rf"[^-+0-9eE\n{mark}]") for mark in ".,"}
_TO_PYTHON = {
    mark: str.maketrans(mark + "\u2212", ".-", other + _SPACERS)
    for mark, other in _OTHER_MARK.items()
}


def _fits(cell: Cell, mark: str) -> bool:
    return not isinstance(cell, str) or bool(_PATTERNS[mark].fullmatch(cell))


def is_number(cell: Cell) -> bool:
    return _fits(cell, ".") or _fits(cell, ",")


def read_with(cells: Sequence[Cell], mark: str) -> np.ndarray | None:
    """Give None unless every cell is a number with this decimal mark."""
    with contextlib.suppress(
        TypeError, ValueError
    ):  # The usual column needs one search, not one a cell.
        if not _NOT_PLAIN[mark].search("\n".join(cells)):  # type: ignore[arg-type]
            return np.array([float(cell.replace(",", ".")) for cell in cells])  # type: ignore[union-attr]
    if not all(_fits(cell, mark) for cell in cells):
        return None
    table = _TO_PYTHON[mark]
    return np.array(
        [float(cell.translate(table)) if isinstance(cell, str) else cell for cell in cells]
    )


def plain_numbers(cells: Sequence[Cell]) -> np.ndarray | None:
    """Read the cells by either convention, to see what a column is like."""
    values = read_with(cells, ".")
    return read_with(cells, ",") if values is None else values


def _are_whole(values: np.ndarray) -> bool:
    return bool((np.isfinite(values) & (values == np.floor(values))).all())


class NumberReader:
    """It reads the columns of one table, which share a decimal mark once a column has shown it."""

    def __init__(
        self, mark: str | None, delimiter: str | None, where: Callable[[int], str]
    ) -> None:
        if mark not in (None, ".", ","):
            raise InputError(f"the decimal mark must be '.' or ',', not {mark!r}")
        self._mark, self._delimiter, self.where = mark, delimiter, where
        self.warnings: list[str] = []

    def for_rows(self, rows: Sequence[int]) -> "NumberReader":
        """Make a reader for some of the table's rows."""
        reader = copy.copy(self)
        reader.where = lambda row: self.where(rows[row])
        return reader

    def column(self, cells: Sequence[Cell], what: str, whole: bool = False) -> np.ndarray:
        if not cells:
            return np.zeros(0)
        readings = {mark: read_with(cells, mark) for mark in self._mark or ".,"}
        valid = {mark: values for mark, values in readings.items() if values is not None}
        if not valid:
            raise self._unreadable(cells, what)
        if len(valid) == 2:
            differ = (valid["."] != valid[","]) & ~np.isnan(valid["."])
            if not differ.any():
                return valid["."]
            counts = [mark for mark in valid if whole and _are_whole(valid[mark])]
            self._mark = counts[0] if len(counts) == 1 else self._settle(cells, differ, valid["."])
        else:
            (self._mark,) = valid
        return valid[self._mark]

    def counts(self, cells: Sequence[Cell], what: str) -> np.ndarray:
        values = self.column(cells, what, whole=True)
        for valid, rule in (
            (is_count(values), "a whole number of 0 or more"),
            (values <= MAX_UNITS, f"within the limit of {MAX_UNITS:,} units"),
        ):
            require_rows(valid, values, f"a {what} must be {rule}", self.where)
        return values

    def _settle(self, cells: Sequence[Cell], differ: np.ndarray, values: np.ndarray) -> str:
        """Choose the decimal mark of a column in which every mark is followed by three digits, as
        in 1,234 or 1.234."""
        row = int(differ.argmax())
        cell = str(cells[row])
        # 950 beside 1,200 points to thousands; as decimals they would be far apart.
        like_thousands = bool((values[~differ] >= 50).any())
        if "." in cell and self._delimiter != ";" and not like_thousands:
            return "."
        if "," in cell and (self._delimiter == "," or like_thousands != (self._delimiter == ";")):
            mark = "," if self._delimiter == ";" else "."
            value = float(cell.translate(_TO_PYTHON[mark]))
            self.warnings.append(
                f"{quoted(cell)} was read as {value:g}; if that is wrong, pass "
                f"{option('decimal', _OTHER_MARK[mark])}."
            )
            return mark
        raise InputError(
            f"{self.where(row)}: the mark in {quoted(cell)} could be a "
            "decimal mark or a thousands separator; name the decimal mark with "
            f"{option('decimal', '.')} or {option('decimal', ',')}"
        )

    def _unreadable(self, cells: Sequence[Cell], what: str) -> InputError:
        for row, cell in enumerate(cells):
            if not is_number(cell):
                problem = "is empty" if cell == "" else f"{quoted(cell)} is not a number"
                return InputError(f"{self.where(row)}: the {what} {problem}")
        mark = self._mark or "."
        row = next(row for row, cell in enumerate(cells) if not _fits(cell, mark))
        return InputError(
            f"{self.where(row)}: the {what} {quoted(cells[row])} does not fit the decimal mark "
            f"'{mark}' of the other numbers; correct it, or see {option('decimal')}"
        )

"""Define a table with a header, and what can be seen of each column without knowing its role.

A `Column` works out its kind, numbers and distinct values when first asked. A `Table` says where a
row stands and how to name a column, for the errors, and collects the later stages' warnings.
"""

import collections
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from wgjax._errors import InputError, option
from wgjax._reading.cells import names
from wgjax._reading.cells.grid import MERGED, UNSAVED, Cell, is_missing, quoted
from wgjax._reading.cells.meanings import kind_of
from wgjax._reading.cells.numbers import plain_numbers

_SAMPLED_CELLS = 300


class Column:
    def __init__(self, index: int, name: str, cells: Sequence[Cell]) -> None:
        self.index, self.name, self.cells = index, name, cells
        self.label = name or f"column {index + 1}"
        self.topics = names.topics(name)
        self.below = ""  # its cell in a row of units below the header

    @functools.cached_property
    def distinct(self) -> list[Cell]:
        return list(dict.fromkeys(self.cells))

    @functools.cached_property
    def kind(self) -> str:
        """This is the kind of most of its cells, or "empty"."""
        spaced = self.cells[:: len(self.cells) // _SAMPLED_CELLS + 1]
        filled = [cell for cell in spaced if not is_missing(cell)] or [
            cell for cell in self.distinct[:_SAMPLED_CELLS] if not is_missing(cell)
        ]
        kinds = collections.Counter(map(kind_of, filled))
        return max(sorted(kinds), key=kinds.__getitem__, default="empty")

    @functools.cached_property
    def values(self) -> np.ndarray | None:
        """These are the numbers, with NaN where one is missing, or None if any cell is text."""
        if self.kind != "number":
            return None
        values = plain_numbers(self.cells)
        if values is None:
            values = plain_numbers([np.nan if is_missing(cell) else cell for cell in self.cells])
        return values

    @functools.cached_property
    def counts(self) -> np.ndarray | None:
        """These are the values, with 0 where one is missing, if they are whole and not negative."""
        if self.values is None or np.isinf(self.values).any():
            return None
        filled = np.nan_to_num(self.values)
        return filled if ((filled >= 0) & (filled == np.floor(filled))).all() else None

    @property
    def is_full(self) -> bool:
        return not any(map(is_missing, self.distinct))

    @property
    def has_few_levels(self) -> bool:
        """A stress has few levels, and so has a lot."""
        return len(self.distinct) <= min(len(self.cells) / 2, 12)

    def numbers_the_rows(self, fewest: int = 3, in_any_order_from: int = 3) -> bool:
        counts = self.counts
        if counts is None or len(counts) < fewest:
            return False
        # From 0 only in order: 2, 0, 1 are likelier to be counts.
        shuffled = counts.min() > 0 and len(counts) >= in_any_order_from
        return bool((np.diff(np.sort(counts) if shuffled else counts) == 1).all())

    def require_stored(self, where: Callable[[int], str]) -> None:
        for stand_in, problem in (
            (UNSAVED, "a formula without a stored value; open the workbook and save it again"),
            (MERGED, "merged cells; unmerge them and fill in each"),
        ):
            if stand_in in self.cells:
                row = self.cells.index(stand_in)
                raise InputError(f"{where(row)}: {quoted(self.label)} has {problem}")

    def __str__(self) -> str:
        shown = ["blank" if cell == "" else quoted(cell, 20) for cell in self.distinct[:4]]
        values = ", ".join(shown) + ", ..." * (len(self.distinct) > 4)
        return f"{quoted(self.label)} ({values.replace(chr(39), '')})"


Roles = dict[str, Column]


class Table(NamedTuple):
    columns: list[Column]
    lines: list[int]  # empty if the rows have none of their own
    remarks: list[str]  # titles, comments and notes
    warnings: list[str]
    may_be_one_number: bool = False
    rows: Any = None  # where each stands in the whole table, if this is a part

    @property
    def has_header(self) -> bool:
        return any(column.name for column in self.columns)

    def where(self, row: int) -> str:
        row = row if self.rows is None else self.rows[row]
        return f"row {row + 1} (line {self.lines[row]})" if self.lines else f"row {row + 1}"

    def part(self, rows: np.ndarray) -> "Table":
        columns = [Column(x.index, x.name, [x.cells[row] for row in rows]) for x in self.columns]
        for column, whole in zip(columns, self.columns, strict=True):
            column.below = whole.below
        return self._replace(columns=columns, rows=rows if self.rows is None else self.rows[rows])

    def find_listed(self, wanted: str | int) -> list[Column]:
        """Find some columns. Commas separate names, unless a column has such a name."""
        is_one = any(
            column.name.casefold() == str(wanted).strip().casefold() for column in self.columns
        )
        is_list = isinstance(wanted, str) and not is_one
        return [self.find(each) for each in (str(wanted).split(",") if is_list else [wanted])]

    def choice(self, column: Column) -> str | int:
        """Say how a user can name a column."""
        twins = sum(other.name.casefold() == column.name.casefold() for other in self.columns)
        simple = column.name.isprintable() and 0 < len(column.name) <= 40
        return column.name if simple and twins == 1 else column.index + 1

    def offer(self, use: str, column: Column) -> str:
        """Give the option that puts a column to a use."""
        return option(f"{use}_column", self.choice(column))

    def find(self, wanted: str | int) -> Column:
        key = str(wanted).strip().casefold()
        found = [column for column in self.columns if column.name.casefold() == key]
        if len(found) == 1 and not (isinstance(wanted, int) and 0 < wanted <= len(self.columns)):
            return found[0]
        if key.isdecimal() and len(key) < 9 and 1 <= int(key) <= len(self.columns):
            return self.columns[int(key) - 1]
        raise InputError(
            f"no single column is called {wanted!r}; give a number from 1, or one of "
            f"{listing(self.columns)}"
        )


def listing(columns: Sequence[Column]) -> str:
    return ", ".join(quoted(column.label) for column in columns[:12]) + ", ..." * (
        len(columns) > 12
    )

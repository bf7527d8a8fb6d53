"""Read the column of failure modes, which gives each failure its cause.

A failure whose mode is empty or "unknown" is masked. Where no other column says who failed, the
modes do. If such a column was not asked for, a warning says that its modes were pooled. It runs on
the host, changes nothing outside its results, and raises `InputError` where the data are unclear.
"""

import dataclasses
import re

import numpy as np

from wgjax._data.sample import CAUSE, UNKNOWN, Sample
from wgjax._errors import InputError, option
from wgjax._reading.cells import names
from wgjax._reading.cells.grid import NO_VALUE_MARKS, Cell, as_text, is_missing, quoted
from wgjax._reading.columns.stresses import groups_of
from wgjax._reading.table import status
from wgjax._reading.table.table import Column, Roles, Table

_HEADER = names.word_pattern("cause? mode? failuremode? mechanism? ursache* ausfallart causa")
_MASKED = re.compile(
    r"unknown|unk\.?|masked|n/?a|missing|undetermined|not known|\?+", re.IGNORECASE
)
_SAYS_WHO_FAILED = {"status", "censored", "failures", "removed", "survivors", "at_risk", "lower"}


def names_causes(column: Column) -> bool:
    return bool(_HEADER.search(" ".join(names.tokens(column.name))))


def _is_masked(cell: Cell) -> bool:
    return is_missing(cell) or cell in NO_VALUE_MARKS or bool(_MASKED.fullmatch(as_text(cell)))


def _speaks_of_a_survivor(cell: Cell) -> bool:
    """Say whether a cell stands for a survivor. A single letter may be the name of a mode, and so
    may "running gear"."""
    word = status.word(cell)
    return word in ("none", "endoftest") or (len(word) > 1 and status.means_survival(word))


def as_a_status(table: Table, column: Column, roles: Roles) -> status.Coding | None:
    """Give the values that mean a survivor, where no other column says who failed."""
    if roles.keys() & _SAYS_WHO_FAILED:
        return None
    for cell in column.distinct:
        if is_missing(cell) or status.word(cell) in ("0", "s", "c"):
            blank = "blank" if is_missing(cell) else as_text(cell)
            raise InputError(
                f"{table.where(column.cells.index(cell))}: cannot tell whether {quoted(blank)} in "
                f"{column} is a failure or a survivor. For a survivor pass "
                f"{option('censored_values', blank)}; otherwise add a column of status"
            )
    return status.Coding((), [as_text(x) for x in column.distinct if _speaks_of_a_survivor(x)])


def read_causes(
    table: Table, column: Column, rows: np.ndarray, failed: np.ndarray, alive: np.ndarray
) -> dict[str, np.ndarray]:
    """Say, for each cause, which of the table's `rows` are its failures."""
    cells = [column.cells[row] for row in rows]
    failing = {cell for cell, count in zip(cells, failed, strict=True) if count}
    known = {cell for cell in failing if not _is_masked(cell)}
    has_failures = set(rows[failed > 0].tolist())
    for row, cell, survivors in zip(rows.tolist(), cells, alive, strict=True):
        if row in has_failures and cell in known and _speaks_of_a_survivor(cell):
            raise InputError(
                f"{table.where(row)}: a failure has the cause {quoted(cell)}; correct the row, or "
                f"write {UNKNOWN} if its cause was not found"
            )
        if row not in has_failures and cell in known and survivors:
            raise InputError(
                f"{table.where(row)}: a unit that did not fail has the cause {quoted(cell)}; "
                "correct its status, or leave its cause empty"
            )
    if not known:
        raise InputError(f"competing causes need two causes or more, and {column} names none")
    modes = Column(column.index, column.name, [x if x in known else UNKNOWN for x in column.cells])
    labels, index = groups_of(table, modes)
    return {x: (index[rows] == at) & (failed > 0) for at, x in enumerate(labels) if x != UNKNOWN}


def with_causes(
    sample: Sample, causes: dict[str, np.ndarray], failed: np.ndarray, order: np.ndarray
) -> Sample:
    """Give each of the sample's rows its share of each cause. Its failures are those of the table's
    rows in this `order`, though a plan may have split tied failures, or joined those of one
    inspection."""
    before, after = np.append(0, np.cumsum(failed[order])), np.append(0, np.cumsum(sample.failed))
    columns = {}
    for name, is_of_cause in sorted(causes.items()):
        counts = np.diff(
            np.interp(after, before, np.append(0, np.cumsum((failed * is_of_cause)[order])))
        )
        columns[CAUSE + name] = counts.round() / np.maximum(sample.failed, 1)
    return dataclasses.replace(sample, _columns=columns)


def about_pooling(table: Table, columns: list[Column], failing: np.ndarray) -> list[str]:
    """Speak of any column, not used or used as a status, that gives the failures several modes."""
    found, others = [], np.setdiff1d(np.arange(len(table.columns[0].cells)), failing)
    for column in (each for each in columns if len(each.distinct) <= 100):
        modes = {x for x in (column.cells[row] for row in failing) if not _is_masked(x)}
        only_failures = column.kind == "text" and others.size and "remark" not in column.topics
        only_failures = only_failures and modes.isdisjoint(column.cells[row] for row in others)
        is_a_word = status.explains_itself(column) or 2 * len(modes) > len(failing)
        if len(modes) > 1 and (names_causes(column) or (only_failures and not is_a_word)):
            found.append(
                f"The {len(modes)} failure modes in {quoted(column.label)} were pooled. To fit a "
                f"life to each, pass {table.offer('cause', column)}."
            )
    return found

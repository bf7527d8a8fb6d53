"""Deciding which column holds what, and reading status columns."""

from collections.abc import Sequence

import numpy as np

from wgjax._edges.reading import names
from wgjax._edges.reading.grid import Cell, quoted
from wgjax._edges.reading.layout import Table
from wgjax._edges.reading.numbers import is_number, whole_numbers
from wgjax._errors import InputError

_ROLE_FLAGS = (
    "--removed-column, --status-column (1 = failed), --censored-column (1 = censored), "
    "--count-column or --ignore-column"
)


def _word(cell: Cell) -> str:
    if is_number(cell) and (value := whole_numbers([cell])) is not None:
        return f"{value[0]:.0f}"
    return str(cell) if is_number(cell) else "".join(names.tokens(cell))


def _meanings(cells: Sequence[Cell], one_is_failure: bool) -> dict[Cell, bool | None]:
    words = {cell: _word(cell) for cell in set(cells)}
    known = dict.fromkeys(names.FAILURE_WORDS, True) | dict.fromkeys(names.SURVIVAL_WORDS, False)
    known |= dict.fromkeys(names.TRUE_WORDS | {"1"}, one_is_failure)
    # Beside T, an F is R's FALSE and no failure.
    known |= dict.fromkeys(
        names.FALSE_WORDS | {"0"} | ({"f"} if "t" in words.values() else set()), not one_is_failure
    )
    return {cell: known.get(word) for cell, word in words.items()}


def is_flag_column(cells: Sequence[Cell]) -> bool:
    return len(set(cells)) < 30 and None not in _meanings(cells, True).values()


def failure_flags(table: Table, index: int, one_is_failure: bool) -> np.ndarray:
    """1 for each row that is a failure."""
    cells = table.columns[index]
    meanings = _meanings(cells, one_is_failure)
    for row, cell in enumerate(cells):
        if meanings[cell] is None:
            raise InputError(
                f"{table.where(row)}: {quoted(cell)} in "
                f"{quoted(table.label(index))} is not 1/0, F/S or "
                "a word such as failed or censored; if the column counts "
                "withdrawals, pass --removed-column"
            )
    return np.array([meanings[cell] for cell in cells], float)


def _is_row_number(cells: Sequence[Cell]) -> bool:
    values = whole_numbers(cells)
    if values is None or len(values) < 3:
        return False
    # From 0 only in order: 2, 0, 1 are likelier to be counts.
    return bool((np.diff(np.sort(values) if values.min() else values) == 1).all())


def _index_of(table: Table, wanted: str | int) -> int:
    labels = [label.casefold() for label in table.header or ()]
    key = str(wanted).strip().casefold()
    if labels.count(key) == 1:
        return labels.index(key)
    if key.isdecimal() and len(key) < 9 and 1 <= int(key) <= len(table.columns):
        return int(key) - 1
    listing = ", ".join(quoted(table.label(index)) for index in range(min(len(table.columns), 12)))
    raise InputError(
        f"no single column is called {wanted!r}; give a number from 1, or one of {listing}"
    )


def _time_column(table: Table, open_columns: list[int]) -> int:
    if table.header is None and len(open_columns) > 1:
        raise InputError(
            f"the {len(open_columns)} columns have no header: number them from 1 with "
            f"--time-column and {_ROLE_FLAGS}"
        )
    ranks = {index: names.time_rank(table.label(index)) for index in open_columns}
    best = [index for index in open_columns if ranks[index] == max(ranks.values())]
    if len(best) != 1 or (not ranks[best[0]] and names.role_of(table.label(best[0]))):
        listing = ", ".join(quoted(table.label(index)) for index in best[:12])
        raise InputError(
            f"cannot tell which column holds the times ({listing or 'none is left'}); "
            "name it with --time-column"
        )
    if table.header and not ranks[best[0]]:
        table.warnings.append(
            f"{quoted(table.label(best[0]))} was taken as the header of the times."
        )
    return best[0]


def _named_role(table: Table, index: int) -> str | None:
    role, cells = names.role_of(table.label(index)), table.columns[index]
    if role in ("status", "failures", "doubtful") and _is_row_number(cells):
        return (
            "doubtful" if role == "failures" else None
        )  # "Failure" above 1, 2, 3 numbers the rows.
    if role in (None, "doubtful") and is_flag_column(cells):
        words = set(map(_word, set(cells)))
        if (
            words & names.FAILURE_WORDS - {"f"}
            and words <= names.FAILURE_WORDS | names.SURVIVAL_WORDS
        ):
            return "status"  # "failed" and "suspended" explain themselves.
    return role


def _could_be_censoring(cells: Sequence[Cell]) -> bool:
    filled = [cell for cell in cells if cell != ""]
    values = whole_numbers(filled)
    return is_flag_column(filled) or (
        values is not None and values.min() <= 1 and not _is_row_number(filled)
    )


def assign_roles(
    table: Table, named: dict[str, str | int], ignored: Sequence[str | int], has_plan: bool
) -> dict[str, int]:
    """Role -> column index. A column that is left over is refused or reported."""
    roles = {role: _index_of(table, wanted) for role, wanted in named.items()}
    if len(set(roles.values())) < len(roles):
        raise InputError("one column was named for two purposes")
    taken = {*roles.values(), *(_index_of(table, wanted) for wanted in ignored)}
    left = [
        index
        for index, cells in enumerate(table.columns)
        if index not in taken
        and (any(cell != "" for cell in cells) or names.is_known(table.label(index)))
    ]
    if "time" not in roles:
        roles["time"] = _time_column(table, left)
        left.remove(roles["time"])

    by_name = {index: _named_role(table, index) for index in left}
    overruled = set(named) | (
        {"status", "censored", "failures"} if {"status", "censored"} & set(named) else set()
    )
    for index, role in by_name.items():
        if role and role != "doubtful" and role not in overruled:
            if role in roles:
                raise InputError(
                    f"both {quoted(table.label(roles[role]))} and "
                    f"{quoted(table.label(index))} could be the "
                    f"{role} column; leave one out with --ignore-column"
                )
            roles[role] = index

    unused = [index for index in left if index not in roles.values()]
    censoring_known = has_plan or bool(set(roles) - {"time", "count"})
    for index in unused:
        cells = table.columns[index]
        doubtful = (
            by_name[index] == "doubtful"
            and "removed" not in roles
            and (is_flag_column(cells) or whole_numbers(cells) is not None)
        )
        if doubtful or (not censoring_known and _could_be_censoring(cells)):
            raise InputError(
                f"{quoted(table.label(index))} could hold removals, status or counts; say "
                f"which with {_ROLE_FLAGS}"
            )
    if unused:
        listing = ", ".join(quoted(table.label(index)) for index in unused[:12])
        table.warnings.append(
            f"Columns not used: {listing}{', ...' * (len(unused) > 12)}. If one holds "
            "removals or status, name it."
        )
    return roles

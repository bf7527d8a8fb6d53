"""Recognise a table with the failures' times in one column and the survivors' in another.

Each list may have its counts. The headers propose the layout, and the sizes of the numbers tell a
second list from flags or counts. It runs on the host, changes nothing outside its results, and
raises `InputError` where the data are unclear.
"""

import numpy as np

from wgjax._errors import InputError
from wgjax._reading.cells import names
from wgjax._reading.columns import ranges
from wgjax._reading.table.table import Column, Roles, Table


def list_role(column: Column) -> str | None:
    """Give the role that a column's header would give it in such a table."""
    words, counted = set(names.tokens(column.name)), names.counts_units(column.name)
    is_numbering = "identity" in column.topics and not counted and column.numbers_the_rows()
    if column.kind in ("text", "date") or column.topics & {"entry", "start"} or is_numbering:
        return None
    survivors = "survival" in column.topics and not words & {"survival", "risk", "left", "interval"}
    if survivors == ("failure" in column.topics):
        return None
    if survivors:
        return "censored_count" if counted else "censored_times"
    return "count" if counted else "time"


def _hold_the_only_times(failures: Column, others: list[Column]) -> bool:
    """Say whether a column headed "Failures" holds times. It does only if no other can, and 0 is no
    time."""
    rivals = [
        column
        for column in others
        if (column.kind != "text" or ranges.holds_ranges(column))
        and column.name
        and (names.time_rank(column.name) or not column.topics & {"identity", "condition"})
    ]
    return not (rivals or failures.numbers_the_rows() or {"0", 0.0} & set(failures.distinct))


def _is_a_second_list(table: Table, failures: Column, survivors: Column) -> bool:
    """Tell a second list from flags or counts beside each failure time."""
    if not names.time_rank(survivors.name) and survivors.counts is not None:
        typical = np.nanmedian(failures.values) if failures.values is not None else np.inf
        return not survivors.is_full and bool(10 * survivors.counts.max() > typical)
    if survivors.is_full and failures.is_full and "censoring" in names.tokens(survivors.name):
        raise InputError(
            f"{survivors} could list other units' times, or each unit's own limit; for a second "
            f"list pass {table.offer('censored_times', survivors)}, and otherwise give each unit "
            "one time and a status"
        )
    return True


def find_lists(table: Table, open_columns: list[Column]) -> Roles:
    """Give the roles of two lists, or none for any other layout."""
    roles = [(role, column) for column in open_columns if (role := list_role(column))]
    found = dict(roles)
    failures, survivors = found.get("time"), found.get("censored_times")
    if len(found) < len(roles) or not failures or ("censored_count" in found and not survivors):
        return {}
    others = [column for column in open_columns if column not in found.values()]
    if not names.time_rank(failures.name):
        return found if _hold_the_only_times(failures, others) else {}
    if survivors is None or any(names.time_rank(column.name) > 1 for column in others):
        return {}
    return found if _is_a_second_list(table, failures, survivors) else {}

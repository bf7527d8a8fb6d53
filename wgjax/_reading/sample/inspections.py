"""Read a table of what was found at inspections.

The same columns can mean that the same units were inspected again and again, or that each was
inspected once. The counts decide if the units inspected are exactly those left from before, or if
they rise. Otherwise the user is asked, by `InputError`. The reading is added to the table's
warnings.
"""

import re

import numpy as np

from wgjax._errors import InputError, option
from wgjax._reading.cells import names
from wgjax._reading.cells.grid import quoted
from wgjax._reading.options import ONCE, REPEATED
from wgjax._reading.table.table import Roles, Table

_STAYED = names.word_pattern("surviv* unfail* not alive running")
_AN_INSPECTION = names.word_pattern("inspect* readout* inspekt* inspecc*")


def _question(subject: str, more: str = "") -> InputError:
    return InputError(
        f"{subject}, so these are interval-censored data. If the same units were inspected again "
        f"and each row's failures are those since the time before, pass "
        f"{option('inspections', REPEATED)}; if each unit was inspected only once, "
        f"{option('inspections', ONCE)}{more}"
    )


def kind_by_counts(
    roles: Roles, times: np.ndarray, inspected: np.ndarray, failed: np.ndarray, left: np.ndarray
) -> str:
    """Tell repeated inspections from single ones by the counts. `left` are the withdrawals that the
    table lists."""
    order = np.argsort(times, kind="stable")
    inspected, failed, left = (each[order] for each in (inspected, failed, left))
    remaining = (inspected - failed)[:-1]
    if not (np.diff(times[order]) > 0).all() or not remaining.size:
        return ONCE
    if (inspected[1:] == remaining - left[:-1]).all():
        return REPEATED
    accumulates = np.ptp(inspected) == 0 and (np.diff(failed) >= 0).all()
    if accumulates or (inspected[1:] <= remaining).all():
        totals = ". If the failures are running totals, list only the new ones" * bool(accumulates)
        raise _question(f"{roles['inspected']} counts units at inspections", totals)
    return ONCE


def kind_by_header(table: Table, roles: Roles, chosen: set[str], is_life_table: bool) -> str | None:
    """Tell the kind of inspections by the header, or give None if the times are exact."""
    time = roles["time"]
    if "interval" not in time.topics or "survival" in time.topics:
        return None
    if {"time", "start"} & chosen or "last" in names.tokens(time.name):
        return None

    def says(pattern: re.Pattern[str], role: str) -> bool:
        return role in roles and bool(pattern.search(" ".join(names.tokens(roles[role].name))))

    # Units that were "not failed" may have gone on to the next inspection, or not.
    if (
        is_life_table
        and says(_AN_INSPECTION, "time")
        and not says(_STAYED, "censored")
        and "survivors" not in roles
    ):
        return REPEATED
    exact = f". If the failures did happen at those times, pass {table.offer('time', time)}"
    raise _question(f"{time} speaks of inspections or intervals", exact)


def lower_ends(table: Table, roles: Roles, times: np.ndarray, kind: str) -> np.ndarray:
    label = quoted(roles["time"].label)
    if kind == ONCE:
        table.warnings.append(
            f"Each unit was read as inspected once, at {label}: failed at some time before, or "
            "still working."
        )
        return np.zeros_like(times)
    table.warnings.append(
        f"The failures at each {label} were read as having happened since the time before it, so "
        "the table must list every inspection."
    )
    distinct, index = np.unique(times, return_inverse=True)
    return np.append(0, distinct)[index]

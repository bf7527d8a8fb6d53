"""Find the columns that bound a failure's time, and those of an entry or of the units inspected.

Ends are known by pairs of headers, such as lower and upper. A pair such as from and to may instead
be an entry and an exit, so beside a status the user is asked. It adds warnings to the table, and
raises `InputError` where the data are unclear.
"""

import re

import numpy as np

from wgjax._errors import InputError
from wgjax._reading.cells import names
from wgjax._reading.cells.grid import quoted
from wgjax._reading.columns import ranges
from wgjax._reading.table import status
from wgjax._reading.table.table import Column, Roles, Table

_FILLERS = names.UNITS | names.word_set("bound bounds limit endpoint point of in at age time value")
# These pairs also head the counting-process layout, whose first column is an entry.
_EITHER = {("from", "to"), ("von", "bis"), ("time1", "time2")}
_PAIRS = _EITHER | {
    tuple(pair.split("-"))
    for pair in names.word_set(
        "lower-upper left-right lo-hi low-high xl-xr lb-ub l-r l-u leftend-rightend "
        "lowerend-upperend intervalstart-intervalend startinterval-endinterval "
        "intervallower-intervalupper"
    )
}
_LAST_SEEN = re.compile(
    r"(?:last|previous|prior)(?:inspect\w*|readout|check\w*|seen|known)?(?:ok|good|working)?"
)
_ENTRIES = names.word_set(
    "entry truncation lefttruncation lefttrunc trunc tl tstart eintrittsalter"
)
_COUNTING = names.word_set("number no num n of units items")
_INSPECTED = names.word_set("inspected examined")


def _key(column: Column) -> str:
    return "".join(word for word in names.tokens(column.name) if word not in _FILLERS)


def _is_entry(column: Column) -> bool:
    """Say whether a column holds ages at entry. An "entry time" may be a clock's, and an "Entry"
    may number the rows or flag some."""
    key, words = _key(column), set(names.tokens(column.name))
    if key not in _ENTRIES or column.kind != "number" or (key == "entry" and "time" in words):
        return False
    return not (
        column.numbers_the_rows() or (column.counts is not None and column.counts.max() <= 1)
    )


def entry_among_covariates(table: Table, roles: Roles, columns: list[Column]) -> Roles:
    """Find an age at entry that is a covariate as well. If it exceeds some unit's time, then that
    is the time since entry, and the age is a covariate only."""
    times = roles["time"].values
    for column in columns if not roles.keys() & {"entry", "entered"} else ():
        ages = column.values
        if "entry" not in column.topics or ages is None:
            continue
        if times is not None and "start" not in roles and (ages > times).any():
            continue
        only = f"if it is only a covariate, pass {table.offer('ignore', column)} as well"
        if not _is_entry(column):
            raise InputError(
                f"the covariate {column} speaks of an entry. If it is the age when a unit came "
                f"under observation, pass {table.offer('entry', column)}; {only}"
            )
        table.warnings.append(f"{quoted(column.label)} was read as the age at entry too; {only}.")
        return {"entry": column}
    return {}


def _are_times(columns: list[Column], least_rank: int) -> list[Column]:
    return [
        column
        for column in columns
        if names.time_rank(column.name) >= least_rank and "entry" not in column.topics
    ]


def _pair(table: Table, columns: list[Column], outcomes: list[Column]) -> Roles:
    """Find the two ends of an interval. `outcomes` are the columns that the user named as telling
    who failed."""
    numeric = {_key(each): each for each in columns if ranges.holds_ends(each)}
    pairs = [pair for pair in _PAIRS if numeric.keys() >= set(pair)]
    if len(pairs) != 1:
        return {}
    lower, upper = map(numeric.__getitem__, pairs[0])
    others = [column for column in columns if column not in (lower, upper)]
    # Beside a time they bound something else, as in a life table with a band.
    if _are_times(others, 2):
        return {}
    if (
        names.role_of(upper.name) and upper.is_full and upper.counts is not None
    ):  # R counts removals.
        if lower.values is None or not (upper.counts >= np.nan_to_num(lower.values)).all():
            return {}
        raise InputError(
            f"{upper} could count removals, or be the upper end of an interval; pass "
            f"{table.offer('removed', upper)}, or {table.offer('lower', lower)} with "
            f"{table.offer('upper', upper)}"
        )
    flags = [
        each for each in others if names.role_of(each.name) in ("status", "failures", "censored")
    ]
    if pairs[0] in _EITHER and any(map(status.is_flag_column, flags + outcomes)):
        raise InputError(
            f"{lower} could be the age at which a unit came under observation, its last "
            "inspection before a failure, or the clock when its life began; pass "
            f"{table.offer('entry', lower)}, {table.offer('last_inspected', lower)} or "
            f"{table.offer('start', lower)}, with {table.offer('time', upper)}"
        )
    return {"lower": lower, "time": upper}


def find_ends(table: Table, roles: Roles, columns: list[Column]) -> Roles:
    """Give further roles, the time's among them, if the table holds intervals."""
    if "last_inspected" in roles or "start" in roles:
        return {}
    if "lower" not in roles and "time" not in roles:
        spans = [column for column in columns if ranges.holds_ranges(column)]
        rest = [column for column in columns if column not in spans]
        if len(spans) == 1 and "interval" in spans[0].topics and not _are_times(rest, 1):
            return {"time": spans[0]}
    given = [roles[role] for role in ("lower", "time") if role in roles]
    outcomes = [roles[role] for role in ("status", "censored") if role in roles]
    found = _pair(table, given + columns, outcomes) if len(given) < 2 else {}
    return found if all(found.get(role, each) is each for role, each in roles.items()) else {}


def find_others(roles: Roles, columns: list[Column]) -> Roles:
    """Find the roles that stand beside a time. Of two candidates neither is taken: both are asked
    about."""

    def counts_inspected(column: Column) -> bool:
        words = set(names.tokens(column.name)) - _COUNTING
        return len(words) == 1 and words <= _INSPECTED and column.counts is not None

    def counts_entrants(column: Column) -> bool:
        """Say whether a column counts entrants. Lifelines' table of events has one, which is idle
        if all entered at time 0."""
        words, times = set(names.tokens(column.name)) - _COUNTING, roles["time"].values
        if words not in ({"entrance"}, {"entrants"}) or column.counts is None or times is None:
            return False
        return bool((column.counts * times).any())

    def is_last_seen(column: Column) -> bool:
        fits = _LAST_SEEN.fullmatch(key := _key(column)) and key not in (
            "last",
            "previous",
            "prior",
        )
        return bool(fits) and column.kind == roles["time"].kind and "lower" not in roles

    tests = {"entry": _is_entry, "inspected": counts_inspected, "last_inspected": is_last_seen}
    tests["entered"] = counts_entrants
    found = {role: list(filter(test, columns)) for role, test in tests.items() if role not in roles}
    return {
        role: columns_found[0] for role, columns_found in found.items() if len(columns_found) == 1
    }

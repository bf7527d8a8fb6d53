"""Decide which column holds what.

The columns that the user named come first. Then the ends of intervals, two lists of times, the time
and the other roles are each sought among the columns that are left. Two candidates for one role
raise `InputError`. The only side effect is on the table's warnings.
"""

import contextlib
from typing import NamedTuple

from wgjax._errors import InputError, option
from wgjax._reading.cells import names
from wgjax._reading.cells.grid import quoted
from wgjax._reading.columns import bounds, causes, ranges, stresses, times, two_lists
from wgjax._reading.columns.truncation import refuse_right_truncation
from wgjax._reading.options import Options
from wgjax._reading.table import status
from wgjax._reading.table.table import Column, Roles, Table
from wgjax._tasks.stresses.schedules import stresses_of
from wgjax._tasks.stresses.terms import Term, find_column

_OUTCOMES = ("status", "censored", "failures")


def _role_by_header(column: Column, grouped: bool) -> str | None:
    role = names.role_of(column.name)
    may_number = role in ("status", "failures") and not names.counts_units(column.name)
    # Intervals come with counts, which may be 2, 1, 3 by chance.
    if may_number and column.numbers_the_rows(3, 6 if grouped else 3):
        return None  # "Failure" above 1, 2, 3
    if role in (None, "doubtful"):
        return "status" if status.explains_itself(column) else None
    return "censored" if role == "survivors" and column.kind == "text" else role


def _is_a_total(column: Column, table: Table) -> bool:
    """Say whether it adds up the failures and survivors beside it, as lifelines' `removed` does."""
    kinds = (*_OUTCOMES, "removed", "survivors")
    others = [each for each in table.columns if each is not column]
    parts = [each.counts for each in others if names.role_of(each.name) in kinds]
    counted = [part for part in parts if part is not None]
    if column.counts is None or len(counted) != 2 or len(parts) != 2:
        return False
    return bool((column.counts == sum(counted)).all())


def _column_with_the_values(columns: list[Column], coding: status.Coding) -> Column:
    holding = list(filter(coding.occurs_in, columns))
    by_name = [each for each in holding if names.role_of(each.name) in (*_OUTCOMES, "doubtful")]
    if len(by_name or holding) != 1:
        raise InputError(f"name the column that has those values with {option('status_column')}")
    return (by_name or holding)[0]


def _add_roles_by_header(table: Table, roles: Roles, columns: list[Column]) -> None:
    time = roles["time"]
    grouped = "lower" in roles or "interval" in time.topics or ranges.holds_ranges(time)
    chosen, by_header = set(roles), {each: _role_by_header(each, grouped) for each in columns}
    flagged = "status" in roles or (
        "censored" in roles and status.is_flag_column(roles["censored"])
    )
    in_words = "status" in roles or any(
        role == "status" and column.kind == "text" for column, role in by_header.items()
    )
    for column, role in by_header.items():
        if role == "failures" and "events" in names.tokens(column.name) and in_words:
            role = "count"  # Beside F and S, events are of either kind.
        # A column that the user has named overrules another that flags the same thing.
        if role is None or role in chosen:
            continue
        if flagged and role in _OUTCOMES and status.is_flag_column(column):
            continue
        if role in ("removed", "count") and _is_a_total(column, table):
            continue
        if role not in roles:
            roles[role] = column
        elif names.role_of(column.name):  # Any other is compared with the sample in `leftovers`.
            raise InputError(
                f"both {roles[role]} and {column} could be the {role.replace('_', ' ')} column; "
                f"leave one out, as with {table.offer('ignore', column)}"
            )


def _assign_roles(
    table: Table, named: dict[str, str | int], skipped: set[Column], coding: status.Coding
) -> tuple[Roles, list[Column]]:
    """Give the columns by role, and those that are left over."""
    roles = {role: table.find(wanted) for role, wanted in named.items()}
    if len(set(roles.values())) < len(roles):
        raise InputError("one column was named for two purposes")

    def open_columns() -> list[Column]:
        return [
            each
            for each in table.columns
            if each not in skipped
            and each not in roles.values()
            and (each.kind != "empty" or names.is_known(each.name) or two_lists.list_role(each))
        ]

    refuse_right_truncation(table, open_columns())
    if coding and not roles.keys() & {"status", "censored"}:
        roles["status"] = _column_with_the_values(open_columns(), coding)
    roles |= bounds.find_ends(table, roles, open_columns())
    if roles.keys() <= {"time"}:
        lists = two_lists.find_lists(table, [*roles.values(), *open_columns()])
        roles = lists if roles.items() <= lists.items() else roles
    if "time" not in roles:
        roles |= times.choose_time(table, open_columns() or table.columns[: not skipped])
    roles |= bounds.find_others(roles, open_columns())
    _add_roles_by_header(table, roles, open_columns())
    others = sorted(roles.keys() - {"time", "count", "censored_times", "censored_count"})
    if "censored_times" in roles and others:
        raise InputError(
            f"{roles[others[0]]} cannot be combined with a second list of times, "
            f"{quoted(roles['censored_times'].label)}; leave one out with {option('ignore_column')}"
        )
    unused = [each for each in table.columns if each not in (*skipped, *roles.values())]
    return roles, [column for column in unused if column.name or column.kind != "empty"]


class Purposes(NamedTuple):
    """These are the columns by role, those left over, the covariates' terms with their columns, the
    causes, and the columns that repeat the stresses of the steps, by their names there."""

    roles: Roles
    unused: list[Column]
    terms: tuple[Term, ...]
    stresses: list[Column]
    causes: Column | None
    of_steps: dict[str, Column]


def _of_the_steps(table: Table, options: Options) -> dict[str, Column]:
    found, labels = {}, [column.label for column in table.columns]
    for name in stresses_of(options.steps).stresses.table if options.steps else ():
        with contextlib.suppress(InputError):
            found[name] = table.columns[labels.index(find_column(name, labels))]
    return found


def _with_causes(
    table: Table, column: Column, roles: Roles, options: Options
) -> tuple[Roles, Options]:
    """Make the column of causes the status too, if there is no other."""
    if column in {x for role, x in roles.items() if role != "status"}:
        raise InputError(f"the column {column} cannot hold the causes and have another purpose")
    coding = None if options.coding else causes.as_a_status(table, column, roles)
    if not coding:
        return roles, options
    return roles | {"status": column}, options._replace(
        coding=coding, chosen={*options.chosen, "status"}
    )


def purposes_of(table: Table, options: Options) -> tuple[Purposes, Options]:
    """Give every column its purpose. Give the options too, since a column of causes may add the
    values of a status."""
    terms, of_terms = stresses.stress_columns(table, options.covariates)
    exclusive = [column for role, column in options.named.items() if terms and role != "entry"]
    for column in set(of_terms) & set(map(table.find, exclusive)):
        raise InputError(f"the column {column} cannot be a covariate and have another purpose")
    skipped = {column for each in options.ignored for column in table.find_listed(each)}
    cause = None if options.cause_column is None else table.find(options.cause_column)
    of_steps = {x: y for x, y in _of_the_steps(table, options).items() if y not in skipped}
    named, apart = (
        dict(options.named),
        skipped | {*of_terms, *of_steps.values(), *filter(None, [cause])},
    )
    if cause in of_terms:
        raise InputError(f"the column {cause} cannot be a covariate and hold the causes")
    if cause and options.coding and not named.keys() & {"status", "censored"}:
        others = (x for x in table.columns if x not in apart and names.role_of(x.name) in _OUTCOMES)
        if options.coding.occurs_in(cause) and not any(map(options.coding.occurs_in, others)):
            named["status"] = cause.index + 1
    roles, unused = _assign_roles(table, named, apart, options.coding)
    roles, options = _with_causes(table, cause, roles, options) if cause else (roles, options)
    roles |= bounds.entry_among_covariates(table, roles, [x for x in of_terms if x not in skipped])
    for column in roles.values():
        column.require_stored(table.where)
    return Purposes(roles, unused, terms, of_terms, cause, of_steps), options

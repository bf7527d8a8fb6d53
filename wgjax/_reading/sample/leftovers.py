"""Make sure that no unread column could change the sample, or else ask the user.

A known name can clear a column, and so can its contents or the table's arithmetic. A column that
nothing clears is a question, so an unknown word costs a question and not a wrong sample.

The question is an `InputError` that names the options which would answer it.
"""

import numpy as np

from wgjax._errors import InputError, option
from wgjax._reading.cells import names
from wgjax._reading.cells.grid import UNSAVED, quoted
from wgjax._reading.cells.meanings import is_total_or_mean
from wgjax._reading.columns import causes, ranges, times
from wgjax._reading.sample import contents
from wgjax._reading.sample.outcomes import Outcomes
from wgjax._reading.table import status
from wgjax._reading.table.table import Column, Roles, Table, listing


def _is_harmless_by_name(column: Column) -> bool:
    if column.topics & {"survival", "failure"}:
        return False
    # "No." above 1, 3, 1 counts something, and "Unit" above ok, ok is a status.
    identifies = len(column.distinct) == len(column.cells) or contents.are_codes(column)
    return "condition" in column.topics or ("identity" in column.topics and identifies)


class _Judge:
    """Each method says how a column could change the sample and what to pass then, or None."""

    def __init__(self, table: Table, roles: Roles, found: Outcomes, chosen: set[str]) -> None:
        self._table, self._roles, self._found, self._chosen = table, roles, found, chosen

    def doubt(self, column: Column) -> str | None:
        if column.kind == "empty":
            return None
        harmless = _is_harmless_by_name(column)
        if UNSAVED in column.distinct and not harmless:
            column.require_stored(self._table.where)
        if doubt := self._of_subtotals(column):
            return doubt
        if column.kind == "date":
            return (
                self._of_intervals(column) if "interval" in column.topics else self._of_gaps(column)
            )
        if column.kind == "text" or (column.kind == "number" and column.values is None):
            doubt = self._of_words(column, harmless)
            if doubt or column.kind == "text":
                return doubt
        if causes.names_causes(column) and column.counts is not None and self._found.stated:
            return None  # These are the codes of failure modes.
        return self._of_numbers(column, harmless)

    def _of_subtotals(self, column: Column) -> str | None:
        if column.values is not None or len(column.distinct) > 100_000:
            return None
        for cell in filter(is_total_or_mean, column.distinct):
            if (row := column.cells.index(cell)) < len(column.cells) - 1:
                where = self._table.where(row)
                return f"has {quoted(cell)} at {where}; delete any summary among the data"
        return None

    def _status_advice(self, column: Column) -> str:
        modes = f"; if it holds the causes of failure, {self._table.offer('cause', column)}"
        advice = f"if it tells who failed, pass {status.coding_advice(self._table, column)}"
        return advice + modes * causes.names_causes(column)

    def _of_gaps(self, column: Column) -> str | None:
        """Doubt a column with gaps. A failure date or a repair cost is there only for the units
        that failed."""
        if self._found.stated or column.is_full:
            return None
        return f"is filled for some units only; {self._status_advice(column)}"

    def _of_contradictions(self, column: Column) -> str | None:
        found = self._found
        if {"status", "censored"} & self._chosen or len(found.rows) != len(column.cells):
            return None
        plain = status.explains_itself(column)
        said = status.meanings(column) if plain else status.hints(column, sure=True)
        alive = found.censored + found.removed
        for row, cell in enumerate(column.cells if said else ()):
            if cell in said and not (found.failed if said[cell] else alive)[row]:
                where = self._table.where(row)
                return f"contradicts the sample at {where}; {self._status_advice(column)}"
        return None

    def _of_words(self, column: Column, harmless: bool) -> str | None:
        if self._found.stated:
            return self._of_contradictions(column)
        said = status.hints(column, sure=harmless)
        # "Failed" beside some of the units says that the others did not.
        if False in said.values() or 0 < len(said) < len(column.distinct):
            return f"speaks of failures or survivors; {self._status_advice(column)}"
        letters = set(map(status.word, column.distinct[:3])) == {"f", "s"}
        if letters or (not harmless and contents.could_be_a_status(column)):
            return f"could be a status; {self._status_advice(column)}"
        return None

    def _of_intervals(self, column: Column) -> str:
        counting = f", and if it counts units, {self._table.offer('inspected', column)}"
        return (
            "speaks of inspections or intervals. If it is when a failed unit was last seen "
            f"working, pass {self._table.offer('last_inspected', column)}; if it is one of two "
            f"ends, name both with {option('lower_column')} and {option('upper_column')}"
            + counting
            * (column.counts is not None)
        )

    def _as_an_end(self, column: Column) -> str:
        """Offer the column as one end of an interval, with the times as the other."""
        time = self._roles["time"]
        comparable = column.values is not None and time.values is not None
        is_later = comparable and (column.values > time.values).any()  # type: ignore[operator, union-attr]
        lower, upper = (time, column) if is_later else (column, time)
        ends = self._table.offer("lower", lower), self._table.offer("upper", upper)
        return "If failures fell between the two columns, pass {} and {}".format(*ends)

    def _of_starts(self, column: Column) -> str | None:
        found, values = self._found, column.values
        if "interval" in column.topics:
            return self._of_intervals(column)
        # All entered at age 0, or a life table counts them as entering then.
        entries = np.nan_to_num(values) if values is not None else np.zeros(0)
        if len(entries) == len(found.rows) and not (entries * found.times).any():
            return None
        counting = f", and if it counts units, {self._table.offer('at_risk', column)}"
        return (
            "speaks of a start or an entry. If it is the date or the clock when each life began, "
            f"pass {self._table.offer('start', column)}{counting * ('counting' in column.topics)}. "
            "If it is the age when a unit came under observation (late entry, or left truncation), "
            f"pass {self._table.offer('entry', column)}. {self._as_an_end(column)}"
        )

    def _as_counts(self, column: Column) -> str:
        def offers(*roles: str) -> str:
            return " or ".join(
                self._table.offer(role, column) for role in roles if role not in self._roles
            )

        two_codes = column.counts is not None and set(column.counts) in ({0, 1}, {1, 2}, {0}, {1})
        if two_codes and not self._found.stated:
            return (
                f"could be a status or count units; pass {self._table.offer('status', column)} "
                f"(1 = failed, or add {option('failed_values', ...)}), "
                f"{self._table.offer('censored', column)} (1 = censored), "
                f"{offers('removed', 'count')}"
            )
        inspected = ["inspected"] * ("failures" in self._roles)
        counts = offers("removed", "count", "failures", "censored", "at_risk", *inspected)
        coded = not self._found.stated and column.has_few_levels
        return f"could count units; pass {counts}" + f"; {self._status_advice(column)}" * coded

    def _as_times(self, column: Column) -> str:
        second = f", or for survivors' times {self._table.offer('censored_times', column)}"
        as_the_time = self._table.offer("time", column)
        second *= not self._found.stated
        return f"could be the times; if so, pass {as_the_time}{second}. {self._as_an_end(column)}"

    def _of_numbers(self, column: Column, harmless: bool) -> str | None:
        found, time, topics = self._found, self._roles["time"], column.topics
        if "measured" in topics or contents.follows_from_the_sample(column, found):
            return None
        # A life table lists the share surviving, with its lower and upper bounds.
        small = column.values is not None and not (column.values > 1).any()
        if small and ("at_risk" in self._roles or ("survival" in topics and column.counts is None)):
            return None
        if topics & times.BEFORE_THE_END and "condition" not in topics:
            return self._of_starts(column)

        time_settled = bool(self._chosen & {"time", "start"})
        role, rank = names.role_of(column.name), names.time_rank(column.name)
        if "survival" in topics and (rank or column.counts is None):
            return None if time_settled and column.is_full else self._as_times(column)
        if rank and not names.is_symbol(column.name):
            second = not time_settled and times.is_second_time(column, time)
            return self._as_times(column) if second else self._of_gaps(column)
        if role and column.counts is None:
            return "could count or weight the units, and wgjax reads only whole counts"
        if role not in (None, "doubtful") and status.is_flag_column(column):
            return None  # The user named another status.
        numbering = role != "failures" and column.numbers_the_rows()
        spoken_of = topics & {"survival", "counting"} or (role and not numbering)
        # Counts of failures rarely come without those of the survivors.
        lacks_survivors = "failures" in self._roles and not (found.stated or harmless or numbering)
        if (spoken_of or lacks_survivors) and column.counts is not None:
            return self._as_counts(column)
        is_binary = column.counts is not None and set(column.counts) == {0, 1}
        if harmless and (found.stated or not is_binary):
            return None

        doubts = []
        if not time_settled and contents.could_be_a_time(column, time, found):
            doubts.append(self._as_times(column))
        if "plan" not in self._chosen and contents.could_count_units(column, found):
            doubts.append(self._as_counts(column))
        return ". It ".join(doubts) or self._of_gaps(column)


def check_open_ends(table: Table, roles: Roles, unused: list[Column]) -> None:
    """Ask about an empty time, which may be the upper end of an interval."""
    time, others = roles["time"], [x for x in unused if x.topics & times.BEFORE_THE_END]
    if roles.keys() & {"lower", "censored_times"} or not others:
        return
    for cell in filter(ranges.is_open_end, time.distinct):
        raise InputError(
            f"{table.where(time.cells.index(cell))}: {quoted(time.label)} has no time. If it is "
            f"the upper end of an interval, and a survivor has none, pass "
            f"{table.offer('lower', others[0])} and {table.offer('upper', time)}"
        )


def check_columns(
    table: Table, roles: Roles, unused: list[Column], found: Outcomes, chosen: set[str]
) -> None:
    """Ask about the first doubtful column. `chosen` are the roles that the user named, and "plan"
    if one was given."""
    time = roles["time"]
    if not (found.stated or "time" in chosen) and names.lists_survivors(time.name):
        raise InputError(
            f"{time} speaks of survivors, and no other column says who failed; name the failure "
            f"times with {option('time_column')}, and these with "
            f"{table.offer('censored_times', time)}"
        )
    judge = _Judge(table, roles, found, chosen)
    doubts = [(column, doubt) for column in unused if (doubt := judge.doubt(column))]
    if table.may_be_one_number and not doubts:
        doubts = [
            (column, "was not used")
            for column in unused
            if not (column.topics & {"identity", "condition"} or names.time_rank(column.name))
        ]
    if not doubts:
        return
    # A start or an interval comes first, since it changes what the other columns mean.
    (column, doubt), *rest = sorted(
        doubts, key=lambda pair: not pair[0].topics & times.BEFORE_THE_END
    )
    message = (
        f"the column {column} {doubt}. If it has no bearing on the sample, pass "
        f"{table.offer('ignore', column)}"
    )
    if table.may_be_one_number:
        message += f". If each line is one number, pass {option('delimiter', 'none')}"
    if rest:
        message += f". Also unclear: {listing([column for column, _ in rest])}"
    raise InputError(message)

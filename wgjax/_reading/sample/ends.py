"""Read a table's rows whole: their outcomes, and any lower ends and entry ages.

A lower end may come from a column, from a status that says "left", or from the time of the
inspection before. It adds warnings to the table, and raises `InputError` where these contradict
each other.
"""

import numpy as np

from wgjax._errors import InputError, option
from wgjax._reading.cells.grid import is_missing, quoted
from wgjax._reading.cells.numbers import NumberReader
from wgjax._reading.columns import times
from wgjax._reading.options import ONCE, REPEATED, Options
from wgjax._reading.sample import inspections
from wgjax._reading.sample.outcomes import Outcomes, RowReader
from wgjax._reading.table import status
from wgjax._reading.table.table import Roles, Table

_EXCLUSIVE = [
    ("lower", "last_inspected"),
    ("lower", "inspected"),
    ("last_inspected", "inspected"),
    ("entry", "entered"),
    ("entry", "at_risk"),
    ("entered", "survivors"),
    ("inspected", "at_risk"),
]


class _Reader:
    def __init__(self, table: Table, roles: Roles, numbers: NumberReader, options: Options) -> None:
        self._table, self._roles, self._numbers, self._options = table, roles, numbers, options
        self._times = times.read_time_column(table, roles, numbers, options.chosen)
        self._rows = self._row_reader(roles)
        self._counted = None if options.coding else self._rows.role_that_counts_failures()

    def _row_reader(self, roles: Roles) -> RowReader:
        return RowReader(self._table, roles, self._numbers, self._options.chosen, self._times)

    def _refuse(self, wrong: np.ndarray, problem: str) -> None:
        for row in np.flatnonzero(wrong)[:1]:
            raise InputError(f"{self._table.where(row)}: {problem}")

    def _sides(self) -> status.Sides | None:
        if "status" in self._roles and not self._counted:
            by_words = not self._options.coding
            return status.sides(self._roles["status"], self._options.left_censored, by_words)
        if self._options.left_censored:
            raise InputError(
                f"name the column that has those values with {option('status_column')}"
            )
        return None

    def _last_inspections(self, found: Outcomes) -> np.ndarray:
        cells = self._roles["last_inspected"].cells
        gaps = np.array([*map(is_missing, cells)])
        self._refuse(
            gaps & (found.failed > 0),
            "the last inspection before a failure is empty; write 0 if there was none, or the "
            "failure's own time if that is exact",
        )
        ages = times.ages_with_gaps(self._table, self._roles, cells, gaps, self._numbers)
        return np.where(found.failed > 0, ages, found.times)

    def _stated_ends(self, found: Outcomes) -> np.ndarray | None:
        if "last_inspected" in self._roles:
            return self._last_inspections(found)
        after = self._times.after
        if (
            after is not None
            and (within := (after != found.times) & (found.censored + found.removed > 0)).any()
        ):
            if not (self._counted or found.removed[within].all()):
                self._refuse(
                    within,
                    "a survivor has an upper end. Leave that empty; or if survivors were last seen "
                    f"at the upper end, name the lower with {option('last_inspected_column')}; or "
                    f"leave out a status that means something else with {option('ignore_column')}",
                )
            self._table.warnings.append(
                "Survivors were read as leaving at the end of their interval."
            )
        return after

    def _with_sides(self, found: Outcomes, sides: status.Sides) -> Outcomes:
        if found.after is None:
            self._refuse(
                sides.interval,
                f"an interval needs its lower end; name that with {option('lower_column')}",
            )
            return found._replace(after=found.times * ~sides.left) if sides.left.any() else found
        # A table with one time for such a unit may repeat it in both columns.
        found = found._replace(after=found.after * ~(sides.left & (found.after == found.times)))
        self._refuse(
            sides.left & (found.after > 0), "a left-censored failure has a lower end above 0"
        )
        self._refuse(sides.interval & (found.after == found.times), "an interval has equal ends")
        return found

    def _by_units_inspected(self, found: Outcomes) -> tuple[Outcomes, str]:
        column, total = self._roles["inspected"], self._rows.counts("inspected")
        if not self._counted:
            raise InputError(
                f"no column counts the failures among {column}; name one with "
                f"{option('failures_column')}, or pass {self._table.offer('ignore', column)}"
            )
        left = found.censored + found.removed + self._rows.counts("survivors", blank_is_zero=True)
        self._refuse(
            found.failed + left > total, f"there are more units than {quoted(column.label)} counts"
        )
        listed = found.censored + found.removed
        kind = self._options.inspections or (
            REPEATED
            if self._options.inspected_plan
            else inspections.kind_by_counts(self._roles, found.times, total, found.failed, listed)
        )
        if kind == REPEATED:
            roles = self._roles | {"at_risk": column}
            roles.pop("survivors", None)
            return self._row_reader(roles).with_those_on_test(found), kind
        if left.any():
            self._refuse(
                found.failed + left != total, f"the counts do not add up to {quoted(column.label)}"
            )
        return found._replace(censored=total - found.failed, removed=0 * total), kind

    def _with_inspections(self, found: Outcomes) -> Outcomes:
        options, kind = self._options, self._options.inspections
        if kind and found.after is not None:
            raise InputError(f"the data give their own intervals, so drop {option('inspections')}")
        if "inspected" in self._roles:
            found, kind = self._by_units_inspected(found)
        else:
            if found.after is None and not (kind or options.inspected_plan):
                is_life_table = bool(self._counted) and len(set(found.times)) == len(found.times)
                kind = inspections.kind_by_header(
                    self._table, self._roles, options.chosen, is_life_table
                )
            if kind == ONCE and "survivors" in self._roles:
                found = found._replace(censored=found.censored + self._rows.counts("survivors"))
            elif "entered" not in self._roles:
                found = self._rows.with_those_on_test(found)
        if not kind or (options.inspected_plan and kind == REPEATED):
            return found
        return found._replace(
            after=inspections.lower_ends(self._table, self._roles, found.times, kind)
        )

    def _entry_ages(self) -> np.ndarray:
        column = self._roles["entry"]
        self._refuse(
            np.array([*map(is_missing, column.cells)]),
            "the entry age is empty; write 0 for a new unit",
        )
        # An age is no reading of a clock, but a date is.
        roles = self._roles if column.kind == "date" else {"time": column}
        gaps = np.zeros(len(column.cells), bool)
        return times.ages_with_gaps(self._table, roles, column.cells, gaps, self._numbers)

    def _require_at_risk_of_entrants(self, found: Outcomes, entered: np.ndarray) -> None:
        order = np.argsort(found.times, kind="stable")
        exits, entered = (found.failed + found.censored + found.removed)[order], entered[order]
        after_entry = np.cumsum(entered - exits) + exits
        counts = self._rows.counts("at_risk")[order]
        wrong = (counts != after_entry) & (counts != after_entry - entered)
        self._refuse(
            wrong[order.argsort()], "the units at risk are not those that had entered and not left"
        )

    def read(self) -> tuple[Outcomes, np.ndarray | None]:
        sides = self._sides()
        found = self._rows.read(self._options.coding, sides)
        found = found._replace(after=self._stated_ends(found))
        found = self._with_inspections(self._with_sides(found, sides) if sides else found)
        if "entry" in self._roles:
            found = found._replace(entry=self._entry_ages())
        if "entered" not in self._roles:
            return found, None
        entered = self._rows.counts("entered", blank_is_zero=True)
        if "at_risk" in self._roles:
            self._require_at_risk_of_entrants(found, entered)
        return found, entered


def read_rows(
    table: Table, roles: Roles, numbers: NumberReader, options: Options
) -> tuple[Outcomes, np.ndarray | None]:
    """Give the outcomes, and the units that entered at each row's time if the table counts them."""
    for one, other in _EXCLUSIVE:
        if one in roles and other in roles:
            raise InputError(
                f"{roles[one]} cannot be read together with {roles[other]}; leave one out, as with "
                f"{table.offer('ignore', roles[other])}"
            )
    return _Reader(table, roles, numbers, options).read()

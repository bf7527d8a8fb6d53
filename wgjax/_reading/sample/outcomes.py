"""Count the units that failed and that left alive in each row.

A table gives these as flags or as counts. Any column of totals, of survivors or of units at risk
must agree with them by arithmetic, or else supplies the withdrawals. It adds warnings to the table,
and raises `InputError` for a contradiction.
"""

from typing import Any, NamedTuple

import numpy as np

from wgjax._data.columns import require_rows
from wgjax._errors import InputError, option
from wgjax._reading.cells import names
from wgjax._reading.cells.grid import is_missing, quoted
from wgjax._reading.cells.numbers import NumberReader
from wgjax._reading.columns import times
from wgjax._reading.table import status
from wgjax._reading.table.table import Roles, Table
from wgjax._types import RowValues

_Pair = tuple[np.ndarray, np.ndarray]  # failed and censored
# The roles that do not say who survived.
_SILENT = ("time", "start", "count", "lower", "last_inspected", "entry", "entered")
_COUNTED = {"inspected": "number inspected", "entered": "number of entrants"}
_COUNTED |= {"removed": "removal", "count": "count", "at_risk": "number at risk"}


class Outcomes(NamedTuple):
    """These are the rows' outcomes, in the table's order. `rows` says where each stands there."""

    rows: np.ndarray
    times: np.ndarray
    failed: np.ndarray
    censored: np.ndarray
    removed: np.ndarray  # groups, at a failure
    stated: bool  # whether the table says who survived, even if none did
    after: RowValues = None
    entry: RowValues = None

    def take(self, which: np.ndarray) -> "Outcomes":
        fields: Any = self
        return Outcomes._make(each[which] if np.ndim(each) else each for each in fields)

    def at_risk(self) -> np.ndarray:
        """Count the units on test just before each row."""
        order = np.argsort(self.times, kind="stable")
        exits = (self.failed + self.censored + self.removed)[order]
        found = np.empty_like(exits)
        found[order] = np.cumsum(exits[::-1])[::-1]
        return found

    def explains_at_risk(self, counts: np.ndarray) -> bool:
        """Say whether `counts` are the units at risk. Tied rows may count down, or share one
        number."""
        by_row = self.at_risk()
        distinct, index = np.unique(self.times, return_inverse=True)
        by_time = np.zeros(len(distinct))
        np.maximum.at(by_time, index, by_row)
        return np.array_equal(counts, by_row) or np.array_equal(counts, by_time[index])


class RowReader:
    """It reads a table with one time in each row. `chosen` are the roles that the user named."""

    def __init__(
        self,
        table: Table,
        roles: Roles,
        numbers: NumberReader,
        chosen: set[str],
        found: times.Times,
    ) -> None:
        self._table, self._roles, self._numbers, self._chosen = table, roles, numbers, chosen
        self._times = found
        values = self._times.values  # Checked first, since the arithmetic below sorts by them.
        require_rows(np.isfinite(values) & (values >= 0), values, times.RULE, table.where)

    def _has(self, *roles: str) -> bool:
        return bool(self._roles.keys() & roles)

    def _offer(self, use: str, role: str) -> str:
        return self._table.offer(use, self._roles[role])

    def counts(self, role: str, default: float = 0, blank_is_zero: bool = False) -> np.ndarray:
        if role not in self._roles:
            return np.full(len(self._times.values), float(default))
        cells = self._roles[role].cells
        if blank_is_zero:
            cells = [0.0 if is_missing(cell) else cell for cell in cells]
        return self._numbers.counts(cells, _COUNTED.get(role, f"count of {role}"))

    def _outcomes(self, failed: np.ndarray, censored: np.ndarray, stated: bool = True) -> Outcomes:
        rows, removed = np.arange(len(failed)), self.counts("removed")
        return Outcomes(rows, self._times.values, failed, censored, removed, stated)

    def role_that_counts_failures(self) -> str | None:
        """Give that role, or None where a column such as "failed" only flags the failures."""
        roles, leavers = self._roles, self._has("censored", "at_risk", "survivors", "inspected")
        if self._has("censored") and roles["censored"].kind == "text":
            return None
        if self._has("failures") and not self._has("status"):
            counts = roles["failures"].counts
            flags = counts is not None and counts.max() <= 1 and roles["failures"].is_full
            beside_counts = leavers or self._has("removed") or "failures" in self._chosen
            is_count = roles["failures"].kind == "number" and (beside_counts or not flags)
            return "failures" if is_count else None
        # "observed" or "event" counts failures only beside other counts, as in a life table.
        if self._has("status") and leavers and not self._has("failures"):
            coded = {"status", "state"} & set(names.tokens(roles["status"].name))
            return None if coded or roles["status"].counts is None else "status"
        return None

    def _life_table(self, failures: str) -> _Pair:
        # Where each row fills one of two columns, the other is often left blank.
        failed = self.counts(failures, blank_is_zero=self._has("censored", "survivors"))
        censored, size = self.counts("censored", blank_is_zero=True), self.counts("count", 1)
        if self._times.marked.any():
            raise InputError("times marked as survivors cannot stand beside counts of failures")
        if not self._has("count") or (size == failed + censored).all():
            return failed, censored
        if self._has("censored"):
            if (failed + censored == 1).all():
                return size * failed, size * censored
            if self._outcomes(failed, censored).explains_at_risk(size):
                return failed, censored
        elif failed.max() <= 1 and not self._has("at_risk", "survivors"):
            return size * failed, size * (1 - failed)
        raise InputError(
            f"{self._roles['count']} is not the total of the failures and suspensions beside it. "
            f"If it is the units at risk, pass {self._offer('at_risk', 'count')}; if it is not "
            f"needed, {self._offer('ignore', 'count')}. If it is the units inspected, "
            + self._offer("inspected", "count")
        )

    def _one_failure_a_row(self) -> _Pair:
        if "censored" not in self._chosen:
            raise InputError(
                f"{self._roles['censored']} counts units, and no column counts failures; if each "
                f"row is a failure at which they left, pass {self._offer('removed', 'censored')}, "
                f"and otherwise name the failures with {option('failures_column')}"
            )
        return self.counts("count", 1), self.counts("censored")

    def _flags(self, coding: status.Coding, sides: status.Sides | None) -> _Pair:
        roles = self._roles
        present = [role for role in ("status", "failures", "censored") if role in roles]
        if present == ["censored"] and not coding:
            counts = roles["censored"].counts
            if counts is not None and counts.max() > 1 and set(counts) != {1, 2}:
                return self._one_failure_a_row()
        senses = [
            status.flags_with_sides(self._table, roles[role], coding, sides)
            if sides and role == "status"
            else status.failure_flags(self._table, roles[role], role != "censored", its_coding)
            for role, its_coding in zip(present, (coding, None, None), strict=False)
        ]
        if self._times.marked.any() or not senses:
            senses.append(1.0 - self._times.marked)
        for other in senses[1:]:
            if (differs := other != senses[0]).any():
                raise InputError(
                    f"{self._table.where(int(differs.argmax()))}: "
                    f"{quoted(roles[present[0]].label)} and another column or mark contradict each "
                    "other on who failed; correct the row, or choose one with "
                    f"{option('status_column')} or {option('censored_column')}"
                )
        size = self.counts("count", 1)
        return size * senses[0], size * (1 - senses[0])

    def _with_survivors(self, found: Outcomes) -> Outcomes:
        """Take in a column of survivors, who are those that left alive at each time, or all that
        were still alive."""
        counts = self.counts("survivors", blank_is_zero=True)
        if np.array_equal(counts, found.at_risk() - found.failed - found.censored - found.removed):
            return found
        rises = (np.diff(counts[np.argsort(found.times, kind="stable")]) > 0).any()
        if rises and self._has("failures", "status") and not found.censored.any():
            return found._replace(censored=counts)
        raise InputError(
            f"{self._roles['survivors']} could count the units that left the test alive at each "
            f"time, or those still on it; for the first pass {self._offer('censored', 'survivors')}"
            f", and for the second {self._offer('at_risk', 'survivors')}"
        )

    def _check_at_risk_is_all_there_is(self, found: Outcomes, counts: np.ndarray) -> None:
        column = self._roles["at_risk"]
        if (np.diff(counts[np.argsort(found.times, kind="stable")]) > 0).any():
            raise InputError(
                f"{column} rises with time, so units entered late or the table holds several "
                "groups. For late entry, add a column `entry` with each unit's age then, or count "
                f"the entrants at each time and name that with {option('entered_column')}"
            )
        if self._has("censored", "removed") or found.censored.any():
            row = int(np.flatnonzero(counts != found.at_risk())[-1])
            raise InputError(
                f"{self._table.where(row)}: {quoted(column.label)} is {counts[row]:.0f}, but the "
                f"rows from there on hold {found.at_risk()[row]:.0f} units; correct the table, or "
                f"leave one of the counts out, as with {self._offer('ignore', 'at_risk')}"
            )
        if not self._has("failures", "status") and "at_risk" not in self._chosen:
            raise InputError(
                f"no column counts the failures beside {column}; name one with "
                f"{option('failures_column')}, or if each row is one failure, pass "
                f"{self._offer('at_risk', 'at_risk')}"
            )

    def _with_at_risk(self, found: Outcomes) -> Outcomes:
        counts, column = self.counts("at_risk"), self._roles["at_risk"]
        if found.explains_at_risk(counts):
            return found
        self._check_at_risk_is_all_there_is(found, counts)
        order = np.argsort(found.times, kind="stable")
        failed = found.failed[order]
        # Survivors are counted after a time's failures, and units at risk before them.
        before = counts[order] + failed * (names.role_of(column.name) == "survivors")
        left = before - failed - np.append(before[1:], 0)
        if (left < 0).any():
            raise InputError(
                f"{self._table.where(int(order[left.argmin()]))}: more units failed than "
                f"{quoted(column.label)} loses; it must count the units on test just before "
                "each time"
            )
        self._table.warnings.append(
            f"{left.sum():.0f} unit(s) that {quoted(column.label)} loses without a failure were "
            "read as censored at the last time that they are counted."
        )
        return found._replace(censored=left[np.argsort(order)])

    def read(self, coding: status.Coding, sides: status.Sides | None) -> Outcomes:
        counted = None if coding else self.role_that_counts_failures()
        failed, censored = self._life_table(counted) if counted else self._flags(coding, sides)
        stated = bool(self._roles.keys() - {*_SILENT, counted} or self._times.marked.any())
        if (endless := self._times.endless) is not None and endless.any():
            # Under a count of failures, such a row holds the units that were left over.
            if self._has("status", "failures", "censored") and not counted:
                for row in np.flatnonzero(endless & (failed > 0))[:1]:
                    raise InputError(f"{self._table.where(row)}: a failure has no upper end")
            failed, censored, stated = failed * ~endless, censored + failed * endless, True
        return self._outcomes(failed, censored, stated)

    def with_those_on_test(self, found: Outcomes) -> Outcomes:
        """Take in what the columns of survivors and of units at risk add, or prove."""
        if self._has("survivors"):
            found = self._with_survivors(found)
        return self._with_at_risk(found) if self._has("at_risk") else found

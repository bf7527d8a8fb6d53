"""Read two lists of times, the failures' and the survivors', into one set of outcomes.

The lists may differ in length or take turns, but a gap within one is a missing time. It runs on the
host, changes nothing outside its results, and raises `InputError` where the data are unclear.
"""

import numpy as np

from wgjax._errors import InputError
from wgjax._reading.cells.grid import is_missing, quoted
from wgjax._reading.cells.numbers import NumberReader
from wgjax._reading.columns import times
from wgjax._reading.sample.outcomes import Outcomes
from wgjax._reading.table.table import Column, Roles, Table


def _one_list(
    table: Table, column: Column, counts: Column | None, numbers: NumberReader
) -> tuple[list[int], times.Times, np.ndarray]:
    rows = [row for row, cell in enumerate(column.cells) if not is_missing(cell)]
    reader = numbers.for_rows(rows)
    found = times.read_times(table, [column.cells[row] for row in rows], column.kind, reader)
    if counts is None:
        return rows, found, np.ones(len(rows))
    return rows, found, reader.counts([counts.cells[row] for row in rows], "count")


def read_lists(table: Table, roles: Roles, numbers: NumberReader) -> Outcomes:
    failures, survivors = roles["time"], roles["censored_times"]
    counts, other_counts = roles.get("count"), roles.get("censored_count")
    rows, failed, size = _one_list(table, failures, counts, numbers)
    if counts and not other_counts and "failure" not in counts.topics:
        if any(not is_missing(survivors.cells[row]) for row in rows):
            raise InputError(
                f"{counts} could count the units of either list; head the counts 'number of "
                "failures' and 'number of suspensions'"
            )
        other_counts = counts
    other_rows, alive, other_size = _one_list(table, survivors, other_counts, numbers)
    in_turns = sorted(rows + other_rows) == list(range(len(failures.cells)))
    for column, filled in ((failures, rows), (survivors, other_rows)):
        if not in_turns and (gaps := set(range(max(filled, default=0))) - set(filled)):
            raise InputError(
                f"{table.where(min(gaps))}: a time is missing from the list "
                f"{quoted(column.label)}; fill it in, or close the gap"
            )
    for sizes, filled in ((counts, rows), (other_counts, other_rows)):
        timed = {*rows, *other_rows} if counts is other_counts else {*filled}
        for row, cell in enumerate(sizes.cells if sizes else ()):
            if row not in timed and not is_missing(cell) and cell not in ("0", 0.0):
                raise InputError(f"{table.where(row)}: the count {quoted(cell)} has no time")
    is_failure = np.append(~failed.marked, np.zeros(len(other_rows)))
    size = np.append(size, other_size)
    return Outcomes(
        rows=np.array(rows + other_rows, int),
        times=np.append(failed.values, alive.values),
        failed=size * is_failure,
        censored=size * (1 - is_failure),
        removed=0 * size,
        stated=True,
    )

"""Say what the cells of an unused column could be, whatever its header says.

Each test looks at sizes, repeats and order, and is meant to err towards doubt, since a doubt only
costs the user a question. It runs on the host, and has no side effects.
"""

import numpy as np

from wgjax._reading.cells import names
from wgjax._reading.cells.grid import as_text, is_missing
from wgjax._reading.cells.numbers import is_number
from wgjax._reading.sample.outcomes import Outcomes
from wgjax._reading.table.table import Column


def follows_from_the_sample(column: Column, found: Outcomes) -> bool:
    """Say whether a column is a total, a running total, the units at risk, or a copy."""
    counts = column.counts
    if counts is None or len(counts) != len(found.rows):
        return False
    alive, order = found.censored + found.removed, np.argsort(found.times, kind="stable")
    exits = found.failed + alive
    if (exits == 1).all() and len(counts) <= 4:  # A few counts can be row numbers by chance.
        return bool((counts == 1).all())
    by_row = [exits, found.failed, found.at_risk(), found.at_risk() - exits, exits.sum()]
    by_time = [np.cumsum(each[order]) for each in (found.failed, exits)]
    return (
        any((counts == each).all() for each in by_row)
        or any((counts[order] == each).all() for each in by_time)
        or bool(alive.any() and (counts == alive).all())
    )


def could_count_units(column: Column, found: Outcomes) -> bool:
    """Say whether a column could count units. Counts include small ones, unlike a stress or a
    serial number."""
    counts, values = column.counts, column.values
    is_index = column.index == 0 or not column.name
    if counts is None or values is None or column.numbers_the_rows(3 if is_index else 5, 10):
        return False
    if counts.max() <= 1 and found.stated:
        return False  # a group, since who failed is known
    falls = (
        len(counts) == len(found.rows) > 2 and (np.diff(counts[found.times.argsort()]) < 0).all()
    )
    least, most = np.nanmin(values), counts.max()
    is_level = column.has_few_levels and least >= 5
    is_reading = len(counts) > 4 and least >= 10 and most <= 1.5 * least
    return bool(falls or not (is_level or is_reading or least >= 100))


def could_be_a_time(column: Column, time: Column, found: Outcomes) -> bool:
    """Say whether a column could hold times. Times vary, and have about the known times' size,
    unless their header leaves room for any."""
    if column.kind == "duration":
        return True
    if column.values is None or column.numbers_the_rows(4):
        return False
    values, times = column.values[np.isfinite(column.values)], found.times[found.times > 0]
    if not times.size or not values.size or values.min() < 0:
        return False
    as_large = bool(0.2 < values.max() / times.max() < 5)
    if column.is_full and column.has_few_levels:
        return as_large and time.has_few_levels
    if values.size > 4 and values.max() < 1.1 * values.min() and times.max() > 1.5 * times.min():
        return False  # readings of one setting
    # Beside failure times alone, any numbers may be the survivors' times.
    if not names.names_the_life(time.name) or ("failure" in time.topics and not found.stated):
        return True
    return as_large or (
        column.counts is None and bool(times.min() / 5 < values.max() < times.max())
    )


def could_be_a_status(column: Column) -> bool:
    """Say whether a column could be a status. Its words recur, unlike serial numbers or remarks, or
    are too few to tell."""
    texts = [as_text(cell) for cell in column.distinct if not is_missing(cell)]
    if sum(not is_missing(cell) for cell in column.cells) > len(texts):
        return len(column.distinct) > 1
    return not ("remark" in column.topics or are_codes(column) or len(texts) > 7)


def are_codes(column: Column) -> bool:
    """Say whether every cell is a code, such as A107."""
    texts = map(as_text, column.distinct[:1000])
    return all(any(map(str.isdigit, text)) and not is_number(text) for text in texts)

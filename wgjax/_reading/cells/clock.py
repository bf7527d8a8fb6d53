"""Parse durations such as 36:15:00, and the days between dates.

Dates are tried in each order of year, month and day, and are accepted only if all the orders that
fit give the same lives. It runs on the host, changes nothing outside its results, and raises
`InputError` where the data are unclear.
"""

import datetime
import re
from collections.abc import Callable, Sequence

import numpy as np

from wgjax._errors import InputError
from wgjax._reading.cells.grid import Cell, quoted

_DURATION = re.compile(
    r"(?:(\d{1,9}) days?,? )?(\d{1,12}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?|(\d{1,9}) days?"
)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})[-/. ]+(\d{1,2}|[a-z]{3,9})[-/., ]+(\d{1,4})"
    r"(?:[ t]+(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?(z|[+-]\d\d:?\d\d)?)?",
    re.IGNORECASE,
)
_ORDERS = {"ymd": (0, 1, 2), "dmy": (2, 1, 0), "mdy": (2, 0, 1)}  # where year, month and day stand
_EPOCH = datetime.datetime(2000, 1, 1)


def duration_text(seconds: float) -> str:
    minutes, rest = divmod(abs(seconds), 60)
    return f"{'-' * (seconds < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{rest:012.9f}"


def is_duration(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_DURATION.fullmatch(cell))


def may_be_minutes(cell: Cell) -> bool:
    """Say whether a duration has two parts, as 12:30 has, and so may be h:mm or mm:ss."""
    return str(cell).count(":") == 1


def is_date(cell: Cell) -> bool:
    return any(_days(cell, order) is not None for order in _ORDERS)


def durations(cells: Sequence[Cell], where: Callable[[int], str]) -> tuple[np.ndarray, str]:
    """Give the durations in hours, and that unit in words."""
    hours, widths = [], set()
    for row, cell in enumerate(cells):
        if not (match := _DURATION.fullmatch(str(cell))):
            raise InputError(f"{where(row)}: the time {quoted(cell)} is not h:mm:ss, as others are")
        days, whole, minutes, seconds, only_days = (
            float(part.replace(",", ".")) for part in match.groups("0")
        )
        hours.append(24 * (days + only_days) + whole + minutes / 60 + seconds / 3600)
        widths.add(str(cell).count(":"))
    if {1, 2} <= widths:
        raise InputError("some times have two parts and some three: write them all as h:mm:ss")
    return np.array(hours), "hours (minutes, if they are mm:ss)" if 1 in widths else "hours"


def _days(cell: Cell, order: str) -> float | None:
    if not (isinstance(cell, str) and (match := _DATE.fullmatch(cell))):
        return None
    year, month, day = (match[1 + position].lower() for position in _ORDERS[order])
    if len(year) != 4 and not (len(year) == 2 and ("/" in cell or month.isalpha())):
        return None
    hour, minute, second, half, zone = match.groups("0")[3:]
    try:
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        date = datetime.datetime.strptime(
            f"{year} {number} {day}", f"%{'yY'[len(year) == 4]} %m %d"
        )
    except ValueError:
        return None
    hours = int(hour) if half == "0" else int(hour) % 12 + 12 * (half.lower() == "pm")
    if zone[0] in "+-":
        hours_ahead = int(zone[1:3]) + int(zone[-2:]) / 60
        minute = str(int(minute) - 60 * hours_ahead * int(f"{zone[0]}1"))
    return (date - _EPOCH).days + (hours + float(minute) / 60 + float(second) / 3600) / 24


def days_between(
    starts: Sequence[Cell], ends: Sequence[Cell], where: Callable[[int], str]
) -> np.ndarray:
    """Give the days from each start to its end. Both columns share one order of day and month,
    which the dates themselves must settle."""
    cells = {*starts, *ends}
    readings = []
    for order in _ORDERS:
        days = {cell: _days(cell, order) for cell in cells}
        if None not in days.values():
            start, end = (np.array([days[cell] for cell in column]) for column in (starts, ends))
            readings.append(end - start)
    if not readings:
        for row, pair in enumerate(zip(starts, ends, strict=True)):
            for cell in pair:
                if not is_date(cell):
                    problem = "is empty" if cell == "" else f"{quoted(cell)} is not a date"
                    raise InputError(
                        f"{where(row)}: a start or an end {problem}; a unit that is still running "
                        "needs the date when it was last seen, and a status"
                    )
    if not readings or any((other != readings[0]).any() for other in readings):
        raise InputError(
            "the dates do not show whether the day or the month comes first: write them as "
            "YYYY-MM-DD"
        )
    return readings[0]

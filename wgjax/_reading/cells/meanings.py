"""Say what a single cell is, before its place in a table is known.

Patterns tell numbers, durations, dates and text apart, and find the marks and the words that speak
of survivors. It runs on the host, and has no side effects.
"""

import re
from collections.abc import Sequence

import numpy as np

from wgjax._reading.cells import clock, names
from wgjax._reading.cells.grid import Cell, as_text
from wgjax._reading.cells.numbers import is_number, plain_numbers

_SURVIVOR_MARK = re.compile(r"[>\u2265] ?(.*\d)|(.*\d\.?) ?[+*\u2020\u207a]")
TOTAL_OR_MEAN = (
    "(?:grand |sample |sub ?)?(?:totals?|totale|sum|summe|suma|somme|gesamt|итого|mean|average|avg|"
    "mittelwert|moyenne|promedio)"
)
SURVIVAL_TALK = names.word_pattern(
    "censor* censur* cens susp suspend* suspension* surviv* unfailed unbroken intact alive "
    "running still runout* run_out* withdraw* no_fail* not_fail* without_fail* never_fail* "
    "zensiert* uberleb* durchlauf* intakt nicht_ausgefallen sobreviv* superviv* цензур*"
)
_NOT_OF_SURVIVORS = re.compile(
    r"\b(?:no|not|none|non|without|0)(?: \w+)? (?:censor|susp|surviv|withdr)\w*|"
    r"survival|running (?:time|hour)|censoring"
)


def without_mark(cell: Cell) -> Cell:
    """Take 123 from 123+, 123* or >123, which are survivors."""
    match = isinstance(cell, str) and _SURVIVOR_MARK.fullmatch(cell)
    return match[1] or match[2] if match else cell


def times_in(cells: Sequence[Cell]) -> np.ndarray | None:
    return plain_numbers([without_mark(cell) for cell in cells])


def kind_of(cell: Cell) -> str:
    if is_number(without_mark(cell)):
        return "number"
    return "duration" if clock.is_duration(cell) else "date" if clock.is_date(cell) else "text"


def is_value(cell: Cell) -> bool:
    return kind_of(cell) != "text"


def is_total_or_mean(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(re.fullmatch(TOTAL_OR_MEAN, cell.casefold().strip(": ")))


def speech(text: Cell) -> str:
    return " ".join(re.findall(r"[^\W_]+", names.plain(as_text(text))))


def speaks_of_survivors(remark: str) -> bool:
    """Say whether a title, a comment or a note speaks of survivors."""
    said = speech(remark)
    scheme = re.search(r"progressive|type (?:i|ii|1|2) censor|censoring (?:scheme|plan)", said)
    return bool(scheme or SURVIVAL_TALK.search(_NOT_OF_SURVIVORS.sub("", said)))

"""Find the unit of the times, as their header states it.

The unit labels the results and converts nothing. A wrong unit is worse than none, so any word that
might qualify it leaves it unknown. Columns of times in different units raise `InputError`.
"""

import re

from wgjax._errors import InputError
from wgjax._reading.cells import clock, names
from wgjax._reading.table.table import Column, Roles

_SPELLINGS = (
    "s sec secs second seconds sekunden",
    "ms millisecond milliseconds",
    "min mins minute minutes minuten",
    "h hr hrs hour hours stunden std heures horas ore ч",
    "d day days tage jours dias",
    "wk wks week weeks wochen",
    "month months monate",
    "yr yrs year years jahre",
    "cycle cycles zyklen ciclos",
    "kcycles",
    "rev revs revolutions",
    "km kilometres kilometers",
    "mi mile miles",
)
_KINDS = {word: kind for kind, words in enumerate(_SPELLINGS) for word in names.word_set(words)}
_BESIDE_A_UNIT = names.word_set(
    "t x i time times life lives lifetime lifetimes ttf duration age distance to of in at on until "
    "test failure failures fail breakdown survival event operating running run service censored "
    "suspension lower upper end start entry last inspected inspection zeit lebensdauer temps tiempo"
)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_QUALIFIES = re.compile(
    r"\d|[*/\u00d7]|\b(?:k|m|kilo|mega|log|ln|per|sqrt|hundreds?|thousands?|millions?|tsd|mio)\b"
)
_A_MULTIPLE = re.compile(
    r"(?:[x\u00d7] ?)?10[0-9,^ ]*|1e[0-9]+|k|kilo|mega|(?:hundred|thousand|million)s?(?: of)?"
)
_ON_THE_SAME_CLOCK = ("time", "lower", "censored_times", "last_inspected", "entry", "start")


def _stated(text: str) -> bool:
    """Say whether text is a unit, or a multiple of one such as 1000 cycles."""
    multiple, word = re.fullmatch(r"(.*?)([^\W\d_]*)\.?", names.plain(text), re.DOTALL).groups()  # type: ignore[union-attr]
    return word in _KINDS and (not multiple or bool(_A_MULTIPLE.fullmatch(multiple.strip())))


def _of_column(column: Column, is_an_end: bool) -> str | None:
    name = column.name[:200]
    notes = [text.strip() for text in (*_BRACKETS.findall(name), column.below.strip("()[] "))]
    notes = list(dict.fromkeys(re.sub(r"^in ", "", text) for text in notes if text.strip("-")))
    rest = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|_|/(?= ?\w+$)", " ", _BRACKETS.sub(" ", name))
    words = re.findall(r"\w+", rest)
    units = [word for word in words if names.plain(word) in _KINDS]
    if _QUALIFIES.search(names.plain(rest)) or len(notes) > 1:
        return None
    if notes:
        return notes[0] if _stated(notes[0]) else None
    others = {names.plain(word) for word in words} - _KINDS.keys()
    # Alone, a letter is a symbol; and "min time" or "second failure" names no unit.
    if len(units) != 1 or not others <= _BESIDE_A_UNIT or (len(units[0]) == 1 and not others):
        return None
    is_another_word = units[0].lower() in ("min", "second") and (is_an_end or words[-1] != units[0])
    return None if is_another_word else units[0].lower()


def time_unit(roles: Roles) -> str | None:
    """Give the unit, and refuse columns of times in different units."""
    columns = [roles[role] for role in _ON_THE_SAME_CLOCK if role in roles]
    if any(column.kind == "date" for column in columns):
        return "days"
    if any(column.kind == "duration" for column in columns):
        return None if any(map(clock.may_be_minutes, roles["time"].distinct)) else "hours"
    found = {each.label: unit for each in columns if (unit := _of_column(each, "lower" in roles))}
    kinds = {label: _KINDS.get(names.plain(unit).rstrip(".")) for label, unit in found.items()}
    if len(set(kinds.values()) - {None}) > 1:
        listed = " and ".join(f"{label!r} in {unit}" for label, unit in found.items())
        raise InputError(f"the times are in different units, {listed}; convert them to one")
    agree = len(set(kinds.values())) == 1 and (
        None not in kinds.values() or len({*found.values()}) == 1
    )
    return next(iter(found.values())) if agree else None

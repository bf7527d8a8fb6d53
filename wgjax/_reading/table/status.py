"""Decide which cells of a column mean a failure, and which a survivor.

The user's values come first, and then lists of words in several languages. Any other value, and R's
coding by 1 and 2, raises `InputError` with the options that would settle it. The only side effect
is on the table's warnings.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wgjax._errors import InputError, option
from wgjax._reading.cells import names
from wgjax._reading.cells.grid import Cell, as_text, is_missing, quoted
from wgjax._reading.cells.meanings import SURVIVAL_TALK, speaks_of_survivors, speech
from wgjax._reading.cells.numbers import is_number, plain_numbers
from wgjax._reading.table.table import Column, Table

_FAILURE = names.word_set(
    "f fail failed fails failure dead died death deceased event broken broke fractured exact "
    "uncensored ausfall ausgefallen defekt bruch defaillance panne falla fallo falha guasto отказ"
)
_SURVIVAL = names.word_set(
    "s c susp suspend suspended suspension cens censor censored rightcensored rc survived survivor "
    "alive running stillrunning working operating inservice ok pass passed intact unfailed "
    "notfailed nofail nofailure didnotfail withdrawn removed runout zensiert intakt durchläufer "
    "censure censuré censurado censurato suspendu suspendido"
)
_TRUE = names.word_set("1 true yes y t ja oui wahr")
_FALSE = names.word_set("0 false no n nein non falsch")
_LEFT, _INTERVAL = names.word_set("leftcensored lc"), names.word_set("interval intervalcensored ic")
# These words are too common in titles to count there.
_SURVIVAL_HINTS = names.word_pattern(
    "ok okay good pass* working operat* in_service in_use removed stopped terminated aborted "
    "pulled retired lost ongoing active healthy fine none no not nf dnf end_of_test"
)
_FAILURE_TALK = names.word_pattern("fail* broke* dead died fractur* ausf* defekt")


class Coding(NamedTuple):
    """These are the values that the user says mean failed, and censored."""

    failed: Sequence[str] = ()
    censored: Sequence[str] = ()

    def __bool__(self) -> bool:
        return bool(self.failed or self.censored)

    def spellings(self, column: Column) -> tuple[set[str], set[str]]:
        """Give both sets of values as plain text. Commas separate values, unless the column has
        such a value."""
        present = set(map(_spelling, column.distinct[:1000]))
        failed, censored = (
            {
                _spelling(part.strip())
                for value in values
                for part in ([value] if _spelling(value) in present else value.split(","))
            }
            for values in self
        )
        return failed, censored

    def occurs_in(self, column: Column) -> bool:
        return not set(map(_spelling, column.distinct[:100])).isdisjoint(
            set.union(*self.spellings(column))
        )


def word(cell: Cell) -> str:
    if is_number(cell) and (value := plain_numbers([cell])) is not None:
        return "" if is_missing(cell) else as_text(value[0])
    if speaks_of_survivors(names.bracketed(cell)):  # "Failed (seal)" failed, but this need not.
        return speech(cell)
    return "".join(names.tokens(cell)) or as_text(cell)


def _spelling(cell: Cell) -> str:
    """Spell a cell as a user would type it: A+ is not A-, but 1.0 is 1."""
    return (word(cell) if is_number(cell) else " ".join(str(cell).casefold().split())) or "blank"


def means_survival(word: str) -> bool:
    return word in _SURVIVAL


def hints(column: Column, sure: bool) -> dict[Cell, bool]:
    """Find the cells of text that speak of a failure (True) or of a survivor (False)."""
    patterns = [SURVIVAL_TALK] if sure else [SURVIVAL_TALK, _SURVIVAL_HINTS]
    texts = [cell for cell in column.distinct if isinstance(cell, str)]
    # Serial numbers, the usual long column, have few different words.
    vocabulary = speech(" ".join(set(re.sub(r"\d+", " ", "\n".join(texts)).split("\n"))))
    if not any(pattern.search(vocabulary) for pattern in (*patterns, _FAILURE_TALK)):
        return {}
    found: dict[Cell, bool] = {}
    for cell in texts:
        if any(pattern.search(speech(cell)) for pattern in patterns):
            found[cell] = False
        elif _FAILURE_TALK.search(speech(cell)):
            found[cell] = True
    return found


def meanings(column: Column, one_is_failure: bool = True) -> dict[Cell, bool | None]:
    words = {cell: word(cell) for cell in column.distinct[:100]}
    known = dict.fromkeys(_FAILURE, True) | dict.fromkeys(_SURVIVAL, False)
    known |= dict.fromkeys(_TRUE, one_is_failure) | dict.fromkeys(_FALSE, not one_is_failure)
    if "t" in words.values():  # Beside T, an F is R's FALSE and no failure.
        known["f"] = not one_is_failure
    if {"s", "n"} <= set(words.values()):  # sí and no, or suspended and new
        del known["s"]
    return {cell: known.get(each) for cell, each in words.items()}


def is_flag_column(column: Column) -> bool:
    return len(column.distinct) < 30 and None not in meanings(column).values()


def explains_itself(column: Column) -> bool:
    """Say whether a column is a status under any header, as failed and suspended are."""
    if column.kind != "text" or len(column.distinct) >= 30:
        return False
    words = set(map(word, column.distinct))
    spelt_out = any(len(each) > 1 for each in words & _FAILURE)
    by_letter = "f" in words and "status" in column.topics
    return words <= _FAILURE | _SURVIVAL and (spelt_out or by_letter)


def coding_advice(table: Table, column: Column) -> str:
    """Name both ways to say what the values mean, with a suggestion where the words give one."""
    survivors = [cell for cell, failed in hints(column, sure=False).items() if not failed]
    texts = list(map(as_text, survivors))
    typeable = len(texts) == 1 or (0 < len(texts) < 5 and not any("," in each for each in texts))
    suggestion = ",".join(texts) if typeable and len(",".join(texts)) < 80 else ...
    return (
        f"{table.offer('status', column)} with "
        f"{option('censored_values', suggestion)} or {option('failed_values', ...)}"
    )


def _by_the_users_coding(table: Table, column: Column, coding: Coding) -> dict[Cell, bool | None]:
    words = {cell: _spelling(cell) for cell in column.distinct}
    failed, censored = coding.spellings(column)
    if both := failed & censored:
        raise InputError(f"{quoted(min(both))} is listed as both failed and censored")
    if failed and censored:
        return {
            cell: each in failed if each in failed | censored else None
            for cell, each in words.items()
        }
    if absent := (failed | censored) - set(words.values()):
        raise InputError(
            f"{quoted(min(absent))} is not among the values of {column}; correct it, or list every "
            f"value under {option('failed_values')} and {option('censored_values')}"
        )
    found = {cell: (each in failed | censored) == bool(failed) for cell, each in words.items()}
    others = [cell for cell, each in words.items() if each not in failed | censored]
    shown = ", ".join(quoted(cell or "blank") for cell in others[:8]) + ", ..." * (len(others) > 8)
    if len(others) > 1:
        table.warnings.append(f"{shown} were read as {'censored' if failed else 'failed'}.")
    return dict(found)


def _unclear(table: Table, column: Column, cell: Cell) -> InputError:
    words = set(map(word, column.distinct[:100]))
    where = f"{table.where(column.cells.index(cell))}: "
    if words == {"1", "2"}:
        return InputError(
            f"{where}{quoted(column.label)} is coded 1/2. In R, 2 = failed: for that pass "
            f"{option('failed_values', 2)}, and if 1 = failed, {option('failed_values', 1)}"
        )
    advice = coding_advice(table, column)
    if column.counts is not None and column.is_full:
        advice += (
            f"; if it counts units, pass {table.offer('count', column)} for all of a row's, "
            f"{table.offer('failures', column)} or "
            f"{table.offer('removed', column)}"
        )
    if "left" in words:
        advice += (
            f"; if left means failed before that time, {option('left_censored_values', 'left')}"
        )
    problem = "an empty cell" if cell == "" else quoted(cell)
    return InputError(
        f"{where}cannot tell whether {problem} in {column} is a failure or a survivor; say which "
        f"values are which: {advice}"
    )


def failure_flags(
    table: Table, column: Column, one_is_failure: bool, coding: Coding | None
) -> np.ndarray:
    """Give 1 for each row that is a failure."""
    found = (
        _by_the_users_coding(table, column, coding) if coding else meanings(column, one_is_failure)
    )
    for cell in column.distinct:
        if found.get(cell) is None:
            raise _unclear(table, column, cell)
    return np.fromiter(map(found.__getitem__, column.cells), float, len(column.cells))


class Sides(NamedTuple):
    """These are the rows that a status calls left-censored, interval-censored, and simply right."""

    left: np.ndarray
    interval: np.ndarray
    right: np.ndarray


def sides(column: Column, left_values: Sequence[str], by_words: bool) -> Sides:
    """Find those rows. A unit may have "left" the test, so that word counts only among its kin."""
    words = {cell: word(cell) for cell in column.distinct[:100]} if by_words else {}
    among_kin = bool(set(words.values()) & (_INTERVAL | {"exact", "right", "uncensored"}))
    left = {cell for cell, each in words.items() if each in _LEFT or (each == "left" and among_kin)}
    if left_values:
        listed = Coding(left_values).spellings(column)[0]
        left = {cell for cell in column.distinct if _spelling(cell) in listed}
        for absent in listed - set(map(_spelling, left)):
            raise InputError(f"{quoted(absent)} is not among the values of {column}")
    interval = {cell for cell, each in words.items() if each in _INTERVAL}
    right = {cell for cell, each in words.items() if each == "right" and (left or interval)}
    return Sides._make(
        np.array([cell in cells for cell in column.cells])
        if cells
        else np.zeros(len(column.cells), bool)
        for cells in (left, interval, right)
    )


def flags_with_sides(table: Table, column: Column, coding: Coding, known: Sides) -> np.ndarray:
    """Do as `failure_flags` does, for a status in which some rows are settled already."""
    settled = np.any(known, axis=0)
    if not settled.any():
        return failure_flags(table, column, True, coding)
    flags = 1.0 - known.right
    if not settled.all():
        stand_in = column.cells[int(settled.argmin())]
        cells = [
            stand_in if done else cell for cell, done in zip(column.cells, settled, strict=True)
        ]
        rest = failure_flags(table, Column(column.index, column.name, cells), True, coding)
        flags = np.where(settled, flags, rest)
    return flags

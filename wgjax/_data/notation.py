"""Plans as papers write them: `(15, 0*14)`, `{2,0,2}`, `0^14`, `14^0`."""

import re

import numpy as np

from wgjax._errors import MAX_ROWS, MAX_UNITS, InputError

_Runs = list[tuple[int, int]]  # (value, count)
_TERM = re.compile(r"([0-9]+)(?:\.0*)?(?:([*^])([0-9]+))?")
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_DIGITS = str.maketrans(_SUPERSCRIPTS, "0123456789")


def _terms(text: str) -> list[tuple[int, str | None, int]]:
    text = re.sub(f"[{_SUPERSCRIPTS}]+", lambda run: "^" + run[0].translate(_DIGITS), text)
    text = re.sub(r"^\s*(?:R\s*=\s*)?c?", "", text)
    text = re.sub("[x\u00d7\u2217]", "*", text)
    text = re.sub(r"([*^])\s*[({]\s*([0-9]+)\s*[)}]", r"\1\2", " ".join(text.split()))
    text = re.sub(r" ?([*^]) ?", r"\1", text).strip()
    if text[:1] + text[-1:] in ("()", "{}", "[]"):
        text = text[1:-1].strip()
    if not text:
        raise InputError("the plan is empty; write removals such as '15, 0*14'")
    terms = []
    for word in re.split(r" ?[,;] ?| ", text):
        match = _TERM.fullmatch(word)
        if not match:
            raise InputError(
                f"cannot read {word[:30]!r} in the plan: removals are whole numbers of 0 or more, "
                "written singly or as value*count"
            )
        if len(word) > 40:
            raise InputError(f"the plan has a number beyond the limit of {MAX_UNITS:,} units")
        terms.append((int(match[1]), match[2], int(match[3] or 1)))
    return terms


def _length(runs: _Runs) -> int:
    return sum(count for _, count in runs)


def _units(runs: _Runs) -> int:
    return sum((value + 1) * count for value, count in runs)


def _readings(text: str) -> list[_Runs]:
    """`a^b` is b copies of a in some papers and a copies of b in others; some mix the two."""
    terms = _terms(text)
    readings: list[_Runs] = []
    for swap in (False, True):
        runs = []
        for left, operator, right in terms:
            # Nobody writes zero copies, so a zero beside ^ is always the value.
            swapped = operator == "^" and left != 0 and (swap or right == 0)
            runs.append((right, left) if swapped else (left, right))
        if runs not in readings:
            readings.append(runs)
    if any(count == 0 for _, count in readings[0]):
        raise InputError("the plan repeats a value 0 times: write value*count, as in 0*14")
    return readings


def parse_removals(text: str, m: int | None = None, n: int | None = None) -> np.ndarray:
    """The removals that `text` stands for, checked against m failures and n groups if given."""
    if not isinstance(text, str):
        raise InputError(f"a plan is text such as '15, 0*14', not {text!r}")
    readings = _readings(text)
    fitting = [runs for runs in readings if m in (None, _length(runs))]
    if not fitting:
        lengths = " or ".join(f"{_length(runs):,}" for runs in readings)
        raise InputError(f"the plan lists {lengths} removals, but there are {m:,} failure times")
    if len(fitting) > 1:
        fitting = [runs for runs in fitting if n in (None, _units(runs))] or fitting[:1]
    if len(fitting) > 1:
        raise InputError(
            "a^b in the plan could be b copies of a or a copies of b: write value*count"
        )
    (runs,) = fitting
    if _length(runs) > MAX_ROWS:
        raise InputError(f"the plan has {_length(runs):,} failures; the limit is {MAX_ROWS:,}")
    if _units(runs) > MAX_UNITS:
        raise InputError(f"the plan has {_units(runs):,} units; the limit is {MAX_UNITS:,}")
    if n not in (None, _units(runs)):
        raise InputError(f"n is {n}, but the plan has m + sum(R) = {_units(runs)}")
    return np.repeat(*np.array(runs, dtype=np.int64).T)


def format_removals(removals: np.ndarray) -> str:
    """The shortest plain notation: runs of three or more as value*count."""
    starts = np.flatnonzero(np.diff(removals, prepend=-1))
    counts = np.diff(starts, append=len(removals))
    return ", ".join(
        f"{value}*{count}" if count > 2 else ", ".join([str(value)] * count)
        for value, count in zip(removals[starts], counts, strict=True)
    )

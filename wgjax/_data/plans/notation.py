"""Read and write plans as text.

Removals are as papers print them: `(15, 0*14)`, `{2,0,2}`, `0^14` or `14^0`. Limits and the
arguments of `timed(...)` are parsed by `ast`, and never evaluated. It runs on the host, and raises
`InputError` for bad input.
"""

import ast
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from wgjax._errors import MAX_ROWS, MAX_UNITS, InputError, unknown_name
from wgjax._types import Numeric

_Runs = list[tuple[int, int]]  # (value, count)
_TERM = re.compile(r"([0-9]+)(?:\.0*)?(?:([*^])([0-9]+))?")
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_FIRST_LIMIT = re.compile(r"(?:^|(?<=[,;\s)\]}]))[A-Za-z][A-Za-z_-]{1,30} ?=")
_CLOCK_CALL = re.compile(r"\s*(timed|inspected)\b\s*(.*?)\s*", re.DOTALL)
_NAMED_CALL = re.compile(r"\s*([A-Za-z]{3,30})\s*(\(.*\))\s*", re.DOTALL)
_SCHEMES = ("first", "middle", "last", "even")
_LONGEST_ARGUMENTS = 1_000_000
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


def _named_scheme(name: str, arguments: str) -> _Runs:
    """Give the removals of a scheme such as `first(n=30, m=10)`. All n - m spare groups leave at
    one failure, or they are spread over all m."""
    if name not in _SCHEMES:
        raise unknown_name("kind of plan", name, (*_SCHEMES, "timed", "inspected"))
    given = _arguments(arguments, ("n", "m"), example := f"{name}(n=30, m=10)")
    are_counts = given.keys() == {"n", "m"} and all(type(x) is int for x in given.values())
    if not (are_counts and 0 < given["m"] <= given["n"]):
        raise InputError(f"write {example}: n groups on test, and m <= n failures to observe")
    m, spare = given["m"], given["n"] - given["m"]
    if name == "even":
        each, more = divmod(spare, m)
        return [(each + 1, more), (each, m - more)]
    before = {"first": 0, "middle": (m - 1) // 2, "last": m - 1}[name]
    return [(0, before), (spare, 1), (0, m - 1 - before)]


def _readings(text: str) -> list[_Runs]:
    """List the ways to read the text. `a^b` is b copies of a in some papers and a copies of b in
    others; some mix the two."""
    if call := _NAMED_CALL.fullmatch(text):
        return [_named_scheme(call[1], call[2])]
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
    """Give the removals that `text` stands for, checked against m failures and n groups if
    given."""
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
    """Give the shortest plain notation: runs of three or more as value*count."""
    starts = np.flatnonzero(np.diff(removals, prepend=-1))
    counts = np.diff(starts, append=len(removals))
    return ", ".join(
        f"{value}*{count}" if count > 2 else ", ".join([str(value)] * count)
        for value, count in zip(removals[starts], counts, strict=True)
    )


def _arguments(text: str, positional: Sequence[str], example: str) -> dict[str, Any]:
    """Read arguments such as `(1, b=[2, 3])`, without evaluating anything."""
    try:
        with warnings.catch_warnings(action="ignore"):
            call = ast.parse(f"f{text[:_LONGEST_ARGUMENTS]}", mode="eval").body
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name):
            pairs = [*zip(positional[: len(call.args)], call.args, strict=True)]
            pairs += [(str(each.arg), each.value) for each in call.keywords]
            if len(dict(pairs)) == len(pairs):
                return {name: ast.literal_eval(value) for name, value in pairs}
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        pass
    raise InputError(
        f"cannot read {text[:60]!r} in the plan: give each value once, as in {example}"
    )


def clock_call(text: str, positional: Sequence[str]) -> tuple[str, dict[str, Any]] | None:
    """Give the name and the arguments of `timed(...)` or `inspected(...)`; None for any other
    plan."""
    if not isinstance(text, str):
        raise InputError(f"a plan is text such as '15, 0*14', not {text!r}")
    if not (match := _CLOCK_CALL.fullmatch(text)):
        return None
    example = f"{match[1]}(n=20, at=[1, 2, 3], remove=[2, 2])"
    return match[1], _arguments(match[2], positional, example)


def split_limits(text: str) -> tuple[str, dict[str, Any]]:
    """Give the text of the removals, and the keywords after it."""
    text = " ".join(text.split())
    if not (first := _FIRST_LIMIT.search(text)):
        return text, {}
    removals, limits = text[: first.start()].rstrip(",; "), text[first.start() :]
    if limits[-1] in ")]}" and not re.search(
        r"\[[^\]]*\]$", limits
    ):  # The brackets are around it all.
        removals, limits = removals + limits[-1], limits[:-1]
    limits = re.sub(r"(?<=[a-z])-(?=[a-z])", "_", limits.lower())
    limits = re.sub(r"(?<=[\d.]) ?[,; ] ?(?=[a-z])", ", ", limits)
    return removals, _arguments(f"({limits})", (), "'3, 0*5, 4, stop_by=0.75'")


def has_a_rule(text: str) -> bool:
    """Say whether the number of failures can differ from that of the removals listed."""
    return bool(_CLOCK_CALL.fullmatch(text) or _FIRST_LIMIT.search(" ".join(text.split())))


def format_number(value: Numeric) -> str:
    """Write a number with the fewest digits that give it back."""
    return repr(float(value)).removesuffix(".0")


def _format_value(value: Numeric) -> str:
    return f"[{', '.join(map(_format_value, value))}]" if np.ndim(value) else format_number(value)


def format_arguments(given: Mapping[str, Any]) -> list[str]:
    present = {name: np.asarray(value) for name, value in given.items() if value is not None}
    return [f"{name}={_format_value(value)}" for name, value in present.items()]

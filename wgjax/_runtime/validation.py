"""Check single settings, such as a whole number within limits or a name from a list.

Each function returns the value in a plain, hashable form, or raises `InputError` with the setting's
name. None has a side effect.
"""

import math
import numbers
from collections.abc import Iterable

import numpy as np

from wgjax._errors import InputError, unknown_name
from wgjax._types import Given

MAX_LIST = 200


def whole(name: str, value: Given, least: int, most: int) -> int:
    is_whole = isinstance(value, numbers.Integral) or (
        isinstance(value, float) and value.is_integer()
    )
    if isinstance(value, bool) or not is_whole or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least:,} to {most:,}, not {value!r}")
    return int(value)


def real(name: str, value: Given, above: float = -math.inf, below: float = math.inf) -> float:
    if hasattr(value, "item") and np.ndim(value) == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, int | float) or not above < value < below:
        limits = [
            f" {word} {end:g}"
            for word, end in (("above", above), ("below", below))
            if math.isfinite(end)
        ]
        raise InputError(f"{name} must be a finite number{' and'.join(limits)}, not {value!r}")
    return float(value)


def flag(name: str, value: Given) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return value


def choice(name: str, value: Given, valid: Iterable[str]) -> str:
    if not isinstance(value, str) or value not in valid:
        raise unknown_name(name, value, valid)
    return value


def listed(value: Given) -> list[Given]:
    """Give a list as it is, None as an empty one, and anything else as a list of one."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    return (
        [] if value is None else list(value) if isinstance(value, list | tuple | range) else [value]
    )


def reals(
    name: str, values: Given, above: float = -math.inf, below: float = math.inf
) -> tuple[float, ...]:
    """Check some numbers, and give them without repeats, in their order."""
    if len(listed(values)) > MAX_LIST:
        raise InputError(f"{name} has more than the limit of {MAX_LIST} values")
    return tuple(dict.fromkeys(real(name, value, above, below) for value in listed(values)))


def seed(value: Given) -> int:
    return whole("seed", value, 0, 2**63 - 1)

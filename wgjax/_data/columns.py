"""Check columns of numbers, and name the row at fault in any error.

It runs on the host, and raises `InputError` for bad input.
"""

from collections.abc import Callable

import numpy as np

from wgjax._errors import MAX_ROWS, InputError
from wgjax._types import Given

Where = Callable[[int], str]


def as_numbers(values: Given, name: str) -> np.ndarray:
    """Give a concrete one-dimensional float64 array."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a list of numbers") from None
    if array.ndim != 1 or not array.size:
        raise InputError(f"{name} must be a list of one or more numbers")
    if array.size > MAX_ROWS:
        raise InputError(f"{name} has {array.size:,} rows; the limit is {MAX_ROWS:,}")
    return array


def row_name(row: int) -> str:
    return f"row {row + 1}"


def require_rows(valid: np.ndarray, values: np.ndarray, rule: str, where: Where = row_name) -> None:
    """Refuse the first row that is not `valid`, by stating the `rule` that it breaks."""
    if not valid.all():
        row = int(np.argmin(valid))
        raise InputError(f"{where(row)}: {rule}, not {values[row]:g}")


def is_count(values: np.ndarray) -> np.ndarray:
    return np.isfinite(values) & (values >= 0) & (values == np.floor(values))


def check_group_size(k: Given) -> int:
    number = np.asarray(k)
    if number.ndim or number.dtype.kind not in "iuf" or not is_count(number - 1):
        raise InputError(f"the group size k must be a whole number of 1 or more, not {k!r}")
    return int(number)


def as_count(total: float) -> int | float:
    """Give a total for JSON: a whole number, unless the weights are fractional."""
    return int(total) if float(total).is_integer() else float(total)

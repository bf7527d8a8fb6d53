"""Make a grid from data in memory: lists, arrays, dicts, frames, and SciPy's `CensoredData`.

A frame is known by its methods, so neither pandas nor polars is imported. The caller's data are
copied and never changed. It runs on the host, changes nothing outside its results, and raises
`InputError` where the data are unclear.
"""

import datetime
import itertools
import math
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from wgjax._errors import MAX_ROWS, InputError
from wgjax._reading.cells import names
from wgjax._reading.cells.clock import duration_text
from wgjax._reading.cells.grid import Cell, Grid, collect, too_large
from wgjax._reading.cells.pasted import plain_notation
from wgjax._types import Given, SampleLike


def as_cell(value: Given, missing: Cell) -> Cell:
    if type(value) is float and not math.isinf(value):
        return missing if value != value else value
    if isinstance(value, np.datetime64 | np.timedelta64):  # Their item may be a bare integer.
        if np.isnat(value):
            return missing
        if isinstance(value, np.datetime64):
            return str(value.astype("datetime64[us]"))
        if np.datetime_data(value.dtype)[0] in ("Y", "M", "generic"):
            raise InputError("timedeltas in months, years or no unit have no length; pass numbers")
        return duration_text(float(value / np.timedelta64(1, "s")))
    value = value.item() if hasattr(value, "item") and getattr(value, "ndim", 0) == 0 else value
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return missing
    if isinstance(value, datetime.timedelta):
        return duration_text(value.total_seconds() + 1e-9 * getattr(value, "nanoseconds", 0))
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if is_number and abs(value) <= sys.float_info.max:
        return float(value)
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return plain_notation(text.strip().replace("\0", ""))


def _items(values: Given) -> Iterable[Given]:
    """Give the values as Python's numbers, which are far quicker to go through than NumPy's."""
    is_clock = getattr(getattr(values, "dtype", None), "kind", "") in ("m", "M")
    return values.tolist() if hasattr(values, "tolist") and not is_clock else values


def _censored_data(source: SampleLike) -> dict[str, Any]:
    if len(source._left) or len(source._interval):
        exact = source._uncensored
        left = source._left
        right = source._right
        lower, upper = source._interval.T
        return {
            "lower": np.concatenate([exact, np.zeros_like(left), right, lower]),
            "upper": np.concatenate([exact, left, np.full(len(right), np.inf), upper]),
        }
    return {
        "time": np.append(source._uncensored, source._right),
        "status": np.arange(len(source)) < len(source._uncensored),
    }


def _named_columns(source: SampleLike) -> list[tuple[Given, Given]] | None:
    if type(source).__name__ == "CensoredData":
        source = _censored_data(source)
    if hasattr(source, "to_frame") and getattr(source, "name", None):
        source = source.to_frame()
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        # A named index, as of a life table, is a column too: the last, so that numbers stay.
        index = [(name, source.index.get_level_values(name)) for name in source.index.names if name]
        return [*source.items(), *(each for each in index if each[0] not in source.columns)]
    if hasattr(source, "iter_columns"):
        return [(column.name, column.to_list()) for column in source.iter_columns()]
    if fields := getattr(getattr(source, "dtype", None), "names", None):
        return [(name, np.atleast_1d(source[name])) for name in fields]
    return list(source.items()) if isinstance(source, Mapping) else None


def _from_columns(columns: list[tuple[Given, Given]]) -> list[Iterable[Given]]:
    lengths = {
        len(values) if hasattr(values, "__len__") and not isinstance(values, str) else -1
        for _, values in columns
    }
    may_be_lists = any("survival" in names.topics(str(name)) for name, _ in columns) and all(
        names.topics(str(name)) & {"failure", "survival"} for name, _ in columns
    )
    if -1 in lengths or not lengths or (len(lengths) > 1 and not may_be_lists):
        raise InputError("the columns must be lists of one length")
    if max(lengths) > MAX_ROWS:
        raise too_large()
    rows = itertools.zip_longest(*(_items(values) for _, values in columns))
    return [[str(name) for name, _ in columns], *rows]


def _from_rows(source: SampleLike) -> list[Iterable[Given]]:
    if not hasattr(source, "__len__") or getattr(source, "ndim", 1) == 0:
        raise InputError(f"cannot read a sample from a {type(source).__name__}")
    if len(source) > MAX_ROWS:
        raise too_large()
    rows = [
        row if isinstance(row, list | tuple | range) or getattr(row, "ndim", 0) > 0 else [row]
        for row in _items(source)
    ]
    widest = max(map(len, rows[:3]), default=0)
    is_pair = isinstance(source, tuple) and len(rows) == 2 and widest > 1
    if is_pair or 1 < len(rows) <= 3 < widest:
        raise InputError(
            f"{len(rows)} sequences could be columns or rows; pass a dict that names them, such as "
            "{'time': ..., 'status': ...}, {'time': ..., 'removed': ...} or "
            "{'failure times': ..., 'suspension times': ...}"
        )
    return [[value] for value in rows[0]] if len(rows) == 1 and widest > 3 else rows


def memory_grid(source: SampleLike) -> Grid:
    columns = _named_columns(source)
    rows = _from_rows(source) if columns is None else _from_columns(columns)
    grid = collect((0, [as_cell(value, math.nan) for value in row]) for row in rows)
    return grid._replace(lines=[], has_header=columns is not None)

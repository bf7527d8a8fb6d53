"""Turn the first argument of `analyze`, `check` and `predict` into a `Sample`.

The keyword arguments are split into those of `read_sample` and the rest, by its signature. The
module reads the file that it is given, and raises `InputError` for bad input.
"""

import inspect
from typing import Any

from wgjax._data.sample import Sample
from wgjax._errors import InputError
from wgjax._reading.reader import read_sample
from wgjax._types import SampleLike

_READING = frozenset(inspect.signature(read_sample).parameters) - {"source"}
# What other libraries take as a second array, with the column that it is here.
_COLUMNS = dict.fromkeys(("status", "event", "events", "event_observed", "failed"), "status")
_COLUMNS |= dict.fromkeys(("removed", "removals", "R"), "removed")
_COLUMNS |= {"censored": "censored", "counts": "count", "entry": "entry"}


def split_options(options: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Give the options that are `read_sample`'s, and the rest."""
    if "right_censored" in options:
        raise InputError(
            "right_censored is part of the data: pass scipy.stats.CensoredData(times, "
            "right=right_censored) as the first argument"
        )
    for name in sorted(options.keys() & _COLUMNS):
        raise InputError(
            f"{name} is part of the data: pass a dict of columns as the first argument, such as "
            f"{{'time': times, {_COLUMNS[name]!r}: {name}}}"
        )
    reading = {name: value for name, value in options.items() if name in _READING}
    return reading, {name: value for name, value in options.items() if name not in _READING}


def sample_and_rest(data: SampleLike, options: dict[str, Any]) -> tuple[Sample, dict[str, Any]]:
    """Give the sample, and the options that are not `read_sample`'s."""
    reading, rest = split_options(options)
    if not isinstance(data, Sample):
        return read_sample(data, **reading), rest
    if reading:
        raise InputError(
            f"{min(reading)} is for reading data, and this Sample is read already: pass the times "
            "or the file in its place"
        )
    return data, rest

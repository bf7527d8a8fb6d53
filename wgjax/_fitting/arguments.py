"""What a user may write for the arguments of the pure functions, or else how to write it."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import jax.numpy as jnp
import numpy as np

from wgjax._data.plans.plan import Plan
from wgjax._data.sample import Sample
from wgjax._errors import InputError, kind_of
from wgjax._families.lookup import get_model
from wgjax._numerics.arrays import as_floats, is_traced, key_from, require_shape

Function = TypeVar("Function", bound=Callable)
_OF_A_JITTED_FUNCTION = ("lower", "trace", "eval_shape", "clear_cache", "_cache_size")


def _are_numbers(given: Any) -> bool:
    if isinstance(given, list | tuple):
        return all(isinstance(x, int | float) or getattr(x, "shape", None) == () for x in given)
    return hasattr(given, "shape") and not hasattr(given, "columns")


def sample_from(given: Any) -> Sample:
    """Times alone are a complete sample, as they are to the reader."""
    if isinstance(given, Sample):
        return given
    if isinstance(given, np.ma.MaskedArray) or not _are_numbers(given):
        raise InputError(
            f"a sample is a Sample or an array of failure times, not {kind_of(given)}. For a file "
            "or a table, write wgjax.read_sample(...); for arrays, Sample.from_status(times, "
            "status); for a batch, use jax.vmap"
        )
    times: Any = as_floats(given)[0] if is_traced(given) else np.asarray(given)
    require_shape(times, times.shape[-1:], "the failure times of one test are a flat list")
    if times.dtype.kind not in "iuf" or not times.ndim or not times.size:
        raise InputError("the failure times must be a list of one or more numbers")
    if is_traced(times):
        return Sample.from_plan(jnp.sort(times), Plan.complete(times.size))
    # Checked before they are sorted, so that an error names the right row.
    checked = Sample.from_status(times, np.ones(times.size)).times
    return Sample.from_plan(np.sort(checked), Plan.complete(times.size))


def _model_from(given: Any) -> Any:
    if not isinstance(given, str):
        get_model(given)
    return given


_READERS = {"key": key_from, "sample": sample_from, "model": _model_from}


def reads_arguments(jitted: Function) -> Function:
    """Read `key`, `sample` and `model` before `jax.jit` can refuse them in its own words."""
    names = list(inspect.signature(jitted).parameters)

    def read(name: str | None, value: Any) -> Any:
        return _READERS[name](value) if name in _READERS else value

    @functools.wraps(jitted, updated=())
    def call(*arguments: Any, **named: Any) -> Any:
        places = dict(enumerate(names))
        return jitted(
            *(read(places.get(index), value) for index, value in enumerate(arguments)),
            **{name: read(name, value) for name, value in named.items()},
        )

    for name in _OF_A_JITTED_FUNCTION:  # jax.export needs them, among others.
        setattr(call, name, getattr(jitted, name, None))
    return call  # type: ignore[return-value]

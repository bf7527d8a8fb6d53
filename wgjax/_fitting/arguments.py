"""Read the arguments of the public jitted functions, before `jax.jit` sees them.

A whole number then serves as a key, and a list of times as a sample. Anything that cannot be read
raises an `InputError` that says how to write it. Nothing else is touched.
"""

import functools
import inspect
import operator
from collections.abc import Callable
from typing import Any, TypeVar

import jax.numpy as jnp
import numpy as np

from wgjax._data.plans.plan import Plan
from wgjax._data.sample import Sample
from wgjax._errors import InputError, kind_of
from wgjax._families.choices import get_model, hashable
from wgjax._families.lookup import model_for, read_fixed, resolved
from wgjax._numerics.arrays import as_floats, is_traced, key_from, require_shape
from wgjax._types import Given, ModelLike, SampleLike, Tree

Function = TypeVar("Function", bound=Callable)


def _are_numbers(given: Given) -> bool:
    if isinstance(given, list | tuple):
        return all(isinstance(x, int | float) or getattr(x, "shape", None) == () for x in given)
    return hasattr(given, "shape") and not hasattr(given, "columns")


def sample_from(given: SampleLike) -> Sample:
    """Read a sample. Times alone are a complete sample, as they are to the reader."""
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


def _model_from(given: ModelLike) -> ModelLike:
    if not isinstance(given, str):
        get_model(given)
    return hashable(given)


_READERS = {"key": key_from, "sample": sample_from, "model": _model_from, "fixed": read_fixed}


def _read(name: Given, value: Given) -> Given:
    return _READERS[name](value) if name in _READERS else value


class _Reading:
    """This is a jitted function, with its methods. They are the class's, since `functools.wraps`
    would copy an instance's onto whatever wraps it, such as a `jit` of its `vmap`."""

    def __init__(self, jitted: Callable) -> None:
        functools.update_wrapper(self, jitted, updated=())
        self._jitted, self._places = jitted, dict(enumerate(inspect.signature(jitted).parameters))

    def __call__(self, *arguments: Any, **named: Any) -> Tree:
        placed = [_read(self._places.get(index), value) for index, value in enumerate(arguments)]
        named = {name: _read(name, value) for name, value in named.items()}
        if named.get("start") is not None:
            given = dict(zip(self._places.values(), placed, strict=False)) | named
            model = model_for(given["sample"], given.get("model", "wg"), given.get("fixed"))
            named["start"] = resolved(named["start"], model)[1]
        return self._jitted(*placed, **named)

    lower, trace, eval_shape, clear_cache, _cache_size = (
        property(operator.attrgetter(f"_jitted.{name}"))
        for name in ("lower", "trace", "eval_shape", "clear_cache", "_cache_size")
    )

    def __reduce__(self) -> str:
        return self._jitted.__name__

    def __repr__(self) -> str:
        return repr(self._jitted)


def reads_arguments(jitted: Function) -> Function:
    """Read the arguments in `_READERS` before `jax.jit` can refuse them in its own words."""
    return _Reading(jitted)  # type: ignore[return-value]

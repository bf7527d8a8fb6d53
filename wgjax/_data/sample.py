"""Samples: times with a failure weight and a censored weight each."""

import dataclasses
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._data.plan import Plan, as_numbers, require_rows, row_name
from wgjax._errors import InputError
from wgjax._numerics import elementary
from wgjax._numerics.arrays import as_floats, is_traced, require_shape


class Source(NamedTuple):
    """Where a sample was read from, which columns were used, and what the reader noticed."""

    name: str
    columns: dict[str, str]
    warnings: tuple[str, ...] = ()


class TableSource(Source):
    """It also lists the columns that were not used, and still unpacks as three fields."""

    unused: tuple[str, ...] = ()


def checked_times(times: Any, where: Callable[[int], str] = row_name) -> np.ndarray:
    array = as_numbers(times, "times")
    require_rows(
        np.isfinite(array) & (array > 0), array, "a time must be finite and above 0", where
    )
    return array


def checked_weights(weights: Any, name: str, rows: int) -> np.ndarray:
    array = as_numbers(weights, name)
    if array.size != rows:
        raise InputError(f"{name} has {array.size} values for {rows} times")
    require_rows(np.isfinite(array) & (array >= 0), array, f"{name} must be finite and 0 or more")
    return array


def _like(array: np.ndarray, original: Any) -> np.ndarray:
    return array.astype(np.float32) if getattr(original, "dtype", None) == np.float32 else array


@jax.tree_util.register_pytree_node_class
@dataclasses.dataclass(frozen=True, eq=False)
class Sample:
    """`failed[i]` units failed at `times[i]`, and `censored[i]` left the test alive then.

    Weights may be fractional, and a row of zero weights is padding. `k` is the group size when
    the rows are the ordered failures of a plan, and None otherwise. The constructor checks
    nothing; `from_plan` and `from_status` check values that are not traced. JAX transformations
    drop `source`, so it never causes a retrace.
    """

    times: Any
    failed: Any
    censored: Any
    k: Any = None
    source: Source | None = None

    @classmethod
    def from_plan(cls, times: Any, plan: Plan) -> "Sample":
        """The failure times of a test run under `plan`, in increasing order."""
        values: Any
        if is_traced(times):
            (values,) = as_floats(times)
        else:
            values = _like(checked_times(times), times)
            if np.any(np.diff(values) < 0):
                warnings.warn("the times were out of order and have been sorted", stacklevel=2)
                values = np.sort(values)
        if values.shape[-1] != plan.m:
            raise InputError(
                f"the plan lists {plan.m} removals, but there are {values.shape[-1]} failure times"
            )
        censored = (plan.k * (plan.removals + 1) - 1).astype(values.dtype)
        # Ones that are not a constant: XLA would take seconds to fold a million of them.
        return cls(values, (censored >= 0).astype(values.dtype), censored, plan.k)

    @classmethod
    def from_status(cls, times: Any, status: Any, counts: Any = None) -> "Sample":
        """Ordinary right-censored data: status 1 is a failure, 0 a unit still working."""
        if is_traced(times, status, counts):
            values, events, weights = as_floats(times, status, 1.0 if counts is None else counts)
            return cls(values, events * weights, (1 - events) * weights)
        rows = checked_times(times)
        flags = checked_weights(status, "status", rows.size)
        require_rows((flags == 0) | (flags == 1), flags, "status must be 0 or 1")
        size = 1 if counts is None else checked_weights(counts, "counts", rows.size)
        return cls(_like(rows, times), _like(flags * size, times), _like((1 - flags) * size, times))

    @property
    def plan(self) -> Plan | None:
        """The plan behind a sample without padding, or None."""
        return None if self.k is None else Plan((self.censored + 1) // self.k - 1, self.k)

    def tree_flatten(self) -> tuple[tuple[Any, ...], None]:
        return (self.times, self.failed, self.censored, self.k), None

    @classmethod
    def tree_unflatten(cls, _: None, leaves: tuple[Any, ...]) -> "Sample":
        return cls(*leaves)


class LogSample(NamedTuple):
    """A sample as estimators take it. Simulated log times never overflow or underflow."""

    log_times: Array
    failed: Array
    exits: Array  # failed + censored
    used: Array | None = None  # If it is given, the rows from here on are padding.


def one_sample(sample: Sample) -> Sample:
    """The three columns as arrays of one length. A batch is refused: it would be pooled."""
    times, *weights = map(jnp.asarray, (sample.times, sample.failed, sample.censored))
    rows = times.shape[-1:] or (1,)
    require_shape((times, weights), rows, "a sample has one time and two weights for each row")
    times, failed, censored = (jnp.broadcast_to(column, rows) for column in (times, *weights))
    return Sample(times, failed, censored)


def to_log_sample(sample: Sample) -> LogSample:
    (times,) = as_floats(sample.times)
    failed = jnp.asarray(sample.failed).astype(times.dtype)
    exits = failed + jnp.asarray(sample.censored).astype(times.dtype)
    return LogSample(elementary.log(jnp.where(exits == 0, 1, times)), failed, exits)

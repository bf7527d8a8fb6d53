"""Censoring plans."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wgjax._data.notation import format_removals, parse_removals
from wgjax._errors import MAX_ROWS, MAX_UNITS, InputError
from wgjax._numerics.arrays import is_traced


def as_numbers(values: Any, name: str) -> np.ndarray:
    """A concrete one-dimensional float64 array."""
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


def require_rows(
    valid: np.ndarray, values: np.ndarray, rule: str, where: Callable[[int], str] = row_name
) -> None:
    if not valid.all():
        row = int(np.argmin(valid))
        raise InputError(f"{where(row)}: {rule}, not {values[row]:g}")


def is_count(values: np.ndarray) -> np.ndarray:
    return np.isfinite(values) & (values >= 0) & (values == np.floor(values))


def check_group_size(k: Any) -> int:
    number = np.asarray(k)
    if number.ndim or number.dtype.kind not in "iuf" or not is_count(number - 1):
        raise InputError(f"the group size k must be a whole number of 1 or more, not {k!r}")
    return int(number)


@jax.tree_util.register_pytree_node_class
class Plan:
    """n groups of `k` units go on test, and `removals[i]` groups leave at the i-th failure.

    k = 1 is progressive Type-II censoring, no removals is first-failure censoring, and both
    together give a complete sample. Plans of one length share a compiled function.
    """

    removals: Any
    k: Any

    def __init__(self, removals: Any, k: Any = 1) -> None:
        if is_traced(removals, k):
            self.removals, self.k = jnp.asarray(removals), k
            return
        counts = as_numbers(removals, "removals")
        require_rows(is_count(counts), counts, "a removal must be a whole number of 0 or more")
        self.k = check_group_size(k)
        if counts.max() > MAX_UNITS or self.k * (counts.size + counts.sum()) > MAX_UNITS:
            raise InputError(f"the plan has more units than the limit of {MAX_UNITS:,}")
        self.removals = counts.astype(np.int64)

    @classmethod
    def parse(cls, text: str, k: int = 1, *, m: int | None = None, n: int | None = None) -> "Plan":
        """Read `value*count` notation. `m` and `n` are checked, and settle what `a^b` means."""
        return cls(parse_removals(text, m, n), k)

    @classmethod
    def complete(cls, n: int, k: int = 1) -> "Plan":
        """No removals: every unit fails, or with k > 1 the first of every group."""
        return cls.parse(f"0*{n}", k)

    @property
    def m(self) -> int:
        """The number of failures."""
        return self.removals.shape[-1]

    @property
    def n(self) -> Any:
        """The number of groups."""
        total = self.m + self.removals.sum(-1)
        return int(total) if isinstance(total, np.integer) else total

    def tree_flatten(self) -> tuple[tuple[Any, Any], None]:
        return (self.removals, self.k), None

    @classmethod
    def tree_unflatten(cls, _: None, leaves: tuple[Any, Any]) -> "Plan":
        plan = object.__new__(cls)
        plan.removals, plan.k = leaves
        return plan

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Plan)
            and np.array_equal(self.k, other.k)
            and np.array_equal(self.removals, other.removals)
        )

    def __hash__(self) -> int:
        return hash((np.asarray(self.removals, np.int64).tobytes(), int(self.k)))

    def __str__(self) -> str:
        if is_traced(self) or np.ndim(self.removals) != 1:
            return str(self.removals)
        return format_removals(np.asarray(self.removals))

    def __repr__(self) -> str:
        return f"Plan({str(self)!r}, k={self.k})"


def binomial_removals(key: Array, spare: Array, m: int, probability: Array) -> Array:
    """At each failure, each of the `spare` = n - m groups not yet withdrawn leaves with this
    probability; the rest leave at the last."""

    def withdraw(left: Array, key: Array) -> tuple[Array, Array]:
        leaving = jax.random.binomial(key, left, probability, dtype=left.dtype)
        return left - leaving, leaving

    left, early = lax.scan(withdraw, spare, jax.random.split(key, m - 1))
    return jnp.append(early, left)

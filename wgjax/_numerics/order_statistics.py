"""Sorting and interval ends of simulated values."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from wgjax._numerics.arrays import is_double


def sort(values: Array) -> Array:
    """Sort the last axis by way of integers, which XLA compares several times faster."""
    integer = jnp.int64 if is_double(values) else jnp.int32

    def flip_negatives(bits: Array) -> Array:
        return jnp.where(bits < 0, bits ^ jnp.iinfo(integer).max, bits)

    ordered = lax.sort(flip_negatives(lax.bitcast_convert_type(values, integer)), is_stable=False)
    return lax.bitcast_convert_type(flip_negatives(ordered), values.dtype)


def count_below(ordered: Array, values: Array) -> Array:
    """`searchsorted` with one index a value in place of two, which is over twice as fast on CPU."""

    def is_below(index: Array) -> Array:
        return ordered.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False) < values

    def halve(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        start, length = state
        middle = start + length // 2
        return jnp.where(is_below(middle), middle, start), length - length // 2

    whole = jnp.zeros(values.shape, jnp.int32), jnp.int32(ordered.size)
    start, _ = lax.fori_loop(0, (ordered.size - 1).bit_length(), halve, whole)
    return start + is_below(start).astype(start.dtype)


def central_ends(ordered: Array, count: Any, level: Any) -> tuple[Array, Array, Array]:
    """The equal-tailed ends of the first `count` values, and whether there are enough of them.

    The ends are the order statistics of rank (count + 1) (1 - level) / 2 from either side, with
    no interpolation, so infinite values need no special care.
    """
    rank = jnp.floor((count + 1) * (1 - level) / 2 + 1e-4).astype(jnp.int32)
    return ordered[jnp.maximum(rank - 1, 0)], ordered[count - jnp.maximum(rank, 1)], rank >= 1


def shortest_ends(ordered: Array, level: Any) -> tuple[Array, Array]:
    """The shortest interval that holds a share `level` of the values."""
    count = ordered.size
    span = jnp.clip(jnp.ceil(level * count).astype(jnp.int32), 1, count - 1)
    beyond = jnp.concatenate([ordered, jnp.full_like(ordered, jnp.inf)])
    upper = lax.dynamic_slice_in_dim(beyond, span, count)
    start = jnp.argmin(jnp.where(upper == jnp.inf, jnp.inf, upper - ordered))
    return ordered[start], upper[start]

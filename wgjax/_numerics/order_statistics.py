"""Sort simulated values along the last axis, and take the ends of intervals from them.

Equal-tailed ends are order statistics, as in Davison and Hinkley (1997, chapter 5), and the
shortest interval is that of Chen and Shao (1999). The functions are pure, and all but `count_below`
work on NumPy arrays as well as inside a compiled program.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from wgjax._numerics.arrays import is_double, is_traced, namespace
from wgjax._numerics.tiling import in_lockstep


def sort(values: Array) -> Array:
    """Sort with NaN last, as infinity. XLA compares integers several times faster than floats."""
    if not is_traced(values):
        return np.sort(np.where(np.isnan(values), np.inf, values))  # type: ignore[return-value]
    integer = jnp.int64 if is_double(values) else jnp.int32

    def flip_negatives(bits: Array) -> Array:
        return jnp.where(bits < 0, bits ^ jnp.iinfo(integer).max, bits)

    bits = lax.bitcast_convert_type(jnp.where(jnp.isnan(values), jnp.inf, values), integer)
    ordered = lax.sort(flip_negatives(bits), is_stable=False)
    return lax.bitcast_convert_type(flip_negatives(ordered), values.dtype)


def count_below(ordered: Array, values: Array) -> Array:
    """Do as `searchsorted` does, with one index a value in place of two. On a CPU that is over
    twice as fast."""

    def is_below(index: Array) -> Array:
        return ordered.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False) < values

    def halve(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        start, length = state
        middle = start + length // 2
        return jnp.where(is_below(middle), middle, start), length - length // 2

    whole = jnp.zeros(values.shape, jnp.int32), jnp.int32(ordered.size)
    start, _ = lax.fori_loop(0, (ordered.size - 1).bit_length(), halve, whole, unroll=in_lockstep())
    return start + is_below(start).astype(start.dtype)


def _at(ordered: Array, index: ArrayLike) -> Array:
    xp = namespace(ordered, index)
    index = xp.broadcast_to(xp.clip(index, 0, ordered.shape[-1] - 1), ordered.shape[:-1])
    return xp.take_along_axis(ordered, index[..., None], -1)[..., 0]


def central_ends(
    ordered: Array, count: ArrayLike, level: ArrayLike, unknown: ArrayLike = 0
) -> tuple[Array, Array, Array]:
    """Give the equal-tailed ends of the first `count` values, and whether there are enough.

    The ends are the order statistics of rank (count + 1) (1 - level) / 2 from either side, with
    no interpolation, so infinite values need no special care. The last `unknown` of the values
    could be anything, and are counted in both tails.
    """
    xp = namespace(ordered, count, level)
    rank = xp.floor((count + 1) * (1 - level) / 2 + 1e-4).astype(np.int32)
    return _at(ordered, rank - 1 - unknown), _at(ordered, count - rank), rank - unknown >= 1


def shortest_ends(ordered: Array, level: ArrayLike) -> tuple[Array, Array]:
    """Give the shortest interval that holds a share `level` of the values."""
    xp, count = namespace(ordered, level), ordered.shape[-1]
    span = xp.clip(xp.ceil(level * count).astype(np.int32), 1, count - 1)
    beyond = xp.concatenate([ordered, xp.full_like(ordered, np.inf)], -1)
    if is_traced(beyond):
        upper = lax.dynamic_slice_in_dim(beyond, span, count, -1)
    else:
        upper = beyond[..., span : span + count]
    start = xp.argmin(xp.where(upper == np.inf, np.inf, upper - ordered), -1)
    return _at(ordered, start), _at(upper, start)

"""Sum and map over the rows of a sample, and skip its padding where that saves time.

Samples are padded with empty rows so that many sizes share one kernel. On a CPU the rows are then
taken in blocks, and only the blocks in use are computed. It is pure JAX, and may be traced.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import jaxlib.version
import numpy as np
from jax import Array, lax

from wgjax._numerics.arrays import is_double, pick
from wgjax._numerics.tiling import tile_rows
from wgjax._types import Numeric, Tree
from wgjax._unpromised.fusing import one_by_one

BLOCK = 32
# Many sums in one loop save a sixth of a fit there, and take four times as long in later releases.
_SUMS_TOGETHER = jaxlib.version.__version_info__ < (0, 11)


def _in_blocks(columns: tuple[Array, ...], used: Array | None) -> bool:
    return used is not None and one_by_one.value and len(columns[0]) % BLOCK == 0


def _blocks(used: Numeric) -> Array:
    return lax.div(used + (BLOCK - 1), jnp.int32(BLOCK))


def _block(columns: tuple[Array, ...], index: Array, size: int = BLOCK) -> list[Array]:
    start = index * size
    return jax.tree.map(
        lambda column: lax.dynamic_slice_in_dim(column, start, size, allow_negative_indices=False),
        list(columns),
    )


def _sums(terms: Tree) -> Tree:
    leaves, structure = jax.tree.flatten(terms)
    together = _SUMS_TOGETHER and one_by_one.value and len(leaves) > 2 and is_double(leaves[0])
    if not together:
        return jax.tree.map(jnp.sum, terms)
    zeros = [np.zeros((), leaf.dtype) for leaf in leaves]
    totals = lax.reduce(leaves, zeros, lambda one, other: list(map(lax.add, one, other)), (0,))
    return jax.tree.unflatten(structure, totals)


def sum_rows(terms: Callable[..., Any], *columns: Array, used: Array | None = None) -> Tree:
    """Give the sums of `terms(*columns)`. A sample too long for one tile is summed a tile at a
    time.

    Rows from `used` on add nothing, and may be skipped. That rules out reverse-mode derivatives.
    Any column but the first may be None.
    """

    @jax.jit
    def total(*part: Array) -> Tree:
        return _sums(terms(*part))

    if _in_blocks(columns, used):
        shapes = total.eval_shape(*pick(columns, slice(BLOCK)))
        return lax.fori_loop(
            0,
            _blocks(used),
            lambda index, sums: jax.tree.map(jnp.add, sums, total(*_block(columns, index))),
            jax.tree.map(lambda shape: jnp.zeros((), shape.dtype), shapes),
        )
    rows, size = len(columns[0]), tile_rows()
    if rows <= 4 * size:
        return _sums(terms(*columns))
    partial_sums = lax.map(
        lambda index: total(*_block(columns, index, size)), jnp.arange(rows // size)
    )
    rest = total(*pick(columns, slice(rows - rows % size, None)))
    return jax.tree.map(lambda sums, last: sums.sum() + last, partial_sums, rest)


def map_rows(function: Callable[[Array], Array], column: Array, used: Array | None) -> Array:
    """Apply an elementwise function. Its values from row `used` on may be anything finite."""
    if not _in_blocks((column,), used):
        return function(column)

    def put(index: Array, results: Array) -> Array:
        block = function(*_block((column,), index))
        return lax.dynamic_update_slice(
            results, block, (index * BLOCK,), allow_negative_indices=False
        )

    return lax.fori_loop(0, _blocks(used), put, jnp.zeros_like(column))


def running_sum(values: Array, reverse: bool = False, used: Numeric = None) -> Array:
    """Give the cumulative sums. In a single kernel a plain loop is many times quicker than XLA's
    parallel form.

    The values from row `used` on must be 0, and their sums may be left so.
    """
    if not (one_by_one.value and values.size <= tile_rows()):
        return lax.cumsum(values, reverse=reverse)
    first = jnp.zeros((), values.dtype)
    if used is None:
        return lax.scan(lambda total, each: (total + each,) * 2, first, values, reverse=reverse)[1]

    def add(step: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        row = used - 1 - step if reverse else step
        total = state[0] + values[row]
        return total, lax.dynamic_update_index_in_dim(state[1], total, row, 0)

    return lax.fori_loop(0, used, add, (first, jnp.zeros_like(values)))[1]

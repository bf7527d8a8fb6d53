"""Run a function of one item over a batch of items.

On a CPU the batch is split among the cores, and each core takes its items in turn in one compiled
loop, so that no item waits for a slower one. On GPUs the batch goes to `sharding`. Arguments and
results are NumPy arrays. The module starts threads, and uses the cache of kernels.
"""

import functools
import math
import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wgjax._numerics.arrays import joined, length, pick
from wgjax._runtime import threads
from wgjax._runtime.compiling import Compiler
from wgjax._runtime.devices import current_kind
from wgjax._runtime.sharding import Sharded
from wgjax._types import Numeric, Tree
from wgjax._unpromised.fusing import fused

_BYTES_A_CALL, _ITEMS_A_CALL = 2**21, 2048
_ALIGNMENT = 64
_WORTH_THREADS = 0.01  # Less work than this, in seconds, is done before threads would pay.


def _aligned(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """Allocate an array on a boundary of `_ALIGNMENT` bytes, since XLA copies any other."""
    size = math.prod(shape) * dtype.itemsize
    spare = np.empty(size + _ALIGNMENT, np.uint8)
    start = -spare.ctypes.data % _ALIGNMENT
    return spare[start : start + size].view(dtype).reshape(shape)


def filled(batch: Tree, size: int) -> Tree:
    """Add items that are never read, up to `size`."""

    def fill(leaf: np.ndarray) -> np.ndarray:
        if len(leaf) == size:
            return leaf
        make = _aligned if leaf.ndim > 1 else np.empty
        whole = make((size, *leaf.shape[1:]), leaf.dtype)
        whole[: len(leaf)] = leaf
        return whole

    return jax.tree.map(fill, batch)


def stacked(items: list[Tree]) -> Tree:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *items)


def replaced(batch: Tree, which: Numeric, others: Tree) -> Tree:
    """Give a copy of the batch in which the items `which` are replaced by `others`."""

    def replace(leaf: np.ndarray, new: np.ndarray) -> np.ndarray:
        leaf = leaf.copy()
        leaf[which] = new
        return leaf

    return jax.tree.map(replace, batch, others)


def _in_turn(one: Any) -> Callable:
    """Make the loop that applies `one` to the first `count` items. The count is data, so batches of
    all lengths share the code."""

    def loop(count: Array, items: Tree, shared: tuple) -> Tree:
        def item(index: Numeric) -> Tree:
            return jax.tree.map(
                lambda leaf: lax.dynamic_index_in_dim(
                    leaf, index, keepdims=False, allow_negative_indices=False
                ),
                items,
            )

        def put(whole: Array, result: Array, index: Array) -> Array:
            return lax.dynamic_update_index_in_dim(
                whole, result, index, 0, allow_negative_indices=False
            )

        def step(index: Array, results: Tree) -> Tree:
            return jax.tree.map(
                functools.partial(put, index=index), results, one(item(index), *shared)
            )

        shapes, size = one.eval_shape(item(0), *shared), length(items)
        empty = jax.tree.map(lambda result: jnp.zeros((size, *result.shape), result.dtype), shapes)
        return lax.fori_loop(0, count, step, empty)

    return fused(loop)


def _in_precision(leaf: Numeric) -> Numeric:
    """Round an array to the present precision. Left to jaxlib, the unread filling would be rounded
    too, and may overflow; where that warning is an error, jaxlib crashes the process."""
    if not isinstance(leaf, np.ndarray):
        return leaf
    return leaf.astype(jax.dtypes.canonicalize_dtype(leaf.dtype), copy=False)


def _one_of(leaf: np.ndarray) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(leaf.shape[1:], leaf.dtype)


def _arguments(batch: Tree, part: slice, room: int) -> tuple[np.int32, Tree]:
    items = pick(batch, part)
    return np.int32(length(items)), filled(items, room)


def _blank(batch: Tree, room: int) -> tuple[np.int32, Tree]:
    """Give arguments like those of `_arguments`, only to compile for."""
    return np.int32(0), jax.tree.map(lambda x: np.empty((room, *x.shape[1:]), x.dtype), batch)


def runs_in_turn() -> bool:
    return current_kind() == "cpu"


class Batched:
    """This runs `function(item, *shared)` over the first axis of NumPy arrays.

    `capacity` is the most items in one call on a CPU. By default it follows from their size.
    """

    def __init__(
        self,
        function: Callable,
        identity: tuple | None,
        capacity: int | None = None,
        light: bool = False,
    ) -> None:
        self._function, self._capacity = function, capacity
        self._one, self._is_foreign = jax.jit(function), identity is None
        self._compiler = Compiler(_in_turn(self._one), identity, light)
        self._sharded = Sharded(self._one, identity)
        self._last_call: dict[int, tuple[int, float]] = {}  # items and seconds, by program

    def _room(self, batch: Tree, shared: tuple) -> int:
        if self._capacity:
            return self._capacity
        size = sum(math.prod(x.shape[1:]) * x.dtype.itemsize for x in jax.tree.leaves(batch))
        # Our own kernels are not traced to find out: the results of those here are no larger.
        if self._is_foreign:
            results = self._one.eval_shape(jax.tree.map(_one_of, batch), *shared)
            size += sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(results))
        # A call costs a tenth of a millisecond, and filling it up costs by its size.
        scale = 4 if self._is_foreign else 1
        return min(max(scale * _BYTES_A_CALL // max(size, 1), 1), scale * _ITEMS_A_CALL)

    def store(self, batch: Tree, *shared: Any) -> None:
        """Compile the kernel for a later process, for arguments like these."""
        if runs_in_turn():
            batch, shared = jax.tree.map(_in_precision, (batch, shared))
            self._compiler.store(*_blank(batch, self._room(batch, shared)), shared)

    def width(self, batch: Tree, *shared: Any) -> int:
        """Give a length that holds this batch on GPUs, and that later ones are likely to share."""
        batch, shared = jax.tree.map(_in_precision, (batch, shared))
        return self._sharded.of(batch, shared).width(length(batch))

    def __call__(self, batch: Tree, *shared: Any) -> Tree:
        batch, shared = jax.tree.map(_in_precision, (batch, shared))
        if not runs_in_turn():
            return self._sharded.of(batch, shared)(batch, shared)
        total, room, cores = length(batch), self._room(batch, shared), threads.cores()
        compiled = self._compiler.compiled(*_blank(batch, room), shared)
        done, seconds = self._last_call.get(id(compiled), (1, math.inf))
        if total <= room and seconds * max(total / done, 1) < _WORTH_THREADS:
            cores = 1
        rounds = max(math.ceil(total / (cores * room)), 1)
        size = math.ceil(total / (cores * rounds))

        def run(start: int) -> Tree:
            threads.stop_if_unwanted()
            count, items = _arguments(batch, slice(start, start + size), room)
            began, results = time.perf_counter(), compiled(count, items, shared)
            results = jax.tree.map(lambda leaf: np.asarray(leaf)[:count], results)
            self._last_call[id(compiled)] = max(int(count), 1), time.perf_counter() - began
            return results

        return joined(threads.on_every_core(run, range(0, max(total, 1), max(size, 1))))

"""Run `vmap` over a large batch in tiles, which are slices that fit the memory and the cache.

A vmapped loop runs as long as its slowest lane, and a large batch falls out of the CPU's cache. A
function wrapped in `tiled` answers any nest of `vmap`s by flattening the batch and working through
it a tile at a time, so callers write plain `vmap` and get bounded working memory. In the mode
`one_by_one` a tile is one sample, or a few.

Tiles change no result. The size of a tile depends on JAX's default device and on `tile_limit`.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_batching import custom_vmap

from wgjax._types import Tree
from wgjax._unpromised.fusing import fused, one_by_one

Function = TypeVar("Function", bound=Callable[..., Any])

# These are the rows of data in one tile. A GPU wants enough work to fill it.
CPU_TILE = 2000
GPU_TILE = 2**23
# `with tile_limit(rows):` replaces them. Unlike a global, it is part of every jit cache's key.
tile_limit = jax.make_user_context(default_value=None)


def current_platform() -> str:
    device = jax.default_device.value
    return getattr(device, "platform", device) or jax.default_backend()


def tile_rows() -> int:
    return tile_limit.value or (CPU_TILE if current_platform() == "cpu" else GPU_TILE)


def in_lockstep() -> bool:
    """Say whether the code is meant for a GPU, where a launch costs more than idle arithmetic."""
    return not one_by_one.value and (tile_limit.value is not None or current_platform() != "cpu")


def for_each(function: Callable, items: Tree) -> Tree:
    """Map a function over a few items: on a CPU in a loop, which is less code, and else at once."""
    return jax.vmap(function)(items) if in_lockstep() else lax.map(function, items)


def _map_tiles(function: Callable, lanes: int, size: int, batched: Tree, arguments: tuple) -> Tree:
    leaves, structure = jax.tree.flatten(arguments)
    flags = jax.tree.leaves(batched)
    mapped = [leaf for leaf, flag in zip(leaves, flags, strict=True) if flag]

    def one(varying: list) -> Tree:
        supply = iter(varying)
        merged = [next(supply) if flag else leaf for leaf, flag in zip(leaves, flags, strict=True)]
        return function(*jax.tree.unflatten(structure, merged))

    if lanes == 1:  # Gathers and loops are much cheaper without a batch axis.
        return lax.map(one, mapped)
    if size <= lanes:
        return jax.vmap(one)(mapped)
    tiles = -(-size // lanes)
    lanes = -(-size // tiles)

    def tile(results: Tree, index: jax.Array) -> tuple[Tree, None]:
        # The last tile overlaps the one before it: nothing is padded and one shape is compiled.
        start = jnp.minimum(index * lanes, size - lanes)
        part = jax.vmap(one)([lax.dynamic_slice_in_dim(leaf, start, lanes) for leaf in mapped])
        place = functools.partial(lax.dynamic_update_slice_in_dim, start_index=start, axis=0)
        return jax.tree.map(place, results, part), None

    shapes = jax.eval_shape(one, [leaf[0] for leaf in mapped])
    empty = jax.tree.map(lambda shape: jnp.zeros((size, *shape.shape), shape.dtype), shapes)
    return lax.scan(tile, empty, jnp.arange(tiles))[0]


def _over_batch(many: Callable, size: int, batched: Tree) -> Callable:
    """Run `many` over one batch axis, which absorbs any further `vmap`."""
    mapped = custom_vmap(fused(lambda *arguments: many(size, batched, arguments)))

    @mapped.def_vmap
    def flatten(outer_size: int, outer_batched: list, *arguments: Any) -> tuple[Tree, Tree]:
        def merge(leaf: jax.Array, inner: bool, outer: bool) -> jax.Array:
            if not (inner or outer):
                return leaf
            leaf = leaf if outer else leaf[None]
            leaf = leaf if inner else leaf[:, None]
            rest = leaf.shape[2:]
            return jnp.broadcast_to(leaf, (outer_size, size, *rest)).reshape(
                outer_size * size, *rest
            )

        merged = jax.tree.map(merge, arguments, batched, tuple(outer_batched))
        either = jax.tree.map(lambda inner, outer: inner or outer, batched, tuple(outer_batched))
        flat = _over_batch(many, outer_size * size, either)(*merged)
        results = jax.tree.map(lambda leaf: leaf.reshape(outer_size, size, *leaf.shape[1:]), flat)
        return results, jax.tree.map(lambda _: True, results)

    return mapped


def over_any_batch(one: Callable, many: Callable) -> Callable:
    """Make a function that is `one`, and under any nest of `vmap`s is `many(size, batched,
    arguments)`. There the arrays that are flagged in `batched` have one first axis of that size."""
    single = custom_vmap(fused(lambda *arguments: one(*arguments)))

    @single.def_vmap
    def batch(size: int, batched: list, *arguments: Any) -> tuple[Tree, Tree]:
        results = _over_batch(many, size, tuple(batched))(*arguments)
        return results, jax.tree.map(lambda _: True, results)

    return single


def tiled(function: Function, rows: int, in_step: int = 1) -> Function:
    """Make `vmap` work through a function in tiles. It takes `rows` rows of data a call, and may
    close over no traced value.

    If all calls take equally long, `in_step` of them are vectorised even `one_by_one`.
    """
    traced_once = jax.jit(function)

    def in_tiles(*batch: Tree) -> Tree:
        lanes = max(1, tile_rows() // rows)
        return _map_tiles(traced_once, min(lanes, in_step) if one_by_one.value else lanes, *batch)

    return cast(Function, over_any_batch(traced_once, in_tiles))

"""Run a sequence of iterative tasks for each sample, as one flat loop over a whole batch.

Under `vmap` a loop runs as long as its slowest lane, which is one sample's place in the batch, and
on a GPU the host must read its condition at every step. So loops within loops multiply the waiting.
Here every lane takes one step of whichever task it has reached, and there is one condition. When
all but a sixteenth of the lanes have finished, the rest move to a narrower batch. It is pure JAX,
and may be traced.
"""

import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike

from wgjax._numerics.arrays import pick
from wgjax._numerics.tiling import in_lockstep, over_any_batch
from wgjax._types import Numeric, Tree
from wgjax._unpromised import closures

# A step leads from a task's index and a state to the next index, the next state and an output.
Step = Callable[[Array, Tree], tuple[Array, Tree, Tree]]

_NARROWING, _MOST_WIDTHS = 16, 3  # Each width is compiled apart.
FEWEST_LANES = 2**12  # Fewer leave most of a GPU idle, and take no less time.


def _entries(tree: Tree) -> list[Array]:
    return [
        leaf[at]
        for leaf in map(jnp.asarray, jax.tree.leaves(tree))
        for at in np.ndindex(leaf.shape)
    ]


def _from_entries(entries: list[Array], like: Tree) -> Tree:
    supply = iter(entries)

    def one(leaf: Numeric) -> Array:
        taken = [next(supply) for _ in range(np.size(leaf))]
        return jnp.stack(taken).reshape(np.shape(leaf)) if taken else leaf

    return jax.tree.map(one, like)


def _as_row(output: Tree, dtype: DTypeLike) -> Array:
    """Join an output into one array, which is written in one launch. Counts and flags are exact as
    floats."""
    return jnp.concatenate([each.astype(dtype)[None] for each in _entries(output)])


def _as_outputs(table: Array, like: Tree) -> Tree:
    leaves, structure = jax.tree.flatten(like)
    ends = np.cumsum([math.prod(leaf.shape[1:]) for leaf in leaves])
    parts = zip(jnp.split(table, ends[:-1], axis=1), leaves, strict=True)
    return jax.tree.unflatten(structure, [x.reshape(y.shape).astype(y.dtype) for x, y in parts])


def _alone(step: Callable, arrays: list, index: Array, state: Tree, table: Array) -> Array:
    def advance(carry: tuple) -> tuple:
        following, state, row = step(arrays, *carry[:2])
        return following, state, lax.dynamic_update_index_in_dim(carry[2], row, carry[0], 0)

    return lax.while_loop(lambda carry: carry[0] < len(table), advance, (index, state, table))[2]


def _widths(lanes: int) -> list[int]:
    narrower = (lanes // _NARROWING**power for power in range(1, _MOST_WIDTHS))
    return [lanes, *(width for width in narrower if width >= FEWEST_LANES)]


def _together(step: Callable, lanes: int, batched: tuple, arguments: tuple) -> Array:
    arrays, varies = arguments[0], batched[0]
    index, state, table = jax.tree.map(
        lambda leaf, is_batched: (
            leaf if is_batched else jnp.broadcast_to(leaf, (lanes, *leaf.shape))
        ),
        arguments[1:],
        batched[1:],
    )
    tasks, widths = table.shape[1], _widths(lanes)
    each = jax.vmap(step, ([0 if is_batched else None for is_batched in varies], 0, 0))

    def until(most: int, arrays: list, owners: Array, carry: tuple) -> tuple:
        def advance(carry: tuple) -> tuple:
            index, state, table = carry
            following, state, rows = each(arrays, jnp.minimum(index, tasks - 1), state)
            # A finished lane has an index beyond the table, so it writes nothing. Made apart, that
            # index spares XLA a copy of the old one.
            written = lax.optimization_barrier(jnp.where(following < 0, following, index))
            table = table.at[owners, written].set(rows, mode="drop", unique_indices=True)
            return jnp.where(index < tasks, following, index), state, table

        return lax.while_loop(lambda x: (x[0] < tasks).sum(dtype="int32") > most, advance, carry)

    owners = jnp.arange(lanes, dtype=jnp.int32)
    for narrower in widths[1:]:
        index, state, table = until(narrower, arrays, owners, (index, state, table))
        kept = jnp.argsort(index >= tasks)[:narrower]
        arrays = [
            x[kept] if is_batched else x for x, is_batched in zip(arrays, varies, strict=True)
        ]
        owners, index, state = jax.tree.map(lambda x, kept=kept: x[kept], (owners, index, state))
    return until(0, arrays, owners, (index, state, table))[2]


def _packed(step: Callable, like: Tree, dtype: DTypeLike) -> Callable:
    """Make a step whose state is a list of numbers, and whose output is one row."""

    def packed(given: Tree, entries: list[Array]) -> tuple:
        *others, state, output = step(given, _from_entries(entries, like))
        return *others, _entries(state), _as_row(output, dtype)

    return packed


def in_turn(step: Step, index: Array, state: Tree, outputs: Tree) -> Tree:
    """Take steps from the task `index` on, until the index is the number of tasks.

    `outputs` has an entry for each task along its first axis. They are given back with the last
    output of every task that took a step.
    """
    dtype = jnp.result_type(*jax.tree.leaves(outputs))
    table = jax.vmap(lambda output: _as_row(output, dtype))(outputs)
    packed, state = _packed(step, state, dtype), _entries(state)
    if not (found := closures.converted(packed, index, state)):
        table = _alone(lambda _, *carry: packed(*carry), [], index, state, table)
        return _as_outputs(table, outputs)
    explicit, arrays = found
    run = over_any_batch(
        lambda *arguments: _alone(explicit, *arguments),
        lambda *batch: _together(explicit, *batch),
    )
    return _as_outputs(run(arrays, index, state, table), outputs)


def scan(
    step: Callable[[Tree, Tree], tuple[Tree, Tree]], state: Tree, inputs: Tree
) -> tuple[Tree, Tree]:
    """Do as `lax.scan` does, with fewer launches on a GPU. It is not for differentiating."""
    if not in_lockstep():
        return lax.scan(step, state, inputs)
    outputs = jax.eval_shape(lambda: lax.scan(step, state, inputs)[1])

    def kept_apart(item: Tree, state: Tree) -> tuple[Tree, Tree]:
        """XLA would compute the output again where it writes it, from a copy of the old state."""
        results = step(state, item)
        return _from_entries(lax.optimization_barrier(_entries(results)), results)

    packed = _packed(kept_apart, state, jnp.result_type(*jax.tree.leaves(outputs)))
    if found := closures.converted(packed, pick(inputs, 0), _entries(state)):
        packed = functools.partial(found[0], found[1])
    entries, table = lax.scan(lambda x, y: packed(y, x), _entries(state), inputs)
    return _from_entries(entries, state), _as_outputs(table, outputs)

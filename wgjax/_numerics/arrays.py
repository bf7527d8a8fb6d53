"""These are small tools for arrays, pytrees and random keys, which every layer shares.

They are pure. Those that check an argument raise `InputError`.
"""

from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from wgjax._errors import InputError, kind_of
from wgjax._types import KeyLike, Numeric, Tree

SameTree = TypeVar("SameTree")
Numbers = Array | np.ndarray  # Some functions serve both a compiled program and the host.


def is_traced(*trees: object) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def namespace(*trees: object) -> ModuleType:
    """Give `jax.numpy` for traced values, and else NumPy, which keeps digits and compiles
    nothing."""
    return jnp if is_traced(*trees) else np


def as_floats(*values: Any) -> list[Array]:
    """Give the values in their common floating dtype."""
    arrays = [jnp.asarray(value) for value in values]
    dtype = jnp.result_type(float, *(a for a in arrays if jnp.issubdtype(a.dtype, jnp.floating)))
    return [array.astype(dtype) for array in arrays]


def require_shape(values: Tree, shape: tuple[int, ...], rule: str) -> None:
    """Refuse an array that does not broadcast to `shape`, before a batch is mixed with the rows."""
    for found in map(np.shape, jax.tree.leaves(values)):
        pairs = zip(reversed(found), reversed(shape), strict=False)
        if len(found) > len(shape) or any(size not in (1, wanted) for size, wanted in pairs):
            raise InputError(f"{rule}, not an array of shape {found}; for a batch, use jax.vmap")


def is_double(array: Numbers) -> bool:
    return array.dtype == jnp.float64


def select(
    condition: ArrayLike, chosen: SameTree, other: SameTree, xp: ModuleType = jnp
) -> SameTree:
    return jax.tree.map(lambda a, b: xp.where(condition, a, b), chosen, other)


def unless(condition: Array, given: SameTree, compute: Callable[[], SameTree]) -> SameTree:
    """Give `given` if the condition holds, and else compute. Under `vmap` a `lax.cond` would
    compute for every batch, and this loop does so only for a batch that needs it."""
    return lax.while_loop(
        lambda state: ~state[0], lambda _: (jnp.bool_(True), compute()), (condition, given)
    )[1]


def pick(batch: SameTree, index: Numeric) -> SameTree:
    """Give one item of a tree whose leaves share a first axis."""
    return jax.tree.map(lambda leaf: leaf[index], batch)


def length(batch: Tree) -> int:
    return len(jax.tree.leaves(batch)[0])


def joined(parts: list[Tree], axis: int = 0) -> Tree:
    """Join batches on the host."""
    return jax.tree.map(lambda *leaves: np.concatenate(leaves, axis), *parts)


def repeated(tree: SameTree, count: int) -> SameTree:
    """Make a batch of `count` copies, without copying."""
    xp = namespace(tree)
    return jax.tree.map(lambda leaf: xp.broadcast_to(leaf, (count, *np.shape(leaf))), tree)


def key_from(given: KeyLike) -> Array:
    """Read a random key. A whole number stands for `jax.random.key` of it."""
    dtype = np.dtype(int) if type(given) is int else getattr(given, "dtype", None)
    if dtype is not None and jax.dtypes.issubdtype(dtype, jax.dtypes.prng_key):
        require_shape(given, (1,), "a key is one key")
        return given
    if dtype is not None and jnp.issubdtype(dtype, jnp.integer):
        if dtype == np.uint32 and np.shape(given) in ((2,), (4,)):  # from jax.random.PRNGKey
            return given
        require_shape(given, (), "a key is one key or one seed")
        # JAX would drop the high bits, and other seeds would give the same draws.
        bits = 63 if jax.enable_x64.value else 32
        if not is_traced(given) and not 0 <= int(given) < 2**bits:
            raise InputError(f"a seed must be from 0 to 2**{bits} - 1, not {given}")
        return jax.random.key(given)
    raise InputError(
        f"the first argument is a key, such as jax.random.key(0) or just 0, not {kind_of(given)}"
    )


def indexed_keys(key: Array, indices: Array) -> Array:
    """Give each index a key, which is the same however the indices are batched."""
    return jax.vmap(jax.random.fold_in, (None, 0))(key, indices)


def polynomial(x: Array, coefficients: list[Numeric]) -> Array:
    """Apply Horner's rule, lowest power first. Unlike `jnp.polyval` it fuses into its caller."""
    total, *lower = np.array(coefficients[::-1], x.dtype)
    for coefficient in lower:
        total = lax.add(lax.mul(total, x), coefficient)  # The operators take longer to trace.
    return total

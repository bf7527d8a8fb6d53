"""Define the public `batched`, which runs a user's function over a batch as wgjax runs its own.

It separates the mapped arguments from the shared ones, and hands the function to
`_runtime.batching`. A user's function is compiled in this process only, and is never stored in the
cache. Bad input raises `InputError`.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax.tree_util import PyTreeDef

from wgjax._errors import InputError
from wgjax._numerics.arrays import is_traced
from wgjax._runtime import kernels
from wgjax._runtime.batching import Batched
from wgjax._types import Tree


def _is_key(leaf: object) -> bool:
    return hasattr(leaf, "dtype") and jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key)


def _require_one_length(leaves: list[np.ndarray]) -> None:
    lengths = {leaf.shape[:1] for leaf in leaves}
    if len(lengths) != 1 or () in lengths:
        shapes = ", ".join(str(leaf.shape) for leaf in leaves) or "none"
        raise InputError(
            f"the batched arrays need one length along their first axis, but their shapes are "
            f"{shapes}; give in_axes None for an argument that all calls share"
        )


def batched(
    function: Callable, in_axes: int | Sequence[int | None] = 0, *, device: str | None = None
) -> Callable:
    """Compute `jax.jit(jax.vmap(function, in_axes))` at wgjax's speed, with NumPy results.

    On a CPU it compiles `function` as one piece of code and runs it on every core, and a batch of
    another length compiles nothing. On GPUs it shards the batch over all of them. It works in
    float64 only if JAX is set to. Inside `jit`, `grad` or `vmap` it is plain `jax.vmap`.

    Parameters
    ----------
    function
        A pure JAX function of one sample.
    in_axes
        For each positional argument, 0 to map over its first axis or None to share it.
    device
        "cpu" or "gpu"; by default JAX's choice.
    """
    listed = isinstance(in_axes, Sequence)
    if not all(axis in (0, None) for axis in (in_axes if listed else [in_axes])):  # type: ignore[union-attr]
        raise InputError(f"in_axes takes 0 or None for each argument, not {in_axes!r}")

    @functools.cache
    def runner(axes: tuple, structure: PyTreeDef, generators: tuple) -> Batched:
        def one(leaves: list, *shared: Any) -> Tree:
            item = structure.unflatten(
                jax.random.wrap_key_data(leaf, impl=generator) if generator else leaf
                for leaf, generator in zip(leaves, generators, strict=True)
            )
            supplies = {0: iter(item), None: iter(shared)}
            return function(*(next(supplies[axis]) for axis in axes))

        return Batched(one, identity=None)

    @functools.wraps(function)
    def run(*arguments: Any) -> Tree:
        axes = tuple(in_axes) if listed else (in_axes,) * len(arguments)  # type: ignore[arg-type]
        if len(axes) != len(arguments):
            raise InputError(
                f"in_axes lists {len(axes)} arguments, but {len(arguments)} were given"
            )
        if is_traced(arguments):
            return jax.vmap(function, axes)(*arguments)
        pairs = list(zip(arguments, axes, strict=True))
        leaves, structure = jax.tree.flatten([each for each, axis in pairs if axis == 0])
        generators = tuple(_is_key(leaf) and jax.random.key_impl(leaf) for leaf in leaves)
        leaves = [np.asarray(jax.random.key_data(x) if _is_key(x) else x) for x in leaves]
        _require_one_length(leaves)
        shared = [each for each, axis in pairs if axis is None]
        with kernels.on_device(device, jax.enable_x64.value):
            return runner(axes, structure, generators)(leaves, *shared)

    return run

"""Small array tools shared by the estimators."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wgjax._errors import InputError

Tree = TypeVar("Tree")


def is_traced(*trees: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def as_floats(*values: Any) -> list[Array]:
    """The values in their common floating dtype."""
    arrays = [jnp.asarray(value) for value in values]
    dtype = jnp.result_type(float, *(a for a in arrays if jnp.issubdtype(a.dtype, jnp.floating)))
    return [array.astype(dtype) for array in arrays]


def require_shape(values: Any, shape: tuple[int, ...], rule: str) -> None:
    """Refuse an array that does not broadcast to `shape`, before a batch is mixed with the rows."""
    for own in map(np.shape, jax.tree.leaves(values)):
        pairs = zip(reversed(own), reversed(shape), strict=False)
        if len(own) > len(shape) or any(size not in (1, wanted) for size, wanted in pairs):
            raise InputError(f"{rule}, not an array of shape {own}; for a batch, use jax.vmap")


def is_double(array: Array) -> bool:
    return array.dtype == jnp.float64


def select(condition: Any, chosen: Tree, other: Tree) -> Tree:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, other)


def indexed_keys(key: Array, indices: Array) -> Array:
    """One key an index, the same however the indices are batched."""
    return jax.vmap(jax.random.fold_in, (None, 0))(key, indices)


def polynomial(x: Array, coefficients: list[float]) -> Array:
    """Horner's rule, lowest power first; unlike `jnp.polyval` it fuses into its caller."""
    total = coefficients[-1] * x + coefficients[-2]
    for coefficient in reversed(coefficients[:-2]):
        total = total * x + coefficient
    return total


def cholesky(matrix: Array) -> Array:
    """Of a matrix of two or three rows, unrolled: it fuses under `vmap` and needs no LAPACK."""
    columns = []
    for index in range(len(matrix)):
        column = jnp.where(jnp.arange(len(matrix)) >= index, matrix[:, index], 0)
        columns.append(column * lax.rsqrt(matrix[index, index]))
        matrix = matrix - jnp.outer(columns[-1], columns[-1])
    return jnp.stack(columns, axis=1)


def increasing_root(function: Callable[[Array], Array], lower: Array, upper: Array) -> Array:
    """Elementwise root of a function that goes from negative to positive; twice differentiable."""

    def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (bracket[0] + bracket[1]) / 2
        return select(function(middle) > 0, (bracket[0], middle), (middle, bracket[1]))

    root = lax.stop_gradient(lax.fori_loop(0, 40, halve, (lower, upper))[0])
    for _ in range(2):
        value, slope = jax.jvp(function, (root,), (jnp.ones_like(root),))
        root = root - value / slope
    return root

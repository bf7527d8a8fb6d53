"""Work with small symmetric matrices, such as the Hessian of a few parameters.

A matrix is a tuple of its upper triangle's entries, and is factored by Gaussian elimination written
out in full. So the code fuses under `vmap`, and needs no LAPACK. It is pure JAX, and may be traced.
"""

import itertools
import math
from collections.abc import Callable, Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wgjax._types import Numeric
from wgjax._unpromised import taylor

Vector = tuple[Array, ...]
Symmetric = tuple[Array, ...]  # The upper triangle, by rows.
# Up to this size they are written out, which is quickest. Beyond, XLA's code for that grows with
# about the fifth power, so they are worked through in loops.
MOST_UNROLLED = 5


def _pairs(size: int) -> list[tuple[int, int]]:
    return list(itertools.combinations_with_replacement(range(size), 2))


def matvec(matrix: Array, vector: Array) -> Array:
    """Multiply a matrix by a vector, in a way that fuses and that no GPU rounds to three digits."""
    return (matrix * vector).sum(-1)


def dot(one: Numeric, other: Numeric) -> Numeric:
    """Give the inner product of two sequences, whose items may be whole columns."""
    return sum(a * b for a, b in zip(one, other, strict=True))


def upper_triangle(matrix: Array) -> Symmetric:
    return tuple(matrix[pair] for pair in _pairs(len(matrix)))


def entries(matrix: Symmetric) -> dict[tuple[int, int], Array]:
    """Give the entries by (row, column), with row <= column."""
    return dict(zip(_pairs(math.isqrt(2 * len(matrix))), matrix, strict=True))


def full_matrix(matrix: Symmetric) -> Array:
    entry, indices = entries(matrix), range(size := math.isqrt(2 * len(matrix)))
    if size > MOST_UNROLLED:
        places = np.zeros((size, size), np.int32)
        places[np.triu_indices(size)] = range(len(matrix))
        return jnp.stack(matrix)[np.maximum(places, places.T)]
    return jnp.array([[entry[min(i, j), max(i, j)] for j in indices] for i in indices])


def eliminate(entry: dict[tuple[int, int], Array], index: int, weight: Array) -> None:
    """Add `weight` times the outer product of row `index` to the rows after it."""
    for row, column in entry:
        if row > index:
            entry[row, column] += entry[index, row] * weight * entry[index, column]


def cholesky(matrix: Array) -> Array:
    columns = []
    for index in range(len(matrix)):
        column = jnp.where(jnp.arange(len(matrix)) >= index, matrix[:, index], 0)
        columns.append(column * lax.rsqrt(matrix[index, index]))
        matrix = matrix - jnp.outer(columns[-1], columns[-1])
    return jnp.stack(columns, axis=1)


def _inverse_root_in_a_loop(matrix: Array, varies: Array) -> tuple[list[Vector], list[Array]]:
    original, margin = jnp.diag(matrix), 100 * jnp.finfo(matrix.dtype).eps

    def sweep(state: tuple[Array, Array], index: Array) -> tuple[tuple, tuple]:
        left, conjugate = state
        pivot = left[index, index]
        usable = varies[index] & (pivot > margin * abs(original[index])) & (pivot < jnp.inf)
        root = jnp.where(usable, lax.rsqrt(jnp.where(usable, pivot, 1)), 0)
        column = jnp.where(usable, root * conjugate[index], 0)
        later = jnp.where(usable & (jnp.arange(len(left)) > index), root * left[index], 0)
        state = left - later[:, None] * later, conjugate - later[:, None] * column
        return state, (column, usable)

    first = matrix, jnp.eye(len(matrix), dtype=matrix.dtype)
    columns, positive = lax.scan(sweep, first, jnp.arange(len(matrix)))[1]
    return list(columns), list(positive)


def inverse_root(matrix: Symmetric, varies: Sequence[Numeric]) -> tuple[list[Vector], list[Array]]:
    """Give the columns of an upper-triangular U with U U' the inverse, and which pivots were
    positive.

    An indefinite matrix is not repaired. A coordinate that does not vary, or whose pivot fails,
    is held fixed, and U describes the others given it.
    """
    if len(varies) > MOST_UNROLLED:
        return _inverse_root_in_a_loop(full_matrix(matrix), jnp.array(varies))
    original, entry = entries(matrix), entries(matrix)
    size, zero = len(varies), jnp.zeros_like(matrix[0])
    margin = 100 * jnp.finfo(zero.dtype).eps
    conjugate = [[zero + (row == column) for row in range(size)] for column in range(size)]
    columns, positive = [], []
    for index in range(size):
        pivot = entry[index, index]
        usable = varies[index] & (pivot > margin * abs(original[index, index])) & (pivot < jnp.inf)
        root = jnp.where(usable, lax.rsqrt(jnp.where(usable, pivot, 1)), 0)
        columns.append(tuple(jnp.where(usable, root * each, 0) for each in conjugate[index]))
        positive.append(usable)
        for later in range(index + 1, size):
            entry[index, later] = jnp.where(usable, entry[index, later], 0)
            for row in range(index + 1):
                conjugate[later][row] -= entry[index, later] * root * columns[-1][row]
        eliminate(entry, index, -(root**2))
    return columns, positive


def least_squares(
    columns: Array, values: Array, weights: Numeric = 1.0, ridge: float = 0.0
) -> Array:
    """Give the coefficient of each of some `columns`, which are along the first axis."""
    weighted, size = columns * weights, len(columns)
    normal = matvec(weighted[:, None], columns[None]) + ridge * np.eye(size, dtype=columns.dtype)
    root = jnp.array(inverse_root(upper_triangle(normal), (True,) * size)[0])
    return matvec(root.T, matvec(root, matvec(weighted, values[None])[None])[None])


def with_derivatives(
    function: Callable[[Vector], Array], point: Vector, free: tuple[bool, ...]
) -> tuple[Array, Vector, Symmetric]:
    """Give the value, gradient and Hessian. Those in a fixed coordinate are 0."""
    moving = [index for index, moves in enumerate(free) if moves]

    def of_the_moving(values: Vector) -> Array:
        return function(
            tuple((dict(enumerate(point)) | dict(zip(moving, values, strict=True))).values())
        )

    axes = np.eye(len(moving), dtype=point[0].dtype)
    value, slopes, bends = taylor.expanded(of_the_moving, [point[i] for i in moving], axes)
    zero, place = jnp.zeros_like(value), {index: at for at, index in enumerate(moving)}
    gradient = tuple(slopes[place[i]] if i in place else zero for i in range(len(point)))
    pairs = _pairs(len(point))
    hessian = tuple(bends[place[i], place[j]] if free[i] and free[j] else zero for i, j in pairs)
    return value, gradient, hessian

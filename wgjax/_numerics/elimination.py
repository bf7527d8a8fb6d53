"""Solve for a Newton step by symmetric Gaussian elimination.

Each pivot of the Hessian is made negative, so that the step leads uphill even where the objective
is not concave. This is a modified Newton method (Nocedal and Wright 2006, section 3.4). It alters
steps only, and never a standard error. It is pure JAX, and may be traced.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from wgjax._numerics.arrays import is_double
from wgjax._numerics.matrices import MOST_UNROLLED, Vector, eliminate, full_matrix, matvec
from wgjax._types import Numeric

_Eliminated = tuple[Array, Array, Array, Callable[[Vector], Vector]]


def _inverse_pivot(
    bend: Array, slope: Array, free: Numeric, stride: Numeric
) -> tuple[Array, Array]:
    """Give the inverse of a pivot's size, and what a step in that coordinate alone should gain."""
    pivot, gain = jnp.maximum(jnp.abs(bend), 1e-12), jnp.zeros_like(bend)
    if stride is not None:
        least = 1e-10 if is_double(pivot) else 1e-4  # Below it, slopes are rounding.
        pivot = jnp.maximum(pivot, jnp.maximum(jnp.abs(slope) / stride, least))
        gain = jnp.maximum(bend, 0) / 2  # A flat trough is no maximum.
    inverse = jnp.where(free, 1 / pivot, 0)
    return inverse, gain + slope**2 * inverse / 2


def _written_out(
    slope: list, entry: dict, count: int, free: tuple, strides: Numeric
) -> _Eliminated:
    inverses, gain, size = [], jnp.zeros_like(slope[0]), len(slope)
    for index in range(count):
        stride = None if strides is None else strides[index]
        inverse, more = _inverse_pivot(entry[index, index], slope[index], free[index], stride)
        inverses.append(inverse)
        gain += more
        for later in range(index + 1, size):
            slope[later] += entry[index, later] * inverse * slope[index]
        eliminate(entry, index, inverse)

    def whole(known: Vector) -> Vector:
        step = dict(enumerate(known, count))
        for index in reversed(range(count)):
            pull = sum((entry[index, later] * step[later] for later in sorted(step)), slope[index])
            step[index] = pull * inverses[index]
        return tuple(step[index] for index in range(size))

    return gain, slope[-1], entry[size - 1, size - 1], whole


def _in_a_loop(slope: list, entry: dict, count: int, free: tuple, strides: Numeric) -> _Eliminated:
    places, moves = jnp.arange(len(slope)), jnp.array(free)

    def forward(state: tuple, index: Array) -> tuple[tuple, tuple]:
        slopes, left = state
        stride = None if strides is None else strides[index]
        inverse, gain = _inverse_pivot(left[index, index], slopes[index], moves[index], stride)
        row = jnp.where(places > index, left[index], 0)
        state = slopes + row * inverse * slopes[index], left + (row * inverse)[:, None] * row
        return state, (gain, (index, row, slopes[index], inverse))

    def backward(step: Array, stored: tuple) -> tuple[Array, None]:
        index, row, pull, inverse = stored
        return jnp.where(places == index, (pull + matvec(row, step)) * inverse, step), None

    first = jnp.stack(slope), full_matrix(tuple(entry.values()))
    (slopes, left), (gains, rows) = lax.scan(forward, first, places[:count])

    def whole(known: Vector) -> Vector:
        step = jnp.zeros_like(slopes) + jnp.where(places < count, 0, sum(known))
        return tuple(lax.scan(backward, step, rows, reverse=True)[0])

    return gains.sum(), slopes[-1], left[-1, -1], whole


def eliminated(slope: list, entry: dict, count: int, free: tuple, strides: Numeric) -> _Eliminated:
    """Eliminate the first `count` coordinates, which are all or all but one.

    Give what they should gain, the last coordinate's slope and curvature given them, and a function
    from the step in any that remains to the whole step.
    """
    way = _written_out if len(slope) <= MOST_UNROLLED else _in_a_loop
    return way(slope, entry, count, free, strides)

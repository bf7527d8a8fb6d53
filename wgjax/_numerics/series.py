"""Functions that need a series near 0, with derivatives of any order that compile quickly."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import Polynomial

from wgjax._numerics.arrays import polynomial

_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)
_SHIFT = 10  # Stirling's series is exact to rounding from here up.


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
@functools.partial(jax.jit, static_argnums=0)
def power_series(coefficients: tuple[float, ...], x: Array) -> Array:
    return polynomial(x, [*coefficients, 0.0, 0.0][: max(len(coefficients), 2)])


@power_series.defjvp
def _(coefficients: tuple[float, ...], primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    derived = tuple(power * each for power, each in enumerate(coefficients))[1:]
    return power_series(coefficients, *primals), power_series(derived, *primals) * tangents[0]


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
@functools.partial(jax.jit, static_argnums=1)
def excess(x: Array, order: int = 0) -> Array:
    """That derivative of E(x) = (exp(x) - 1 - x) / x^2."""
    near = [
        math.perm(power, order) / math.factorial(power + 2) for power in range(order, order + 14)
    ]
    # In r = 1 / x it is exp(x) grown(r) + rest(r), and d/dx is -r^2 d/dr.
    square = Polynomial([0, 0, 1])
    grown, rest = square, Polynomial([0, -1, -1])
    for _ in range(order):
        grown, rest = grown - square * grown.deriv(), -square * rest.deriv()
    far = jnp.exp(x) * polynomial(1 / x, grown.coef.tolist()) + polynomial(
        1 / x, rest.coef.tolist()
    )
    return jnp.where(jnp.abs(x) < 0.5, polynomial(x, near), far)


@excess.defjvp
def _(order: int, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    return excess(primals[0], order), excess(primals[0], order + 1) * tangents[0]


def stirling(inverse: Array) -> Array:
    """log gamma(a) less Stirling's formula, at a = 1 / `inverse`. Small a go by the recurrence."""
    large = inverse < 1 / _SHIFT
    a = 1 / jnp.where(large, 1, inverse)
    steps = a[..., None] + np.arange(_SHIFT, dtype=a.dtype)
    climbed = ((steps + 0.5) * jnp.log1p(1 / steps) - 1).sum(-1)
    small = jnp.where(large, inverse, 1 / (a + _SHIFT))
    return small * power_series(_STIRLING, small * small) + jnp.where(large, 0, climbed)

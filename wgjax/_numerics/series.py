"""Compute two functions that need a series near 0, with derivatives that compile quickly.

They are E(x) = (exp(x) - 1 - x) / x^2, and the remainder of Stirling's formula for log gamma
(Abramowitz and Stegun 1964, equation 6.1.41). The gamma families rest on both. It is pure JAX, and
may be traced.
"""

import functools
import math
import operator
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from numpy.polynomial import Polynomial

from wgjax._numerics import elementary
from wgjax._numerics.arrays import polynomial, select
from wgjax._unpromised.fusing import once

_ODD_TERMS = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)
_STIRLING = [each for term in _ODD_TERMS for each in (0, term)]
_FOURTH_REMAINDER = [1 / math.factorial(power + 4) for power in range(12)]  # of exp's series
_SHIFT = 10  # Stirling's series is exact to rounding from here up.


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
@functools.partial(jax.jit, static_argnums=0)
def power_series(coefficients: tuple[float, ...], x: Array) -> Array:
    return polynomial(x, [*coefficients, 0.0, 0.0][: max(len(coefficients), 2)])


@power_series.defjvp
def _(coefficients: tuple[float, ...], primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    derived = tuple(power * each for power, each in enumerate(coefficients))[1:]
    return power_series(coefficients, *primals), power_series(derived, *primals) * tangents[0]


@jax.jit
def excesses(x: Array) -> tuple[Array, Array, Array]:
    """Give E(x) = (exp(x) - 1 - x) / x^2 and its first two derivatives, from one series."""
    is_near = jnp.abs(x) < 0.5
    near, far = jnp.where(is_near, x, 0), jnp.where(is_near, 1, x)
    fourth = once(polynomial(near, _FOURTH_REMAINDER))
    third = 1 / 6 + near * fourth
    second = 1 / 2 + near * third
    r, grown = 1 / far, elementary.exp(far)
    found = select(
        is_near,
        (second, second - 2 * third, second - 4 * third + 6 * fourth),
        (
            r * (r * (grown - 1) - 1),
            r * r * (grown * (1 - 2 * r) + 1 + 2 * r),
            r * r * (grown * (1 + r * (6 * r - 4)) - r * (2 + 6 * r)),
        ),
    )
    return jax.tree.map(once, found)


def _smooth(with_two_slopes: Callable[[Array], tuple[Array, ...]]) -> Callable[[Array], Array]:
    """Make a function whose first two derivatives are read off, and not traced again."""

    def of_order(order: int) -> Callable[[Array], Array]:
        if order == 2:
            return lambda x: with_two_slopes(x)[2]
        function, slope = jax.custom_jvp(lambda x: with_two_slopes(x)[order]), of_order(order + 1)
        function.defjvps(lambda dx, _, x: slope(x) * dx)
        return function

    return of_order(0)


@jax.jit
def stirlings(inverse: Array) -> tuple[Array, Array, Array]:
    """Give log gamma(a) less Stirling's formula at a = 1 / `inverse`, and its first two derivatives
    in `inverse`. A small a is first raised by the recurrence."""
    is_large = inverse < 1 / _SHIFT
    a = 1 / jnp.where(is_large, 1, inverse)
    b = a + _SHIFT
    small, series = jnp.where(is_large, inverse, 1 / b), Polynomial(_STIRLING)
    value, slope, bend = (polynomial(small, series.deriv(n).coef.tolist()) for n in range(3))
    poles = [1 / (a + step) for step in range(1, _SHIFT)]
    log_growth = jnp.log1p(_SHIFT / a)
    product = functools.reduce(operator.mul, [b * each for each in poles])
    # These are the remainder at a, and its derivatives in a.
    raised = value + (a + 0.5) * log_growth + jnp.log(product) - _SHIFT
    first = log_growth - (1 / a + small) / 2 - sum(poles) - slope * small**2
    second = small - 1 / a + (a**-2 + small**2) / 2 + sum(each * each for each in poles)
    second += small**3 * (2 * slope + small * bend)
    climbed = raised, -a * a * first, a**3 * (2 * first + a * second)
    return jax.tree.map(once, select(is_large, (value, slope, bend), climbed))


excess, stirling = _smooth(excesses), _smooth(stirlings)

"""Compute logarithms and exponentials on a CPU's vector units.

XLA's logarithms call libm element by element, and its exponential takes three times as long as this
one. These split off the power of 2, and apply a polynomial to the rest: the series of atanh for a
logarithm, and Taylor's for an exponential. Outside wgjax's CPU kernels, `log`, `log1p`, `exp` and
`expm1` are JAX's. It is pure JAX, and may be traced.
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from wgjax._numerics.arrays import is_double, polynomial
from wgjax._unpromised.fusing import once, one_by_one

_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_ATANH = [2 / odd for odd in range(1, 21, 2)]
_EXPM1 = [1 / math.factorial(power + 1) for power in range(13)]
_LOG_2 = 0.6931471803691238, 1.9082149292705877e-10  # The first times a whole number is exact.


def _interleaved(x: Array, coefficients: list[float]) -> Array:
    """Evaluate a polynomial as its even and odd halves, which a core can work on side by side."""
    square = x * x
    return polynomial(square, coefficients[::2]) + x * polynomial(square, coefficients[1::2])


def _double_log(x: Array, less_one: Array | None) -> Array:
    # x = 2^exponent * mantissa, with the mantissa between sqrt(1/2) and sqrt(2).
    bits = lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64)
    rise = mantissa - 1 if less_one is None else jnp.where(exponent == 0, less_one, mantissa - 1)
    s = rise / (mantissa + 1)
    return s * _interleaved(s * s, _ATANH) + exponent.astype(jnp.int32).astype(float) * math.log(2)


@jax.custom_jvp
@jax.jit
def fast_log(x: Array, less_one: Array | None = None) -> Array:
    """Give log x to within a few ulp for finite x > 0, and NaN for anything else.

    `less_one` is x - 1, if the caller has it with more digits than x holds.
    """
    if is_double(x):
        alone = one_by_one.value and x.ndim == 0 and less_one is None  # libm is quicker for one.
        result = jnp.log(x) if alone else _double_log(x, less_one)
        return jnp.where((x > 0) & (x < jnp.inf), result, jnp.nan)
    if less_one is None:
        return jnp.log(x)
    s = less_one / (x + 1)
    return jnp.where(jnp.abs(s) < 0.1, s * polynomial(s * s, _ATANH[:4]), jnp.log(x))


@fast_log.defjvp
def _slope(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    return fast_log(*primals), tangents[0] / primals[0]


def _whole_log(x: Array, less_one: Array | None) -> Array:
    beyond = jnp.where(x == 0, -jnp.inf, jnp.where(x > 0, x, jnp.nan))
    return jnp.where((x > 0) & (x < jnp.inf), _double_log(x, less_one), beyond)


def _exp_less(x: Array, offset: float) -> Array:
    """Give exp(x) - offset, from exp(x) = 2^k (1 + expm1(r)) with |r| at most log(2) / 2."""
    k = lax.round(x * (1 / math.log(2)), lax.RoundingMethod.TO_NEAREST_EVEN)
    r = x - k * _LOG_2[0] - k * _LOG_2[1]
    # Adding 2^52 leaves the exponent of 2^(k - 1) in the lowest bits. 2^k itself may overflow.
    bits = lax.bitcast_convert_type(k + (2.0**52 + 1022), jnp.int64) << 52
    half = lax.bitcast_convert_type(bits, jnp.float64)
    rise = once(r * _interleaved(r, _EXPM1))
    result = 2 * (half * rise + (half - offset / 2))
    if offset:  # XLA may regroup that sum where x is a constant, and a tiny rise would be lost.
        result = jnp.where(k == 0, rise, result)
    return jnp.where(x < -707, 0 - offset, jnp.where(x > 710, jnp.inf, result))


def _in_place_of(
    usual: Callable, function: Callable, change: Callable, least: int
) -> Callable[[Array], Array]:
    """Make a function that is `usual`, but is `function` for `least` values or more in a single
    kernel. `change` gives its derivative."""
    vectorised = jax.custom_jvp(jax.jit(lambda x: once(function(x))))
    vectorised.defjvps(change)

    def choose(x: Array) -> Array:
        worth_it = one_by_one.value and jnp.size(x) >= least and is_double(x)
        return vectorised(x) if worth_it else usual(x)

    return choose


log = _in_place_of(jnp.log, lambda x: _whole_log(x, None), lambda dx, _, x: dx / x, 8)
log1p = _in_place_of(jnp.log1p, lambda x: _whole_log(1 + x, x), lambda dx, _, x: dx / (1 + x), 8)
exp = _in_place_of(jnp.exp, lambda x: _exp_less(x, 0), lambda dx, result, _: dx * result, 1)
expm1 = _in_place_of(jnp.expm1, lambda x: _exp_less(x, 1), lambda dx, _, x: dx * exp(x), 1)


def log1mexp(x: Array) -> Array:
    """Give log(1 - exp(x)) for x < 0, with one logarithm. It is not for differentiating."""
    return once(fast_log(-expm1(x), -exp(x)))

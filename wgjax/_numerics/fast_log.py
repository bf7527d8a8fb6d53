"""A float64 logarithm that XLA can vectorise; on CPU its own calls libm element by element."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from wgjax._numerics.arrays import is_double, polynomial

_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_ATANH = [2 / odd for odd in range(1, 21, 2)]


@jax.custom_jvp
def fast_log(x: Array, less_one: Array | None = None) -> Array:
    """log x to within a few ulp for finite x > 0, and NaN for anything else.

    `less_one` is x - 1, if the caller has it with more digits than x holds.
    """
    if not is_double(x):
        if less_one is None:
            return jnp.log(x)
        s = less_one / (x + 1)
        return jnp.where(jnp.abs(s) < 0.1, s * polynomial(s * s, _ATANH[:4]), jnp.log(x))
    # x = 2^exponent * mantissa, with the mantissa between sqrt(1/2) and sqrt(2).
    bits = lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64)
    rise = mantissa - 1 if less_one is None else jnp.where(exponent == 0, less_one, mantissa - 1)
    s = rise / (mantissa + 1)
    result = s * polynomial(s * s, _ATANH) + exponent.astype(jnp.int32).astype(float) * math.log(2)
    return jnp.where((x > 0) & (x < jnp.inf), result, jnp.nan)


@fast_log.defjvp
def _slope(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    return fast_log(*primals), tangents[0] / primals[0]

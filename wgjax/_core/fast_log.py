"""A float64 logarithm that XLA can vectorise; on CPU its own calls libm element by element."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from wgjax._core.arrays import is_double, polynomial

_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_ATANH = [2 / odd for odd in range(1, 21, 2)]


@jax.custom_jvp
def fast_log(x: Array) -> Array:
    """log x to within a few ulp for finite x > 0, and NaN for anything else."""
    if not is_double(x):
        return jnp.log(x)
    # x = 2^exponent * mantissa, with the mantissa between sqrt(1/2) and sqrt(2).
    bits = lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64)
    s = (mantissa - 1) / (mantissa + 1)
    result = s * polynomial(s * s, _ATANH) + exponent.astype(jnp.int32).astype(float) * math.log(2)
    return jnp.where((x > 0) & (x < jnp.inf), result, jnp.nan)


fast_log.defjvps(lambda tangent, _, x: tangent / x)

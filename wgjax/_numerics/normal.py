"""The normal distribution as a level, log(-log S), smooth to any order and far into both tails."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from wgjax._numerics import elementary
from wgjax._numerics.arrays import is_double, polynomial
from wgjax._numerics.log_space import flip, log_complement
from wgjax._numerics.roots import increasing_root

LOG_ROOT_2PI = math.log(2 * math.pi) / 2
_MILLS = [(-1) ** power * float(math.prod(range(1, 2 * power, 2))) for power in range(9)]


def level_and_slope(log_density: Array, log_ratio: Array, upper: Array) -> tuple[Array, Array]:
    """The level and the log of its slope, from one tail's ratio to the density."""
    tail = jnp.minimum(log_density + log_ratio, -jnp.finfo(log_ratio.dtype).tiny)
    own = elementary.log(-tail)
    level = jnp.where(upper, own, flip(own))
    from_below = jnp.where(tail < -40, 0, tail - level + jnp.exp(level))
    return level, jnp.where(upper, -level, from_below) - log_ratio


def log_slope_in_w(density_slope: Array, level: Array, log_slope: Array) -> Array:
    return density_slope + jnp.exp(log_slope + level) - jnp.exp(log_slope)


@jax.custom_jvp
def _normal(z: Array) -> tuple[Array, Array]:
    size, log_density = jnp.abs(z), -z * z / 2 - LOG_ROOT_2PI
    near = elementary.log(lax.erfc(size / math.sqrt(2)) / 2) - log_density
    far = elementary.log(polynomial(size**-2, _MILLS) / size)
    log_ratio = jnp.where(size < (20 if is_double(z) else 7), near, far)
    return level_and_slope(log_density, log_ratio, z >= 0)


@_normal.defjvp
def _(primals: tuple, tangents: tuple) -> tuple[tuple, tuple]:
    (z,), (dz,) = primals, tangents
    level, log_slope = _normal(z)
    return (level, log_slope), (jnp.exp(log_slope) * dz, log_slope_in_w(-z, level, log_slope) * dz)


def normal_level(z: Array) -> Array:
    """log(-log P(Z > z)) for a standard normal Z."""
    return _normal(z)[0]


def roughly_normal(level: Array) -> Array:
    below, above = log_complement(level), -jnp.exp(level)
    return lax.stop_gradient(jnp.sqrt(-2 * above) - jnp.sqrt(-2 * below))


def normal_at(level: Array) -> Array:
    """The inverse of `normal_level`."""
    return increasing_root(lambda z: normal_level(z) - level, roughly_normal(level))

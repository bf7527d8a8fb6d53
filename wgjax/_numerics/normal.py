"""Compute the normal distribution's log-log, log(-log S), smoothly and far into both tails.

The nearer tail is the density times Mills' ratio, which comes from erfc, or far out from its
asymptotic series (Abramowitz and Stegun 1964, equation 26.2.12). It is pure JAX, and may be traced.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from wgjax._numerics import elementary
from wgjax._numerics.arrays import is_double, polynomial
from wgjax._numerics.log_space import NEGLIGIBLE, log_complement
from wgjax._numerics.roots import increasing_root

LOG_ROOT_2PI = math.log(2 * math.pi) / 2
_MILLS = [(-1) ** power * float(math.prod(range(1, 2 * power, 2))) for power in range(9)]


def loglog_and_slope(log_density: Array, log_ratio: Array, upper: Array) -> tuple[Array, Array]:
    """Give the log-log and the log of its slope, from one tail's ratio to the density."""
    tail = jnp.minimum(log_density + log_ratio, -jnp.finfo(log_ratio.dtype).tiny)
    hazard, is_remote = -jnp.where(upper, tail, elementary.log1mexp(tail)), tail < -NEGLIGIBLE
    loglog = jnp.where(is_remote & ~upper, tail, elementary.log(hazard))
    from_below = jnp.where(is_remote, 0, tail - loglog + hazard)
    return loglog, jnp.where(upper, -loglog, from_below) - log_ratio


def log_slope_in_w(density_slope: Array, loglog: Array, log_slope: Array) -> Array:
    return density_slope + elementary.exp(log_slope + loglog) - elementary.exp(log_slope)


@jax.custom_jvp
def _normal(z: Array) -> tuple[Array, Array]:
    size, log_density = jnp.abs(z), -z * z / 2 - LOG_ROOT_2PI
    near = elementary.log(lax.erfc(size / math.sqrt(2)) / 2) - log_density
    far = elementary.log(polynomial(size**-2, _MILLS) / size)
    log_ratio = jnp.where(size < (20 if is_double(z) else 7), near, far)
    return loglog_and_slope(log_density, log_ratio, z >= 0)


@_normal.defjvp
def _(primals: tuple, tangents: tuple) -> tuple[tuple, tuple]:
    (z,), (dz,) = primals, tangents
    loglog, log_slope = _normal(z)
    return (loglog, log_slope), (
        elementary.exp(log_slope) * dz,
        log_slope_in_w(-z, loglog, log_slope) * dz,
    )


def normal_loglog(z: Array) -> Array:
    """Give log(-log P(Z > z)) for a standard normal Z."""
    return _normal(z)[0]


@jax.custom_jvp
def erfc_loglog(log_z: Array) -> Array:
    """Give log(-log erfc z) from log z. It is the log-log of a half-normal distribution."""
    z = elementary.exp(log_z)
    near = -elementary.log1p(-lax.erf(jnp.minimum(z, 0.5)))
    far = elementary.exp(normal_loglog(math.sqrt(2) * z)) - math.log(2)
    found = elementary.log(jnp.where(z < 0.5, near, far))
    return jnp.where(log_z < -NEGLIGIBLE, log_z + math.log(2 / math.sqrt(math.pi)), found)


@erfc_loglog.defjvp
def _(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    # The half-normal has the normal's hazard.
    loglog, log_w = erfc_loglog(*primals), primals[0] + math.log(2) / 2
    log_hazard = jnp.add(*_normal(elementary.exp(log_w)))
    return loglog, elementary.exp(log_w + log_hazard - loglog) * tangents[0]


@jax.custom_jvp
def log_cdf_change(z: Array, step: Array) -> Array:
    """Give log Phi(z + step) - log Phi(z). Over a short step the density is integrated, by the
    corrected midpoint rule."""
    before, after = (-elementary.exp(normal_loglog(-each)) for each in (z, z + step))
    height = (z + step / 2) ** 2
    excess = (
        step
        * elementary.exp(-height / 2 - LOG_ROOT_2PI - before)
        * (1 + step**2 * (height - 1) / 24)
    )
    is_short = step**2 * (1 + height) < (1e-6 if is_double(step) else 1e-2)
    return jnp.where(is_short, elementary.log1p(excess), after - before)


@log_cdf_change.defjvp
def _(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    (z, step), (dz, dstep), change = primals, tangents, log_cdf_change(*primals)
    # These are the slopes of log Phi at z and at z + step, and the log of their ratio.
    log_slope, rise = jnp.add(*_normal(-z)), -step * (z + step / 2) - change
    before, after = elementary.exp(log_slope), elementary.exp(log_slope + rise)
    is_close = abs(rise) < 0.5
    gap = jnp.where(
        is_close, before * elementary.expm1(jnp.where(is_close, rise, 0)), after - before
    )
    return change, gap * dz + after * dstep


def roughly_normal(loglog: Array) -> Array:
    below, above = log_complement(loglog), -elementary.exp(loglog)
    return lax.stop_gradient(jnp.sqrt(-2 * above) - jnp.sqrt(-2 * below))


def normal_at(loglog: Array) -> Array:
    """Give the inverse of `normal_loglog`."""
    return increasing_root(lambda z: normal_loglog(z) - loglog, roughly_normal(loglog))

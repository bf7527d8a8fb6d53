"""Compute the Weibull-geometric's functions in log space, in coordinates that are regular at p = 1.

Everything is a function of eta = log w = alpha (log t - log scale) and theta = 1 - p, with
z = theta w. The odds of failure are expm1(z) / theta, which is smooth at theta = 0, where the
family becomes the log-logistic. Each `where` feeds its unused branch a harmless value, because
an overflow there would still spoil the gradient.

It is pure JAX, and may be traced.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

from wgjax._numerics import elementary
from wgjax._numerics.arrays import polynomial
from wgjax._numerics.log_space import softplus
from wgjax._numerics.matrices import Symmetric, Vector
from wgjax._numerics.roots import bracketed_root
from wgjax._unpromised.fusing import once

_LOG_SINHC = [0.0, 1 / 24, -1 / 2880, 1 / 181440, -1 / 9676800]
_LOG1P_RATIO = [(-1) ** power / (power + 1) for power in range(9)]
_MOMENT_NODES = 192


def _tilted(exponent: Array, theta: Array) -> Array:
    """Give theta exp(exponent), which is 0 at theta = 0 however large the exponent."""
    overflows = (theta == 0) & (exponent > 0.99 * jnp.log(jnp.finfo(exponent.dtype).max))
    return theta * jnp.exp(jnp.where(overflows, 0, exponent))


def _z_and_log_q(eta: Array, theta: Array) -> tuple[Array, Array]:
    """Give z and log((1 - exp(-z)) / theta)."""
    z = _tilted(eta, theta)
    small = z < 0.2
    near, far = jnp.where(small, z, 0), jnp.where(small, 1, z)
    series = eta - near / 2 + polynomial(near * near, _LOG_SINHC)
    direct = elementary.log1p(-jnp.exp(-far)) - elementary.log(jnp.where(small, 1, theta))
    return z, jnp.where(small, series, direct)


def log_odds(eta: Array, theta: Array) -> Array:
    """Give log(F / S)."""
    z, log_q = _z_and_log_q(eta, theta)
    return z + log_q


def log_survival(eta: Array, theta: Array) -> Array:
    return -softplus(log_odds(eta, theta))


def log_hazard(eta: Array, theta: Array) -> Array:
    """Give the log hazard per unit of eta. The hazard per unit of time is alpha / t times as
    high."""
    z, log_q = _z_and_log_q(eta, theta)
    return eta - jnp.logaddexp(-z, log_q)


def eta_at(log_odds: Array, theta: Array) -> Array:
    """Give the inverse of `log_odds` in eta."""
    x = _tilted(jnp.minimum(log_odds, 0.98 * jnp.log(jnp.finfo(log_odds.dtype).max)), theta)
    small = x < 0.01
    log_theta = elementary.log(jnp.where(small, 1, theta))
    z = softplus(jnp.where(small, 0, log_odds) + log_theta)
    ratio = jnp.where(small, polynomial(jnp.where(small, x, 0), _LOG1P_RATIO), z)
    return elementary.log(ratio) + jnp.where(small, log_odds, -log_theta)


def odds_slope(odds: Array, theta: Array) -> tuple[Array, Array]:
    """Give w where the odds of failure are `odds`, and the slope there of the log odds in eta."""
    x = jnp.maximum(theta * odds, 1e-20)
    ratio = elementary.log1p(x) / x
    return odds * ratio, ratio * (1 + x)


def mode(alpha: Array, theta: Array) -> Array:
    """Give the eta at which the density of time peaks, where it has a peak."""

    def density_decline(eta: Array) -> Array:
        return (2 * jnp.exp(log_hazard(eta, theta)) - theta * jnp.exp(eta)) - (1 - 1 / alpha)

    top = eta_at(jnp.full_like(theta, 5), lax.stop_gradient(theta))
    return bracketed_root(density_decline, top - 60, top)


def _log_sinhc(x: Array) -> Array:
    """Give log(sinh(x / 2) / (x / 2))."""
    small = jnp.abs(x) < 0.2
    near, far = jnp.where(small, x, 0), jnp.where(small, 1, jnp.abs(x))
    direct = far / 2 + elementary.log(-elementary.expm1(-far) / far)
    return jnp.where(small, polynomial(near * near, _LOG_SINHC), direct)


def log_moment(power: Array, theta: Array) -> Array:
    """Give log E[w^power] for power >= 0. At theta = 0 it is infinite from power = 1.

    The trapezoid rule over the log odds x converges geometrically, because the integrand is
    analytic in a strip of half-width pi whatever theta is. From x = 36 to -log theta - 36 it is
    exp((power - 1) x) to rounding, so the nodes there are skipped and summed in closed form.
    """
    limit = theta == 0
    log_theta = elementary.log(jnp.where(limit, 1, theta))
    bend = lax.stop_gradient(jnp.maximum(-log_theta, 0))
    step = lax.stop_gradient(jnp.minimum(bend, 73) + 72 + 3 * power) / (_MOMENT_NODES - 1)
    before, skipped = jnp.ceil(72 / step), jnp.floor(jnp.maximum(bend - 72, 0) / step)
    index = jnp.arange(_MOMENT_NODES, dtype=step.dtype)
    index += jnp.where(index < before[..., None], 0, skipped[..., None])
    nodes = step[..., None] * index - 36
    log_z = nodes + log_theta[..., None]
    # Far below the bend, log(softplus) is the identity and would underflow.
    log_z = jnp.where(log_z < -40, log_z, elementary.log(softplus(jnp.maximum(log_z, -40))))
    terms = power[..., None] * (log_z - log_theta[..., None]) + nodes - 2 * softplus(nodes)
    count, growth = jnp.maximum(skipped, 1), (power - 1) * step
    middle = (power - 1) * (step * (before + (count - 1) / 2) - 36)
    series = middle + elementary.log(count) + _log_sinhc(count * growth) - _log_sinhc(growth)
    total = jax.nn.logsumexp(terms, axis=-1)
    integral = jnp.where(skipped > 0, jnp.logaddexp(total, series), total) + elementary.log(step)
    return jnp.where(limit, log_moment_at_the_limit(power), integral)


def log_moment_at_the_limit(power: Array) -> Array:
    finite = -elementary.log(jnp.sinc(jnp.where(power < 1, power, 0.5)))
    return jnp.where(power < 1, finite, jnp.inf)


def log_moment_slopes(power: Array, log_theta: Array) -> tuple[Array, Vector, Symmetric]:
    """Give `log_moment` for log theta >= -72, with its gradient and Hessian in these two arguments.

    With g = log w at the nodes, all are moments of g and its slopes under the quadrature's terms.
    """
    step = (jnp.maximum(-log_theta, 0) + 72 + 3 * power) / (_MOMENT_NODES - 1)
    nodes = step * jnp.arange(_MOMENT_NODES, dtype=step.dtype) - 36
    x = jnp.maximum(nodes + log_theta, -40)
    z = once(softplus(x))
    g = once(elementary.log(z) + nodes - x)
    ratio = jnp.exp(x - z) / z  # the slope of log z in x
    slope, bend = ratio - 1, ratio * (jnp.exp(-z) - ratio)
    terms = once(power * g + nodes - 2 * softplus(nodes))
    top = terms.max()
    weights = once(jnp.exp(terms - top))
    total = weights.sum()

    def mean(values: Array) -> Array:
        return (weights * values).sum() / total

    mean_g, mean_slope = mean(g), mean(slope)
    g, slope = g - mean_g, slope - mean_slope
    hessian = (
        mean(g * g),
        mean_slope + power * mean(g * slope),
        power * mean(bend + power * slope * slope),
    )
    return top + elementary.log(total * step), (mean_g, power * mean_slope), hessian

"""Move probabilities between scales that keep the digits of both tails.

The log-log of a probability x is log(-log x). For a survival probability that is the log of the
cumulative hazard. Each function gives its derivative in terms of these same functions, so
derivatives of any order are short and never overflow in an unused branch. It is pure JAX, and may
be traced.
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from wgjax._numerics import elementary

NEGLIGIBLE = 37.0  # exp(-37) is below float64's rounding


def _with_slope(slope: Callable[[Array, Array], Array]) -> Callable:
    """Give a function its derivative, `slope`, which takes the argument and the result."""

    def define(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
        smooth = jax.custom_jvp(jax.jit(function))

        @smooth.defjvp
        def _(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
            result = smooth(*primals)
            return result, slope(primals[0], result) * tangents[0]

        return smooth

    return define


def _lesser_odds(x: Array) -> Array:
    """Give exp(-|x|). The functions below all rest on it, and XLA then takes it only once."""
    return elementary.exp(-jnp.abs(x))


def _slope_of_sigmoid(x: Array, result: Array) -> Array:
    return result * _complement(x)


@_with_slope(_slope_of_sigmoid)
def _sigmoid(x: Array) -> Array:
    return jnp.where(x > 0, 1, _lesser_odds(x)) * (1 / (1 + _lesser_odds(x)))


@_with_slope(lambda x, result: -_sigmoid(x) * result)
def _complement(x: Array) -> Array:
    return jnp.where(x > 0, _lesser_odds(x), 1) * (1 / (1 + _lesser_odds(x)))


@_with_slope(lambda x, _: _sigmoid(x))
def softplus(x: Array) -> Array:
    """Give log(1 + exp(x))."""
    return jnp.maximum(x, 0) + elementary.log1p(_lesser_odds(x))


@_with_slope(lambda x, _: _complement(x))
def log_sigmoid(x: Array) -> Array:
    """Give -log(1 + exp(-x))."""
    return jnp.minimum(x, 0) - elementary.log1p(_lesser_odds(x))


@_with_slope(lambda x, result: elementary.exp(log_sigmoid(x) - result))
def log_softplus(x: Array) -> Array:
    """Give the log-log of a probability whose log odds against are x."""
    return jnp.where(x < -NEGLIGIBLE, x, elementary.log(softplus(x)))


@_with_slope(lambda loglog, result: elementary.exp(loglog - result - elementary.exp(loglog)))
def log_complement(loglog: Array) -> Array:
    """Give log(1 - x), from the log-log of x."""
    return jnp.where(loglog < -NEGLIGIBLE, loglog, elementary.log1mexp(-elementary.exp(loglog)))


@_with_slope(lambda loglog, _: elementary.exp(loglog - log_complement(loglog)))
def log_odds(loglog: Array) -> Array:
    """Give log((1 - x) / x), from the log-log of x: the inverse of `log_softplus`."""
    return elementary.exp(loglog) + log_complement(loglog)


@_with_slope(
    lambda loglog, result: (
        -elementary.exp((loglog - log_complement(loglog)) - (elementary.exp(loglog) + result))
    )
)
def flip(loglog: Array) -> Array:
    """Give the log-log of 1 - x, from that of x. It is its own inverse."""
    depth = elementary.exp(loglog)
    return jnp.where(depth > NEGLIGIBLE, -depth, elementary.log(-log_complement(loglog)))


@_with_slope(lambda x, result: _complement(x) - elementary.exp(result))
def log_softplus_slope(x: Array) -> Array:
    """Give the log of the derivative of `log_softplus`."""
    return log_sigmoid(x) - log_softplus(x)


@_with_slope(lambda loglog, result: 1 - elementary.exp(result - elementary.exp(loglog)))
def log_odds_slope(loglog: Array) -> Array:
    """Give the log of the derivative of `log_odds`."""
    return loglog - log_complement(loglog)


def _slope_of_flip_slope(loglog: Array, result: Array) -> Array:
    """Give the derivative of `flip_slope`. Far to the left it is 1 / |log-log|, which must not be
    found as a difference from 1."""
    depth = elementary.exp(loglog)
    slope = elementary.exp(result) - depth - elementary.expm1(log_odds_slope(loglog) - depth)
    return jnp.where(depth > NEGLIGIBLE, 1, slope)


@_with_slope(_slope_of_flip_slope)
def flip_slope(loglog: Array) -> Array:
    """Give the log of minus the derivative of `flip`."""
    depth = elementary.exp(loglog)
    return log_odds_slope(loglog) - jnp.where(depth > NEGLIGIBLE, 0, depth + flip(loglog))


@jax.custom_jvp
def log_sum(a: Array, b: Array) -> Array:
    """Give log(exp(a) + exp(b)), with derivatives that are right however far apart the two are."""
    return jnp.maximum(a, b) + jnp.where(a == b, math.log(2), softplus(-jnp.abs(a - b)))


@log_sum.defjvp
def _(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    (a, b), (da, db) = primals, tangents
    return log_sum(a, b), _sigmoid(a - b) * da + _complement(a - b) * db


@jax.custom_jvp
def loglog_from_a_tail(log_tail: Array, is_failed: Array) -> Array:
    """Give log(-log S), from log F where `is_failed` and from log S elsewhere. F is at most a
    half."""
    share = elementary.exp(jnp.where(is_failed, jnp.maximum(log_tail, -NEGLIGIBLE), -1))
    size = jnp.where(is_failed, -elementary.log1p(-share) / share, -log_tail)
    return jnp.where(is_failed, log_tail, 0) + elementary.log(size)


@loglog_from_a_tail.defjvp
def _(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    (log_tail, is_failed), loglog = primals, loglog_from_a_tail(*primals)
    slope = elementary.exp(
        jnp.where(is_failed, log_tail + elementary.exp(jnp.minimum(loglog, 0)), 0) - loglog
    )
    return loglog, jnp.where(is_failed, slope, -slope) * tangents[0]

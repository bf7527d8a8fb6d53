"""Probabilities on scales that keep the digits of both tails.

The level of a probability x is log(-log x). Each function gives its derivative in terms of these
same functions, so derivatives of any order are short and never overflow in an unused branch.
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from wgjax._numerics import elementary

NEGLIGIBLE = 37.0  # exp(-37) is below float64's rounding


def _with_slope(slope: Callable[[Array, Array], Array]) -> Callable:
    """`slope` takes the argument and the result."""

    def define(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
        smooth = jax.custom_jvp(jax.jit(function))

        @smooth.defjvp
        def _(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
            result = smooth(*primals)
            return result, slope(primals[0], result) * tangents[0]

        return smooth

    return define


def _lesser_odds(x: Array) -> Array:
    """The functions below all rest on this one exponential, which XLA then takes only once."""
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
    """log(1 + exp(x))."""
    return jnp.maximum(x, 0) + elementary.log1p(_lesser_odds(x))


@_with_slope(lambda x, _: _complement(x))
def log_sigmoid(x: Array) -> Array:
    """-log(1 + exp(-x))."""
    return jnp.minimum(x, 0) - elementary.log1p(_lesser_odds(x))


@_with_slope(lambda x, result: elementary.exp(log_sigmoid(x) - result))
def log_softplus(x: Array) -> Array:
    """The level of a probability whose log odds against are x."""
    return jnp.where(x < -NEGLIGIBLE, x, elementary.log(softplus(x)))


@_with_slope(lambda level, result: elementary.exp(level - result - elementary.exp(level)))
def log_complement(level: Array) -> Array:
    """log(1 - x), from the level of x."""
    return jnp.where(level < -NEGLIGIBLE, level, elementary.log1mexp(-elementary.exp(level)))


@_with_slope(lambda level, _: elementary.exp(level - log_complement(level)))
def log_odds(level: Array) -> Array:
    """log((1 - x) / x), from the level of x: the inverse of `log_softplus`."""
    return elementary.exp(level) + log_complement(level)


@_with_slope(
    lambda level, result: (
        -elementary.exp((level - log_complement(level)) - (elementary.exp(level) + result))
    )
)
def flip(level: Array) -> Array:
    """The level of 1 - x, from that of x. It is its own inverse."""
    depth = elementary.exp(level)
    return jnp.where(depth > NEGLIGIBLE, -depth, elementary.log(-log_complement(level)))


# These three are the logs of the sizes of the slopes of the functions that they are named after.


@_with_slope(lambda x, result: _complement(x) - elementary.exp(result))
def log_softplus_slope(x: Array) -> Array:
    return log_sigmoid(x) - log_softplus(x)


@_with_slope(lambda level, result: 1 - elementary.exp(result - elementary.exp(level)))
def log_odds_slope(level: Array) -> Array:
    return level - log_complement(level)


def _slope_of_flip_slope(level: Array, result: Array) -> Array:
    """Far to the left it is 1 / |level|, which must not be found as a difference from 1."""
    depth = elementary.exp(level)
    own = elementary.exp(result) - depth - elementary.expm1(log_odds_slope(level) - depth)
    return jnp.where(depth > NEGLIGIBLE, 1, own)


@_with_slope(_slope_of_flip_slope)
def flip_slope(level: Array) -> Array:
    depth = elementary.exp(level)
    return log_odds_slope(level) - jnp.where(depth > NEGLIGIBLE, 0, depth + flip(level))


@jax.custom_jvp
def log_sum(a: Array, b: Array) -> Array:
    """log(exp(a) + exp(b)), with derivatives that are right however far apart the two are."""
    return jnp.maximum(a, b) + jnp.where(a == b, math.log(2), softplus(-jnp.abs(a - b)))


@log_sum.defjvp
def _(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    (a, b), (da, db) = primals, tangents
    return log_sum(a, b), _sigmoid(a - b) * da + _complement(a - b) * db


@jax.custom_jvp
def level_from_a_tail(log_tail: Array, is_failed: Array) -> Array:
    """log(-log S), from log F where `is_failed` and from log S elsewhere. F is at most a half."""
    share = elementary.exp(jnp.where(is_failed, jnp.maximum(log_tail, -NEGLIGIBLE), -1))
    size = jnp.where(is_failed, -elementary.log1p(-share) / share, -log_tail)
    return jnp.where(is_failed, log_tail, 0) + elementary.log(size)


@level_from_a_tail.defjvp
def _(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    (log_tail, is_failed), level = primals, level_from_a_tail(*primals)
    slope = elementary.exp(
        jnp.where(is_failed, log_tail + elementary.exp(jnp.minimum(level, 0)), 0) - level
    )
    return level, jnp.where(is_failed, slope, -slope) * tangents[0]

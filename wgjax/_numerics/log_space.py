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


@_with_slope(lambda x, _: jax.nn.sigmoid(x))
def softplus(x: Array) -> Array:
    """log(1 + exp(x))."""
    return jnp.maximum(x, 0) + elementary.log1p(jnp.exp(-jnp.abs(x)))


@_with_slope(lambda x, result: jnp.exp(-softplus(-x) - result))
def log_softplus(x: Array) -> Array:
    """The level of a probability whose log odds against are x."""
    return jnp.where(x < -NEGLIGIBLE, x, elementary.log(softplus(x)))


@_with_slope(lambda level, result: jnp.exp(level - result - jnp.exp(level)))
def log_complement(level: Array) -> Array:
    """log(1 - x), from the level of x."""
    return jnp.where(level < -NEGLIGIBLE, level, elementary.log1mexp(-jnp.exp(level)))


@_with_slope(lambda level, _: jnp.exp(level - log_complement(level)))
def log_odds(level: Array) -> Array:
    """log((1 - x) / x), from the level of x: the inverse of `log_softplus`."""
    return jnp.exp(level) + log_complement(level)


@_with_slope(
    lambda level, result: -jnp.exp((level - log_complement(level)) - (jnp.exp(level) + result))
)
def flip(level: Array) -> Array:
    """The level of 1 - x, from that of x. It is its own inverse."""
    depth = jnp.exp(level)
    return jnp.where(depth > NEGLIGIBLE, -depth, elementary.log(-log_complement(level)))


@jax.custom_jvp
def log_sum(a: Array, b: Array) -> Array:
    """log(exp(a) + exp(b)), with derivatives that are right however far apart the two are."""
    return jnp.maximum(a, b) + jnp.where(a == b, math.log(2), softplus(-jnp.abs(a - b)))


@log_sum.defjvp
def _(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    (a, b), (da, db) = primals, tangents
    return log_sum(a, b), jax.nn.sigmoid(a - b) * da + jax.nn.sigmoid(b - a) * db


@jax.custom_jvp
def level_from_a_tail(log_tail: Array, is_failed: Array) -> Array:
    """log(-log S), from log F where `is_failed` and from log S elsewhere. F is at most a half."""
    share = jnp.exp(jnp.where(is_failed, jnp.maximum(log_tail, -NEGLIGIBLE), -1))
    size = jnp.where(is_failed, -elementary.log1p(-share) / share, -log_tail)
    return jnp.where(is_failed, log_tail, 0) + elementary.log(size)


@level_from_a_tail.defjvp
def _(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    (log_tail, is_failed), level = primals, level_from_a_tail(*primals)
    slope = jnp.exp(jnp.where(is_failed, log_tail + jnp.exp(jnp.minimum(level, 0)), 0) - level)
    return level, jnp.where(is_failed, slope, -slope) * tangents[0]

"""The incomplete gamma function as a level, log(-log S), smooth to any order.

JAX's incomplete gamma has no logarithm for the far tails and no second derivative in its shape.
Ours is in the terms of Prentice (1974): with G a gamma variable of shape a = 1 / q^2,
w = log(G / a) / q. That is smooth through q = 0, where w is standard normal. Its density is
exp(-w^2 E(q w) - stirling(q^2)) / sqrt(2 pi), with E(x) = (exp(x) - 1 - x) / x^2.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from wgjax._numerics.normal import LOG_ROOT_2PI, level_and_slope, log_slope_in_w, roughly_normal
from wgjax._numerics.roots import increasing_root
from wgjax._numerics.series import excess, stirling

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_TERMS = np.column_stack([(_NODES + 1) / 2, _WEIGHTS / 2, np.arange(1, 33)])
_DEPTH = 36.0  # The integral stops where its integrand has fallen by exp(-36).


def _reach(slope: Array, bend: Array, q: Array) -> Array:
    """A little beyond the s at which slope s + bend s^2 E(q s) is `_DEPTH`."""
    falling, rising = jnp.maximum(-q, 0), jnp.maximum(q, 1e-6)
    linear = 2 * slope - _DEPTH * falling  # E(x) >= 1 / (2 - x) for x <= 0
    reach = (
        4 * _DEPTH / (linear + jnp.hypot(linear, jnp.sqrt(8 * _DEPTH * (slope * falling + bend))))
    )
    for _ in range(2):
        bound = jnp.log1p(rising * (_DEPTH * rising + reach) / bend) / rising
        reach = jnp.where(q > 0.01, jnp.minimum(reach, bound), reach)
    return reach


def _slope(function: Callable[[Array], Array], x: Array) -> Array:
    return jax.jvp(function, (x,), (jnp.ones_like(x),))[1]


class _Sums(NamedTuple):
    level: Array
    log_slope: Array  # of the level in w
    in_q: Array  # the level's first and second derivatives
    twice_in_q: Array
    density_in_q: Array  # those of the log density
    density_twice_in_q: Array


def _with_two_slopes(function: Callable, x: Array) -> tuple:
    one = jnp.ones_like(x)
    (value, first), (_, second) = jax.jvp(lambda x: jax.jvp(function, (x,), (one,)), (x,), (one,))
    return value, first, second


def _exponent_in_q(w: Array, q: Array) -> tuple[Array, Array]:
    return -(w**3) * excess(q * w, 1), -(w**4) * excess(q * w, 2)


def _log_ratio(w: Array, q: Array, by_series: Array, at_w: tuple) -> tuple[Array, Array, Array]:
    """The log of a tail over the density at w, and two derivatives in q.

    Where G < 2, by the power series of its lower tail; elsewhere by Gauss-Legendre outwards from w.
    Either is a sum of positive terms, so the derivatives are a mean and a variance.
    """
    side = jnp.where(w < 0, -1, 1).astype(w.dtype)
    start, skew = jnp.where(by_series, 0, side * w), jnp.where(by_series, 0, side * q)
    slope, bend = start * (1 + skew * start * excess(skew * start)), jnp.exp(skew * start)
    reach, nonzero = lax.stop_gradient(_reach(slope, bend, skew)), jnp.where(by_series, q, 1)

    def add_term(state: tuple, inputs: Any) -> tuple[tuple, None]:
        (node, weight, index), (term, first, second), totals = inputs, *state
        s = reach * node
        fall = s * (slope + bend * s * excess(skew * s))
        at_node = _exponent_in_q(w + side * s, q)
        size = jnp.where(by_series, term, reach * weight * jnp.exp(-fall))
        once = jnp.where(by_series, first, at_node[0] - at_w[0])
        twice = jnp.where(by_series, second, at_node[1] - at_w[1])
        totals = totals[0] + size, totals[1] + size * once, totals[2] + size * (twice + once * once)
        shrink = 1 / (1 + index * q * q)
        following = (
            term * growth * shrink,
            first + w - 2 * index * q * shrink,
            second - 2 * index * shrink * (2 * shrink - 1),
        )
        return (following, totals), None

    growth, zero = jnp.exp(jnp.where(by_series, q * w, 0)), jnp.zeros_like(reach)
    first = (zero + jnp.abs(nonzero), zero + 1 / nonzero, zero - nonzero**-2), (zero,) * 3
    (_, (total, once, twice)), _ = lax.scan(add_term, first, _TERMS.astype(w.dtype))
    return jnp.log(total), once / total, twice / total - (once / total) ** 2


@jax.jit
def _summed(w: Array, q: Array) -> _Sums:
    by_series, at_w = q * w - jnp.log(q * q) < math.log(2), _exponent_in_q(w, q)
    constant = _with_two_slopes(lambda q: -stirling(q * q) - LOG_ROOT_2PI, q)
    density = constant[0] - w * w * excess(q * w), constant[1] + at_w[0], constant[2] + at_w[1]
    log_ratio, once, twice = _log_ratio(w, q, by_series, at_w)

    def from_tail(change: Array) -> tuple[Array, Array]:
        moved = density[0] + change * (density[1] + once + change * (density[2] + twice) / 2)
        return level_and_slope(moved, log_ratio, jnp.where(by_series, q < 0, w >= 0))

    (level, log_slope), (in_q, _), (twice_in_q, _) = _with_two_slopes(
        from_tail, jnp.zeros_like(once)
    )
    return _Sums(level, log_slope, in_q, twice_in_q, *density[1:])


def _one_of_the_sums(field: str, in_w: Callable, in_q: Callable) -> Callable:
    """A function of (sums, w, q) with these derivatives. The sums are made only once."""
    function = jax.custom_jvp(lambda sums, w, q: getattr(sums, field))

    @functools.partial(function.defjvp, symbolic_zeros=True)
    def _(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
        result, moving = function(*primals), zip((in_w, in_q), tangents[1:], strict=True)
        changes = [rule(*primals) * by for rule, by in moving if not isinstance(by, SymbolicZero)]
        return result, sum(changes, jnp.zeros_like(result))

    return function


def _by_autodiff(field: str) -> Callable:
    """Through the sums themselves, which is slow, and needed only beyond a Hessian."""
    return _one_of_the_sums(
        field,
        lambda _, w, q: _slope(lambda w: getattr(_summed(w, q), field), w),
        lambda _, w, q: _slope(lambda q: getattr(_summed(w, q), field), q),
    )


def _density_in_w(w: Array, q: Array) -> Array:
    return -w * (1 + q * w * excess(q * w))


def _log_slope_in_q(sums: _Sums, w: Array, q: Array) -> Array:
    return _density_in_q(sums, w, q) + jnp.expm1(_level(sums, w, q)) * _level_in_q(sums, w, q)


_level: Callable = _one_of_the_sums(
    "level", lambda *at: jnp.exp(_log_slope(*at)), lambda *at: _level_in_q(*at)
)
_log_slope: Callable = _one_of_the_sums(
    "log_slope",
    lambda sums, w, q: log_slope_in_w(
        _density_in_w(w, q), _level(sums, w, q), _log_slope(sums, w, q)
    ),
    _log_slope_in_q,
)
_level_in_q: Callable = _one_of_the_sums(
    "in_q",
    lambda *at: jnp.exp(_log_slope(*at)) * _log_slope_in_q(*at),
    lambda *at: _level_twice_in_q(*at),
)
_density_in_q: Callable = _one_of_the_sums(
    "density_in_q",
    lambda _, w, q: _slope(lambda q: _density_in_w(w, q), q + 0 * w),
    lambda *at: _density_twice_in_q(*at),
)
_level_twice_in_q: Callable = _by_autodiff("twice_in_q")
_density_twice_in_q: Callable = _by_autodiff("density_twice_in_q")


def log_gamma_level(w: Array, q: Array) -> Array:
    """log(-log P(W > w)) for Prentice's W."""
    return _level(_summed(*lax.stop_gradient((w, q))), w, q)


def log_gamma_at(level: Array, q: Array) -> Array:
    """The inverse of `log_gamma_level` in w."""
    z, skew = roughly_normal(level), lax.stop_gradient(jnp.where(q == 0, 1e-9, q))
    # On the short side w grows like a logarithm, and on the long side like a square.
    rise = jnp.abs(skew * z) * (1 + jnp.abs(skew * z) / 2)
    guess = jnp.where(skew * z > 0, jnp.log1p(rise), -rise) / skew
    goal = jnp.arcsinh(level)
    return increasing_root(lambda w: jnp.arcsinh(log_gamma_level(w, q)) - goal, guess)

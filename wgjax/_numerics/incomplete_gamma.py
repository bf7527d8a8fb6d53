"""Compute the gamma distribution's log-log, log(-log S), smoothly to any order.

JAX's incomplete gamma has no logarithm for the far tails and no second derivative in its shape.
Ours is in the terms of Prentice (1974): with G a gamma variable of shape a = 1 / q^2,
w = log(G / a) / q. That is smooth through q = 0, where w is standard normal. Its density is
exp(-w^2 E(q w) - stirling(q^2)) / sqrt(2 pi), with E(x) = (exp(x) - 1 - x) / x^2.

The nearer tail comes from a power series or from Gauss-Legendre quadrature, with its first two
derivatives in q summed alongside. It is pure JAX, and may be traced.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from wgjax._numerics import elementary
from wgjax._numerics.arrays import is_double, select
from wgjax._numerics.normal import LOG_ROOT_2PI, log_slope_in_w, loglog_and_slope, roughly_normal
from wgjax._numerics.roots import increasing_root
from wgjax._numerics.series import excess, excesses, stirling, stirlings
from wgjax._numerics.tiling import in_lockstep
from wgjax._unpromised import fusing

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_RULE = np.column_stack([(_NODES + 1) / 2, _WEIGHTS / 2])
_TERMS_A_ROUND = 4
# A GPU has no loop here, since this runs within Newton's. It sums the series only for G < 2, where
# so many rounds are enough, and takes all the nodes of the quadrature at once.
_ROUNDS_BELOW_2 = 7
_LEAST_SQUARE = 1e-30  # of q, for the series
_Totals = tuple[Array, Array, Array]  # These are a sum and its first two derivatives in q.
_DEPTH = 36.0  # The integral stops where its integrand has fallen by exp(-36).


def _reach(slope: Array, bend: Array, q: Array) -> Array:
    """Give a point a little beyond the s at which slope s + bend s^2 E(q s) is `_DEPTH`."""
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
    loglog: Array
    log_slope: Array  # of the log-log in w
    in_q: Array  # the log-log's first and second derivatives
    twice_in_q: Array
    density_in_q: Array  # those of the log density
    density_twice_in_q: Array


def _exponent(w: Array, q: Array) -> tuple[Array, Array, Array]:
    """Give -w^2 E(q w), and two derivatives in q."""
    value, first, second = excesses(q * w)
    return -(w**2) * value, -(w**3) * first, -(w**4) * second


def _added(totals: _Totals, size: Array, first: Array, second: Array) -> _Totals:
    """Add a term to a sum and to its two derivatives, given those of the term's log."""
    return totals[0] + size, totals[1] + size * first, totals[2] + size * (second + first * first)


def _series(w: Array, q: Array, is_used: Array) -> _Totals:
    """Sum the power series of G's lower tail (Abramowitz and Stegun 1964, equation 6.5.29). Its
    coefficients and their derivatives depend on q alone, so all the rows of a sample share them."""
    q = jnp.where(q * q > _LEAST_SQUARE, q, 1)
    growth = elementary.exp(jnp.where(is_used, q * w, -jnp.inf))
    g = lax.stop_gradient(growth / (q * q))
    count = jnp.where(is_used, jnp.maximum(g - q**-2, 0) + 8.5 * jnp.sqrt(g) + 12, 0).max(initial=0)

    def add_terms(state: tuple) -> tuple:
        index, term, first, second, totals = state
        for _ in range(_TERMS_A_ROUND):
            totals, index = _added(totals, term, first + index * w, second), index + 1
            shrink = 1 / (1 + index * q * q)
            term, first = term * growth * shrink, first - 2 * index * q * shrink
            second -= 2 * index * shrink * (2 * shrink - 1)
        return index, term, first, second, totals

    zero = jnp.zeros_like(growth)
    start = jnp.zeros_like(count), zero + jnp.abs(q), 1 / q, -(q**-2), (zero,) * 3
    if in_lockstep():
        return lax.fori_loop(0, _ROUNDS_BELOW_2, lambda _, x: add_terms(x), start, unroll=True)[-1]
    return lax.while_loop(lambda state: state[0] < count, add_terms, start)[-1]


def _quadrature(w: Array, q: Array, at_w: tuple) -> _Totals:
    """Integrate the nearer tail, by Gauss-Legendre outwards from w."""
    side = jnp.where(w < 0, -1, 1).astype(w.dtype)
    start, skew = side * w, side * q
    slope, bend = start * (1 + q * w * excesses(q * w)[0]), elementary.exp(q * w)
    reach = lax.stop_gradient(_reach(slope, bend, skew))

    def add_node(totals: _Totals, node_and_weight: Array) -> tuple[_Totals, None]:
        s, weight = reach * node_and_weight[0], reach * node_and_weight[1]
        fall = s * (slope + bend * s * excesses(skew * s)[0])
        _, first, second = _exponent(w + side * s, q)
        return _added(
            totals, weight * elementary.exp(-fall), first - at_w[1], second - at_w[2]
        ), None

    zeros, rule = (jnp.zeros_like(reach),) * 3, jnp.asarray(_RULE, w.dtype)
    if in_lockstep():
        terms, _ = jax.vmap(add_node, (None, 0))(zeros, rule)
        return jax.tree.map(lambda each: each.sum(0), terms)
    return lax.scan(add_node, zeros, rule)[0]


def _log_ratio(w: Array, q: Array, by_series: Array, at_w: tuple) -> tuple[Array, Array, Array]:
    """Give the log of a tail over the density at w, and two derivatives in q. Either way to it is a
    sum of positive terms, so the derivatives are a mean and a variance."""
    summed = _series(w, q, by_series)

    def with_quadrature() -> _Totals:
        start, *exponent = (jnp.where(by_series, 0, each) for each in (w, *at_w))
        return select(by_series, summed, _quadrature(start, q, tuple(exponent)))

    if in_lockstep():
        total, once, twice = with_quadrature()
    else:
        total, once, twice = lax.cond(by_series.all(), lambda: summed, with_quadrature)
    return elementary.log(total), once / total, twice / total - (once / total) ** 2


@jax.jit
def _summed(w: Array, q: Array) -> _Sums:
    at_w, square, (rest, slope, bend) = _exponent(w, q), q * q, stirlings(q * q)
    by_series = (elementary.exp(q * w) < 2 * square) & (square > _LEAST_SQUARE)
    if is_double(w) and not in_lockstep():
        # There are digits to spare for an upper tail of 1e-3, as 1 less the lower.
        by_series |= (square > 1 / 400) & (square < 10) & ((q * w < 0) | (at_w[0] > -4))
    density = (
        at_w[0] - rest - LOG_ROOT_2PI,
        at_w[1] - 2 * q * slope,
        at_w[2] - 2 * slope - 4 * square * bend,
    )
    log_ratio, once, twice = _log_ratio(w, q, by_series, at_w)
    is_upper, first, second = (
        jnp.where(by_series, q < 0, w >= 0),
        density[1] + once,
        density[2] + twice,
    )
    loglog, log_slope = loglog_and_slope(density[0], log_ratio, is_upper)
    # The log-log has this slope in the log of the tail, and the tail these odds.
    pull = jnp.where(is_upper, -1, 1) * elementary.exp(log_slope + log_ratio)
    odds = pull * elementary.exp(loglog)
    bends = pull * (second + (jnp.where(is_upper, 0, 1 + odds) - pull) * first * first)
    return _Sums(*map(fusing.once, (loglog, log_slope, pull * first, bends, *density[1:])))


def _one_of_the_sums(field: str, in_w: Callable, in_q: Callable) -> Callable:
    """Make a function of (sums, w, q) with these derivatives. The sums are made only once."""
    function = jax.custom_jvp(lambda sums, w, q: getattr(sums, field))

    @functools.partial(function.defjvp, symbolic_zeros=True)
    def _(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
        result, moving = function(*primals), zip((in_w, in_q), tangents[1:], strict=True)
        changes = [rule(*primals) * by for rule, by in moving if not isinstance(by, SymbolicZero)]
        return result, sum(changes, jnp.zeros_like(result))

    return function


def _by_autodiff(field: str) -> Callable:
    """Differentiate through the sums themselves, which is slow, and needed only beyond a
    Hessian."""
    return _one_of_the_sums(
        field,
        lambda _, w, q: _slope(lambda w: getattr(_summed(w, q), field), w),
        lambda _, w, q: _slope(lambda q: getattr(_summed(w, q), field), q),
    )


def _density_in_w(w: Array, q: Array) -> Array:
    return -w * (1 + q * w * excess(q * w))


def _log_slope_in_q(sums: _Sums, w: Array, q: Array) -> Array:
    return _density_in_q(sums, w, q) + elementary.expm1(_loglog(sums, w, q)) * _loglog_in_q(
        sums, w, q
    )


_loglog: Callable = _one_of_the_sums(
    "loglog", lambda *at: elementary.exp(_log_slope(*at)), lambda *at: _loglog_in_q(*at)
)
_log_slope: Callable = _one_of_the_sums(
    "log_slope",
    lambda sums, w, q: log_slope_in_w(
        _density_in_w(w, q), _loglog(sums, w, q), _log_slope(sums, w, q)
    ),
    _log_slope_in_q,
)
_loglog_in_q: Callable = _one_of_the_sums(
    "in_q",
    lambda *at: elementary.exp(_log_slope(*at)) * _log_slope_in_q(*at),
    lambda *at: _loglog_twice_in_q(*at),
)
_density_in_q: Callable = _one_of_the_sums(
    "density_in_q",
    lambda _, w, q: _slope(lambda q: _density_in_w(w, q), q + 0 * w),
    lambda *at: _density_twice_in_q(*at),
)
_loglog_twice_in_q: Callable = _by_autodiff("twice_in_q")
_density_twice_in_q: Callable = _by_autodiff("density_twice_in_q")


def log_gamma_loglog(w: Array, q: Array) -> Array:
    """Give log(-log P(W > w)) for Prentice's W."""
    return _loglog(_summed(*lax.stop_gradient((w, q))), w, q)


def log_gamma_sketch(w: Array, q: Array) -> Array:
    """Give a cheap stand-in for `log_gamma_loglog` that has nearly the same contours. It is a rough
    normal log-log at r, the signed root of the density's exponent."""
    r = w * jnp.sqrt(2 * excess(q * w))
    # This is about r above 0, and -1 / r below.
    s = elementary.exp(jnp.arcsinh(r / 2))
    return 2 * jnp.arcsinh(r / 2) - 0.2 - 0.35 / (s * s)


def log_gamma_density(w: Array, q: Array) -> Array:
    """Give the log of the density of Prentice's W."""
    return -w * w * excess(q * w) - stirling(q * q) - LOG_ROOT_2PI


def log_gamma_at(loglog: Array, q: Array) -> Array:
    """Give the inverse of `log_gamma_loglog` in w."""
    z, skew = roughly_normal(loglog), lax.stop_gradient(jnp.where(q == 0, 1e-9, q))
    # On the short side w grows like a logarithm, and on the long side like a square.
    rise = jnp.abs(skew * z) * (1 + jnp.abs(skew * z) / 2)
    guess = jnp.where(skew * z > 0, jnp.log1p(rise), -rise) / skew
    goal = jnp.arcsinh(loglog)
    return increasing_root(lambda w: jnp.arcsinh(log_gamma_loglog(w, q)) - goal, guess)

"""Compute the moments of a life T by quadrature.

For any time m and order r >= 0, with x the log of t / m,

    E[(T / m)^r] = 1 + r (integral over x > 0 of exp(r x) S - integral over x < 0 of exp(r x) F).

Here m is the median, so both integrands vanish far out and little cancels. The nodes adapt to the
law and are then held still, so a derivative of the moment needs only that of S at the nodes.

Beyond the last node the tail is taken as a power of time, which decides whether the moment is
finite. It is pure JAX, and may be traced.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.nn import logsumexp

from wgjax._families.contract import Likelihood, Links
from wgjax._families.derived.functions import log_ends, prepared, rough_loglog
from wgjax._families.ranges import Range
from wgjax._families.shortcuts import Curve, Moment
from wgjax._numerics import quadrature
from wgjax._numerics.log_space import softplus

_HIGHEST_LOGLOG = 14.0  # The log-log is log(-log S).
_QUARTILES = np.log(-np.log([0.75, 0.5, 0.25]))
_REACH = 1e6  # in log time: of the nodes, and of the power law that follows them
_NEGLIGIBLE = 40.0  # as a difference of logs
_LOGLOG_NODES = 128


def _from_free(support: Range, free: Array) -> tuple[Array, Array]:
    """Give a log time in the support from any number, and the log of its derivative."""
    lower, upper = log_ends(support)
    if math.isfinite(width := upper - lower):
        log_slope = math.log(width) - softplus(free) - softplus(-free)
        return lower + width * jax.nn.sigmoid(free), log_slope
    if math.isfinite(upper):
        return upper - softplus(-free), -softplus(free)
    return (lower + softplus(free), -softplus(-free)) if math.isfinite(lower) else (free, 0 * free)


def _landmarks(loglog_at: Callable[[Array], Array], dtype: np.dtype) -> Array:
    """Find by bisection where the law begins to matter, its quartiles, and how far it is of use.

    Where a law overflows or rounds to 0, its derivatives and its digits have failed well before.
    So a second search stops at less than half the cumulative hazard that the first one reached.
    A log-log that is not a number counts as too high on the right of the median, and else too low.
    """
    lowest = -30 if dtype == np.float64 else -11

    def search(known: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        median, highest = known
        goals = jnp.append(np.array([lowest, *_QUARTILES], dtype), highest)

        def halve(_: int, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            low, step, reached = state
            loglog = loglog_at(trial := jnp.sinh(low + step))
            is_below = jnp.where(jnp.isnan(loglog), trial < median, loglog < goals)
            return low + is_below * step, step / 2, jnp.where(is_below[-1], loglog[-1], reached)

        step = jnp.asarray(math.asinh(_REACH), dtype)
        low, step, reached = lax.fori_loop(0, 42, halve, (0 * goals - step, step, highest))
        found = jnp.sinh(low + 2 * step * (goals == lowest))  # Each end is inside.
        return (found[2], reached - 0.8), found

    first = jnp.asarray(-_NEGLIGIBLE, dtype), jnp.asarray(_HIGHEST_LOGLOG, dtype)
    return lax.scan(search, first, length=2)[1][1]


def _power_tail(heights: Array, step: Array) -> tuple[Array, Array, Array]:
    """Give the log of the integral beyond the last of three evenly spaced log heights, whether it
    converges, and the log of its error, which comes from the change of their slope.

    If it diverges while that slope still falls, the law may have failed before its tail began.
    """
    before, slope = jnp.diff(heights) / step
    rise = jnp.where(slope == 0, 1e-9, slope * _REACH)
    length = -jnp.expm1(-abs(rise)) / abs(rise) * _REACH
    log_tail = heights[-1] + jnp.maximum(rise, 0) + jnp.log(length)
    converges, noise = rise < -20, 1e3 * jnp.finfo(step.dtype).eps
    if_divergent = jnp.where(before - slope > 0.02 * abs(slope) + noise, jnp.inf, -jnp.inf)
    if_convergent = log_tail + jnp.log(jnp.minimum(abs(1 - before / slope), 1))
    return log_tail, converges, jnp.where(converges, if_convergent, if_divergent)


class _Axis(NamedTuple):
    """The quadrature's variable u stands for a time `spread` * sinh(u) from the median, `middle`.
    Both are on the scale of `_from_free`, on which the support has no ends."""

    likelihood: Likelihood
    middle: Array
    spread: Array

    @property
    def log_median(self) -> Array:
        return _from_free(self.likelihood.support, self.middle)[0]

    def offset(self, u: Array) -> Array:
        return self.spread * jnp.sinh(u)

    def log_stretch(self, u: Array) -> Array:
        return jnp.log(self.spread * jnp.cosh(u))

    def log_height(self, links: Links, order: Array, offset: Array, is_left: Array) -> Array:
        """Give the log of the integrand, per unit of offset."""
        log_time, log_slope = _from_free(self.likelihood.support, self.middle + offset)
        hazard = jnp.exp(rough_loglog(self.likelihood, links, log_time))
        log_share = jnp.where(is_left, jnp.log(-jnp.expm1(-hazard)), -hazard)
        return order * (log_time - self.log_median) + log_slope + log_share


def _over_time(likelihood: Likelihood, quick: bool, order: Array, *links: Array) -> Moment:
    """Integrate one member's moment over time."""
    power, *fixed = lax.stop_gradient((order, *links))
    support, precision = likelihood.support, float(jnp.finfo(order.dtype).eps)
    still = prepared(likelihood, fixed)
    first, low, middle, high, last = _landmarks(
        lambda free: rough_loglog(still, fixed, _from_free(support, free)[0]), order.dtype
    )
    if math.isfinite(support.upper):  # Nearer to the end little is left, and S may be rounding.
        last = jnp.minimum(last, jnp.maximum(high, 0) + 16)
    axis = _Axis(still, middle, jnp.clip((high - low) / 2, precision, 1))
    left, right = (jnp.arcsinh((end - middle) / axis.spread) for end in (first, last))
    most, tolerance = (14, 1e-6) if quick else (96, 1e-11)
    panels = quadrature.refined(
        lambda u: axis.log_height(fixed, power, axis.offset(u), u[:, :1] < 0) + axis.log_stretch(u),
        jnp.stack([left, 0 * left, right / 2, right]),
        most,
        max(tolerance, 100 * precision),
    )
    # A node that adds nothing moves to the median, where no derivative can overflow.
    size = logsumexp(panels.log_integral)
    counts = (panels.log_heights > size - _NEGLIGIBLE).ravel()
    nodes = jnp.where(counts, panels.nodes.ravel(), 0)
    is_left = jnp.repeat(panels.lower < 0, panels.nodes.shape[1])
    step = axis.offset(right) / 8
    offsets = jnp.concatenate([axis.offset(nodes), jnp.stack([6 * step, 7 * step, 8 * step])])
    logs = axis._replace(likelihood=likelihood).log_height(
        links, order, offsets, jnp.pad(is_left, (0, 3))
    )
    log_tail, converges, tail_error = _power_tail(logs[-3:], step)

    top = lax.stop_gradient(jnp.maximum(jnp.maximum(size, log_tail), 0))
    terms = jnp.exp(jnp.where(counts, logs[:-3] + axis.log_stretch(nodes) - top, -jnp.inf))
    integral = (jnp.where(is_left, -terms, terms) * panels.weights.ravel()).sum()
    total = top + jnp.log(jnp.exp(-top) + order * (integral + jnp.exp(log_tail - top)))
    # What lies left of the first node is no larger than the integrand there.
    errors = jnp.append(panels.log_error, panels.log_heights[0, 0])
    error = jnp.where(converges, order * jnp.exp(logsumexp(errors) - total), 0)
    error = lax.stop_gradient(jnp.where(order == 0, 0, error + jnp.exp(tail_error - total)))
    return Moment(order * axis.log_median + total, converges | (order == 0), error)


def _over_loglogs(inverse: Curve, links: Links, order: Array) -> tuple[Array, Array]:
    """Apply the trapezoid rule over the log-log, for a law whose quantiles have a closed form."""
    even, step = np.linspace(-3.6, _HIGHEST_LOGLOG, _LOGLOG_NODES, retstep=True)
    loglogs = even - np.exp(-even)
    log_weights = loglogs - np.exp(loglogs) + np.log(step * (1 + np.exp(-even)))
    log_times = inverse([link[..., None] for link in links], jnp.asarray(loglogs, order.dtype))
    # A tail heavier than any power overflows here, and is infinite all the same.
    terms = order[..., None] * jnp.clip(log_times, -1e30, 1e30) + log_weights.astype(order.dtype)
    total = logsumexp(terms, axis=-1)
    return total, ~(terms[..., -1] > total - 20)


def log_moment(likelihood: Likelihood, links: Links, order: Array, quick: bool) -> Moment:
    """Give log E[T^order]. `quick` is for the thousands of means behind an interval. Its error is
    left at 0, and the caller is to compare it with the other kind at the fit."""
    order, *links = jnp.broadcast_arrays(order, *links)
    if likelihood.shortcuts.log_moment:
        return likelihood.shortcuts.log_moment(links, order, quick)
    if quick and (inverse := likelihood.shortcuts.inverse):
        return Moment(*_over_loglogs(inverse, links, order), jnp.zeros_like(order))
    each = jnp.vectorize(lambda *member: tuple(_over_time(likelihood, quick, *member)))
    found = Moment(*each(order, *links))
    return found._replace(error=jnp.zeros_like(order)) if quick else found

"""Derive a distribution's hazard, quantiles and mode from whatever its likelihood supplies.

The hazard is the derivative of -log S by autodiff, and a quantile is a root of the log-log,
log(-log S), unless the likelihood has a closed form. `links` are the parameters mapped onto the
real line. A rate here is the log of the hazard per unit of log time. It is pure JAX, and may be
traced.
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from wgjax._families.contract import Likelihood, Links
from wgjax._families.ranges import Range
from wgjax._numerics import elementary, log_space
from wgjax._numerics.arrays import is_double
from wgjax._numerics.roots import bracketed_root, increasing_root


def _with_slope(function: Callable, links: Links, log_time: Array) -> tuple[Array, Array]:
    one = jnp.ones_like(log_time)
    return jax.jvp(lambda x: function(links, x), (log_time,), (one,))


def prepared(likelihood: Likelihood, links: Links) -> Likelihood:
    """Give the likelihood for these links alone, so that a loop over times tabulates it once."""
    if not likelihood.shortcuts.tabulated:
        return likelihood
    table = likelihood.shortcuts.tabulated(links)
    known = likelihood.shortcuts._replace(
        tabulated=lambda _: table, loglog=lambda _, x: table.loglog(x)
    )
    return likelihood._replace(shortcuts=known)


def survival_and_rate(likelihood: Likelihood, links: Links, log_time: Array) -> tuple[Array, Array]:
    """Give log S, and the log of the hazard per unit of log time."""
    if likelihood.shortcuts.tabulated:
        return likelihood.shortcuts.tabulated(links).survival_and_rate(log_time)
    if log_rate := likelihood.shortcuts.log_rate:
        return likelihood.log_survival(links, log_time), log_rate(links, log_time)
    if log_density := likelihood.shortcuts.log_density:
        log_survival = likelihood.log_survival(links, log_time)
        return log_survival, log_density(links, log_time) + log_time - log_survival
    if likelihood.shortcuts.loglog:
        loglog, slope = _with_slope(likelihood.shortcuts.loglog, links, log_time)
        return -elementary.exp(loglog), loglog + elementary.log(slope)
    log_survival, slope = _with_slope(likelihood.log_survival, links, log_time)
    return log_survival, elementary.log(-slope)


def row_terms(likelihood: Likelihood, links: Links, log_time: Array) -> tuple[Array, Array]:
    """Do as `survival_and_rate` does, with only the absolute accuracy that a likelihood needs."""
    if quick := likelihood.shortcuts.row_terms:
        return quick(links, log_time)
    return survival_and_rate(likelihood, links, log_time)


def row_likelihood(
    likelihood: Likelihood, links: Links, log_time: Array, failed: Array, exits: Array
) -> Array:
    """Give each row's log-likelihood, with the density of log time."""
    survival, rate = row_terms(likelihood, links, log_time)
    # A unit may be withdrawn where the hazard has underflowed.
    return failed * jnp.where((failed > 0) | jnp.isfinite(rate), rate, 0) + exits * survival


def rough_loglog(likelihood: Likelihood, links: Links, log_time: Array) -> Array:
    """Give a log-log that is right wherever -log S is above rounding."""
    if likelihood.shortcuts.loglog:
        return likelihood.shortcuts.loglog(links, log_time)
    hazard = -likelihood.log_survival(links, log_time)
    floats = jnp.finfo(hazard.dtype)
    least = 100 * floats.eps if likelihood.shortcuts.cancels else floats.tiny
    return elementary.log(jnp.maximum(hazard, least))


def loglog(likelihood: Likelihood, links: Links, log_time: Array) -> Array:
    direct = rough_loglog(likelihood, links, log_time)
    if not likelihood.shortcuts.cancels:
        return direct
    # The hazard keeps its digits there, and so far left it is a power of time.
    lost = direct < (-18 if is_double(direct) else -8)
    shifts = jnp.array([0, 0.25], direct.dtype).reshape(2, *[1] * direct.ndim)
    here, before = survival_and_rate(likelihood, links, log_time - shifts)[1]
    power = jnp.where(lost & (here > before), 4 * (here - before), 1)
    return jnp.where(lost, here - elementary.log(power), direct)


def curve(likelihood: Likelihood, links: Links, log_time: Array) -> tuple[Array, Array]:
    """Give the log-log, and the log of the hazard per unit of log time."""
    return loglog(likelihood, links, log_time), survival_and_rate(likelihood, links, log_time)[1]


def log_ends(support: Range) -> tuple[float, float]:
    return math.log(support.lower) if support.lower else -math.inf, math.log(support.upper)


def inner_log_time(support: Range) -> float:
    lower, upper = log_ends(support)
    return min(max(0, lower + 1), upper - 1) if upper - lower > 2 else (lower + upper) / 2


def _search(likelihood: Likelihood, links: Links, goal: Array) -> Array:
    lower, upper = log_ends(likelihood.support)
    shape = jnp.broadcast_shapes(goal.shape, *map(jnp.shape, links))
    start = jnp.full(shape, inner_log_time(likelihood.support), goal.dtype)
    if likelihood.shortcuts.guess:
        guess = likelihood.shortcuts.guess(*lax.stop_gradient((links, goal)))
        start = jnp.where((guess > lower) & (guess < upper), guess, start)
    # The log-log can grow like an exponential, which Newton's method descends slowly.
    return increasing_root(
        lambda x: jnp.arcsinh(loglog(likelihood, links, x)) - jnp.arcsinh(goal), start, lower, upper
    )


def log_time_at(likelihood: Likelihood, links: Links, goal: Array) -> Array:
    """Give the log time at a log-log, which is infinite if the law overflows before that."""
    if likelihood.shortcuts.inverse:
        return likelihood.shortcuts.inverse(links, goal)
    likelihood = prepared(likelihood, links)
    found = _search(likelihood, links, goal)
    miss = lax.stop_gradient(loglog(likelihood, links, found) - goal)
    lower, upper = log_ends(likelihood.support)
    ends = jnp.where(found > 0, upper, lower)
    return jnp.where((jnp.abs(miss) < 0.1) | (jnp.abs(found) < 30), found, ends)


def mode(likelihood: Likelihood, links: Links) -> Array:
    """Find the highest of the density's peaks over a grid of quantiles, and refine it."""
    support = likelihood.support
    odds = jnp.sinh(jnp.linspace(-4.2, 3.6, 400, dtype=links[0].dtype))
    wide = [link[..., None] for link in links]
    grid = lax.stop_gradient(log_time_at(likelihood, wide, log_space.log_softplus(odds)))

    def log_density(links: Links, x: Array) -> Array:
        return sum(survival_and_rate(likelihood, links, x), -x)

    heights = jnp.nan_to_num(log_density(wide, grid), nan=-jnp.inf, posinf=jnp.inf)
    top = heights.max(-1, keepdims=True)
    highest = heights >= top - 1e3 * jnp.finfo(top.dtype).eps * jnp.minimum(1 + abs(top), 1e3)
    peak = jnp.clip(heights.argmax(-1), 1, len(odds) - 2)[..., None]
    left, right = (jnp.take_along_axis(grid, peak + by, -1)[..., 0] for by in (-1, 1))
    inside = elementary.exp(
        bracketed_root(lambda x: -_with_slope(log_density, links, x)[1], left, right)
    )
    at_the_top = highest[..., -1] | (right >= log_ends(support)[1])
    return jnp.where(highest[..., 0], support.lower, jnp.where(at_the_top, support.upper, inside))


def log_hazard_at_ends(likelihood: Likelihood, links: Links) -> tuple[Array, Array]:
    """Judge its limits at the ends of the support by its trend over two far log-logs."""
    # On the right a hazard nears its limit as slowly as 1 / t, so go as far as the law allows.
    pairs = [-25, -32, 5.5, 6.2, 16, 17] if is_double(links[0]) else [-11, -14, 3.5, 4.2, 8, 9]
    wide = [link[..., None] for link in links]
    log_times = log_time_at(likelihood, wide, jnp.array(pairs, links[0].dtype))
    rates = survival_and_rate(likelihood, wide, log_times)[1] - log_times
    trends = jnp.diff(rates)[..., ::2] / jnp.abs(jnp.diff(log_times)[..., ::2])
    limits = jnp.where(jnp.abs(trends) < 1e-3, rates[..., 1::2], trends * jnp.inf)
    right = jnp.where(jnp.isfinite(trends[..., 2]), limits[..., 2], limits[..., 1])
    return limits[..., 0], jnp.where(math.isfinite(likelihood.support.upper), jnp.inf, right)

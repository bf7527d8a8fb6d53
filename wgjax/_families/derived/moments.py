"""Moments by quadrature over the level, log(-log S)."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wgjax._families.derived.definition import Law, Links
from wgjax._families.derived.functions import log_ends, rough_level
from wgjax._families.ranges import Range
from wgjax._numerics.arrays import is_double
from wgjax._numerics.log_space import softplus
from wgjax._numerics.roots import increasing_root

MEAN_NODES = 128
_HIGHEST_LEVEL = 14.0
_GRID = np.sinh(np.linspace(-6, 17, 93))  # in standard deviations, from the median


def _tamed(level: Array) -> Array:
    """The level can grow like an exponential, which Newton's method descends slowly."""
    return level * lax.rsqrt(lax.sqrt(1 + level * level))


def _within(support: Range, free: Array) -> Array:
    """A log time in the support, from any number."""
    lower, upper = log_ends(support)
    if math.isfinite(upper - lower):
        return lower + (upper - lower) * jax.nn.sigmoid(free)
    if math.isfinite(upper):
        return upper - softplus(-free)
    return lower + softplus(free) if math.isfinite(lower) else free


def _log_times_at_nodes(law: Law, support: Range, links: Links, levels: Array) -> Array:
    """Beyond where the law can be evaluated, the tail goes on as the power law it had reached.

    A profile does this thousands of times, so a grid brackets every root, and few steps follow.
    """
    if law.inverse:
        return law.inverse(links, levels)
    fixed, goals = lax.stop_gradient(links), _tamed(levels)

    def height(links: Links, free: Array) -> Array:
        return _tamed(rough_level(law, links, _within(support, free)))

    middle = increasing_root(lambda free: height(fixed, free) + 0.36, jnp.zeros_like(fixed[0]))
    _, slope = jax.jvp(lambda free: height(fixed, free), (middle,), (jnp.ones_like(middle),))
    grid = middle + _GRID.astype(levels.dtype) / slope
    heights = height(fixed, grid)
    heights = jnp.clip(jnp.where(jnp.isnan(heights), jnp.sign(grid - middle) * 9, heights), -9, 9)
    above = jnp.clip((heights[..., None, :] < goals[:, None]).sum(-1), 1, len(_GRID) - 1)
    low, high, start, end = (
        jnp.take_along_axis(each, at, -1) for each in (grid, heights) for at in (above - 1, above)
    )
    guess = low + (high - low) * jnp.clip(
        jnp.nan_to_num((goals - start) / (end - start)), 0.01, 0.99
    )
    found = increasing_root(lambda free: height(fixed, free) - goals, guess, low, high, 10)

    sound = jnp.abs(height(fixed, found) - goals) < (1e-7 if is_double(found) else 1e-3)
    if not (law.level or law.cancels):
        # In a plain Python function, second derivatives overflow half way to where it does itself.
        sound &= (levels < 3.4) | jnp.isfinite(height(fixed, middle + 2.2 * (found - middle)))
    index = jnp.arange(len(levels))
    first = jnp.argmax(sound, -1)[..., None]
    last = jnp.where(~sound & (levels > 0), index, len(levels)).min(-1, keepdims=True) - 1
    kept = jnp.clip(index, first, last)
    found = jnp.take_along_axis(found, kept, -1)
    found = _within(
        support, increasing_root(lambda free: height(links, free) - goals[kept], found, max_steps=0)
    )
    top, below = (jnp.take_along_axis(found, at, -1) for at in (last, last - 1))
    hazards = jnp.exp(levels)
    beyond = jnp.maximum(hazards - hazards[last], 0) / (hazards[last] - hazards[last - 1])
    return jnp.minimum(found + (top - below) * beyond, log_ends(support)[1])


def log_moment(
    law: Law, support: Range, links: Links, order: Array, nodes: int
) -> tuple[Array, Array]:
    """log E[T^order], and whether it is finite. If not, the first is the part up to a far level,
    which goes on growing smoothly with the weight of the tail.

    The trapezoid rule over the level needs no knowledge of where the times lie or bend.
    """
    if law.log_moment:
        return law.log_moment(links, order)
    even, step = np.linspace(-3.6, _HIGHEST_LEVEL, nodes, retstep=True)
    levels = even - np.exp(-even)
    log_weights = levels - np.exp(levels) + np.log(step * (1 + np.exp(-even)))
    levels, log_weights = levels.astype(order.dtype), log_weights.astype(order.dtype)
    wide = [link[..., None] for link in links]
    log_times = _log_times_at_nodes(law, support, wide, jnp.asarray(levels))
    # A tail heavier than any power overflows here, and is infinite all the same.
    terms = order[..., None] * jnp.clip(log_times, -1e30, 1e30) + log_weights
    total = jax.nn.logsumexp(terms, axis=-1)
    return total, ~(terms[..., -1] > total - 20)

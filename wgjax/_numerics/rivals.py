"""Decide when a later ascent can be given up, because an earlier one has ended higher.

It can if it is about to join the earlier one, or if what it can still gain is far less than it lags
by. These rules are heuristics. `make test-long` holds them to searches without them, on simulated
samples. It is pure JAX, and may be traced.
"""

import jax.numpy as jnp
from jax import Array

from wgjax._types import Numeric

_SAME_PEAK = 0.3
# With more coordinates than this, peaks are many, and any ascent may chance on another.
FEW = 3
_MANY_TERMS = 10  # Likewise with fewer terms than this.


def joins_on_range(
    aim: Array, best: Array, lower: Numeric, upper: Numeric, stride: Numeric
) -> Array:
    """Say whether an ascent is about to join the best, where peaks differ in one confined
    coordinate. They can crowd together beside an edge."""
    room = jnp.minimum(best - lower, upper - best)
    return jnp.abs(aim - best) <= jnp.minimum(room, stride) / 4


def cannot_win(
    here: Array, aim: Array, best: Array, behind: Array, gain: Array, rising: Array, size: Array
) -> Array:
    """Say whether to give up an ascent whose next step, from `here` to `aim`, should add `gain` to
    an objective of `size` terms that is `behind` the best. `rising` says that its last step did
    gain."""
    distance = jnp.abs(aim - best).max()
    if len(here) > FEW:
        return distance < _SAME_PEAK / 2
    joins = distance < _SAME_PEAK
    step, way = aim - here, best - here
    # It is far out already, and on the ridge that leads to the best.
    straight = (step * way).sum() > 0.97 * jnp.sqrt((step**2).sum() * (way**2).sum())
    follows = straight & (jnp.abs(aim).max() > 3) & (behind < 0.5) & (gain < 1.1 * behind)
    # On a ridge that rises to infinity, about twice the gain is left.
    levels_off = rising & ((aim**2).sum() > (here**2).sum()) & (gain < 0.05) & (8 * gain < behind)
    # Beside a threshold, where two coordinates are far out, a few steps can climb any depth.
    is_hopeless = (behind > 4 * size) & (((abs(here) > 5).sum() < 2) | (behind > 3 * gain))
    return joins | levels_off | ((size >= _MANY_TERMS) & (follows | is_hopeless))


def is_unlikely(behind: Array, gain: Array) -> Array:
    """Say whether an ascent lags by too much. This bolder rule serves the quick path alone, whose
    accuracy `make quick-path` measures."""
    return behind > 3 * gain + 0.3

"""Test a maximum, and its information, against the likelihood's values around it.

Newton's method trusts derivatives. Where a family's arithmetic overflows, those can vanish on a
slope, or be finite and wrong, while the values are still sound or are plainly not numbers.

So the log-likelihood is evaluated a short way to either side along each axis of the covariance,
where it must fall as the information says. It is pure JAX, and may be traced.
"""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from wgjax._families.search import Point
from wgjax._numerics.arrays import is_double
from wgjax._numerics.tiling import for_each
from wgjax._types import Numeric

# These are in standard errors. The first also tests the peak. A bent ridge needs the shortest, and
# rounding in a large sum the longest.
_STEPS = np.array([3e-3, 1e-1, 1e-4])


def examine(
    log_likelihood: Callable[[Point], Array],
    point: Point,
    axes: list[Numeric],
    is_wanted: ArrayLike = True,
) -> tuple[Array, Array]:
    """Say whether the point is a peak, and whether the information is right.

    `axes` are the columns of a root of the covariance. So h along one of them, to either side,
    the log-likelihood must be finite and h^2 / 2 lower. Each h is tried only if those before it
    left a doubt, and none unless the answer `is_wanted`.
    """
    steps, directions = _STEPS.astype(point[0].dtype), jnp.array(axes)
    moves = jnp.concatenate([0 * directions[:1], -directions, directions])
    is_excused = (directions == 0).all(1) | (not is_double(directions))

    def unfinished(state: tuple[Array, Array, Array]) -> Array:
        index, _, matches = state
        return (index < len(steps)) & is_wanted & ((index == 0) | ~matches.all())

    def try_step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        index, is_peak, matches = state
        step = jnp.asarray(steps)[index]
        heights = for_each(
            lambda x: log_likelihood(tuple(x)), jnp.stack(point)[None] + step * moves
        )
        falls = (heights[0] - heights[1:]).reshape(2, -1)
        slack = 1e-5 + 100 * jnp.finfo(step.dtype).eps * abs(heights[0])
        is_peak &= (index > 0) | ((falls > -slack) & (falls < jnp.inf)).all()
        return index + 1, is_peak, matches | (abs(falls.sum(0) / step**2 - 1) < 0.1)

    first = jnp.int32(0), jnp.bool_(True), is_excused | jnp.logical_not(is_wanted)
    _, is_peak, matches = lax.while_loop(unfinished, try_step, first)
    return is_peak, matches.all()

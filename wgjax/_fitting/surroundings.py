"""Testing a maximum against the likelihood's own values around it.

Newton's method trusts derivatives. Where a family's arithmetic overflows, those can vanish on a
slope, or be finite and wrong, while the values are still sound or are plainly not numbers.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wgjax._families.search import Point
from wgjax._numerics.arrays import is_double

# In standard errors. A bent ridge needs the shortest, and rounding in a large sum the longest.
_STEPS = np.array([1e-1, 3e-3, 1e-4])


def examine(
    log_likelihood: Callable[[Point], Array], point: Point, axes: list[Any]
) -> tuple[Array, Array]:
    """Whether the point is a peak, and whether the information is right.

    `axes` are the columns of a root of the covariance. So h along one of them, to either side,
    the log-likelihood must be finite and h^2 / 2 lower.
    """
    steps, directions = _STEPS.astype(point[0].dtype), jnp.array(axes)
    moves = [0 * directions[:1], *(side * step * directions for step in steps for side in (-1, 1))]
    points = jnp.stack(point)[None] + jnp.concatenate(moves)
    heights = lax.map(lambda x: log_likelihood(tuple(x)), points)
    value, falls = heights[0], (heights[0] - heights[1:]).reshape(len(steps), 2, -1)
    slack = 1e-5 + 100 * jnp.finfo(value.dtype).eps * abs(value)
    is_peak = ((falls[1] > -slack) & (falls[1] < jnp.inf)).all()
    matches = abs(falls.sum(1) / steps[:, None] ** 2 - 1) < 0.1
    is_idle = (directions == 0).all(1)
    return is_peak, (matches.any(0) | is_idle).all() | (not is_double(value))

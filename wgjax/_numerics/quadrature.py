"""Integrate a positive function that is known by its log, by adaptive quadrature.

Each panel has the rule of Clenshaw and Curtis (1960), and the rule on every other node of it
estimates the error. Both use the panel's ends, so a step in the function cannot hide between an end
and the first node. The panel with the largest error is halved until the total is small or a budget
is spent. It is pure JAX, and may be traced.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.nn import logsumexp

from wgjax._numerics.arrays import select
from wgjax._numerics.tiling import in_lockstep

_INTERVALS = 16
_FEW_PANELS = 16  # A GPU tries so many sooner than its host can ask whether they are needed.


def _clenshaw_curtis(intervals: int) -> tuple[np.ndarray, np.ndarray]:
    """Give the nodes on [0, 1], and the weights that integrate the Chebyshev polynomials
    exactly."""
    angles, degrees = np.linspace(np.pi, 0, intervals + 1), np.arange(intervals + 1)
    integrals = [0 if degree % 2 else 1 / (1 - degree**2) for degree in degrees]
    return (1 + np.cos(angles)) / 2, np.linalg.solve(np.cos(np.outer(degrees, angles)), integrals)


_NODES, _WEIGHTS = _clenshaw_curtis(_INTERVALS)
_COARSE_WEIGHTS = np.kron(_clenshaw_curtis(_INTERVALS // 2)[1], [1, 0])[:-1]


def _row(values: np.ndarray, like: Array) -> np.ndarray:
    return values.astype(like.dtype)[None]


def _nodes(lower: Array, upper: Array) -> Array:
    return lower[:, None] + (upper - lower)[:, None] * _row(_NODES, lower)


class Panels(NamedTuple):
    """Each panel has its ends, and the logs of its integral, of its error and of the function at
    its nodes. Those that were not needed have no width."""

    lower: Array
    upper: Array
    log_integral: Array
    log_error: Array
    log_heights: Array

    @property
    def nodes(self) -> Array:
        """These have a row for each panel."""
        return _nodes(self.lower, self.upper)

    @property
    def weights(self) -> Array:
        return (self.upper - self.lower)[:, None] * _row(_WEIGHTS, self.lower)


def _integrated(log_function: Callable[[Array], Array], lower: Array, upper: Array) -> Panels:
    logs = log_function(_nodes(lower, upper))
    top = jnp.maximum(logs.max(1), jnp.finfo(logs.dtype).min)
    heights = jnp.exp(logs - top[:, None]) * (upper - lower)[:, None]
    fine, coarse = ((heights * _row(x, lower)).sum(1) for x in (_WEIGHTS, _COARSE_WEIGHTS))
    return Panels(lower, upper, top + jnp.log(fine), top + jnp.log(abs(fine - coarse)), logs)


def refined(
    log_function: Callable[[Array], Array], edges: Array, most: int, tolerance: float
) -> Panels:
    """Lay at most `most` panels, for a relative error of `tolerance`. Those between `edges` begin
    with an infinite error, so each is halved at least once."""
    first, places = len(edges) - 1, jnp.arange(most)

    def is_rough(state: tuple[Panels, Array]) -> Array:
        panels, count = state
        allowed = logsumexp(panels.log_integral) + math.log(tolerance)
        return (count < most) & (logsumexp(panels.log_error) > allowed)

    def halve(state: tuple[Panels, Array]) -> tuple[Panels, Array]:
        panels, count = state
        worst = panels.log_error.argmax()
        lower, upper = panels.lower[worst], panels.upper[worst]
        ends = jnp.stack([lower, (lower + upper) / 2, upper])

        def placed(old: Array, halves: Array) -> Array:
            index = places.reshape(-1, *[1] * (old.ndim - 1))
            return jnp.where(index == worst, halves[:1], jnp.where(index == count, halves[1:], old))

        return jax.tree.map(
            placed, panels, _integrated(log_function, ends[:-1], ends[1:])
        ), count + 1

    lower, upper = (jnp.pad(each, (0, most - first)) for each in (edges[:-1], edges[1:]))
    nil = jnp.full((most, len(_NODES)), -np.inf, edges.dtype)
    begun = Panels(lower, upper, nil[:, 0], jnp.where(places < first, np.inf, nil[:, 0]), nil)
    state = begun, jnp.int32(first)
    if in_lockstep() and most <= _FEW_PANELS:
        return lax.fori_loop(first, most, lambda _, x: select(is_rough(x), halve(x), x), state)[0]
    return lax.while_loop(is_rough, halve, state)[0]

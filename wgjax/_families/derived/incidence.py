"""Compute the chance that each competing cause is the one to end a life within a stretch of time.

With hazards h_j and the system's survival S, cause j accounts for the integral of h_j S over the
stretch (Prentice and others 1978). The stretch is cut wherever any cause has spent one of some
set shares of its own cumulative hazard there. Every integrand is then smooth on every panel,
however sharp one cause is beside the others, and a Gauss-Legendre rule serves. The nodes are held
still, so a derivative needs only those of the integrands.

It is pure JAX, and may be traced.
"""

import functools
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from wgjax._families.life import Life
from wgjax._numerics import elementary
from wgjax._numerics.log_space import log_sum

_SPENT = np.array([1e-13, 1e-10, 1e-7, 1e-5, 3e-4, 3e-3, 0.015, 0.05, 0.12, 0.25, 0.45, 0.7, 0.9])
_SPENT = np.append(_SPENT, 1 - np.array([1e-2, 1e-4, 1e-8]))
_ALL_HAVE_FAILED = 30.0  # This is a cumulative hazard.
_LEAST = 1e-9  # A smaller chance is left out.
_FARTHEST = 690.0  # This is a log time.


def _in_order(values: Array) -> Array:
    """Sort along the first axis by counting, which XLA can fuse."""
    places = jnp.arange(len(values)).reshape(-1, *[1] * (values.ndim - 1))
    is_before = (values[None] < values[:, None]) | (
        (values[None] == values[:, None]) & (places[None] < places[:, None])
    )
    return jnp.where(is_before.sum(1)[None] == places[:, None], values[None], 0).sum(1)


def _edges(lives: Sequence[Life], lower: Array, upper: Array, group: ArrayLike) -> Array:
    spent, cuts = _SPENT.astype(upper.dtype).reshape(-1, *[1] * upper.ndim), []
    for life in lives:
        first, last = (life.hazard_by(jnp.exp(jnp.minimum(x, _FARTHEST))) for x in (lower, upper))
        reach = jnp.fmin(last - first, _ALL_HAVE_FAILED / group)
        cuts.append(life.log_time_by(first[None] + spent * reach[None]))
    cuts += [jnp.full_like(upper, time)[None] for time in lives[0].jumps]
    edges = jnp.clip(jnp.concatenate([*cuts, lower[None], upper[None]]), lower[None], upper[None])
    is_finite = jnp.isfinite(edges := lax.stop_gradient(edges))
    return _in_order(
        jnp.where(is_finite, edges, jnp.where(is_finite, edges, -jnp.inf).max(0)[None])
    )


def _log_chances_by(lives: Sequence[Life], log_time: Array, group: ArrayLike) -> list[Array]:
    """Share out the failures before the first panel by the causes' cumulative hazards. They count
    only for a family that gives weight to negative lives."""
    hazards = [-life.row_terms(log_time)[0] * group for life in lives]
    total = sum(hazards) + _LEAST
    chances = (each * -jnp.expm1(-total) / total for each in hazards)
    return [jnp.where(x > _LEAST, jnp.log(jnp.where(x > _LEAST, x, 1)), -1e30) for x in chances]


def log_shares(
    lives: Sequence[Life], lower: Array, upper: Array, group: ArrayLike = 1.0, nodes: int = 8
) -> Array:
    """Give each cause's log chance to be the one, along a new first axis, for the first failure
    among `group` units, given that it falls between two log times. Either may be infinite."""
    lower, upper = jnp.broadcast_arrays(lower, upper)
    edges = _edges(lives, lower, upper, group)
    places, weights = (
        jnp.asarray(each, edges.dtype).reshape(-1, *[1] * edges.ndim)
        for each in np.polynomial.legendre.leggauss(nodes)
    )
    widths = (edges[1:] - edges[:-1])[None]
    log_times = (edges[:-1][None] + widths * (places + 1) / 2).reshape(-1, *edges.shape[1:])
    weights = (group * widths * weights / 2).reshape(log_times.shape)
    survivals, hazards = zip(*(life.row_terms(log_times) for life in lives), strict=True)
    found = []
    for hazard, before in zip(hazards, _log_chances_by(lives, edges[0], group), strict=True):
        logs = hazard + log_times + group * sum(survivals)
        counts = (weights > 0) & jnp.isfinite(logs)
        top = lax.stop_gradient(jnp.where(counts, logs, -1e30).max(0))
        counts &= logs > top[None] - 60
        terms = jnp.where(counts, weights * elementary.exp(logs - top[None]), 0)
        within = top + jnp.log(terms.sum(0) + jnp.finfo(top.dtype).tiny ** 0.25)
        found.append(log_sum(within, jnp.where(lower == -jnp.inf, before, -1e30)))
    return jnp.stack(found) - functools.reduce(log_sum, found)[None]

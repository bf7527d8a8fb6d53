"""Draw from a posterior by adaptive importance sampling (Oh and Berger 1992).

The proposal is a multivariate t with four degrees of freedom, in the coordinates that the chains
walk in. A few blocks of draws move it to the posterior's mean and covariance, and are discarded.
The draws that are kept all come from the last proposal, and so are independent.

It is pure JAX, and may be traced.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wgjax._bayes.laplace import target_of, walk_of
from wgjax._data.log_sample import LogSample
from wgjax._data.plans.rules import exponentials
from wgjax._families.model import Model
from wgjax._families.named import At
from wgjax._families.posteriors import Gammas, Priors
from wgjax._fitting.mle import Fit
from wgjax._numerics.matrices import cholesky
from wgjax._numerics.tiling import for_each

_BLOCK, _TUNING_BLOCKS = 500, 6
_POWERS = (1.0, 0.5, 0.2, 0.05, 0.01, 0.0)


class Weighted(NamedTuple):
    """These are draws as coordinates, and the logs of their weights up to a constant."""

    at: At
    log_weights: Array


def _moments(x: Array, log_weights: Array) -> tuple[Array, Array]:
    """Give the weighted mean and covariance of the columns of x. If a few draws would carry them,
    the weights are first raised to a power below 1."""
    lowered = np.array(_POWERS, x.dtype)[:, None] * (log_weights - log_weights.max())
    weights = jnp.where(log_weights > -jnp.inf, jnp.exp(lowered), 0)
    is_enough = weights.sum(1) ** 2 / (weights**2).sum(1) > _BLOCK / 10
    chosen = weights[jnp.argmax(is_enough.at[-1].set(True))]
    shares = chosen / chosen.sum()
    offsets = x - (mean := (x * shares).sum(1))[:, None]
    return mean, (offsets[:, None] * offsets * shares).sum(-1)


def weighted_draws(
    key: Array,
    rows: LogSample,
    fit: Fit,
    numbers: Gammas,
    *,
    model: Model,
    priors: Priors,
    draws: int,
) -> Weighted:
    target, free = target_of(rows, numbers, model, priors), np.flatnonzero(model.free)
    unpack, center, spreads = walk_of(target, fit, model)

    def weighed(draw: Array) -> tuple[At, Array]:
        point, hint, log_jacobian = unpack(tuple(center.at[free].set(draw)))
        total = target.log_density(point, hint) + log_jacobian
        return point, jnp.where(total < jnp.inf, total, -jnp.inf)

    def block(proposal: tuple[Array, Array], index: Array) -> tuple[tuple, tuple]:
        for_normals, for_scales = jax.random.split(jax.random.fold_in(key, index))
        # The mean of two exponentials is a chi-squared with four degrees of freedom, over four.
        scales = exponentials(for_scales, jnp.zeros((2, _BLOCK), center.dtype)).mean(0)
        t = jax.random.normal(for_normals, (len(free), _BLOCK), center.dtype) * lax.rsqrt(scales)
        x = proposal[0][:, None] + (proposal[1][:, :, None] * t).sum(1)
        points, heights = for_each(weighed, x.T)
        log_weights = heights + (4 + len(free)) / 2 * jnp.log1p((t**2).sum(0) / 4)
        mean, covariance = _moments(x, log_weights)
        root = cholesky(covariance)
        moves = (index < _TUNING_BLOCKS) & jnp.isfinite(root).all()
        new = jnp.where(moves, mean, proposal[0]), jnp.where(moves, root, proposal[1])
        return new, (points, log_weights)

    blocks = jnp.arange(_TUNING_BLOCKS + math.ceil(draws / _BLOCK), dtype=jnp.uint32)
    found = lax.scan(block, (center[free], jnp.diag(spreads[free])), blocks)[1]
    points, log_weights = jax.tree.map(lambda x: x[_TUNING_BLOCKS:].ravel()[:draws], found)
    is_resolved = target.search.data.resolves_ratios
    return Weighted(target.search.coordinates(points), jnp.where(is_resolved, log_weights, jnp.nan))

"""Draw what a group's true life may be, from simulated tests, as generalized pivotal quantities.

Let F and Q be the fitted life's distribution and quantile functions, and F* and Q* those of the fit
to a test that was simulated from it. Estimation took a life t to Q*(F(t)). A draw undoes that error
on the fitted life, so its quantile function is Q(F*(Q(p))). For a family with a location and a
scale in log time, these are Weerahandi's (1993) generalized pivots, which are exact for a quantile
under progressive Type-II censoring. For any other family they are right to first order. They cannot
raise a share that never fails, so they are not for a limited population.

It runs on the host, and calls compiled kernels.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._families.model import Model
from wgjax._families.named import At
from wgjax._fitting.mle import Fit
from wgjax._quantities.two_lives import node_count, nodes, spread
from wgjax._runtime import kernels


def _quantiles(replicate: At, fitted: At, *, model: Model) -> Array:
    life = model.life(fitted)
    log_times = life.log_time_at(jnp.asarray(nodes(node_count(life))[0]))
    return life.log_time_at(model.life(replicate).log_odds(log_times))


def draws(fitted: At, replicates: Fit, model: Model) -> np.ndarray:
    """Give a row for each draw, with its log quantiles at the `nodes`. Call it inside
    `kernels.scope`."""
    kernel = kernels.batch_kernel(_quantiles, model=model)
    return np.asarray(kernel(replicates.coordinates, fitted), float).clip(-1e100, 1e100)


def log_odds_of_outliving(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Give those of each pair of `draws`. As in `two_lives`, the mean is over the narrower life."""
    odds, weights = nodes(first.shape[1])
    ended = np.empty(first.shape)  # These are the log odds that the second has ended first.
    for index, (one, other) in enumerate(zip(first, second, strict=True)):
        if spread(one) <= spread(other):
            ended[index] = np.interp(one, other, odds)
        else:
            ended[index] = -np.interp(other, one, odds)
    wins, losses = (1 / (1 + np.exp(x)) @ weights for x in (-ended, ended))
    return np.where(np.isnan(first + second).any(1), np.nan, np.log(wins / losses))

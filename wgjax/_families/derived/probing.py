"""Evaluate a new likelihood on a grid of times and parameters, when it is first defined.

`soundness` and `structure` examine the result. The grid is the same on every machine. This compiles
and runs one program in float64, outside any trace that is under way.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._families.contract import Likelihood
from wgjax._families.derived.functions import log_ends
from wgjax._unpromised.evaluation import outside_any_trace

_TIMES = 1201


class Probe(NamedTuple):
    """These arrays have the shape (points, times). `rate` is the derivative of -log S in log
    time."""

    links: np.ndarray  # (points, parameters)
    log_times: np.ndarray
    log_survival: np.ndarray
    rate: np.ndarray
    gradient: np.ndarray  # of log S, with a last axis over the links
    log_density: np.ndarray | None
    guess: np.ndarray | None  # of the log time, from the log-log

    @property
    def central(self) -> np.ndarray:
        """This marks where S is far from both 0 and 1."""
        inside = (self.log_survival < -1e-3) & (self.log_survival > -10) & (self.rate > 0)
        return inside & np.isfinite(self.gradient).all(-1) & np.isfinite(self.rate)


def spread_points(count: int, size: int) -> np.ndarray:
    """Give points spread evenly over (-1, 1)^size, the same on every machine."""
    primes = np.array([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53, 59, 61])[:size]
    return 2 * ((np.arange(1, count + 1)[:, None] * np.sqrt(primes) + 0.13) % 1) - 1


def probed_links(size: int) -> np.ndarray:
    count = 20 + 4 * size
    return spread_points(count, size) * np.linspace(0.8, 2.5, count)[:, None]


def _grid(likelihood: Likelihood) -> np.ndarray:
    lower, upper = log_ends(likelihood.support)
    even = np.linspace(-1, 1, _TIMES)
    free = np.sinh(even * math.asinh(700))
    near = np.sinh(even * math.asinh(27))
    if math.isinf(lower) and math.isinf(upper):
        return free
    if math.isinf(lower):
        return upper - np.logaddexp(0, -np.where(even > 0, near, free))
    if math.isinf(upper):
        return lower + np.logaddexp(0, np.where(even < 0, near, free))
    return lower + (upper - lower) / (1 + np.exp(-near))


def probe(likelihood: Likelihood) -> tuple[Probe, str]:
    """Give the values on the grid, and the text of the program that computed them."""
    known, size = likelihood.shortcuts, len(likelihood.ranges)

    def at_one(links: Array, log_time: Array) -> tuple:
        def log_survival(both: Array) -> tuple[Array, Array]:
            return (likelihood.log_survival(tuple(both[1:]), both[0]),) * 2

        slopes, value = jax.jacfwd(log_survival, has_aux=True)(jnp.append(log_time, links))
        density = known.log_density and known.log_density(tuple(links), log_time)
        guess = known.guess and known.guess(tuple(links), jnp.log(-value))
        return value, -slopes[0], slopes[1:], density, guess

    links = probed_links(size)
    everywhere = jax.jit(jax.vmap(jax.vmap(at_one, (None, 0)), (0, None)))
    with outside_any_trace(), jax.enable_x64(True), jax.numpy_rank_promotion("allow"):
        lowered = everywhere.lower(links, _grid(likelihood))
        found = jax.device_get(lowered.compile()(links, _grid(likelihood)))
    return Probe(links, _grid(likelihood), *found), lowered.as_text()

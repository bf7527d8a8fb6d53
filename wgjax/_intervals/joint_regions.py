"""Compute the statistics behind the joint regions of two or more parameters.

A likelihood-ratio region holds the points whose deviance is small enough. A highest-density region
holds those where the posterior density exceeds its quantile among the draws (Hyndman 1996); for a
pair among more parameters, that density is a smoothed histogram. The functions are pure, and all
but `holding` may be traced.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.ndimage import map_coordinates

from wgjax._data.log_sample import LogSample
from wgjax._families.constraints import Pinned
from wgjax._families.model import Model
from wgjax._families.posteriors import Gammas, Priors, Target
from wgjax._numerics.matrices import Vector

_BINS = 48


def parameter_sets(model: Model) -> list[tuple[int, ...]]:
    """List all the free parameters together, and each pair of them."""
    free = [index for index, is_free in enumerate(model.free) if is_free]
    return [tuple(free)] * (len(free) > 2) + list(itertools.combinations(free, 2))


def set_name(which: tuple[int, ...], model: Model) -> str:
    return f"joint({','.join(model.parameters[index] for index in which)})"


def holding(
    values: Sequence[np.ndarray], which: tuple[int, ...], model: Model
) -> tuple[Pinned, np.ndarray]:
    """Hold the parameters `which` at each of some points, and say which points are in the model.
    An end of a range counts if the likelihood has a limit there."""
    links = np.stack([scale.link(x) for scale, x in zip(model.scales, values, strict=True)], -1)
    valid = np.ones(len(links), bool)
    for index in which:
        ends = [end.value for end in model.scales[index].ends if end.attainable]
        valid &= model.ranges[index].holds(values[index]) | np.isin(links[:, index], ends)
    weights = np.diag(np.isin(np.arange(len(values)), which)) & valid[:, None, None]
    return Pinned.links(weights, np.where(weights.any(-1), links, 0)), valid


def log_posterior_at(
    values: Vector, rows: LogSample, prior: Gammas, *, model: Model, priors: Priors
) -> Array:
    search = model.search(model.standardize(rows))
    height = Target(search, prior, priors).log_density(search.point(model.coordinates(values)))
    inside = [bounds.holds(x) for bounds, x in zip(model.ranges, values, strict=True)]
    return jnp.where(jnp.stack(inside).all(), height, -jnp.inf)


class PairDensity(NamedTuple):
    """This is a smoothed histogram of two parameters' draws, with the height that encloses
    `level`."""

    corner: Array
    cell: Array
    heights: Array
    threshold: Array

    def height_at(self, first: Array, second: Array) -> Array:
        cells = [
            (x - self.corner[axis]) / self.cell[axis] - 0.5
            for axis, x in enumerate((first, second))
        ]
        inside = (jnp.minimum(*cells) >= -0.5) & (jnp.maximum(*cells) <= _BINS - 0.5)
        return jnp.where(inside, map_coordinates(self.heights, cells, order=1, mode="nearest"), 0)


def pair_density(draws: Array, level: float | Array) -> PairDensity:
    """Smooth some draws of shape (2, count).

    The threshold is set by counting draws, so smoothing affects the region's shape, not its mass.
    """
    mean, spread = draws.mean(1), draws.std(1)
    corner = jnp.maximum(draws.min(1), mean - 5 * spread)
    cell = (jnp.minimum(draws.max(1), mean + 5 * spread) - corner) / _BINS * (1 + 1e-6)
    cells = jnp.floor((draws - corner[:, None]) / cell[:, None]).astype(jnp.int32)
    inside = ((cells >= 0) & (cells < _BINS)).all(0)
    flat = jnp.where(inside, cells[0] * _BINS + cells[1], _BINS**2)
    counts = jnp.zeros(_BINS**2 + 1, draws.dtype).at[flat].add(1)[:-1].reshape(_BINS, _BINS)

    def smoother(width: Array) -> Array:
        # Rows sum to 1, which keeps the height up at an edge of the range.
        index = jnp.arange(_BINS, dtype=draws.dtype)
        return jax.nn.softmax(-(((index[:, None] - index) / width) ** 2) / 2, axis=1)

    widths = jnp.maximum(1.2 * draws.shape[1] ** (-1 / 6) * spread / cell, 0.7)
    heights = smoother(widths[0]) @ counts @ smoother(widths[1]).T

    def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (bracket[0] + bracket[1]) / 2
        enough = jnp.where(heights >= middle, counts, 0).sum() >= level * draws.shape[1]
        return jnp.where(enough, middle, bracket[0]), jnp.where(enough, bracket[1], middle)

    threshold, _ = jax.lax.fori_loop(0, 24, halve, (0 * heights.max(), heights.max()))
    return PairDensity(corner, cell, heights, threshold)

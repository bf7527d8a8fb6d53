"""Statistics behind the joint regions: a point is inside where its statistic is small enough."""

import itertools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.ndimage import map_coordinates

from wgjax._families.contract import At, Model, Peak
from wgjax._intervals import ratio

_BINS = 48


def parameter_sets(model: Model) -> list[tuple[int, ...]]:
    """All the free parameters together, and each pair of them."""
    free = [index for index, is_free in enumerate(model.free) if is_free]
    return [tuple(free)] * (len(free) > 2) + list(itertools.combinations(free, 2))


def set_name(which: tuple[int, ...], model: Model) -> str:
    return f"joint({','.join(model.parameters[index] for index in which)})"


def set_mask(which: tuple[int, ...], model: Model) -> np.ndarray:
    return np.isin(np.arange(len(model.free)), which)


def joint_deviances(at: At, masks: Array, peak: Peak, model: Model) -> Array:
    """Likelihood-ratio statistics for a batch of points; unmarked parameters are profiled out."""
    return ratio.deviances(jax.vmap(model.hold_parameters)(at, masks), peak, model)[0]


class PairDensity(NamedTuple):
    """A smoothed histogram of two parameters' draws, with the height that encloses `level`."""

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
    """From draws of shape (2, count).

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

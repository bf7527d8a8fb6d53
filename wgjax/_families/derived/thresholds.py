"""Give starts for the limits in which a family gains a threshold at the first or the last time.

The Burr XII, say, tends to a Pareto that begins at the first failure (Shao 2004). The likelihood
can be highest there and yet fall all the way from an ordinary member, so an ascent must begin
beside the limit. It is pure JAX, and may be traced.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._data.standardized import Standardized
from wgjax._families.contract import Likelihood
from wgjax._families.derived.landscape import Landscape, to_x
from wgjax._families.shortcuts import FAR
from wgjax._numerics.arrays import is_double

_OFFSETS = np.array([-3, -1.5, 0, 1.5, 3]) + 0.1


def _shapes(likelihood: Likelihood) -> list[int]:
    scaling = likelihood.shortcuts.scaling
    return [index for index in range(len(likelihood.ranges)) if scaling and not scaling.of(index)]


def may_have_threshold(likelihood: Likelihood) -> bool:
    """Say whether to try these starts. It takes a scale and two shapes. With more, the likelihood
    there often has no bound."""
    return (
        bool(likelihood.shortcuts.start_distances)
        and len(likelihood.ranges) == 3 == len(_shapes(likelihood)) + 1
    )


def _candidates(likelihood: Likelihood, far: float) -> np.ndarray:
    """Give links at a scale of 1: one shape far out, and the other far out too or ordinary."""
    others = np.add.outer([-far, 0, far], _OFFSETS).ravel()
    pairs = [(side * far, other) for side in (-1, 1) for other in others]
    links = np.zeros((2 * len(pairs), 3))
    links[:, _shapes(likelihood)] = pairs + [pair[::-1] for pair in pairs]
    return links * [1 if bounds.ends else 4 for bounds in likelihood.ranges.values()]


def _loglogs(data: Standardized, first: Array, last: Array) -> tuple[Array, Array]:
    """Give the log-logs at the first failure, the centre and the end: those of a Pareto from the
    first failure on, and those of a power function up to the end."""
    units, exposure = data.total(lambda y, _, exits: (exits, exits * jnp.maximum(y - first, 0)))
    hazards = data.failures / exposure * (jnp.stack([0 * first, last]) - first)
    shares = jnp.exp(jnp.stack([first, 0 * first]) / last - 1) * data.failures / units
    failed = data.failures / units * (1 - 0.01 / units)
    of_the_pareto = jnp.log(jnp.append(0.1 / units, hazards))
    return of_the_pareto, jnp.log(-jnp.log1p(-jnp.append(shares, failed)))


def threshold_starts(landscape: Landscape) -> tuple[Array, Array]:
    """Give, for either end, the candidate that is most like that limit, and its ordinates' aims."""
    likelihood, data = landscape.likelihood, landscape.data
    assert likelihood.shortcuts.scaling
    links = _candidates(likelihood, FAR if is_double(data.y) else 6).astype(data.y.dtype)
    starts = []
    for end, side, loglogs in zip(
        (0, 2), (1, -1), _loglogs(data, landscape.first, landscape.last), strict=True
    ):
        log_time, aims = landscape.anchors()[0][end], landscape.ordinates_of(loglogs)
        points = likelihood.shortcuts.scaling.rescaled(
            tuple(jnp.asarray(links.T)), log_time, list(likelihood.ranges.values())
        )
        ordinates = landscape.ordinates((3, 1))(points)
        misses = ordinates - aims[:, None]
        # At the threshold itself, a log-log may be as extreme as it likes.
        misfit = abs(misses[1]) + abs(misses[2 - end]) + 5 * jnp.maximum(side * misses[end], 0)
        best = jnp.nan_to_num(misfit, nan=jnp.inf).argmin()
        reached = jnp.where(np.arange(3) == end, ordinates[:, best], aims)
        starts.append((to_x(tuple(link[best] for link in points)), reached))
    return jnp.stack([x for x, _ in starts]), jnp.stack([aims for _, aims in starts])

"""Choose where the search for a mixture's peaks begins.

Each start gives one component the failures in a window of log time, and the other component the
rest. Some windows split the sample in two. The others are the clusters that a scan statistic finds
(Kulldorff 1997): for each of a few widths, the stretches whose failures most exceed those that a
single population would have there.

It is pure JAX, and may be traced.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._data.log_sample import LogSample
from wgjax._data.standardized import Standardized, standardize
from wgjax._families.contract import Likelihood
from wgjax._families.derived import functions
from wgjax._families.derived.members import AROUND, members_near, rough_members
from wgjax._numerics import elementary
from wgjax._numerics.rows import sum_rows
from wgjax._numerics.tiling import for_each

# These are in standard deviations of the failures' log times, from their mean.
_SPLITS = np.array([0.0, -0.7, 0.6, -1.4, 1.2, -2.2, np.inf])
_WIDTHS = np.array([1.8, 1.2, 0.8, 0.55, 0.37, 0.25, 0.17, 0.11])
_OF_EACH_WIDTH, _PLACES = 3, 96
_NONE = -30.0  # These are the log odds of a component that is as good as absent.


def _clusters(family: Likelihood, rows: LogSample, data: Standardized, ends: Array) -> Array:
    """Give the lower and the upper end of each window. `ends` are the first and last failure."""
    edges = jnp.linspace(ends[0] - 0.1, ends[1] + 0.1, _PLACES)
    links, step = tuple(rough_members(family, rows, 1)[0]), edges[1] - edges[0]

    def beyond(edge: Array) -> tuple[Array, Array]:
        def terms(y: Array, failed: Array, exits: Array) -> tuple[Array, Array]:
            return failed * (y > edge), exits * (y > edge)

        return sum_rows(terms, data.y, data.failed, data.exits, used=data.used)

    later, at_risk = for_each(beyond, edges)
    hazards = elementary.exp(functions.loglog(family, links, data.center + data.spread * edges))
    expected = (hazards[1:] - hazards[:-1]) * (at_risk[1:] + at_risk[:-1] + 1) / 2
    places, observed = np.arange(_PLACES - 1), later[:-1] - later[1:]

    def of_one_width(width: Array) -> Array:
        count = jnp.maximum(jnp.round(width / step), 1)
        is_inside = (places[None] >= places[:, None]) & (places[None] < places[:, None] + count)
        seen, usual = ((is_inside * each[None]).sum(1) for each in (observed, expected))
        scores = seen * elementary.log((seen + 1e-3) / (usual + 1e-3)) - seen + usual
        scores, found = jnp.where((seen > usual) & (seen > 1.5), scores, -1.0), []
        for _ in range(_OF_EACH_WIDTH):
            best = scores.argmax()
            found.append(jnp.where(scores.max() > 0, edges[0] + step * best, jnp.nan))
            scores = jnp.where(abs(places - best) < 0.7 * count, -1, scores)
        return jnp.stack([jnp.stack(found), jnp.stack(found) + step * count], 1)

    return for_each(of_one_width, _WIDTHS.astype(edges.dtype)).reshape(-1, 2)


def _starts(inner: Likelihood, outer: Likelihood, rows: LogSample) -> tuple[Array, Array, Array]:
    """Give the log odds of the component in each window, its links, and those of the other."""
    data = standardize(rows, True)
    y, last = data.y, jnp.where(rows.failed > 0, data.y, -jnp.inf).max()

    def start(window: Array) -> tuple[Array, Array, Array]:
        is_inside, is_a_split = (y > window[0]) & (y <= window[1]), window[0] == -jnp.inf
        inside = rows.failed * is_inside * jnp.where(is_a_split, 1, 0.8)
        mean, square = ((inside * each).sum() / inside.sum() for each in (y, y * y))
        least = jnp.minimum(window[1] - window[0], 1) / 6  # Tied failures have no spread.
        places = mean + jnp.sqrt(jnp.maximum(square - mean**2, least**2)) * AROUND.astype(y.dtype)
        # The other keeps a trace of every failure, in case the window holds them all.
        rest = rows.failed - (1 - 3e-3) * inside
        others = rest + rows.survivors
        units = jnp.where(y > jnp.minimum(window[1], last - 1e-6), others, rest).sum()
        loglogs = (np.pi / 6**0.5 * AROUND - np.euler_gamma).astype(y.dtype)  # of a Weibull
        return (
            jnp.log(inside.sum() / units)[None],
            members_near(inner, rows, data.center + data.spread * places, loglogs, 1)[0],
            rough_members(outer, rows._replace(failed=rest, exits=others), 1)[0],
        )

    splits = np.column_stack([np.full(len(_SPLITS), -np.inf), _SPLITS]).astype(y.dtype)
    ends = jnp.stack([jnp.where(rows.failed > 0, y, jnp.inf).min(), last])
    halves = np.array([[-np.inf, 0], [0, np.inf]], y.dtype)
    windows = jnp.concatenate([splits, _clusters(outer, rows, data, ends), halves])
    odds, of_inner, of_outer = for_each(start, windows)
    # The last two are a single population, with a trace of an earlier one or of a later one. That
    # is the answer where there is no other peak, and the best fit when a component is held far off.
    single = rough_members(outer, rows, 1)
    return odds.at[-2:].set(_NONE), of_inner, of_outer.at[-2:].set(single)


def mixture_starts(first: Likelihood, second: Likelihood, rows: LogSample) -> Array:
    """Give a row of links for each start. One that is not needed is NaN."""
    found = jnp.concatenate(_starts(first, second, rows), 1)
    if first is second:
        return found
    odds, of_second, of_first = _starts(second, first, rows)
    swapped = jnp.concatenate([-odds, of_first, of_second], 1)
    return jnp.stack([found, swapped], 1).reshape(-1, found.shape[1])

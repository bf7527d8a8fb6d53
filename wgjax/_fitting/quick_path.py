"""Take the quick path to the maximum, for a sample drawn from known parameters or from near them.

Such a sample's maximum is usually a few plain Newton steps away. Those cost a fraction of the
curved steps that the search takes, which it needs only along ridges. A sample is settled here if
the steps end on a clear peak. Any other falls back on the search, from the point that it has
reached and from some of the search's starts. `make quick-path` measures what this misses. It is
pure JAX, and may be traced.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from wgjax._families.named import At
from wgjax._families.search import Curvature, Point, Search, Start, joined_starts
from wgjax._families.status import Status
from wgjax._numerics import climbing, newton
from wgjax._numerics.arrays import pick, repeated, select
from wgjax._numerics.climbing import Ascent
from wgjax._numerics.matrices import inverse_root, with_derivatives
from wgjax._numerics.rivals import FEW

GROUPS = 16  # Each start of a search is a group of its own, but the last group has all the rest.
_MOST_STEPS, _STRIDE = 8, 1.0
# These are the largest standard errors of the links: at any peak that settles a sample, and at one
# that does so although rivals were to be sought.
_CLEAR, _SHARP = 3.0, 0.5


class Near(NamedTuple):
    """These are the coordinates to start from, and a flag for each of the `GROUPS` of starts that
    are to look for rival maxima. By default those are the ones beside the limiting families."""

    at: At
    rivals: ArrayLike | None = None


class KnownStart(NamedTuple):
    """The search is to begin at this point, and then try the starts that are `tried`. Unless it
    `is_trusted`, a point that is far out is passed over."""

    point: Point
    tried: Array
    is_trusted: bool = False


def _has_few_parameters(search: Search) -> bool:
    """Say whether the model is small. With more, peaks are many, and neither a sharp one nor a
    screen is trusted."""
    return len(search.model.likelihood.ranges) <= FEW


def known_start_of(search: Search, near: Near) -> KnownStart:
    """Say where the search begins. A start that is no member of the family leaves the whole search
    to be done."""
    point, count = search.point(near.at), len(jax.tree.leaves(jax.eval_shape(search.starts))[0])
    if near.rivals is None:
        tried = search.is_limiting(count) | (not _has_few_parameters(search))
    else:
        tried = jnp.asarray(near.rivals)[np.minimum(np.arange(count), GROUPS - 1)]
    return KnownStart(point, tried | jnp.isnan(sum(point)))


def plain_ascent(
    search: Search, known_start: KnownStart, max_steps: Array
) -> tuple[Ascent, Curvature, Array]:
    """Give the ascent, the curvature at its end, and whether that settles the sample."""
    every = (True,) * len(known_start.point)
    problem = newton.Problem(
        lambda point: with_derivatives(search.log_likelihood, point, every),
        known_start.point,
        every,
        lambda _, step: jnp.abs(jnp.stack(step)).max() / _STRIDE,
        keeps_slopes=True,
    )
    steps = jnp.where(search.is_moderate(known_start.point), jnp.minimum(max_steps, _MOST_STEPS), 0)
    ascent = climbing.maximize(problem, search.data.failures, steps)
    information = tuple(-entry for entry in ascent.last[2])
    columns, positive = inverse_root(information, every)
    widest = (jnp.array(columns) ** 2).sum(0).max()
    is_peak = ascent.converged & jnp.stack(positive).all() & search.is_moderate(ascent.point)
    is_peak &= search.admits(ascent.point) & search.is_regular(ascent.point)
    allowed = jnp.where(known_start.tried.any(), _SHARP * _has_few_parameters(search), _CLEAR)
    around = Curvature(information, None, every, every, every, jnp.int32(Status.INTERIOR))
    return ascent, around, is_peak & (widest < allowed**2)


def starts_after(search: Search, known_start: KnownStart) -> tuple[Start, climbing.Pruning]:
    """Give the search's starts, and how to prune them. The known point goes first, unless it is so
    far along a ridge that no slope leads back."""
    starts = search.starts()
    is_usable = jnp.isfinite(sum(known_start.point)) & (
        known_start.is_trusted or search.is_moderate(known_start.point)
    )
    first = select(is_usable, search.start_at(known_start.point), pick(starts, 0))
    pruning = climbing.Pruning(~jnp.append(True, known_start.tried), _has_few_parameters(search))
    return joined_starts(repeated(first, 1), starts), pruning

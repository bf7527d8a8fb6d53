"""The quick path, for a sample that was drawn from known parameters or from near them.

Such a sample's maximum is usually a few plain Newton steps away. Those cost a fraction of the
curved steps that the search takes, which it needs only along ridges. A sample is settled here if
the steps end on a clear peak. Any other falls back on the search, from the point that it has
reached and from some of the search's own starts.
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


class Head(NamedTuple):
    """The search is to begin at this point, and then try the starts that are `tried`. Unless it
    `is_trusted`, a point that is far out is passed over."""

    point: Point
    tried: Array
    is_trusted: bool = False


def _has_few_parameters(search: Search) -> bool:
    """With more, peaks are many, and neither a sharp one nor a screen is trusted."""
    return len(search.model.likelihood.ranges) <= FEW


def head_of(search: Search, near: Near) -> Head:
    """A start that is no member of the family leaves the whole search to be done."""
    point, count = search.point(near.at), len(jax.tree.leaves(jax.eval_shape(search.starts))[0])
    if near.rivals is None:
        tried = search.is_limiting(count) | (not _has_few_parameters(search))
    else:
        tried = jnp.asarray(near.rivals)[np.minimum(np.arange(count), GROUPS - 1)]
    return Head(point, tried | jnp.isnan(sum(point)))


def plain_ascent(search: Search, head: Head, max_steps: Array) -> tuple[Ascent, Curvature, Array]:
    """Give the ascent, the curvature at its end, and whether that settles the sample."""
    every = (True,) * len(head.point)
    problem = newton.Problem(
        lambda point: with_derivatives(search.log_likelihood, point, every),
        head.point,
        every,
        lambda _, step: jnp.abs(jnp.stack(step)).max() / _STRIDE,
        keeps_slopes=True,
    )
    steps = jnp.where(search.is_moderate(head.point), jnp.minimum(max_steps, _MOST_STEPS), 0)
    ascent = climbing.maximize(problem, search.data.failures, steps)
    information = tuple(-entry for entry in ascent.last[2])
    columns, positive = inverse_root(information, every)
    widest = (jnp.array(columns) ** 2).sum(0).max()
    is_peak = ascent.converged & jnp.stack(positive).all() & search.is_moderate(ascent.point)
    is_peak &= search.admits(ascent.point) & search.is_regular(ascent.point)
    allowed = jnp.where(head.tried.any(), _SHARP * _has_few_parameters(search), _CLEAR)
    around = Curvature(information, None, every, every, every, jnp.int32(Status.INTERIOR))
    return ascent, around, is_peak & (widest < allowed**2)


def starts_after(search: Search, head: Head) -> tuple[Start, climbing.Haste]:
    """The known point goes first, unless it is so far along a ridge that no slope leads back."""
    starts = search.starts()
    is_usable = jnp.isfinite(sum(head.point)) & (head.is_trusted or search.is_moderate(head.point))
    first = select(is_usable, search.start_at(head.point), pick(starts, 0))
    haste = climbing.Haste(~jnp.append(True, head.tried), _has_few_parameters(search))
    return joined_starts(repeated(first, 1), starts), haste

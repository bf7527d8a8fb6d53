"""Find the global maximum, by Newton ascents from each of a family's starts.

The highest ascent wins, and a near tie goes to one that has converged. If the best has not, a
second pass runs L-BFGS from more starts and polishes each result by Newton's method. No finite set
of starts can prove that a maximum is global. It is pure JAX, and may be traced.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from wgjax._data.standardized import Standardized
from wgjax._families.model import Model
from wgjax._families.search import Point, Search
from wgjax._families.status import Status
from wgjax._fitting.quick_path import KnownStart, starts_after
from wgjax._numerics import climbing, lbfgs, newton
from wgjax._numerics.arrays import pick, select
from wgjax._numerics.climbing import Ascent


def best_of(ascents: Ascent, preference: float, favoured: ArrayLike = False) -> Ascent:
    """Take the highest of some ascents. A near tie goes to a converged one, and among those to
    one that is `favoured`, such as a point on an edge."""
    noise = 16 * jnp.finfo(ascents.value.dtype).eps * jnp.abs(ascents.value) + preference
    bonus = jnp.where(favoured, newton.EDGE_PREFERENCE + noise, noise)
    return pick(
        ascents, jnp.argmax(jnp.where(ascents.converged, ascents.value + bonus, ascents.value))
    )


def lbfgs_ascent(search: Search, start: Point, needed: ArrayLike = True) -> Ascent:
    first, point_at, _ = search.chart(start)

    def value_at(x: Array) -> Array:
        return search.log_likelihood(point_at(x), careful=True)

    x, flat = lbfgs.minimize(lambda x: -value_at(x) / search.data.failures, first, needed)
    usable = jnp.logical_and(needed, jnp.isfinite(value := value_at(x)))
    # Far out, a gradient of 0 may be an overflow.
    converged = jnp.logical_and(usable & flat, search.is_moderate(point_at(x)))
    return Ascent(point_at(x), jnp.where(usable, value, -jnp.inf), converged)


def _second_pass(search: Search, best: Point, needed: Array) -> Ascent:
    """Run L-BFGS and then Newton's method from many points. Under `vmap`, a sample for which it is
    not `needed` costs no steps."""

    def from_point(start: Point) -> Ascent:
        found = lbfgs_ascent(search, start, needed)
        # Newton lands exactly on an edge and certifies the maximum, where it can be evaluated.
        onward = search.start_at(select(found.value > -jnp.inf, found.point, start))
        steps = jnp.where(needed, 5 * climbing.MAX_STEPS, 0)
        polished = climbing.maximize(search.problem(onward), search.data.failures, steps)
        return select(polished.value > -jnp.inf, polished._replace(last=None), found)

    return jax.vmap(from_point)(search.further_points(best))


def among(ascents: Ascent, chosen: Array) -> Ascent:
    return ascents._replace(
        value=jnp.where(chosen, ascents.value, -jnp.inf), converged=ascents.converged & chosen
    )


def _regular_if_any(ascents: Ascent, search: Search) -> Ascent:
    if (is_regular := search.is_regular(ascents.point)) is True:
        return ascents
    return among(ascents, jnp.logical_or(is_regular, ~(ascents.converged & is_regular).any()))


def global_maximum(
    data: Standardized,
    model: Model,
    max_steps: Array,
    second_pass: bool,
    known_start: KnownStart | None = None,
) -> tuple[Ascent, ArrayLike]:
    """Give the best ascent, and whether it is only the best that converged.

    Many families can put a spike on one failure, and then the likelihood has no upper bound. The
    estimate of use is the highest peak, not the last point of an ascent that never ends.

    A negative `max_steps` marks a sample that has no maximum. Without a `known_start`, every start
    is tried.
    """
    search, preference = model.search(data), model.hints.preference
    starts, pruning = starts_after(search, known_start) if known_start else (search.starts(), None)
    ascents = climbing.maximize_in_turn(
        search.problem, starts, len(model.free), data.failures, max_steps, pruning
    )
    ascents = ascents._replace(last=None) if second_pass else ascents
    ascents = _regular_if_any(ascents, search)
    best = best_of(ascents, preference, search.on_edge(ascents.point))
    if second_pass:
        needed = ~best.converged & jnp.isfinite(data.y).all() & (max_steps >= 0)
        more = _second_pass(model.search(data._replace(used=None)), best.point, needed)
        if model.likelihood.admits:
            more = among(more, jnp.asarray(jax.vmap(search.admits)(more.point)))
        more = _regular_if_any(more, search)
        other = best_of(more, preference, search.on_edge(more.point))
        higher = other.value > best.value - jnp.where(other.converged, 1e-4, 0)
        best = select(needed & higher, other, best)
        ascents = jax.tree.map(lambda *both: jnp.concatenate(both), ascents, more)
    if Status.LOCAL_MAXIMUM not in model.hints.statuses:
        return best, False
    # An ascent that began and ended far out may have converged on any plateau, so it loses a tie.
    is_moderate = search.is_moderate(ascents.point)
    ordinary = jnp.logical_or(is_moderate, jnp.arange(len(ascents.value)) == 0)
    is_local = ~best.converged & (ascents.converged & ordinary).any()
    peak = best_of(among(ascents, ascents.converged), preference, favoured=is_moderate)
    return select(is_local, peak, best), is_local

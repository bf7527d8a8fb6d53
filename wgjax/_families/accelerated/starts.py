"""Where the ascents of a family with coefficients begin."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from wgjax._data.regression import moved
from wgjax._data.standardized import Standardized
from wgjax._families.accelerated.envelopes import envelope_slopes
from wgjax._families.contract import Model
from wgjax._numerics.matrices import times


class Start(NamedTuple):
    """The family's, and the solver's coefficients. `on_envelope` says that they are already the
    best for the family's limit there, which only the family's own ascent can follow."""

    own: Any
    slopes: Array
    on_envelope: Any


def for_each(starts: Any, *others: Any) -> tuple:
    count = len(jax.tree.leaves(starts)[0])
    return starts, *jax.tree.map(lambda x: jnp.broadcast_to(x, (count, *x.shape)), others)


def all_starts(family: Model, data: Standardized) -> Start:
    def at(slopes: Array) -> Start:
        return Start(*for_each(family.starts(moved(data, slopes)), slopes, jnp.bool_(False)))

    use = data.axes.use
    if any(family.scaled):
        found = at(jnp.zeros_like(use))
    else:  # The coefficients move the unit of time, and each unit suits another shape.
        across = use / jnp.sqrt(1 + times(use, use))
        found = lax.map(at, jnp.stack([0 * across, across, -across]))
        found = jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), found)
    if not family.has_thresholds:
        return found
    slopes = envelope_slopes(data)
    both = lax.map(lambda own: family.threshold_starts(moved(data, own)), slopes)
    matching = jax.tree.map(lambda leaf: jnp.stack([leaf[0, 0], leaf[1, 1]]), both)
    beside = Start(matching, slopes, jnp.ones(2, bool))
    return jax.tree.map(lambda *each: jnp.concatenate(each), found, beside)

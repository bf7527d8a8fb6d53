"""Compute the likelihood-ratio statistic, or deviance, of a constraint.

It is 2 (L - L0), where L is the highest log-likelihood, and L0 the highest among the members that
meet the constraint. Where the fit is only a local maximum, an ascent that passes it is not counted.
It is pure JAX, and may be traced.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from wgjax._data.log_sample import LogSample
from wgjax._families.constraints import Constraint, Equals
from wgjax._families.model import Model
from wgjax._families.search import ALL_STARTS, Peak, Point, SearchHints
from wgjax._families.status import Status
from wgjax._fitting.mle import Fit
from wgjax._fitting.search import among, best_of
from wgjax._intervals import wald
from wgjax._numerics import climbing
from wgjax._quantities.vector import Quantities


def peak_of(rows: LogSample, fit: Fit, model: Model) -> Peak:
    search = model.search(model.standardize(rows))
    errors = wald.evaluate(fit, Quantities.of(model)).link_errors
    point, is_local = search.point(fit.coordinates), fit.status == Status.LOCAL_MAXIMUM
    return Peak(search.data, point, search.log_likelihood(point), errors, is_local)


def deviance(
    held: Constraint, peak: Peak, near: Point, model: Model, most: ArrayLike = ALL_STARTS
) -> tuple[Array, climbing.Ascent]:
    """Give the deviance, and the ascent that found it from the first `most` starts."""
    search = model.search(peak.data)
    starts = search.held_starts(held, near)
    ascents = climbing.maximize_in_turn(
        lambda start: search.held_problem(held, start, peak),
        starts,
        len(model.free),
        peak.data.failures,
        jnp.where(jnp.arange(len(jax.tree.leaves(starts)[0])) < most, climbing.MAX_STEPS, 0),
    )
    regular = ascents.converged & (ascents.value < peak.value + 1e-3)
    hints = SearchHints() if isinstance(held, Equals) else model.hints
    best = best_of(among(ascents, regular | ~peak.is_local), hints.preference)
    return jnp.maximum(2 * (peak.value - best.value), 0), best

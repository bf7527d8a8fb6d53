"""Likelihood-ratio statistics for quantities, and for sets of parameters."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._data.log_sample import LogSample
from wgjax._families.contract import ALL_STARTS, HAZARD, MEAN, Model, Peak, Point
from wgjax._families.status import Status
from wgjax._fitting.mle import Fit
from wgjax._fitting.search import among, best_of
from wgjax._intervals import wald
from wgjax._intervals.quantities import Quantities
from wgjax._numerics import newton
from wgjax._numerics.tiling import tiled


def form_of(kind: int) -> str:
    """Which of the constrained searches a kind of quantity needs."""
    return {HAZARD: "hazard", MEAN: "mean"}.get(kind, "pivotal")


def by_form(quantities: Quantities) -> dict[str, np.ndarray]:
    """The indices of those that are estimated."""
    forms = np.where(quantities.estimated, [form_of(kind) for kind in quantities.kinds], "")
    return {str(form): np.flatnonzero(forms == form) for form in sorted(set(forms) - {""})}


def peak_of(rows: LogSample, fit: Fit, model: Model) -> Peak:
    data = model.standardize(rows)
    point = model.to_point(fit.coordinates, data)
    errors = wald.links_and_errors(fit, Quantities(model))[1]
    return Peak(
        data, point, model.log_likelihood(point, data), errors, fit.status == Status.LOCAL_MAXIMUM
    )


def deviance(
    held: Any, peak: Peak, near: Point, model: Model, form: str = "pivotal", most: Any = ALL_STARTS
) -> tuple[Array, newton.Ascent]:
    """Twice the log-likelihood lost under a constraint, and the search that found it, from the
    first `most` starts."""
    starts = model.held_starts(peak, near, form)
    ascents = newton.maximize_in_turn(
        lambda start: model.held_problem(held, start, peak, form),
        starts,
        len(model.free),
        peak.data.failures,
        jnp.where(jnp.arange(len(jax.tree.leaves(starts)[0])) < most, newton.MAX_STEPS, 0),
    )
    regular = ascents.converged & (ascents.value < peak.value + 1e-3)
    best = best_of(among(ascents, regular | ~peak.is_local), model)
    return jnp.maximum(2 * (peak.value - best.value), 0), best


def deviances(held: Any, peak: Peak, model: Model) -> tuple[Array, Array]:
    """For a batch of constraints, with whether each search converged."""

    def one(held: Any, peak: Peak) -> tuple[Array, Array]:
        lost, ascent = deviance(held, peak, peak.point, model)
        return lost, ascent.converged

    return jax.vmap(tiled(one, peak.data.y.size), (0, None))(held, peak)

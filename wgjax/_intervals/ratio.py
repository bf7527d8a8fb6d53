"""Likelihood-ratio statistics for quantities, and for sets of parameters."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._data.sample import LogSample
from wgjax._families.models import Model
from wgjax._families.weibull_geometric.held import NO_ANCHOR, ODDS, RATE, Held, held_maximum
from wgjax._families.weibull_geometric.parameters import Coordinates
from wgjax._fitting.likelihood import Standardized, Triple, standard_value, standardize
from wgjax._fitting.mle import Fit
from wgjax._numerics.tiling import tiled

KINDS = ("alpha", "beta", "p", "quantile", "survival", "hazard", "mean")
ALPHA, BETA, P, QUANTILE, SURVIVAL, HAZARD, MEAN = range(7)


def kind_codes(kinds: np.ndarray) -> np.ndarray:
    return np.array([KINDS.index(kind) for kind in kinds], np.int32)


def form_of(kind: str) -> str:
    """Which of the constrained solvers a kind of quantity needs."""
    return kind if kind in ("hazard", "mean") else "pivotal"


class Peak(NamedTuple):
    """A sample with its free maximum."""

    data: Standardized
    point: Triple
    value: Array


def peak_of(rows: LogSample, fit: Fit, model: Model) -> Peak:
    data = standardize(rows, model)
    point = data.to_point(fit.coordinates)
    return Peak(data, point, standard_value(point, data, model.family))


def hold(kind: Any, argument: Array, value: Array) -> Held:
    """The constraint that one quantity has `value` on its link scale."""
    at_limit = (kind == BETA) & (value == -jnp.inf)  # beta = 0 is theta = 0
    at_a_time = (kind == SURVIVAL) | (kind == HAZARD)
    anchor = jnp.where(
        kind >= QUANTILE, ODDS, jnp.where((kind == BETA) & ~at_limit, RATE, NO_ANCHOR)
    )
    return Held(
        alpha=jnp.exp(value),
        holds_alpha=kind == ALPHA,
        theta=jnp.where(kind == P, value, 0),
        holds_theta=(kind == P) | at_limit,
        anchor=anchor,
        log_time=jnp.where(at_a_time, argument, jnp.where(kind == BETA, -value, value)),
        level=jnp.where(at_a_time, value, argument),
    )


def hold_parameters(at: Coordinates, which: Array) -> Held:
    """The constraint that the parameters marked in `which` are as in `at`."""
    by_rate = which[1] & (at.theta > 0)
    anchor = jnp.where(by_rate, RATE, NO_ANCHOR)
    holds_theta = which[2] | (which[1] & ~by_rate)
    return Held(at.alpha, which[0], at.theta, holds_theta, anchor, -at.log_beta(), 0 * at.alpha)


def deviance(held: Held, peak: Peak, model: Model, form: str = "pivotal") -> tuple[Array, Array]:
    """Twice the log-likelihood lost under a constraint, and whether its search converged."""
    ascent = held_maximum(held, peak.point, peak.data, model, form)
    return jnp.maximum(2 * (peak.value - ascent.value), 0), ascent.converged


def deviances(held: Held, peak: Peak, model: Model) -> tuple[Array, Array]:
    """`deviance` for a batch of constraints."""
    one = tiled(
        lambda held, peak: deviance(held, peak, model), len(model.starts) * peak.data.y.size
    )
    return jax.vmap(one, (0, None))(held, peak)

"""Give the estimator `importance`, as a row of the table: each estimate is a weighted mean.

The draws and their weights come from `_bayes.importance` (Oh and Berger 1992). The work on one
sample is pure, and may be traced.
"""

import jax
import numpy as np
from jax import Array

from wgjax._bayes.importance import weighted_draws
from wgjax._bayes.losses import MIN_EFFECTIVE_DRAWS, Loss
from wgjax._numerics.arrays import namespace
from wgjax._tasks.methods.batch import Batch, Evidence, Outcome, Request
from wgjax._tasks.methods.losses import balanced_errors, of_draws, under_losses

# With fewer effective draws, a mean's Monte Carlo error is over a twentieth of the posterior sd.
FEW_EFFECTIVE = 400
# The t has draws far beyond any that a chain would visit, at which a quantity may overflow.
_NEGLIGIBLE = 1e-10


def _effective(terms: Array) -> Array:
    """Give Kish's (1965) effective size, along the last axis."""
    shares = terms / terms.max(-1, keepdims=True)
    return shares.sum(-1) ** 2 / (shares**2).sum(-1)


def _error(loss: Loss, pooled: np.ndarray, weights: np.ndarray, estimate: np.ndarray) -> np.ndarray:
    """Give the Monte Carlo error of a ratio of weighted sums, by the delta method."""
    gaps, c, size = pooled - estimate[:, None], loss.constant, np.ones_like(estimate)
    if loss.kind == "entropy":
        gaps, size = np.log(pooled / estimate[:, None]), estimate
    influence = gaps if loss.kind == "squared" else np.expm1(-c * gaps) / c
    return (
        size * np.linalg.norm(np.where(weights > 0, weights * influence, 0), axis=1) / len(weights)
    )


def _of_one(evidence: Evidence, request: Request) -> Outcome:
    (rows, fit, evaluated, key, _, _), (quantities, settings, runner, details) = evidence, request
    found = runner.chains(
        weighted_draws,
        settings.chains,
        key,
        (rows, fit, settings.prior),
        model=quantities.model,
        priors=settings.sampling.priors,
        draws=settings.draws,
    )
    pooled = runner.values(jax.tree.map(lambda leaf: leaf.ravel(), found.at), fit, quantities)
    xp = namespace(pooled)
    # Each run has tuned a proposal of its own, so its weights have their own constant.
    weights = xp.exp(found.log_weights - found.log_weights.max(1, keepdims=True))
    weights = xp.where(weights < _NEGLIGIBLE, 0, weights)
    weights = (weights / weights.mean(1, keepdims=True)).ravel()

    def estimate(loss: Loss) -> Array:
        if loss.kind != "squared":
            return of_draws(loss, pooled, weights)
        # If a few draws carry a mean, it probably does not exist.
        is_lost = _effective(xp.where(weights > 0, weights * abs(pooled), 0)) < MIN_EFFECTIVE_DRAWS
        return xp.where(is_lost, np.nan, of_draws(loss, pooled, weights))

    estimates = under_losses(estimate, evaluated.values, settings)
    outcome = Outcome({}, estimates, {"effective_size": _effective(weights)})
    if not details:
        return outcome
    errors = {x.name(): _error(x, pooled, weights, estimates[x.name()]) for x in settings.losses}  # type: ignore[arg-type]
    return outcome._replace(
        errors=errors | balanced_errors(estimates, errors, evaluated.values, settings)
    )


def importance(batch: Batch) -> Outcome:
    return batch.each(_of_one, "importance")

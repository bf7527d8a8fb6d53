"""Provide what every Bayes method shares: one estimate for each loss, and their balanced forms.

`_bayes.losses` has the equations. An entropy estimate is NaN where the prior shows that its
expectation is infinite. It is pure, and serves both traced arrays and NumPy arrays on the host.
"""

from collections.abc import Callable, Iterator

import numpy as np
from jax import Array

from wgjax._bayes.losses import Loss, entropy_estimate, linex_estimate
from wgjax._numerics.arrays import Numbers, namespace
from wgjax._tasks.settings import Settings


def _balanced(settings: Settings) -> Iterator[tuple[Loss, float]]:
    return ((loss, weight) for weight in settings.balanced for loss in settings.losses)


def loss_names(settings: Settings) -> list[str]:
    """Name every loss but plain squared error."""
    plain = [loss.name() for loss in settings.losses[1:]]
    return plain + [loss.name(weight) for loss, weight in _balanced(settings)]


def of_draws(loss: Loss, pooled: Array, weights: Numbers | None = None) -> Array:
    """Give the estimate under a loss. `pooled` has a row of draws for each quantity, and any
    `weights` have a mean of 1."""
    if loss.kind != "squared":
        estimate = linex_estimate if loss.kind == "linex" else entropy_estimate
        return estimate(pooled, loss.constant, weights)
    if weights is None:
        return pooled.mean(1)
    return namespace(pooled).where(weights > 0, weights * pooled, 0).mean(1)


def under_losses(estimate: Callable[[Loss], Numbers], mle: Numbers, settings: Settings) -> dict:
    """Give the estimates by the name of their loss. The last axis is over the quantities."""
    orders = np.full(mle.shape[-1], np.inf)
    orders[: len(settings.fitted.free)] = settings.sampling.priors.orders_at_zero()
    found = {loss: estimate(loss) for loss in settings.losses}
    for loss, values in found.items():
        if loss.kind == "entropy":
            # E[x^-q] is infinite for q >= 1 if the posterior has height at 0.
            found[loss] = namespace(values).where(loss.constant < orders, values, np.nan)
    return {loss.name(): values for loss, values in found.items()} | {
        loss.name(weight): loss.balanced(found[loss], mle, weight)
        for loss, weight in _balanced(settings)
    }


@np.errstate(all="ignore")
def balanced_errors(estimates: dict, errors: dict, mle: Numbers, settings: Settings) -> dict:
    """Give the Monte Carlo errors of the balanced estimates, from those of the plain ones."""
    return {
        loss.name(weight): abs(
            loss.balanced(estimates[loss.name()] + errors[loss.name()], mle, weight)
            - estimates[loss.name(weight)]
        )
        for loss, weight in _balanced(settings)
    }

"""Give the method `bayes`, as a row of the table: its intervals, and its estimate under each loss.

It runs the chains of `_bayes.posterior`. In a study it also says whether the joint regions hold the
truth, and predicts failure times. The work on one sample is pure, and may be traced.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._bayes.diagnostics import Mixing
from wgjax._bayes.posterior import Posterior, posterior_of
from wgjax._bayes.prediction import draw_times
from wgjax._families.named import At
from wgjax._intervals import joint_regions
from wgjax._intervals.runner import CHAINS_IN_STEP
from wgjax._numerics import order_statistics
from wgjax._numerics.arrays import is_traced
from wgjax._numerics.tiling import in_lockstep
from wgjax._tasks import monte_carlo
from wgjax._tasks.methods.batch import Batch, Evidence, Outcome, Request
from wgjax._tasks.methods.losses import balanced_errors, of_draws, under_losses
from wgjax._tasks.settings import Settings

_PREDICTIONS = 2**31  # This part of a key is beyond those of the chains.


class Chains(NamedTuple):
    """An analysis keeps this of its posterior, with the draws as coordinates too."""

    posterior: Posterior
    coordinates: At
    mixing: Mixing


def _in_regions(evidence: Evidence, found: Posterior, pooled: Array, settings: Settings) -> Array:
    """Say, for each set of parameters, whether its highest-density region holds the truth."""
    model, truth, inside = settings.fitted, evidence.truth, []
    assert truth
    for which in joint_regions.parameter_sets(model):
        if len(which) == sum(model.free):
            at_truth = joint_regions.log_posterior_at(
                truth, evidence.rows, settings.prior, model=model, priors=settings.sampling.priors
            )
            inside.append((found.log_density > at_truth).sum() <= settings.level * pooled.shape[1])
        else:
            density = joint_regions.pair_density(
                jnp.stack([pooled[i] for i in which]), settings.level
            )
            inside.append(density.height_at(*(truth[i] for i in which)) >= density.threshold)
    return jnp.stack(inside).astype(pooled.dtype)


def _predicted(evidence: Evidence, draws: At, settings: Settings) -> dict[str, Array]:
    """Simulate each target once for each draw, and give its median and equal-tailed ends."""
    assert settings.predictions
    key, at = jax.random.fold_in(evidence.key, _PREDICTIONS), jax.tree.map(jnp.ravel, draws)
    times = draw_times(key, at, evidence.rows, settings.predictions, settings.fitted)
    ordered, count, unknown = order_statistics.sort(times), times.shape[1], jnp.isnan(times).sum(1)
    lower, upper, enough = order_statistics.central_ends(ordered, count, settings.level, unknown)
    found = {"from": lower, "to": upper, "median": ordered[:, count // 2]}
    return {f"predictive.{name}": jnp.where(enough, x, jnp.nan) for name, x in found.items()}


def _of_one(evidence: Evidence, request: Request) -> Outcome:
    (rows, fit, evaluated, key, _, truth), (quantities, settings, runner, details) = (
        evidence,
        request,
    )
    sampling = settings.sampling._replace(only_verdict=is_traced(fit) and not in_lockstep())
    found, chains, mixing = posterior_of(
        runner, key, rows, fit, quantities, settings.prior, settings.central_level, sampling
    )
    pooled = found.draws.reshape(-1, len(quantities)).T
    extras = {"hpd.joint": _in_regions(evidence, found, pooled, settings)} if truth else {}
    if settings.predictions:
        extras |= _predicted(evidence, chains.at, settings)
    estimates = under_losses(lambda loss: of_draws(loss, pooled), evaluated.values, settings)
    return Outcome(
        # No one-sided posterior interval is shorter than the credible one.
        {
            "credible": found.credible,
            "hpd": found.hpd if settings.side == "both" else found.credible,
        },
        {name or "posterior_mean": values for name, values in estimates.items()},
        {"well_mixed": found.well_mixed} | extras,
        details=Chains(found, chains.at, mixing) if details else None,
    )


def bayes(batch: Batch) -> Outcome:
    """Run the method on a batch. The samples are taken in groups that have enough chains to keep a
    core busy."""
    return batch.each(_of_one, "bayes", max(CHAINS_IN_STEP // batch.settings.chains, 1))


@np.errstate(all="ignore")
def errors_of(series: np.ndarray, estimates: dict, settings: Settings) -> dict:
    """Give the Monte Carlo error of each of a quantity's summaries, from its draws in order."""
    median, *ends = monte_carlo.of_quantiles(series, (0.5, settings.tail, 1 - settings.tail))
    errors = {
        "posterior_mean": monte_carlo.of_mean(series),
        "posterior_sd": monte_carlo.of_standard_deviation(series),
        "posterior_median": median,
        "credible": ends,
        "hpd": monte_carlo.of_shortest_ends(series, settings.level)
        if settings.side == "both"
        else ends,
    }
    for loss in settings.losses[1:]:
        is_linex, name = loss.kind == "linex", loss.name()
        error = monte_carlo.of_linex(series if is_linex else np.log(series), loss.constant)
        errors[name] = error if is_linex else estimates[name] * error
    values, plain = ({**each, "": each["posterior_mean"]} for each in (estimates, errors))
    return errors | balanced_errors(values, plain, values["mle"], settings)

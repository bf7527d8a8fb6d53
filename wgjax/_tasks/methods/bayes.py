"""Bayes as a row of the table: its intervals, and its estimates under each loss."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._bayes.diagnostics import Mixing
from wgjax._bayes.losses import entropy_estimate, linex_estimate
from wgjax._bayes.posterior import Posterior, posterior_of
from wgjax._families.named import At
from wgjax._intervals import joint_regions
from wgjax._intervals.steps import CHAINS_IN_STEP
from wgjax._numerics.arrays import is_traced, namespace
from wgjax._numerics.tiling import in_lockstep
from wgjax._tasks import monte_carlo
from wgjax._tasks.methods.batch import Batch, Evidence, Outcome, Request
from wgjax._tasks.settings import Settings


class Chains(NamedTuple):
    """An analysis keeps this of its posterior, with the draws as coordinates too."""

    posterior: Posterior
    coordinates: At
    mixing: Mixing


def _name(loss: str, constant: float) -> str:
    return f"{loss}({constant:.15g})"


def loss_names(settings: Settings) -> list[str]:
    return [_name("linex", c) for c in settings.linex] + [
        _name("entropy", q) for q in settings.entropy
    ]


def _under_losses(pooled: Array, settings: Settings) -> dict[str, Array]:
    """`pooled` has a row of draws for each quantity."""
    orders = np.full(len(pooled), np.inf)
    estimates = [linex_estimate(pooled, c) for c in settings.linex]
    orders[: len(settings.fitted.free)] = settings.sampling.priors.orders_at_zero()
    for q in settings.entropy:  # E[x^-q] is infinite for q >= 1 if the posterior has height at 0.
        estimates.append(namespace(pooled).where(q < orders, entropy_estimate(pooled, q), np.nan))
    return dict(zip(loss_names(settings), estimates, strict=True))


def _in_regions(evidence: Evidence, found: Posterior, pooled: Array, settings: Settings) -> Array:
    """Say, for each set of parameters, whether its highest-density region holds the truth."""
    model, truth, inside = settings.fitted, evidence.truth, []
    assert truth
    for which in joint_regions.parameter_sets(model):
        if len(which) == sum(model.free):
            own = joint_regions.log_posterior_at(
                truth, evidence.rows, settings.prior, model=model, priors=settings.sampling.priors
            )
            inside.append((found.log_density > own).sum() <= settings.level * pooled.shape[1])
        else:
            density = joint_regions.pair_density(
                jnp.stack([pooled[i] for i in which]), settings.level
            )
            inside.append(density.height_at(*(truth[i] for i in which)) >= density.threshold)
    return jnp.stack(inside).astype(pooled.dtype)


def _of_one(evidence: Evidence, request: Request) -> Outcome:
    (rows, fit, _, key, _, truth), (quantities, settings, steps, details) = evidence, request
    sampling = settings.sampling._replace(only_verdict=is_traced(fit) and not in_lockstep())
    found, chains, mixing = posterior_of(
        steps, key, rows, fit, quantities, settings.prior, settings.central_level, sampling
    )
    pooled = found.draws.reshape(-1, len(quantities)).T
    regions = {"hpd.joint": _in_regions(evidence, found, pooled, settings)} if truth else {}
    return Outcome(
        # No one-sided posterior interval is shorter than the credible one.
        {
            "credible": found.credible,
            "hpd": found.hpd if settings.side == "both" else found.credible,
        },
        {"posterior_mean": found.mean} | _under_losses(pooled, settings),
        {"well_mixed": found.well_mixed} | regions,
        details=Chains(found, chains.at, mixing) if details else None,
    )


def bayes(batch: Batch) -> Outcome:
    """The samples are taken in groups that have enough chains to keep a core busy."""
    return batch.each(_of_one, "bayes", max(CHAINS_IN_STEP // batch.settings.chains, 1))


@np.errstate(all="ignore")
def errors_of(series: np.ndarray, estimates: dict[str, float], settings: Settings) -> dict:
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
    errors |= {_name("linex", c): monte_carlo.of_linex(series, c) for c in settings.linex}
    for q in settings.entropy:
        name = _name("entropy", q)
        errors[name] = estimates[name] * monte_carlo.of_linex(np.log(series), q)
    return errors

"""The posterior of one sample: `posterior_rows`, step by step on the shared kernels."""

import contextlib
import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._bayes import diagnostics, posterior
from wgjax._bayes.losses import entropy_estimate, linex_estimate
from wgjax._data.log_sample import LogSample
from wgjax._families.contract import At
from wgjax._fitting.mle import Fit
from wgjax._intervals.quantities import Page, Quantities
from wgjax._numerics.arrays import pick
from wgjax._runtime import batching, kernels, progress
from wgjax._runtime.devices import DeviceError, find_devices
from wgjax._tasks import monte_carlo, steps
from wgjax._tasks.settings import Settings

_DRAWS_A_GROUP = 2**14


class Bayes(NamedTuple):
    posterior: posterior.Posterior
    coordinates: At
    mixing: diagnostics.Mixing
    losses: dict[str, np.ndarray]


def _loss_name(kind: str, constant: float) -> str:
    return f"{kind}({constant:.15g})"


def loss_estimates(draws: Array, *, settings: Settings) -> dict[str, Array]:
    """By estimator name, from draws of shape (chains, draws, quantities)."""
    pooled = draws.reshape(-1, draws.shape[-1]).T
    estimates = {_loss_name("linex", c): linex_estimate(pooled, c) for c in settings.linex}
    for q in settings.entropy:
        # E[x^-q] is infinite for q >= 1 when the posterior has height at x = 0.
        (diverges,) = np.nonzero(q >= np.array(settings.sampling.priors.orders_at_zero()))
        estimates[_loss_name("entropy", q)] = entropy_estimate(pooled, q).at[diverges].set(jnp.nan)
    return estimates


def _chain(index: Array, key: Array, *arguments: Any, **static: Any) -> posterior.Draws:
    return posterior.run_chain(kernels.own_key(key, index), *arguments, **static)


def _summarise(item: tuple[Array, Array], sound: Array, level: Array) -> tuple:
    return posterior.summarise(*item, sound, level)


def _mixing(item: tuple[Array, Array]) -> diagnostics.Mixing:
    return diagnostics.mixing(*item)


def _where_chains_run(device: str | None) -> str | None:
    """Each step of a chain waits for the last, so a few chains leave a GPU idle."""
    with contextlib.suppress(DeviceError):  # JAX may have been started without the CPU.
        return device or find_devices("cpu")[0].platform
    return None


def _values(at: At, fit: Fit, page: Page) -> np.ndarray:
    """With a row for each draw. Most draws repeat the one before, and are not evaluated again."""
    leaves = [leaf.ravel() for leaf in jax.tree.leaves(at)]
    moved = np.append(True, np.any([leaf[1:] != leaf[:-1] for leaf in leaves], axis=0))
    moved |= not batching.runs_in_turn()  # On a GPU a new length would be compiled anew.
    distinct = np.flatnonzero(moved)

    def group(indices: np.ndarray) -> Any:
        draws = jax.tree.map(lambda leaf: leaf.take(distinct.take(indices, mode="clip")), at)
        return steps.evaluated(
            steps.repeated(fit, len(indices))._replace(coordinates=draws), page
        ).values

    return steps.in_groups(group, len(distinct), _DRAWS_A_GROUP)[np.cumsum(moved) - 1]


def _chains(settings: Settings) -> batching.Batched:
    one = settings.sampling._replace(chains=1)
    return kernels.batch_kernel(_chain, 1, model=settings.record, sampling=one)


def store_kernels(key: np.ndarray, rows: LogSample, settings: Settings) -> None:
    """These take longest to compile, and need not wait for the fit."""
    blank, shape = (
        steps.blank_fit(settings.record, settings.precision),
        (settings.chains, settings.draws),
    )
    _chains(settings).store(np.zeros(1, np.uint32), key, rows, blank, settings.prior)
    draws = np.zeros((1, *shape), settings.precision)
    kernels.batch_kernel(_mixing, 1).store((draws, draws.reshape(1, -1)))


@progress.stage("Running the chains")
def sample(
    key: np.ndarray,
    rows: LogSample,
    fit: Fit,
    settings: Settings,
    quantities: Quantities,
    device: str | None,
) -> Bayes:
    """Call it inside `kernels.scope`. `device` is the one that was asked for, if any."""
    model, sampling, count = quantities.model, settings.sampling, quantities.parameters
    with kernels.scope(settings.precision, _where_chains_run(device)):
        indices = np.arange(sampling.chains, dtype=np.uint32)
        chains = _chains(settings)(indices, key, rows, fit, settings.prior)
    pages = [_values(chains.at, fit, page) for page in quantities.pages(settings.precision)]
    pooled = np.ascontiguousarray(steps.merged(pages, quantities).T)
    ordered = np.sort(pooled)
    summaries = kernels.batch_kernel(_summarise, 1, light=True)(
        (pooled, ordered), posterior.is_sound(chains), settings.central_level
    )
    draws = pooled.reshape(-1, sampling.chains, sampling.draws)
    mixing = kernels.batch_kernel(_mixing, 1)(pick((draws, ordered), slice(count)))
    mixed = mixing.is_good(sampling.chains)[list(model.free)].all()
    result, losses = posterior.assemble(chains, pooled, summaries, mixing, mixed), {}
    if settings.linex or settings.entropy:
        static = dataclasses.replace(settings, seed=0, quantiles=(), times=())
        losses = kernels.kernel(loss_estimates, settings=static)(result.draws)
    return Bayes(result, chains.at, mixing, losses)


def errors_of(series: np.ndarray, losses: dict[str, Any], settings: Settings) -> dict[str, Any]:
    """The Monte Carlo error of each of a quantity's summaries, from its draws in order."""
    shares = 0.5, settings.tail, 1 - settings.tail
    median, *ends = monte_carlo.of_quantiles(series, shares)
    errors = {
        "posterior_mean": monte_carlo.of_mean(series),
        "posterior_sd": monte_carlo.of_standard_deviation(series),
        "posterior_median": median,
        "credible": ends,
        "hpd": monte_carlo.of_shortest_ends(series, settings.level)
        if settings.side == "both"
        else ends,
    }
    errors |= {_loss_name("linex", c): monte_carlo.of_linex(series, c) for c in settings.linex}
    with np.errstate(all="ignore"):
        for q in settings.entropy:
            name = _loss_name("entropy", q)
            errors[name] = losses[name] * monte_carlo.of_linex(np.log(series), q)
    return errors

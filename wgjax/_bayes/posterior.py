"""Posterior sampling and summaries."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._bayes import diagnostics
from wgjax._bayes.gibbs import gibbs_chain
from wgjax._bayes.joint_walk import joint_chain
from wgjax._data.log_sample import LogSample, to_log_sample
from wgjax._data.sample import Sample, one_sample
from wgjax._errors import InputError, unknown_name
from wgjax._families.contract import At, Model
from wgjax._families.lookup import model_for
from wgjax._families.posteriors import Priors, Target
from wgjax._families.priors import split_priors
from wgjax._fitting.arguments import sample_from
from wgjax._fitting.mle import Fit, fit_rows
from wgjax._intervals.quantities import Quantities, by_parameter, in_brief, interval
from wgjax._numerics import order_statistics, printing
from wgjax._numerics.arrays import indexed_keys, key_from
from wgjax._numerics.tiling import tiled

SAMPLERS = {"joint": joint_chain, "gibbs": gibbs_chain}
CHAINS_IN_STEP = 4  # A core waits for each step of one chain, and can work on others meanwhile.


class Sampling(NamedTuple):
    """The settings that shape the compiled chains."""

    priors: Priors
    sampler: str
    chains: int
    draws: int
    burn_in: int
    only_verdict: bool = False  # Judge the mixing in a way that is quicker if no figure is used.


class Posterior(NamedTuple):
    """Chains and their summaries; the first eight fields hold one entry a parameter.

    Attributes
    ----------
    draws
        The kept draws, of shape (chains, draws).
    mean, variance, credible, hpd
        Moments, and the equal-tailed and the shortest `Interval`.
    acceptance_rate, rhat, ess
        Acceptance after burn-in, and the rank-normalised split R-hat and bulk effective sample
        size, as ArviZ gives them.
    well_mixed
        Whether every free parameter has R-hat <= 1.05, and bulk and tail effective sample sizes
        of 100 or more a chain.
    log_density
        The posterior density of the params at each draw, up to a constant.
    """

    draws: Any
    mean: Any
    variance: Any
    credible: Any
    hpd: Any
    acceptance_rate: Any
    rhat: Any
    ess: Any
    well_mixed: Array
    log_density: Array

    @printing.or_its_fields
    def __repr__(self) -> str:
        *batch, chains, draws = np.shape(self.log_density)
        what, mixed = "Posterior", "well mixed" if np.all(self.well_mixed) else "POORLY MIXED"
        if batch:
            what = f"{printing.batch(tuple(batch))} posteriors"
            mixed = f"{np.sum(self.well_mixed):,} well mixed. Their medians:"
        columns = {
            "mean": [printing.middle(each, 3) for each in self.mean],
            "sd": [printing.middle(np.sqrt(each), 2) for each in self.variance],
            "credible": [*map(in_brief, self.credible)],
            "R-hat": [printing.middle(each) for each in self.rhat],
            "ESS": [printing.middle(np.round(each), 9) for each in self.ess],
        }
        for index, variance in enumerate(self.variance):
            if not np.any(variance):  # The model fixes it.
                columns["R-hat"][index] = columns["ESS"][index] = ""
        title = f"{what} from {chains:,} chains of {draws:,} draws: {mixed}"
        return printing.by_name(title, self.mean._fields, columns)


class Draws(NamedTuple):
    """One chain's kept draws as coordinates, and whether float32 has left them any meaning."""

    at: At
    log_density: Array
    acceptance: Array
    resolved: Array


def run_chain(
    key: Array, rows: LogSample, fit: Fit, prior: Any, *, model: Model, sampling: Sampling
) -> Draws:
    data = model.standardize(rows)
    numbers = None if prior is None else jnp.asarray(prior, data.y.dtype)
    target = Target(data, numbers, sampling.priors, model)
    chain = SAMPLERS[sampling.sampler](key, target, fit, sampling.burn_in, sampling.draws)
    at = model.to_coordinates(chain.point, data)
    return Draws(at, chain.log_density, chain.acceptance, data.resolves_ratios)


def summarise(pooled: Array, ordered: Array, sound: Array, level: Any) -> tuple:
    """One quantity's mean and variance, and its credible and shortest intervals."""
    lower, upper, enough = order_statistics.central_ends(ordered, ordered.size, level)
    credible = interval(lower, upper, sound & enough)
    hpd = interval(*order_statistics.shortest_ends(ordered, level), sound & enough)
    return pooled.mean(), pooled.var(), credible, hpd


def is_sound(chains: Draws) -> Any:
    return (abs(chains.log_density) < np.inf).all() & chains.resolved.all()


def assemble(
    chains: Draws, pooled: Any, summaries: tuple, mixing: diagnostics.Mixing, mixed: Any
) -> Posterior:
    """`pooled` has a row of draws for each quantity."""
    mean, variance, credible, hpd = summaries
    return Posterior(
        pooled.T.reshape(*chains.log_density.shape, -1),
        mean,
        variance,
        credible,
        hpd,
        acceptance_rate=chains.acceptance.mean(0),
        rhat=mixing.rhat,
        ess=mixing.bulk_ess,
        well_mixed=mixed & chains.resolved.all(),
        log_density=chains.log_density,
    )


@functools.partial(jax.jit, static_argnames="sampling")
def posterior_rows(
    key: Array,
    rows: LogSample,
    fit: Fit,
    quantities: Quantities,
    prior: Any,
    level: Any,
    *,
    sampling: Sampling,
) -> Posterior:
    """The posterior, with a last axis over `quantities` in place of the parameters."""
    model, count = quantities.model, quantities.parameters
    chain = functools.partial(run_chain, model=model, sampling=sampling)
    one = tiled(chain, rows.exits.size, CHAINS_IN_STEP)
    keys = indexed_keys(key, jnp.arange(sampling.chains))
    chains = jax.vmap(one, (0, None, None, None))(keys, rows, fit, prior)

    def evaluate(at: At, quantities: Quantities) -> Array:
        return quantities.values(at)

    evaluate = tiled(evaluate, 20) if quantities.mean else evaluate
    pooled = jax.vmap(evaluate, (0, None), 1)(jax.tree.map(jnp.ravel, chains.at), quantities)
    draws = pooled.reshape(-1, sampling.chains, sampling.draws)
    ordered = order_statistics.sort(pooled)
    summaries = jax.vmap(summarise, (0, 0, None, None))(pooled, ordered, is_sound(chains), level)
    mixing = jax.vmap(tiled(diagnostics.mixing, ordered.shape[1]))(draws[:count], ordered[:count])
    free = np.flatnonzero(model.free)
    mixed = mixing.is_good(sampling.chains)[free].all()
    if sampling.only_verdict:
        mixed = tiled(diagnostics.all_good, ordered.shape[1])(draws[free], ordered[free])
    return assemble(chains, pooled, summaries, mixing, mixed)


@functools.partial(jax.jit, static_argnames=("model", "sampling"))
def _sample_posterior(
    key: Array, sample: Sample, prior: Any, level: Any, model: Model, sampling: Sampling
) -> Posterior:
    rows = to_log_sample(one_sample(sample))
    result = posterior_rows(
        key, rows, fit_rows(rows, model), Quantities(model), prior, level, sampling=sampling
    )
    return Posterior._make([*(by_parameter(each, model) for each in result[:-2]), *result[-2:]])


def sample_posterior(
    key: Array,
    sample: Sample,
    model: Any = "wg",
    *,
    prior: Any = None,
    p_prior: str | None = None,
    sampler: str = "joint",
    chains: int = 4,
    draws: int = 10_000,
    burn_in: int = 1000,
    level: float = 0.95,
    priors: Mapping[str, str] | None = None,
) -> Posterior:
    """Run BlackJAX random-walk chains in one `vmap`.

    Parameters
    ----------
    key
        A JAX key, or a whole number for `jax.random.key` of it.
    priors
        By parameter name, as in {"shape": "gamma(2, 1)"}: "gamma(shape, rate)", "lognormal(mu,
        sigma)", "normal(mean, sd)", "beta(a, b)" or "uniform(lower, upper)". The others keep their
        defaults. `prior` takes such a dict too.
    prior
        For the Weibull-geometric,
        (a, b, c, d) for gamma(shape a, rate b) on alpha and gamma(c, d) on beta. The default puts
        gamma(0.001, 0.001) on alpha and on beta times the geometric mean failure time.
    p_prior
        "uniform", "uniform(lower, upper)", "beta(a, b)", "reciprocal(lower)" for 1/p, or
        "lognormal(mu, sigma)" for 1 - p. The default is "uniform", and "lognormal(0, 2)" for
        `extended` and `eeg`.
    sampler
        "joint", or "gibbs" for the Metropolis-within-Gibbs of El-Sayed et al. (2017).
    draws, burn_in
        The kept and the discarded draws of each chain.
    """
    if sampler not in SAMPLERS:
        raise unknown_name("sampler", sampler, SAMPLERS)
    if chains < 1 or draws < diagnostics.MIN_DRAWS or burn_in < 0:
        raise InputError(
            f"sampling needs chains >= 1, draws >= {diagnostics.MIN_DRAWS} and burn_in >= 0"
        )
    key, sample = key_from(key), sample_from(sample)
    record = model_for(sample, model)
    prior, priors = split_priors(prior, priors)
    sampling = Sampling(record.read_priors(prior, p_prior, priors), sampler, chains, draws, burn_in)
    return _sample_posterior(key, sample, prior, level, record, sampling)

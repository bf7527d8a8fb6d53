"""Sample a posterior and summarise it: this defines the public `sample_posterior`.

The chains of `joint_walk` or `gibbs` start near the maximum-likelihood fit. Their pooled draws give
the moments, the equal-tailed interval and the shortest one, and `diagnostics` judges their mixing.
It is pure JAX. Only arguments that are not traced are checked, by raising `InputError`.
"""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from wgjax._bayes import diagnostics
from wgjax._bayes.gibbs import gibbs_chain
from wgjax._bayes.joint_walk import joint_chain
from wgjax._data.log_sample import LogSample, to_log_sample
from wgjax._data.sample import Sample, one_sample
from wgjax._errors import InputError, unknown_name
from wgjax._families.choices import Choice
from wgjax._families.lookup import Fixing, model_for
from wgjax._families.model import Model
from wgjax._families.named import At
from wgjax._families.posteriors import Gammas, Priors, Target
from wgjax._families.priors import split_priors
from wgjax._fitting.arguments import sample_from
from wgjax._fitting.mle import Fit, fit_rows
from wgjax._intervals.runner import Runner
from wgjax._numerics import order_statistics, printing
from wgjax._numerics.arrays import key_from, namespace
from wgjax._numerics.tiling import tiled
from wgjax._quantities.vector import Quantities, by_parameter, in_brief, interval
from wgjax._types import ByParameter, Given, Numeric

SAMPLERS = {"joint": joint_chain, "gibbs": gibbs_chain}


class Sampling(NamedTuple):
    """These are the settings that shape the compiled chains."""

    priors: Priors
    sampler: str
    chains: int
    draws: int
    burn_in: int
    only_verdict: bool = False  # Judge the mixing in a way that is quicker if no figure is used.


class Posterior(NamedTuple):
    """These are chains and their summaries. The first eight fields hold one entry a parameter.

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

    draws: ByParameter
    mean: ByParameter
    variance: ByParameter
    credible: ByParameter
    hpd: ByParameter
    acceptance_rate: Numeric
    rhat: ByParameter
    ess: ByParameter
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
    """These are one chain's kept draws as coordinates, and whether float32 has left them any
    meaning."""

    at: At
    log_density: Array
    acceptance: Array
    resolved: Array


def run_chain(
    key: Array, rows: LogSample, fit: Fit, prior: Gammas, *, model: Model, sampling: Sampling
) -> Draws:
    search = model.search(data := model.standardize(rows))
    target = Target(
        search, None if prior is None else jnp.asarray(prior, data.y.dtype), sampling.priors
    )
    chain = SAMPLERS[sampling.sampler](key, model, target, fit, sampling.burn_in, sampling.draws)
    return Draws(search.coordinates(chain.point), *chain[1:], data.resolves_ratios)


@np.errstate(all="ignore")
def posterior_of(
    runner: Runner,
    key: Array,
    rows: LogSample,
    fit: Fit,
    quantities: Quantities,
    prior: Gammas,
    level: ArrayLike,
    sampling: Sampling,
) -> tuple[Posterior, Draws, diagnostics.Mixing]:
    """Run the chains, and summarise them with a last axis over the quantities. A draw at which a
    quantity is undefined counts in both tails of its credible interval."""
    model, count, one = quantities.model, quantities.parameters, sampling._replace(chains=1)
    chains = runner.chains(
        run_chain, sampling.chains, key, (rows, fit, prior), model=model, sampling=one
    )
    pooled = runner.values(jax.tree.map(lambda leaf: leaf.ravel(), chains.at), fit, quantities)
    xp, ordered = namespace(pooled), order_statistics.sort(pooled)
    draws, resolved = pooled.reshape(-1, sampling.chains, sampling.draws), chains.resolved.all()
    *ends, enough = order_statistics.central_ends(
        ordered, pooled.shape[1], level, xp.isnan(pooled).sum(1)
    )
    sound = enough & resolved & (abs(chains.log_density) < np.inf).all()
    mixing = runner.map(diagnostics.mixing, (draws[:count], ordered[:count]))
    free = np.flatnonzero(model.free)
    mixed = mixing.is_good(sampling.chains)[free].all()
    if sampling.only_verdict:
        mixed = tiled(diagnostics.all_good, ordered.shape[1])(draws[free], ordered[free])
    found = Posterior(
        xp.moveaxis(draws, 0, -1),
        pooled.mean(1),
        pooled.var(1),
        interval(ends[0], ends[1], sound),
        interval(*order_statistics.shortest_ends(ordered, level), sound),
        acceptance_rate=chains.acceptance.mean(0),
        rhat=mixing.rhat,
        ess=mixing.bulk_ess,
        well_mixed=mixed & resolved,
        log_density=chains.log_density,
    )
    return found, chains, mixing


@functools.partial(jax.jit, static_argnames=("model", "sampling"))
def _sample_posterior(
    key: Array, sample: Sample, prior: Gammas, level: ArrayLike, model: Model, sampling: Sampling
) -> Posterior:
    rows = to_log_sample(one_sample(sample))
    found = posterior_of(
        Runner(), key, rows, fit_rows(rows, model), Quantities.of(model), prior, level, sampling
    )[0]
    return Posterior._make([*(by_parameter(each, model) for each in found[:-2]), *found[-2:]])


def sample_posterior(
    key: Array,
    sample: Sample,
    model: Choice = "wg",
    *,
    prior: Given = None,
    p_prior: str | None = None,
    sampler: str = "joint",
    chains: int = 4,
    draws: int = 10_000,
    burn_in: int = 1000,
    level: float = 0.95,
    priors: Mapping[str, str] | None = None,
    fixed: Fixing = None,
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
        "joint", or "gibbs" for the Metropolis-within-Gibbs of El-Sayed and others (2017).
    draws, burn_in
        The kept and the discarded draws of each chain.
    fixed
        As in `fit_mle`. The other parameters then take their priors by name.
    """
    if sampler not in SAMPLERS:
        raise unknown_name("sampler", sampler, SAMPLERS)
    if chains < 1 or draws < diagnostics.MIN_DRAWS or burn_in < 0:
        raise InputError(
            f"sampling needs chains >= 1, draws >= {diagnostics.MIN_DRAWS} and burn_in >= 0"
        )
    key, sample = key_from(key), sample_from(sample)
    fitted = model_for(sample, model, fixed)
    prior, priors = split_priors(prior, priors)
    sampling = Sampling(fitted.read_priors(prior, p_prior, priors), sampler, chains, draws, burn_in)
    return _sample_posterior(key, sample, prior, level, fitted, sampling)

"""The cost of a Metropolis update, and effective draws a second."""

from typing import Any

import jax
import jax.numpy as jnp
import numba
import numpy as np
import numpyro
from numpyro import distributions
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import MCMC, NUTS

import wgjax
from experiments.bench import numba_peer
from experiments.bench.harness import (
    EXAMPLE,
    PLAN,
    PRIOR,
    Section,
    Target,
    cores,
    run_r,
    simulated_times,
    timed,
)
from experiments.common import PARAMETERS, table
from wgjax._runtime import kernels

SWEEPS, CHAINS = 11_000, 320


def _gibbs(item: tuple[jax.Array, jax.Array], plan: wgjax.Plan) -> jax.Array:
    """The fit that starts the chain is included."""
    sample = wgjax.Sample.from_plan(item[1], plan)
    return wgjax.sample_posterior(
        jax.random.key(item[0]), sample, prior=PRIOR, sampler="gibbs", chains=1
    ).mean


def update_nanoseconds(dtype: type = np.float64) -> tuple[float, float]:
    """And the compile time."""
    batch: Any = np.arange(CHAINS), simulated_times(CHAINS).astype(dtype)
    timing = timed(lambda: kernels.batch_kernel(_gibbs)(batch, PLAN))
    return 1e9 * timing.seconds / (3 * SWEEPS * CHAINS), timing.compile_seconds


def updates() -> Section:
    (double, compiling), (single, compiling_single) = (
        update_nanoseconds(),
        update_nanoseconds(np.float32),
    )
    times = simulated_times(CHAINS)
    compiled = timed(lambda: numba_peer.gibbs_all(times, PLAN.removals, PRIOR, SWEEPS))
    in_numba, in_r = (
        1e9 * compiled.seconds / (3 * SWEEPS * CHAINS),
        1e9 * run_r("gibbs", times[:1]).seconds / (3 * 55_000),
    )
    rows = [
        ["wgjax on BlackJAX", cores(), f"{compiling:.1f}", f"{double:.0f}"],
        ["wgjax, float32", cores(), f"{compiling_single:.1f}", f"{single:.0f}"],
        [
            "Numba",
            str(numba.get_num_threads()),
            f"{compiled.compile_seconds:.1f}",
            f"{in_numba:.0f}",
        ],
        ["R loop", "1", "0.0", f"{in_r:,.0f}"],
    ]
    return table(
        f"Metropolis-within-Gibbs, {CHAINS} chains of {SWEEPS:,} sweeps (R: one of 55,000)",
        ["sampler", "cores", "compile, s", "ns an update"],
        rows,
    ), [
        Target("Metropolis update: speed over R", in_r / double, 100),
        Target("Metropolis update: speed over Numba", in_numba / double, 1),
    ]


def _numpyro_model() -> None:
    alpha = numpyro.sample("alpha", distributions.Gamma(*PRIOR[:2]))
    beta = numpyro.sample("beta", distributions.Gamma(*PRIOR[2:]))
    p = numpyro.sample("p", distributions.Uniform(0, 1))
    log_z, removals = alpha * (jnp.log(beta) + np.log(EXAMPLE.times)), EXAMPLE.censored
    z = jnp.exp(log_z)
    numpyro.factor(
        "data",
        jnp.sum(
            jnp.log(alpha)
            + log_z
            + (removals + 1) * (jnp.log1p(-p) - z)
            - (removals + 2) * jnp.log1p(-p * jnp.exp(-z))
        ),
    )


def _nuts(key: jax.Array) -> jax.Array:
    def chain(key: jax.Array) -> jax.Array:
        mcmc = MCMC(
            NUTS(_numpyro_model, dense_mass=True),
            num_warmup=1000,
            num_samples=10_000,
            progress_bar=False,
        )
        mcmc.run(key)
        return jnp.stack([mcmc.get_samples()[name] for name in PARAMETERS], axis=-1)

    return jax.lax.map(chain, jax.random.split(key, 4))  # On CPU this beats vectorised chains.


def _walk(key: jax.Array, sample: wgjax.Sample, *, sampler: str) -> jax.Array:
    return jnp.stack(
        wgjax.sample_posterior(key, sample, prior=PRIOR, sampler=sampler).draws, axis=-1
    )


def efficiency() -> Section:
    key, nuts = jax.random.key(0), jax.jit(_nuts)
    runs = {
        "joint": timed(lambda: kernels.kernel(_walk, sampler="joint")(key, EXAMPLE)),
        "gibbs": timed(lambda: kernels.kernel(_walk, sampler="gibbs")(key, EXAMPLE)),
        "NumPyro NUTS": timed(lambda: nuts(key)),
    }
    ess = {
        name: effective_sample_size(np.asarray(timing.result)).min()
        for name, timing in runs.items()
    }
    rate = {name: ess[name] / timing.seconds for name, timing in runs.items()}
    rows = [
        [
            name,
            f"{timing.compile_seconds:.1f}",
            f"{timing.seconds:.3f}",
            f"{ess[name]:,.0f}",
            f"{rate[name]:,.0f}",
        ]
        for name, timing in runs.items()
    ]
    return table(
        "Four chains of 1,000 + 10,000 draws on the example, on one device",
        ["sampler", "compile, s", "run, s", "smallest ESS", "ESS a second"],
        rows,
    ), [
        Target("Smallest ESS a second: joint over gibbs", rate["joint"] / rate["gibbs"], 5),
        Target("Smallest ESS a second: joint over NUTS", rate["joint"] / rate["NumPyro NUTS"], 5),
    ]

"""Measure the cost of a Metropolis update, and the effective draws a second."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from blackjax.diagnostics import effective_sample_size

import wgjax
from experiments.bench.harness import (
    EXAMPLE,
    PLAN,
    PRIOR,
    Section,
    Target,
    Timing,
    cores,
    optional,
    run_r,
    simulated_times,
    timed,
    timed_beside_r,
)
from experiments.common import TYPED, table
from wgjax._bayes.posterior import SAMPLERS
from wgjax._runtime import kernels, threads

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
    chains = wgjax.batched(_gibbs, (0, None))
    timing = timed(lambda: chains(batch, PLAN))
    return 1e9 * timing.seconds / (3 * SWEEPS * CHAINS), timing.compile_seconds


def _typed_gibbs(item: tuple[jax.Array, jax.Array], plan: wgjax.Plan, model: str) -> jax.Array:
    sample = wgjax.Sample.from_plan(item[1], plan)
    key = jax.random.key(item[0])
    return wgjax.sample_posterior(key, sample, model, sampler="gibbs").mean


def _typed_update(name: str, peer: str, *order: str) -> tuple[list[str], Target]:
    """`peer` is the family's name in peer.R, and `order` that of its parameters there."""
    model, truth = TYPED[name]
    simulate = wgjax.batched(lambda key: wgjax.simulate(key, truth, PLAN, model).times)
    count = CHAINS // 4  # Each sample gets the default four chains.
    batch = np.arange(count), simulate(jax.random.split(jax.random.key(0), count))
    chains = wgjax.batched(partial(_typed_gibbs, model=model), (0, None))
    start = np.array([truth[each] for each in order])
    timing, in_r = timed_beside_r(lambda: chains(batch, PLAN), 4, f"walk:{peer}", start)
    own, theirs = 1e9 * timing.seconds / (len(truth) * SWEEPS * CHAINS), 1e4 * in_r.seconds
    figures = f"{timing.compile_seconds:.1f}", f"{own:.0f}", f"{theirs:,.0f}", f"{theirs / own:.0f}"
    return [name, *figures], Target(f"Metropolis update, {name}: speed over R", theirs / own, 30)


def typed_updates() -> Section:
    found = [
        _typed_update("Chen", "chen", "lambda", "beta"),
        _typed_update("Burr XII", "burr12", "scale", "c", "k"),
        _typed_update("exponentiated Weibull", "exponentiated_weibull", "scale", "shape", "power"),
    ]
    rows, targets = [row for row, _ in found], [target for _, target in found]
    header = ["typed family", "compile, s", "ns an update", "R, ns", "speed over R"]
    return table("Metropolis-within-Gibbs for typed families", header, rows), targets


def updates() -> Section:
    (double, compiling), (single, compiling_single) = (
        update_nanoseconds(),
        update_nanoseconds(np.float32),
    )
    times = simulated_times(CHAINS)
    numba, compiled = optional("numba_peer"), Timing(np.nan, 0, None)
    if numba:
        compiled = timed(lambda: numba.gibbs_all(times, PLAN.removals, PRIOR, SWEEPS))
    in_numba = 1e9 * compiled.seconds / (3 * SWEEPS * CHAINS)
    in_r = 1e9 * run_r("gibbs", times[:1]).seconds / (3 * 55_000)
    rows = [
        ["wgjax on BlackJAX", cores(), f"{compiling:.1f}", f"{double:.0f}"],
        ["wgjax, float32", cores(), f"{compiling_single:.1f}", f"{single:.0f}"],
        [
            "Numba",
            str(threads.cores()),
            f"{compiled.compile_seconds:.1f}",
            f"{in_numba:.0f}",
        ],
        ["R loop", "1", "0.0", f"{in_r:,.0f}"],
    ]
    return table(
        f"Metropolis-within-Gibbs, {CHAINS} chains of {SWEEPS:,} sweeps (R: one of 55,000)",
        ["sampler", "cores", "compile, s", "ns an update"],
        [row for row in rows if row[-1] != "nan"],
    ), [
        Target("Metropolis update: speed over R", in_r / double, 100),
        Target("Metropolis update: speed over Numba", in_numba / double, 1),
    ]


def _walk(key: jax.Array, sample: wgjax.Sample, *, sampler: str) -> jax.Array:
    return jnp.stack(
        wgjax.sample_posterior(key, sample, prior=PRIOR, sampler=sampler).draws, axis=-1
    )


def efficiency() -> Section:
    key = jax.random.key(0)
    with kernels.scope():
        walks = {name: kernels.kernel(_walk, light=False, sampler=name) for name in SAMPLERS}
        runs = {name: timed(partial(walk, key, EXAMPLE)) for name, walk in walks.items()}
    if numpyro := optional("numpyro_peer"):
        runs["NumPyro NUTS"] = timed(lambda: numpyro.nuts(key))
    ess = {name: float(effective_sample_size(timing.result).min()) for name, timing in runs.items()}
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
        "Four chains of 1,000 + 10,000 draws on the example, on one core",
        ["sampler", "compile, s", "run, s", "smallest ESS", "ESS a second"],
        rows,
    ), [
        Target("Smallest ESS a second: joint over gibbs", rate["joint"] / rate["gibbs"], 5),
        Target(
            "Smallest ESS a second: joint over NUTS",
            rate["joint"] / rate.get("NumPyro NUTS", np.nan),
            5,
        ),
    ]

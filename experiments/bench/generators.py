"""What wgjax's two generators of random bits save, beside JAX's own threefry."""

import functools
from collections.abc import Callable
from unittest import mock

import jax
import numpy as np

import wgjax
from experiments.bench.harness import EXAMPLE, PRIOR, Section, timed_in_turn
from experiments.common import table
from wgjax._bayes import metropolis
from wgjax._numerics.threefry import UNROLLED

Job = Callable[[jax.Array], wgjax.Params]


def _bootstrap(key: jax.Array) -> wgjax.Params:
    return wgjax.bootstrap(key, EXAMPLE).mean


def _chain(key: jax.Array, sampler: str) -> wgjax.Params:
    return wgjax.sample_posterior(key, EXAMPLE, prior=PRIOR, sampler=sampler, chains=1).mean


def _compiled(job: Job, unrolled: bool, predrawn: bool) -> Callable[[], wgjax.Params]:
    generator, keys = UNROLLED if unrolled else "threefry2x32", np.arange(256, dtype=np.uint32)
    batch = wgjax.batched(lambda data: job(jax.random.wrap_key_data(data, impl=generator)))
    run = functools.partial(batch, keys.reshape(-1, 2))
    jax.clear_caches()  # Otherwise the chain would not be traced again.
    step_keys = metropolis.step_keys if predrawn else jax.random.split
    with mock.patch.object(metropolis, "step_keys", step_keys):
        run()
    return run


def run() -> Section:
    jobs: dict[str, Job] = {"bootstraps": _bootstrap}
    jobs |= {f"{x} chains": functools.partial(_chain, sampler=x) for x in ("joint", "gibbs")}
    ways = {"both": (True, True), "not unrolled": (False, True), "not predrawn": (True, False)}
    rows = []
    for name, job in jobs.items():
        timings = timed_in_turn({way: _compiled(job, *flags) for way, flags in ways.items()}, 10)
        both, *others = (each.seconds for each in timings.values())
        rows.append([name, f"{both:.2f}", *(f"{each / both:.2f}" for each in others)])
    header = ["128 of these", "seconds", "time without unrolled rounds", "without predrawn bits"]
    return table("The generators", header, rows), []

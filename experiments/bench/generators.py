"""Measure what the chains' predrawn random bits save, beside an ordinary key for each step."""

import functools
from collections.abc import Callable
from unittest import mock

import jax

import wgjax
from experiments.bench.harness import EXAMPLE, PRIOR, Section, timed_in_turn
from experiments.common import table
from wgjax._unpromised import step_keys

CHAINS = 64


def _compiled(sampler: str, make_keys: Callable) -> Callable[[], wgjax.Params]:
    def means(key: jax.Array) -> wgjax.Params:
        return wgjax.sample_posterior(key, EXAMPLE, prior=PRIOR, sampler=sampler, chains=4).mean

    keys = jax.random.split(jax.random.key(0), CHAINS // 4)
    jax.clear_caches()  # Otherwise the chain would not be traced again.
    with mock.patch.object(step_keys, "for_updates", make_keys):
        program = jax.jit(functools.partial(jax.lax.map, means)).lower(keys).compile()
    return functools.partial(program, keys)


def run() -> Section:
    ways, rows = {"predrawn": step_keys.for_updates, "split": jax.random.split}, []
    for sampler in ("joint", "gibbs"):
        programs = {way: _compiled(sampler, make_keys) for way, make_keys in ways.items()}
        own, plain = (each.seconds for each in timed_in_turn(programs, 12).values())
        rows.append([sampler, f"{own:.2f}", f"{plain / own:.2f}"])
    header = [f"{CHAINS} chains", "seconds", "times as long with a key for each step"]
    return table("Predrawn bits", header, rows), []

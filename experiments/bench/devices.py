"""Time the same work on each kind of device, side by side. It needs no peer."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import wgjax
from experiments.bench.harness import (
    EXAMPLE,
    PLAN,
    Section,
    fit_with_errors,
    simulated_times,
    timed,
)
from experiments.common import table
from wgjax._runtime.devices import DEVICES, find_devices

_SAMPLES = 200_000


def _bootstrap(key: jax.Array, times: jax.Array) -> Any:
    return wgjax.bootstrap(key, wgjax.Sample.from_plan(times, PLAN)).percentile


def _chain(key: jax.Array, times: jax.Array) -> Any:
    return wgjax.sample_posterior(key, wgjax.Sample.from_plan(times, PLAN), chains=1).mean


def _jobs(device: str, samples: int) -> dict[str, Callable[[], Any]]:
    times, few = simulated_times(samples), max(samples // 500, 1)
    keys = jax.random.split(jax.random.key(1), few)
    fit = wgjax.batched(fit_with_errors, (0, None), device=device)
    bootstrap, chain = (wgjax.batched(each, device=device) for each in (_bootstrap, _chain))
    return {
        f"{samples:,} fits": functools.partial(fit, times, PLAN),
        f"{samples:,} fits in float32": functools.partial(fit, times.astype(np.float32), PLAN),
        f"{few:,} bootstraps of 1,000": functools.partial(bootstrap, keys, times[:few]),
        f"{few:,} chains of 11,000": functools.partial(chain, keys, times[:few]),
        "one default analysis": lambda: wgjax.analyze(EXAMPLE, device=device).fit,
    }


def run(samples: int = _SAMPLES) -> Section:
    seconds: dict[str, dict[str, float]] = {}
    for device in DEVICES:
        with contextlib.suppress(wgjax.InputError):
            find_devices(device)
            seconds[device] = {}
    for device, own in seconds.items():
        own.update({name: timed(job, 2).seconds for name, job in _jobs(device, samples).items()})
    header, both = ["work", *(f"{device.upper()}, s" for device in seconds)], len(seconds) == 2
    rows = [
        [
            name,
            *(f"{own[name]:.3f}" for own in seconds.values()),
            *([f"{seconds['cpu'][name] / seconds['gpu'][name]:.2f}"] if both else []),
        ]
        for name in next(iter(seconds.values()))
    ]
    return table("Each kind of device", header + ["GPU's speed-up"] * both, rows), []

"""Run the same fits and chains on the CPU and on the GPUs, to see whether they agree and how fast.

The work is a study's: Weibull-geometric tests of 25 failures among 50 units, in batches that fill
the device. The times include moving the samples there and the results back, but no compiling.

It compiles and runs kernels on every device that it is given, and reads the clock.
"""

import functools
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from wgjax._bayes.posterior import Sampling, run_chain
from wgjax._data.log_sample import LogSample
from wgjax._families.model import Model
from wgjax._families.status import Status
from wgjax._fitting.mle import Fit
from wgjax._fitting.simulation import rows_of_plan
from wgjax._numerics.arrays import length, pick, repeated
from wgjax._runtime import kernels, progress, threads
from wgjax._runtime.devices import find_devices
from wgjax._tasks import compiled
from wgjax._tasks.settings import Settings
from wgjax._types import Tree

SIZES = {"cpu": (2**16, 2**7), "gpu": (2**19, 2**12)}  # fits and chains, for each core or GPU
_SAMPLES, _TRUTH, _SEED, _REPEATS = 2**13, (1.5, 2.0, 0.6), 2017, 3
_CHAINS = {"methods": ["bayes"], "sampler": "gibbs", "chains": 1, "draws": 1000, "burn_in": 250}
# A log-likelihood may differ by so much. A variance may differ by this share of itself, in 99 fits
# of 100: on a flat peak, rounding decides where an ascent stops.
_TOLERANCES = {"float64": (1e-6, 1e-4), "float32": (5e-3, 0.2)}
_MONTE_CARLO_ERRORS = 5


class _Run(NamedTuple):
    results: Tree
    rate: float


def _mean_shape(
    index: Array, rows: LogSample, fit: Fit, *, model: Model, sampling: Sampling
) -> Array:
    key = kernels.item_key(kernels.stream(_SEED), index)
    draws = run_chain(key, rows, fit, None, model=model, sampling=sampling).at
    return model.to_params(draws)[0].mean()


def _jobs(rows: LogSample, fit: Fit, settings: Settings, device: str) -> dict[str, tuple]:
    """Give each as a function, with the number of fits or sweeps in it."""
    model, width = (
        settings.fitted,
        threads.cores() if device == "cpu" else len(find_devices(device)),
    )
    fits, chains = (size * width for size in SIZES[device])
    samples = pick(rows, np.arange(max(fits, _SAMPLES)) % _SAMPLES)
    kernel = kernels.batch_kernel(_mean_shape, model=model, sampling=settings.sampling)
    run = functools.partial(kernel, np.arange(chains, dtype=np.uint32), *pick((rows, fit), 0))
    return {
        "fits": (lambda: pick(compiled.fits(samples, model), slice(_SAMPLES)), length(samples)),
        "sweeps": (run, chains * (settings.draws + settings.burn_in)),
    }


def _placed(precision: str, device: str, job: Callable) -> Tree:
    with kernels.scope(precision, device):
        return job()


def _timed(job: Callable, count: int) -> _Run:
    seconds = []
    for _ in range(_REPEATS):
        began, results = time.perf_counter(), job()
        seconds.append(time.perf_counter() - began)
    return _Run(results, count / min(seconds))


def _fits_agree(one: Fit, other: Fit, precision: str) -> bool:
    height, share = _TOLERANCES[precision]
    inside = other.status == Status.INTERIOR
    variances = one.covariance[inside, 0, 0], other.covariance[inside, 0, 0]
    is_as_high = np.abs(one.log_likelihood - other.log_likelihood) <= height
    return bool(is_as_high.all() and np.isclose(*variances, rtol=share, atol=0).mean() >= 0.99)


def _chains_agree(one: np.ndarray, other: np.ndarray, _: str) -> bool:
    """Compare the chains' means. One rounded comparison sends a chain another way, so they agree
    only in law. The Monte Carlo error is judged from the `other` chains alone."""
    error = other.std(ddof=1) * math.sqrt(1 / len(one) + 1 / len(other))
    return bool(abs(one.mean() - other.mean()) <= _MONTE_CARLO_ERRORS * error)


_AGREE: dict[str, Callable] = {"fits": _fits_agree, "sweeps": _chains_agree}


def trial(devices: list[str]) -> list[dict[str, Any]]:
    """Give a row for each kind of work and precision, with the rate a second on each device. The
    GPUs' results are held to the CPU's in the same precision."""
    settings = Settings.from_options(_CHAINS)
    model, plan = settings.fitted, rows_of_plan(np.full(25, 2.0))
    with kernels.scope(device="cpu"):
        truth = jax.device_get(model.coordinates(tuple(np.array(_TRUTH))))
        origins = repeated((kernels.stream(_SEED), truth), _SAMPLES)
        rows = compiled.simulated(np.arange(_SAMPLES, dtype=np.uint32), *origins, plan, model)
        fit = compiled.fits(rows, model)
    jobs = {}
    for precision in kernels.PRECISIONS:
        inputs = jax.tree.map(
            lambda x, to=precision: x.astype(to) if x.dtype == float else x, (rows, fit)
        )
        for device in devices:
            for work, (job, count) in _jobs(inputs[0], inputs[1], settings, device).items():
                jobs[work, precision, device] = (
                    functools.partial(_placed, precision, device, job),
                    count,
                )
    with progress.stage("Compiling"):
        threads.on_every_core(lambda each: each[0](), jobs.values())
    with progress.stage("Timing"):
        runs = {key: _timed(*each) for key, each in jobs.items()}

    def row(work: str, precision: str) -> dict[str, Any]:
        cpu, gpu = (runs.get((work, precision, device)) for device in ("cpu", "gpu"))
        agrees = gpu and cpu and _AGREE[work](gpu.results, cpu.results, precision)
        rates = {"cpu": cpu and cpu.rate, "gpu": gpu and gpu.rate}
        return {"work": work, "precision": precision, **rates, "agrees": agrees}

    return [row(work, precision) for work in _AGREE for precision in kernels.PRECISIONS]

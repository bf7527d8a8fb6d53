"""Batched maximum likelihood with standard errors, against every peer."""

import functools
import warnings
from collections.abc import Callable

import numba
import numpy as np

from experiments.bench import numba_peer, python_peers
from experiments.bench.harness import (
    PLAN,
    Section,
    Target,
    Timing,
    cores,
    fit_with_errors,
    run_r,
    simulated_times,
    timed,
)
from experiments.common import table
from wgjax._runtime import kernels

SAMPLES = 100_000


def _one_by_one(fit: Callable[[np.ndarray, np.ndarray], float], times: np.ndarray) -> Timing:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return timed(lambda: np.array([fit(row, PLAN.removals) for row in times]), 1)._replace(
            compile_seconds=0
        )


def run() -> Section:
    times, threads = simulated_times(SAMPLES), str(numba.get_num_threads())

    def ours(dtype: type) -> Timing:
        batch: np.ndarray = times.astype(dtype)
        return timed(lambda: kernels.batch_kernel(fit_with_errors)(batch, PLAN)[0], 5)

    def compiled(*starts: float) -> Timing:
        return timed(lambda: numba_peer.fit_all(times, PLAN.removals, np.array(starts))[:, 0], 5)

    r = run_r("fit", times[:1000])
    runs = {
        "wgjax": (ours(np.float64), cores()),
        "wgjax, float32": (ours(np.float32), cores()),
        "Numba Newton, one start": (compiled(0.5), threads),
        "Numba Newton, from both edges": (compiled(0.0, 1.0), threads),
        "R optim": (r, "1"),
        "SciPy L-BFGS-B": (_one_by_one(python_peers.fit_scipy, times[:1000]), "1"),
        "lifelines": (_one_by_one(python_peers.fit_lifelines, times[:50]), "1"),
        "surpyval": (_one_by_one(python_peers.fit_surpyval, times[:50]), "1"),
    }
    runs = {name: each for name, each in runs.items() if each[0].result is not None}
    # The maximum is the best that any float64 fitter found.
    best = functools.reduce(
        np.fmax,
        (
            np.pad(timing.result, (0, SAMPLES - len(timing.result)), constant_values=-np.inf)
            for name, (timing, _) in runs.items()
            if "32" not in name
        ),
    )
    each = {name: 1e6 * timing.seconds / len(timing.result) for name, (timing, _) in runs.items()}
    rows = [
        [
            name,
            used,
            f"{len(timing.result):,}",
            f"{timing.compile_seconds:.1f}",
            f"{each[name]:,.2f}",
            f"{np.mean(~(timing.result >= best[: len(timing.result)] - 1e-3)):.3%}",
        ]
        for name, (timing, used) in runs.items()
    ]
    header = ["fitter", "cores", "samples", "compile, s", "us a fit", "over 1e-3 below the maximum"]
    return table("Maximum likelihood with standard errors", header, rows), [
        Target("Batched MLE: speed over R", each.get("R optim", np.nan) / each["wgjax"], 400),
        Target(
            "Batched MLE: speed over Numba from one start",
            each["Numba Newton, one start"] / each["wgjax"],
            1,
        ),
        Target(
            "Batched MLE: speed over Numba from both edges",
            each["Numba Newton, from both edges"] / each["wgjax"],
            1,
        ),
    ]

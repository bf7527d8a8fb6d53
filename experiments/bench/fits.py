"""Time batched maximum likelihood with standard errors, against every peer."""

import functools
import warnings
from collections.abc import Callable

import numpy as np

import wgjax
from experiments.bench.harness import (
    PLAN,
    Section,
    Target,
    Timing,
    cores,
    fit_with_errors,
    optional,
    run_r,
    simulated_times,
    timed,
    timed_in_turn,
)
from experiments.common import table
from wgjax._runtime import threads

SAMPLES = 100_000
_ONE_START, _BOTH_EDGES = "Numba Newton, one start", "Numba Newton, from both edges"


def _one_by_one(fit: Callable[[np.ndarray, np.ndarray], float], times: np.ndarray) -> Timing:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit(times[0], PLAN.removals)
        return timed(lambda: np.array([fit(row, PLAN.removals) for row in times]), 0)


def _runs(times: np.ndarray) -> dict[str, tuple[Timing, str]]:
    """Each fitter that is installed, with the cores that it used."""
    ours, single = wgjax.batched(fit_with_errors, (0, None)), times.astype(np.float32)
    compiled = {
        "wgjax": lambda: ours(times, PLAN)[0],
        "wgjax, float32": lambda: ours(single, PLAN)[0],
    }
    if numba := optional("numba_peer"):
        compiled[_ONE_START] = lambda: numba.fit_all(times, PLAN.removals, np.array([0.5]))[:, 0]
        compiled[_BOTH_EDGES] = lambda: numba.fit_all(times, PLAN.removals, np.r_[0, 1.0])[:, 0]
    runs = {
        name: (timing, cores() if "wgjax" in name else str(threads.cores()))
        for name, timing in timed_in_turn(compiled, 15).items()
    }
    runs["R optim"] = run_r("fit", times[:1000]), "1"
    if peers := optional("python_peers"):
        runs["SciPy L-BFGS-B"] = _one_by_one(peers.fit_scipy, times[:1000]), "1"
        runs["lifelines"] = _one_by_one(peers.fit_lifelines, times[:20]), "1"
        runs["surpyval"] = _one_by_one(peers.fit_surpyval, times[:20]), "1"
    return {name: each for name, each in runs.items() if each[0].result is not None}


def run() -> Section:
    runs = _runs(simulated_times(SAMPLES))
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
            *(
                f"{np.mean(~(timing.result >= best[: len(timing.result)] - miss)):.3%}"
                for miss in (1e-3, 1e-6)
            ),
        ]
        for name, (timing, used) in runs.items()
    ]
    header = ["fitter", "cores", "samples", "compile, s", "us a fit", "1e-3 short", "1e-6 short"]
    return table("Maximum likelihood with standard errors", header, rows), [
        Target(f"Batched MLE: speed over {peer}", each.get(peer, np.nan) / each["wgjax"], goal)
        for peer, goal in (("R optim", 400), (_ONE_START, 1.2), (_BOTH_EDGES, 1.7))
    ]

"""Time fits with covariates: in a batch against R's `survreg`, and one of many rows."""

import dataclasses
import functools
import tempfile
from pathlib import Path

import jax
import numpy as np

import wgjax
from experiments.bench.harness import (
    Section,
    Target,
    process,
    timed_beside_r,
    wgjax_command,
    with_errors,
)
from experiments.common import table

_IN_R, _SAMPLES = 300, 50_000
# Three levels, whose stresses peer.R knows too. Each has 15 units and ends at its tenth failure.
_PLAN, _STRESSES = wgjax.Plan.parse("0*9, 5"), np.array([1.0, 2.0, 3.0])
_TRUTHS = {"weibull": (1.5, 2.0, 0.0), "lognormal": (0.0, 1.0), "log_logistic": (2.0, 1.0)}
_TRUTHS |= {"wg": (1.5, 2.0, 0.6)}
_REMOVALS = np.tile(_PLAN.removals, len(_STRESSES))
_ROWS, _COVARIATES = 100_000, 10


def _simulate(key: jax.Array, model: str) -> jax.Array:
    keys = jax.random.split(key, len(_STRESSES))
    tests = jax.vmap(lambda key: wgjax.simulate(key, _TRUTHS[model], _PLAN, model).times)(keys)
    return (tests * np.exp(-_STRESSES)[:, None]).ravel()


def _fit(times: jax.Array, rest: wgjax.Sample, model: str) -> tuple[jax.Array, ...]:
    return with_errors(wgjax.fit_mle(dataclasses.replace(rest, times=times), model))


def _measure(model: str) -> tuple[list[str], float]:
    keys = jax.random.split(jax.random.key(0), _SAMPLES)
    times = wgjax.batched(functools.partial(_simulate, model=model))(keys)
    covariates = {"stress": np.repeat(_STRESSES, _PLAN.m)}
    rest = wgjax.Sample(times[0], np.ones(_REMOVALS.size), _REMOVALS, covariates=covariates)
    fit = wgjax.batched(functools.partial(_fit, model=model), (0, None))
    peer = None if model == "wg" else f"stressed_{model}"
    timing, in_r = timed_beside_r(lambda: fit(times, rest)[0], 5, peer, times[:_IN_R], _REMOVALS)
    own = 1e6 * timing.seconds / _SAMPLES
    row = [model, f"{timing.compile_seconds:.1f}", f"{own:,.1f}"]
    if in_r.result is None:
        return [*row, *[""] * 3], np.nan
    theirs, apart = 1e6 * in_r.seconds / _IN_R, abs(timing.result[:_IN_R] - in_r.result).max()
    return [*row, f"{theirs:,.0f}", f"{theirs / own:.0f}", f"{apart:.0e}"], theirs / own


def _many_rows(folder: Path) -> list[str]:
    rng, path = np.random.default_rng(0), folder / "many.csv"
    x, names = rng.normal(size=(_ROWS, _COVARIATES)), [f"stress{n}" for n in range(_COVARIATES)]
    lives = rng.weibull(1.5, _ROWS) * np.exp(x @ np.linspace(-0.5, 0.5, _COVARIATES))
    rows = np.column_stack([np.minimum(lives, 2), lives < 2, x])
    np.savetxt(path, rows, "%.8g", ",", header=",".join(["time", "status", *names]), comments="")
    return wgjax_command("fit", path, "--covariates", ",".join(names), "--methods", "wald")


def run() -> Section:
    rows, ratios = zip(*map(_measure, _TRUTHS), strict=True)
    header = [
        "model",
        "compile, s",
        "us a fit",
        "survreg, us",
        "speed over R",
        "largest difference",
    ]
    with tempfile.TemporaryDirectory() as folder:
        seconds, peak, _ = process(_many_rows(Path(folder)))
    work = f"`wgjax fit` of {_ROWS:,} rows with {_COVARIATES} covariates"
    text = table("Fits with one covariate", header, rows)
    text += f"\n{work} took {seconds:.0f} s and {peak:,.0f} MiB, compiling included.\n"
    speeds = zip(_TRUTHS, ratios[:3], strict=False)
    return text, [
        *(Target(f"{model} with a covariate: speed over R", x, 100) for model, x in speeds),
        Target(f"{work}: peak GiB", peak / 1024, 2, False),
    ]

"""Time compound lives: batched fits against SurPyval, replicates against R, and a first `fit`."""

import functools
import itertools
import subprocess
import tempfile
import warnings
from pathlib import Path

import jax
import numpy as np

import wgjax
from experiments.bench import harness
from experiments.bench.harness import Section, Target
from experiments.common import table
from experiments.compound_cases import CASES, plan_of
from wgjax._data.sample import without_padding
from wgjax._tasks.simulate import as_csv

_SAMPLES, _IN_SURPYVAL, _IN_R, _REPLICATIONS = 2000, 6, 300, 200


def _units(sample: wgjax.Sample) -> tuple[np.ndarray, ...]:
    """Give each unit's time, whether it was censored, and whether it failed of the first cause."""
    counts = np.append(sample.failed, sample.censored).astype(int)
    first = (sample._columns or {}).get("cause:a", sample.failed)
    columns = np.tile(sample.times, 2), np.repeat([0, 1], len(first)), np.tile(first, 2)
    return tuple(np.repeat(column, counts) for column in columns)


def _fits(name: str, samples: wgjax.Sample) -> tuple[float, float, float]:
    """Give the microseconds for a fit here and in SurPyval, and the most that this is the lower."""
    fit = wgjax.batched(lambda one: harness.with_errors(wgjax.fit_mle(one, CASES[name].model)))
    turns, peer = {"own": lambda: fit(samples)[0]}, harness.optional("compound_peer")
    few = [_units(jax.tree.map(lambda x, i=i: x[i], samples)) for i in range(_IN_SURPYVAL)]
    if peer:
        turns["peer"] = lambda: np.array([peer.FITS[name.split()[0]](*each) for each in few])
    with warnings.catch_warnings(action="ignore"):
        found = harness.timed_in_turn(turns, 1)
    own = 1e6 * found["own"].seconds / _SAMPLES
    if not peer:
        return own, np.nan, np.nan
    short = (found["peer"].result - found["own"].result[:_IN_SURPYVAL]).max()
    return own, 1e6 * found["peer"].seconds / _IN_SURPYVAL, short


def _replicates(name: str) -> tuple[float, float]:
    """Give the microseconds for a bootstrap replicate in a study, pilot included, and in R."""
    case, seeds, in_r = CASES[name], itertools.count(), [np.inf if harness.HAS_R else np.nan]
    count = _REPLICATIONS // 4 if name == "mixture" else _REPLICATIONS  # It takes the full search.

    def study() -> None:
        size = count if (seed := next(seeds)) else 1
        own = {"replications": size, "methods": ["bootstrap"], "seed": seed}
        with tempfile.TemporaryDirectory() as folder:
            wgjax.run_study(case.study(plan_of(name)) | own, folder)

    def peer() -> None:
        truth, script = ",".join(map(str, case.truth.values())), Path(__file__).with_suffix(".R")
        if harness.HAS_R:
            in_r.append(
                float(
                    subprocess.check_output(["Rscript", script, name.split()[0], truth]).split()[0]
                )
            )

    own = harness.timed_in_turn({"own": study, "R": peer}, 1)["own"]
    return 1e3 * own.seconds / count, 1e6 * min(in_r) / _IN_R


def _first_answer(name: str, sample: wgjax.Sample) -> harness.Run:
    case, flags = CASES[name], ["--cause-column", "cause"] * (name == "causes")
    if case.steps:
        text = "; ".join(f"{x}={','.join(map(str, y))}" for x, y in case.steps.items())
        flags = ["--steps", text, "--at", "x=0"]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "test.csv").write_text(as_csv(without_padding(sample)))
        return harness.process(harness.wgjax_command("fit", path, "--model", case.model, *flags))


def run() -> Section:
    rows, targets = [], []
    for name, case in CASES.items():
        draw = functools.partial(
            wgjax.simulate,
            params=case.truth,
            plan=plan_of(name),
            model=case.model,
            steps=case.steps,
        )
        samples = jax.device_get(wgjax.batched(draw)(jax.random.split(jax.random.key(0), _SAMPLES)))
        (fit, peer, short), (own, in_r) = _fits(name, samples), _replicates(name)
        seconds, peak, _ = _first_answer(name, jax.tree.map(lambda x: x[0], samples))
        figures = fit, peer, peer / fit, own, in_r, in_r / own, seconds, peak
        cells = [f"{each:,.0f}" for each in figures]
        rows.append([name, *cells[:3], f"{max(short, 0):.0e}", *cells[3:]])
        targets += [
            Target(f"{name}, a batched fit: speed over SurPyval", peer / fit, 100),
            Target(f"{name}, a replicate: speed over R", in_r / own, 30),
            Target(f"{name}, a first `fit`: seconds", seconds, 60, False),
            Target(f"{name}, a first `fit`: peak GiB", peak / 1024, 2, False),
        ]
    header = ["model", "us a fit", "SurPyval, us", "speed over it", "most below it"]
    header += ["us a replicate", "R, us", "speed over R", "a first `fit`, s", "MiB"]
    return table("Compound lives of 100 units", header, rows), targets

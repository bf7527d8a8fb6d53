"""What callers of the pure layer rely on, and the order of the layers."""

import ast
import functools
import graphlib
import re
import subprocess
import sys

import jax
import numpy as np
import pytest

import wgjax
from tests.reference import formulas
from tests.support import FLUID, PAPER, ROOT, columns, keys, load, pad
from wgjax._numerics import tiling

ESTIMATORS = {
    "fit": lambda key, sample: wgjax.fit_mle(sample),
    "bootstrap": functools.partial(wgjax.bootstrap, replicates=50),
    "joint": functools.partial(wgjax.sample_posterior, draws=100, burn_in=50),
    "gibbs": functools.partial(wgjax.sample_posterior, draws=100, burn_in=50, sampler="gibbs"),
    "profile": lambda key, sample: wgjax.profile_intervals(sample),
}


@pytest.mark.parametrize("name", ESTIMATORS)
def test_exports_for_cuda_in_float32(name):
    sample = jax.tree.map(lambda leaf: jax.numpy.asarray(leaf, "float32"), load(PAPER))
    samples = jax.tree.map(lambda leaf: jax.numpy.stack([leaf] * 100), sample)
    many = jax.jit(jax.vmap(ESTIMATORS[name]))
    with tiling.tile_limit(tiling.GPU_TILE):
        exported = jax.export.export(many, platforms=["cuda"])(keys(0, 100), samples)
    assert exported.platforms == ("cuda",)
    assert "float64" not in {str(output.dtype) for output in exported.out_avals}


def test_the_tile_is_traced_anew_for_each_device():
    times = np.sort(np.random.default_rng(0).weibull(1.5, (700, 7)))
    batch = wgjax.Sample(times, np.ones_like(times), np.zeros_like(times))

    def has_every_lane_at_once():  # all 700 fits, by 7 rows
        return bool(
            re.search(
                "exponential .*<700x7xf64", jax.jit(jax.vmap(wgjax.fit_mle)).lower(batch).as_text()
            )
        )

    assert not has_every_lane_at_once()
    with tiling.tile_limit(tiling.GPU_TILE):
        assert has_every_lane_at_once()


ROWS = np.linspace(1, 2, 3)
THREE = wgjax.Sample.from_plan(ROWS, wgjax.Plan([1, 0, 2]))
BATCH = wgjax.Sample(*(np.tile(column, (3, 1)) for column in columns(THREE)), 1)
KEY = np.zeros(2, np.uint32)


@pytest.mark.parametrize(
    "call",
    [
        lambda: wgjax.log_likelihood(wgjax.Params(ROWS[:, None], 1.0, 0.5), THREE),
        lambda: wgjax.log_likelihood(wgjax.Params(1.0, ROWS[:2], 0.5), THREE),
        lambda: jax.jit(wgjax.log_likelihood)(wgjax.Coordinates(1.0, BATCH.times, 0.5), THREE),
        lambda: wgjax.simulate(KEY, wgjax.Params(1.0, ROWS, 0.5), THREE.plan),
        lambda: wgjax.simulate(KEY, wgjax.Params(ROWS[:, None], 1.0, 0.5), THREE.plan),
        lambda: wgjax.fit_mle(BATCH),
        lambda: wgjax.profile_intervals(BATCH),
        lambda: wgjax.bootstrap(KEY, BATCH),
        lambda: wgjax.sample_posterior(KEY, BATCH),
        lambda: wgjax.wald_intervals(jax.vmap(wgjax.fit_mle)(wgjax.Sample(*columns(BATCH)))),
        lambda: wgjax.wald_distance(wgjax.fit_mle(pad(THREE)), wgjax.Params(ROWS, ROWS, 0 * ROWS)),
    ],
)
def test_a_batch_is_never_mistaken_for_rows(call):
    with pytest.raises(wgjax.InputError, match="vmap"):
        call()


def test_the_likelihood_takes_a_parameter_for_each_row():
    expected = sum(
        formulas.log_likelihood(1.2, beta, 0.5, *(column[[row]] for column in columns(THREE)))
        for row, beta in enumerate(ROWS)
    )
    assert wgjax.log_likelihood(wgjax.Params(1.2, ROWS, 0.5), THREE) == pytest.approx(expected)
    assert "for each row" in wgjax.log_likelihood.__doc__


def test_no_setting_of_the_callers_changes_what_a_seed_gives():
    def intervals():
        options = {"replicates": 39, "draws": 100, "burn_in": 50, "quantiles": [], "mean": False}
        return wgjax.analyze(load(PAPER), methods=["bootstrap", "bayes"], **options).to_dict()

    with (
        jax.threefry_partitionable(False),
        jax.default_prng_impl("rbg"),
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("strict"),
    ):
        unusual = intervals()
    assert unusual == intervals()


@pytest.mark.slow
def test_new_data_does_not_retrace():
    def run_all(name, seed):
        key, sample = jax.random.key(seed), pad(load(name))
        wgjax.fit_mle(sample)
        wgjax.bootstrap(key, sample)
        return wgjax.sample_posterior(key, sample).mean

    first = run_all(PAPER, 0)
    with jax.no_tracing(True):
        second = run_all(FLUID, 1)
    assert first.alpha != second.alpha


def test_importing_changes_no_setting_and_loads_nothing_optional():
    script = """
import sys, jax
before = dict(jax.config.values)
from wgjax import *
import wgjax.plots
from jax._src import xla_bridge
assert not xla_bridge.backends_are_initialized()
assert all(jax.config.values[name] == value for name, value in before.items())
assert not {"matplotlib", "pandas", "distributed", "arviz", "openpyxl"} & set(sys.modules)
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


PURE = ["_numerics", "_data", "_families", "_quantities", "_fitting", "_intervals", "_bayes"]
LAYERS = ["_unpromised", *PURE, "_runtime", "_tasks", "_reading", "_display", "_api", "_cli"]


def imports_of(file):
    """The modules of wgjax that a file imports, at its top or within a function."""
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("wgjax"):
            for name in (node.module, *(f"{node.module}.{each.name}" for each in node.names)):
                if (target := ROOT / f"{name.replace('.', '/')}.py").exists():
                    yield target


def test_imports_point_down_and_form_no_circle():
    graph = {file: set(imports_of(file)) for file in (ROOT / "wgjax").rglob("*.py")}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)
    for level, layer in enumerate(LAYERS):
        for file in (ROOT / "wgjax" / layer).rglob("*.py"):
            used = {each.relative_to(ROOT).parts[1] for each in graph[file]}
            assert not used & set(LAYERS[level + 1 :]), file


def test_data_go_one_way_through_the_reader():
    stages = ["cells", "table", "columns", "sample"]
    for level, stage in enumerate(stages):
        files = list((ROOT / "wgjax" / "_reading" / stage).glob("*.py"))
        used = {each.parent.name for file in files for each in imports_of(file)}
        assert len(files) > 1 and not used & set(stages[level + 1 :]), stage

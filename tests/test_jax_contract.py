"""What callers of the pure layer rely on, and the order of the layers."""

import ast
import functools
import subprocess
import sys

import jax
import pytest

import wgjax
from tests.support import FLUID, PAPER, ROOT, load, pad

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
    exported = jax.export.export(jax.jit(ESTIMATORS[name]), platforms=["cuda"])(
        jax.random.key(0), sample
    )
    assert exported.platforms == ("cuda",)
    assert "float64" not in {str(output.dtype) for output in exported.out_avals}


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


@pytest.mark.parametrize(
    ("layer", "above"), [("_core", ("_host", "_edges")), ("_host", ("_edges",))]
)
def test_imports_point_down(layer, above):
    for file in (ROOT / "wgjax" / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not any(name in ast.unparse(node) for name in above), file

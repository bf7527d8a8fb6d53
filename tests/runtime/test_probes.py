"""Each interface that JAX or BlackJAX does not promise is taken away, and answers stay right."""

import json
import re
import sys

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import wgjax
from tests.support import FLUID, ROOT, command, patched_command, path
from wgjax._runtime import kernel_cache, kernels
from wgjax._unpromised import probes, step_keys, taylor

TIMES = np.array([0.4, 0.9, 1.3, 2.2, 3.1, 4.5])
SAMPLE = wgjax.Sample(TIMES, np.ones(6), np.zeros(6))


@pytest.fixture(autouse=True)
def probes_anew():
    step_keys._generator.cache_clear()
    yield
    probes.failures.clear()


def assert_one_warning(caplog, phrase):
    (message,) = [each.getMessage() for each in caplog.records if each.name == "wgjax"]
    assert phrase in message


def test_nothing_unpromised_is_used_elsewhere():
    unpromised = re.compile(
        r"(from|import) jax\.(extend|experimental|_src|interpreters)|jax\.core\.(?!Tracer)"
        r"|from jax import .*(extend|experimental|core)|\.jaxpr\.|compiler_ir|\._get_source"
    )
    users = [file for file in (ROOT / "wgjax").rglob("*.py") if unpromised.search(file.read_text())]
    assert {file.parent.name for file in users} == {"_unpromised"}


@pytest.mark.parametrize("module", ["jax.experimental.xla_metadata", "jax.extend.core"])
def test_a_batch_runs_unfused(module, monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.setattr("wgjax._unpromised.fusing._TRIED", True)
    found = wgjax.batched(lambda x: jnp.exp(x).sum())(rows := TIMES.reshape(3, 2))
    assert_allclose(found, np.exp(rows).sum(1))
    assert_one_warning(caplog, "as one function")


def test_a_hessian_comes_from_forward_mode(monkeypatch, caplog):
    def renamed(*_):
        raise KeyError("body_jaxpr")

    monkeypatch.setattr(taylor, "_step", renamed)
    directions = np.array([[1, 0.5], [0, 2]])
    found = taylor.expanded(lambda x: {"f": x[0] ** 2 * x[1] ** 3}, np.array([2, 3.0]), directions)
    assert found["f"].value == 108
    assert_allclose(found["f"].first, [108, 108] @ directions)
    assert_allclose(found["f"].second, directions.T @ [[54, 108], [108, 72]] @ directions)
    assert_one_warning(caplog, "Taylor arithmetic")


def test_a_function_without_derivatives_fails_no_probe():
    def opaque(x):
        return jax.pure_callback(np.sin, jax.ShapeDtypeStruct((), float), x[0])

    with pytest.raises(ValueError, match="JVP"):
        taylor.expanded(opaque, np.ones(1), np.eye(1))
    assert not probes.failures


def doubled(x, *, name):
    return 2 * x


@pytest.mark.parametrize(
    ("module", "phrase", "stored"),
    [
        ("jax.experimental.serialize_executable", "storing compiled kernels", 0),
        ("jax.extend.mlir", "removing names", 1),
    ],
)
def test_a_kernel_runs_though_it_cannot_be_stored_as_usual(
    module, phrase, stored, tmp_path, caplog
):
    with pytest.MonkeyPatch.context() as patch, kernels.scope():  # The fixture's stores nothing.
        patch.setitem(sys.modules, module, None)
        patch.setenv("WGJAX_CACHE", str(tmp_path))
        assert_allclose(kernels.kernel(doubled, name=module)(TIMES), 2 * TIMES)
    assert len(list(tmp_path.glob(f"*{kernel_cache._SUFFIX}"))) == stored
    assert_one_warning(caplog, phrase)


def test_a_family_is_made_within_a_callers_trace(monkeypatch, caplog):
    monkeypatch.delattr(jax.core, "eval_context")

    @jax.jit
    def height(rate):
        family = wgjax.Family(lambda t, rate: -rate * t)
        return wgjax.log_likelihood({"rate": rate}, SAMPLE, family)

    assert height(0.5) == pytest.approx(stats.expon(scale=2).logpdf(TIMES).sum())
    assert_one_warning(caplog, "a caller's trace")


def with_two_draws(make):
    """The same sampler, whose step is rejected half the time by a uniform of its own."""

    def made(*arguments):
        def step(key, state):
            lazy, other = jax.random.split(key)
            moved, info = walk.step(other, state)
            goes = jax.random.uniform(lazy) < 0.5
            return jax.tree.map(lambda *x: jnp.where(goes, *x), moved, state), info

        walk = make(*arguments)
        return walk._replace(step=step)

    return made


@pytest.mark.parametrize("draws", [20_001, 20_002], ids=["no generator", "two draws"])
def test_a_chain_takes_ordinary_keys(draws, monkeypatch, caplog):
    """No other test has these lengths, so the chain is traced here."""
    if draws == 20_001:
        monkeypatch.setitem(sys.modules, "jax.extend.random", None)
    else:
        usual = blackjax.additive_step_random_walk
        monkeypatch.setattr(blackjax, "additive_step_random_walk", with_two_draws(usual))
    found = wgjax.sample_posterior(
        jax.random.key(0), SAMPLE, model="exponential", prior={"rate": "gamma(2, 1)"}, draws=draws
    )
    exact = stats.gamma(2 + 6, scale=1 / (1 + TIMES.sum()))
    error = exact.std() / np.sqrt(found.ess.rate)
    assert abs(found.mean.rate - exact.mean()) < 3.5 * error
    assert abs(np.std(found.draws.rate) - exact.std()) < 3.5 * error
    assert_one_warning(caplog, "uniforms in bulk")


WITHOUT_ANY = """
import sys, blackjax, jax, optax
for name in ("core", "mlir", "random"):
    sys.modules[f"jax.extend.{name}"] = None
for name in ("serialize_executable", "xla_metadata"):
    sys.modules[f"jax.experimental.{name}"] = None
import wgjax._unpromised.taylor
del jax.core.eval_context, wgjax._unpromised.taylor._step
"""


@pytest.mark.slow
def test_an_analysis_is_the_same_without_any_of_them(tmp_path):
    options = "--model", "F(t) = 1 - exp(-(t/scale)^shape)", "--methods", "wald,profile", "--json"
    usual = command("fit", path(FLUID), *options)
    plain = patched_command(
        WITHOUT_ANY, "fit", path(FLUID), *options, env={"WGJAX_CACHE": str(tmp_path)}
    )
    assert "Taylor arithmetic" in plain.stderr and "going on without" not in usual.stderr
    ends = [
        [[row[key] for key in ("estimate", "standard_error", "lower", "upper")] for row in rows]
        for rows in (json.loads(each.stdout)["answer"] for each in (plain, usual))
    ]
    assert_allclose(*ends, rtol=1e-5)

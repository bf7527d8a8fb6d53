"""What a second process need not compile."""

import json
import os

import numpy as np
import pytest
from scipy import stats

from tests.support import PAPER, command, load, path

LOGGED = "import logging; logging.basicConfig(level='INFO'); import jax, wgjax\n"


def python(script, cache):
    result = command(LOGGED + script, program=("-c",), env={"WGJAX_CACHE": str(cache)})
    assert result.returncode == 0, result.stderr
    return result


@pytest.mark.slow
def test_after_a_first_fit_no_other_question_or_sample_compiles(tmp_path):
    def fit(*arguments):
        settings = {"WGJAX_CACHE": str(tmp_path / "cache"), "WGJAX_LOG": "1"}
        result = command("fit", *arguments, "--json", "--simulations", 99, env=settings)
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout), result.stderr.count("cache miss")

    rng = np.random.default_rng(0)
    times = np.sort(rng.weibull(1.5, 256))
    for name, second in (("status", rng.random(256) < 0.7), ("removed", rng.integers(0, 3, 256))):
        rows = "".join(f"{time},{int(each)}\n" for time, each in zip(times, second, strict=True))
        (tmp_path / f"{name}.csv").write_text(f"time,{name}\n{rows}")
    assert fit(tmp_path / "status.csv")[1] > 0
    assert fit(tmp_path / "removed.csv", "--quantiles", "0.01,0.2,0.9", "--times", "1,2")[1] == 0
    form, misses = fit(path(PAPER))
    assert misses == 0 and form["mle"]["alpha"] == pytest.approx(1.8440248740)

    script = f"""
import json
before, events = dict(jax.config.values), []
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
print(json.dumps(wgjax.analyze({str(path(PAPER))!r}, simulations=99).to_dict()))
assert jax.config.values == before and "blackjax" not in __import__("sys").modules
assert not any("backend_compile" in name for name in events)
jax.numpy.sin(1.0)
assert any("backend_compile" in name for name in events)
"""
    result = python(script, tmp_path / "cache")
    assert "cache hit" in result.stderr and "cache miss" not in result.stderr
    assert json.loads(result.stdout) == form


def test_a_rare_kernel_leaves_memory_after_its_first_use_only(tmp_path):
    script = """
import numpy
from wgjax._runtime import kernels
def twice(x):
    return 2 * x
with kernels.scope():
    print(*(kernels.kernel(twice, rare=True)(numpy.array(x)) for x in range(4)))
"""
    result = python(script, tmp_path)
    assert result.stdout.split() == ["0", "2", "4", "6"]
    assert [result.stderr.count(f"cache {word}") for word in ("miss", "hit")] == [1, 1]


@pytest.mark.long
def test_the_library_keeps_python_families_apart_and_can_be_told_not_to_cache(tmp_path):
    script = """
def logsf(t, rate):
    return -rate * t**{power}
family = wgjax.Family(logsf)
found = wgjax.analyze({file!r}, family, methods="wald", mean=False)
assert wgjax.sf(1.0, found.fit.params) < 1
print(found.fit.params.rate)
"""
    sample = load(PAPER)
    for power, hit in ((1, False), (2, False), (1, True)):
        result = python(script.format(power=power, file=str(path(PAPER))), tmp_path)
        exposure = (sample.failed + sample.censored) @ sample.times**power
        assert float(result.stdout) == pytest.approx(25 / exposure)
        assert ("cache miss" not in result.stderr) == hit

    entries = set(os.listdir(tmp_path))
    off = "import os; os.environ['WGJAX_CACHE'] = 'off'\n"
    result = python(off + script.format(power=3, file=str(path(PAPER))), tmp_path)
    assert "cache" not in result.stderr and set(os.listdir(tmp_path)) == entries


@pytest.mark.long
def test_a_kernel_from_jaxs_own_cache_is_not_stored_broken(tmp_path):
    script = f"""
jax.config.update("jax_compilation_cache_dir", {str(tmp_path / "jax")!r})
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
print(wgjax.analyze([1, 2, 4, 9], "lognormal", methods="wald").fit.params.sigma)
"""
    expected = stats.lognorm.fit([1, 2, 4, 9], floc=0)[0]
    for folder in ("a", "b", "b"):
        assert float(python(script, tmp_path / folder).stdout) == pytest.approx(expected)

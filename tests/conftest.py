import os
import tempfile

import pytest

# Most of the suite's time is compilation: lighten it, and share one cache among the workers and
# the commands that they start.
os.environ.setdefault("XLA_FLAGS", "--xla_backend_optimization_level=1")
os.environ.setdefault("MPLBACKEND", "agg")
if "WGJAX_TEST_CACHE" not in os.environ:
    _cache = tempfile.TemporaryDirectory(prefix="wgjax-tests-")
    os.environ["WGJAX_TEST_CACHE"] = _cache.name
os.environ["WGJAX_CACHE"] = os.environ["WGJAX_TEST_CACHE"]

import jax
from hypothesis import settings

jax.config.update("jax_num_cpu_devices", 2)
jax.config.update("jax_compilation_cache_dir", os.environ["WGJAX_CACHE"])
jax.config.update("jax_compilation_cache_max_size", 2**30)
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def float64():
    with jax.enable_x64(True):
        yield

import gc
import os
import tempfile
from importlib.metadata import version

import psutil
import pytest

# Most of the suite's time is compilation: lighten it, and share one cache of kernels among the
# workers and the commands that they start.
_FLAGS = "--xla_backend_optimization_level=1"
if version("jaxlib").startswith("0.10."):  # Later releases abort on this flag.
    _FLAGS += " --xla_cpu_use_fusion_emitters=false"
os.environ.setdefault("XLA_FLAGS", _FLAGS)
os.environ.setdefault("MPLBACKEND", "agg")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
if "WGJAX_TEST_CACHE" not in os.environ:
    _cache = tempfile.TemporaryDirectory(prefix="wgjax-tests-")
    os.environ["WGJAX_TEST_CACHE"] = _cache.name
os.environ["WGJAX_CACHE"] = os.environ["WGJAX_TEST_CACHE"]

import jax
from hypothesis import settings

from wgjax._runtime import compiling, devices, kernel_cache, kernels
from wgjax._unpromised import probes

jax.config.update("jax_num_cpu_devices", 2)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def float64():
    with jax.enable_x64(True):
        yield


@pytest.fixture(autouse=True, scope="module")
def no_probe_fails():
    """A fault in the quick way would otherwise pass unseen, since the public way takes over."""
    yield
    failed = dict(probes.failures)
    probes.failures.clear()
    assert not failed


@pytest.fixture(autouse=True)
def room_for_a_long_test(request):
    """A process keeps all its kernels, and those of the long tests would fill the memory."""
    is_long = any(map(request.node.get_closest_marker, ("long", "limits")))
    if is_long and psutil.Process().memory_info().rss > 3 * 2**30:
        kernels._single.cache_clear()
        kernels._batched.cache_clear()
        jax.clear_caches()
        gc.collect()
        compiling._return_scratch_memory()


@pytest.fixture
def monkeypatch(monkeypatch):
    """A kernel that was traced from patched code must not reach the other tests' cache."""
    monkeypatch.setattr(kernel_cache.Entry, "save", lambda *_: None)
    return monkeypatch


@pytest.fixture
def stand_in_gpus():
    """The two CPU devices pass for GPUs, and are JAX's choice."""
    devices.cpus_stand_in = True
    yield
    devices.cpus_stand_in = False

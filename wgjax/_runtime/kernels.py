"""Where and how kernels run: precision, devices, compiler options and sharding."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec

from wgjax._numerics.threefry import UNROLLED
from wgjax._runtime.devices import find_devices
from wgjax._runtime.kernel_cache import KernelCache

PRECISIONS = ("float64", "float32")
# On these small kernels LLVM's light pipeline compiles sooner and runs no slower.
_CPU_OPTIONS = {"xla_backend_optimization_level": 1, "xla_cpu_prefer_vector_width": 512}
# Half the compile time for a tenth more run time, which suits work on one sample.
_QUICK_COMPILE = {"xla_cpu_use_fusion_emitters": False}

kernel_cache: KernelCache | None = None  # Set by the command, never by the library.


@contextlib.contextmanager
def scope(precision: str = "float64", device: str | None = None) -> Iterator[None]:
    """For this block and this thread only, set the precision, the device, and every setting of
    JAX's that would change what a seed gives or stop a kernel from tracing."""
    with (
        jax.enable_x64(precision == "float64"),
        jax.default_device(find_devices(device)[0]),
        jax.threefry_partitionable(True),
        jax.default_matmul_precision("highest"),  # A GPU's default keeps three digits.
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        yield


@functools.cache
def compiler_options(platform: str, quick_compile: bool = False) -> dict[str, Any] | None:
    """Those that this XLA knows: they only tune, and come and go between its releases."""
    if platform == "cpu":
        for options in [_CPU_OPTIONS | _QUICK_COMPILE] * quick_compile + [_CPU_OPTIONS]:
            with contextlib.suppress(jax.errors.JaxRuntimeError):
                jax.jit(lambda: 0, compiler_options=options).lower().compile()
                return options
    return None


@functools.cache
def _jitted(function: Callable, static: tuple, devices: tuple, sharded: bool) -> Callable:
    def bound(*arguments: Any) -> Any:
        return function(*arguments, **dict(static))

    def spread(batch: Any, *shared: Any) -> Any:
        return jax.shard_map(
            lambda batch, shared: jax.vmap(lambda item: bound(item, *shared))(batch),
            mesh=Mesh(np.array(devices), ("batch",)),
            in_specs=(PartitionSpec("batch"), PartitionSpec()),
            out_specs=PartitionSpec("batch"),
            check_vma=False,
        )(batch, shared)

    # The name labels the kernel's entries in JAX's cache, and its rows in a profile.
    bound.__name__ = spread.__name__ = function.__name__
    options = compiler_options(devices[0].platform, quick_compile=not sharded)
    jitted = jax.jit(spread if sharded else bound, compiler_options=options)
    identity = repr((function.__module__, function.__qualname__, static, sharded))

    def run(*arguments: Any) -> Any:
        if kernel_cache is None or devices[0].platform != "cpu":
            return jitted(*arguments)
        return kernel_cache.compiled(jitted, identity, devices, arguments)(*arguments)

    return run


def kernel(function: Callable, **static: Any) -> Callable:
    """`function`, compiled once for these static keywords, with NumPy results."""
    jitted = _jitted(function, tuple(static.items()), tuple(find_devices()[:1]), False)
    return lambda *arguments: jax.device_get(jitted(*arguments))


def batch_kernel(
    function: Callable, devices: Sequence[Any] | None = None, **static: Any
) -> Callable:
    """Like `kernel`, but vmapped over its first argument, which is sharded over the devices."""
    devices = tuple(devices or find_devices())
    jitted = _jitted(function, tuple(static.items()), devices, True)

    def run(batch: Any, *shared: Any) -> Any:
        size = len(jax.tree.leaves(batch)[0])
        if size % len(devices):
            rows = np.minimum(np.arange(size + -size % len(devices)), size - 1)
            batch = jax.tree.map(lambda leaf: leaf[rows], batch)
        return jax.tree.map(lambda leaf: np.asarray(leaf)[:size], jitted(batch, *shared))

    return run


def stream(seed: int, *path: int) -> np.ndarray:
    """Key data for one use of a seed. It is built on the host, so it compiles nothing."""
    return np.random.SeedSequence(seed, spawn_key=path).generate_state(2)


def as_key(data: Any) -> jax.Array:
    # Named, so that the caller's default generator cannot change results.
    return jax.random.wrap_key_data(data, impl=UNROLLED)

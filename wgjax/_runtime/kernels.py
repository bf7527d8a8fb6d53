"""Compile wgjax's functions once, and run them with NumPy arguments and results.

`kernel` wraps a function of one sample, and `batch_kernel` maps one over a batch. Both are called
within a `scope`, which fixes the device, the precision and each setting of JAX's that would change
a result. A scope holds for its thread only, and leaves the caller's settings as they were. Kernels
are kept for the process, and on a CPU in the cache on disk.
"""

import contextlib
import functools
import inspect
import threading
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from jax.typing import ArrayLike

from wgjax._numerics.tiling import GPU_TILE, tile_limit
from wgjax._runtime import batching, devices, sharding, threads
from wgjax._runtime.compiling import Compiler
from wgjax._runtime.devices import find_devices
from wgjax._types import Tree
from wgjax._unpromised.fusing import fused, one_by_one

PRECISIONS = ("float64", "float32")
_MAKING = threading.Lock()  # Threads that ask for one kernel must get the same.


@contextlib.contextmanager
def _placed(device: str | None, double: bool, again: Callable) -> Iterator[None]:
    """Choose the device and the precision. `again` makes these settings anew in another thread,
    given the kind of device."""
    with (
        jax.default_device(find_devices(device)[0]),
        threads.holding(devices.chosen_kind, kind := device or devices.current_kind()),
        threads.holding(threads.settings, functools.partial(again, kind)),
        jax.enable_x64(double),
        one_by_one(in_turn := batching.runs_in_turn()),
        tile_limit(None if in_turn else GPU_TILE),
    ):
        yield


def on_device(device: str | None, double: bool) -> contextlib.AbstractContextManager:
    """Choose the device and the precision for this block, and for the threads that `threads` starts
    from it."""
    return _placed(device, double, lambda kind: on_device(kind, double))


@contextlib.contextmanager
def scope(
    precision: str = "float64", device: str | None = None, memory: int | None = None
) -> Iterator[None]:
    """Do as `on_device`, and also fix every setting of JAX's that would change what a seed gives or
    stop a kernel from tracing. `memory` is the budget of the GPUs together, in bytes."""
    with (
        _placed(device, precision == "float64", lambda kind: scope(precision, kind)),
        threads.holding(sharding.memory, memory or sharding.memory.get()),
        jax.threefry_partitionable(True),
        jax.default_matmul_precision("highest"),  # A GPU's default keeps three digits.
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        yield


def on_the_cpu() -> contextlib.AbstractContextManager:
    """Within a `scope`, move work that is too small to fill a GPU, or to repay compiling for it."""
    if batching.runs_in_turn():
        return contextlib.nullcontext()
    return scope("float64" if jax.enable_x64.value else "float32", devices.cpu_if_any())


def _bound(function: Callable, static: tuple) -> tuple[Callable, tuple]:
    def bound(*arguments: Any) -> Tree:
        return function(*arguments, **dict(static))

    bound.__name__ = function.__name__  # It labels the kernel in JAX's cache and in a profile.
    # A function among the static values prints without its module, which must be in the key too.
    modules = tuple(value.__module__ for _, value in static if inspect.isfunction(value))
    return bound, (function.__module__, function.__qualname__, static, modules)


@functools.cache
def _single(function: Callable, static: tuple, light: bool, rare: bool) -> Callable:
    bound, identity = _bound(function, static)
    compiler, jitted = Compiler(fused(bound), identity, light), jax.jit(bound)

    def run(*arguments: Any) -> Tree:
        threads.stop_if_unwanted()
        if not batching.runs_in_turn():
            return jax.device_get(jitted(*arguments))
        results = jax.device_get(compiler.compiled(*arguments)(*arguments))
        if rare:
            compiler.release(*arguments)
        return results

    return run


@functools.cache
def _batched(
    function: Callable, static: tuple, capacity: int | None, light: bool
) -> batching.Batched:
    bound, identity = _bound(function, static)
    return batching.Batched(bound, (*identity, "batched"), capacity, light=light)


def kernel(
    function: Callable, /, *, light: bool = True, rare: bool = False, **static: object
) -> Callable:
    """Give the kernel of `function` for these static keywords, to be called inside `scope`.
    `Compiler` explains `light`. A `rare` kernel is seldom called twice in a process, and is not
    kept in memory."""
    with _MAKING:
        return _single(function, tuple(static.items()), light, rare)


def batch_kernel(
    function: Callable, /, capacity: int | None = None, *, light: bool = False, **static: object
) -> batching.Batched:
    """Give a kernel as `kernel` does, which maps over a batch of its first argument."""
    with _MAKING:
        return _batched(function, tuple(static.items()), capacity, light)


def stream(seed: int, *path: int) -> np.ndarray:
    """Give the key data for one use of a seed. It is built on the host, so it compiles nothing."""
    return np.random.SeedSequence(seed, spawn_key=path).generate_state(2)


def as_key(data: ArrayLike) -> jax.Array:
    # `jnp.asarray` would start the compiler, which a run from the cache does not otherwise load.
    words = data if isinstance(data, jax.Array) else jax.device_put(np.asarray(data))
    # Named, so that the caller's default generator cannot change results.
    return jax.random.wrap_key_data(words, impl="threefry2x32")


def key_data(key: jax.Array) -> np.ndarray:
    return np.asarray(jax.random.key_data(key))


def item_key(data: ArrayLike, index: ArrayLike) -> jax.Array:
    """Give the random key of one item of a batch."""
    return jax.random.fold_in(as_key(data), index)

"""Compile a function for the CPU, once for each kind of argument.

A `Compiler` looks for the kernel in memory, then in the cache on disk, and only then traces the
function and has XLA compile it, with options that suit small kernels. The module keeps two compiler
threads for the process, reads and writes the cache, and asks glibc to return freed memory.
"""

import contextlib
import ctypes
import functools
import platform
import threading
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.stages import Compiled, Lowered, Wrapped

from wgjax._numerics.tiling import tile_limit
from wgjax._runtime import kernel_cache, progress, threads
from wgjax._types import Numeric
from wgjax._unpromised import executables
from wgjax._unpromised.fusing import one_by_one

_OPTIONS: dict[str, Any] = {
    # On these small kernels LLVM's light pipeline compiles sooner and runs no slower.
    "xla_backend_optimization_level": 1,
    "xla_cpu_prefer_vector_width": 512,
    # A single kernel can neither call that library nor start threads.
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}
_QUICK_COMPILE = {"xla_cpu_use_fusion_emitters": False}  # It halves the time, where it exists.
# Half the time to compile and ten times as long to run, for code that has little to do.
_UNOPTIMISED, _LIGHT_SIZE = {"xla_backend_optimization_level": 0}, 2**19
# Tracing holds the GIL. One at a time, the first is done, and compiling, while the next is traced.
_TRACING = threading.RLock()
# Two keep up with the tracing, and more would only need more memory. The shortest program goes
# next, so that an estimate does not wait for its intervals' searches.
_COMPILERS = threads.SmallestFirst(2, "wgjax-compiler")
# Loading a stored kernel briefly takes some fifty times its size, so at most two load at once.
_LOADING = threading.Semaphore(2)


@functools.cache
def _known_options() -> dict[str, Any] | None:
    """Give the options that this XLA accepts. They only tune, and vary between its releases."""
    for options in (_OPTIONS | _QUICK_COMPILE, _OPTIONS):
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            jax.jit(lambda: 0).lower().compile(options)
            return options
    return None


def is_hungry() -> bool:
    """Say whether XLA lacks its quick way to compile. It then takes twice the memory."""
    return _QUICK_COMPILE.keys().isdisjoint(_known_options() or ())


def _return_scratch_memory() -> None:
    """Hand back what compiling or loading a kernel has freed, which glibc would keep."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


def _build(lowered: Lowered, options: dict[str, Any] | None) -> Compiled:
    compiled = lowered.compile(options)
    _return_scratch_memory()
    return compiled


def _load(entry: kernel_cache.Entry) -> Compiled:
    with _LOADING:
        compiled = entry.load()
    if compiled:
        _return_scratch_memory()
    return compiled


def _compile(
    jitted: Wrapped, arguments: tuple, light: bool, is_stored: bool
) -> tuple[Compiled, bool]:
    """Give the compiled function, and whether another process could load it."""
    with _TRACING:
        threads.stop_if_unwanted()
        options, lowered = _known_options(), jitted.lower(*arguments)
        if is_stored:
            executables.drop_names(lowered)
    text = lowered.as_text()
    if light and sum(np.size(leaf) for leaf in jax.tree.leaves(arguments)) <= _LIGHT_SIZE:
        options = (options or {}) | _UNOPTIMISED
    try:
        # LAPACK is linked while tracing, so a kernel that calls it could not be loaded alone.
        return _COMPILERS.run(len(text), _build, lowered, options), "@lapack_" not in text
    except jax.errors.JaxRuntimeError:
        if not one_by_one.value:
            raise
    with one_by_one(False):  # This XLA cannot put some operation into a single kernel.
        return _compile(jitted, arguments, light, is_stored)


def _kind(leaf: Numeric) -> tuple | type:
    if hasattr(leaf, "dtype"):
        return leaf.shape, leaf.dtype, getattr(leaf, "weak_type", False)
    return type(leaf)


def signature(jitted: Wrapped, identity: tuple | None, arguments: tuple) -> tuple:
    """Give all that a function's compiled code depends on."""
    if identity is None:  # It may depend on any of JAX's settings, and JAX knows which.
        return jitted.trace(*arguments).jaxpr, jax.tree.structure(arguments)
    leaves, structure = jax.tree.flatten(arguments)
    modes = jax.enable_x64.value, tile_limit.value, one_by_one.value
    return identity, structure, tuple(map(_kind, leaves)), modes


class Compiler:
    """This holds one function's compiled kernels, by the kind of their arguments.

    `identity` is all that `function` depends on beside wgjax's source and its arguments. Without
    one, the function is a user's and is never stored. A `light` function does so little work that
    it is compiled without optimising, unless its arguments are large.
    """

    def __init__(
        self, function: Callable, identity: tuple | None = None, light: bool = False
    ) -> None:
        self._jitted, self._identity, self._light = jax.jit(function), identity, light
        self._compiled: dict[Any, Any] = {}
        self._lock, self._used_once = threading.Lock(), set[Any]()

    def _key(self, arguments: tuple) -> tuple:
        return *signature(self._jitted, self._identity, arguments), self._light

    def compiled(self, *arguments: Any) -> Callable:
        key = self._key(arguments)
        with self._lock:
            if key not in self._compiled:
                entry = kernel_cache.entry(key) if self._identity else None
                self._compiled[key] = (entry and _load(entry)) or self._anew(arguments, entry)
            return self._compiled[key]

    def release(self, *arguments: Any) -> None:
        """Free a kernel's memory after its first use, if the cache has it. One that is used again
        stays."""
        key = self._key(arguments)
        with self._lock:
            if key not in self._used_once and (entry := kernel_cache.entry(key)) and entry.exists():
                self._compiled.pop(key, None)
            self._used_once.add(key)

    def store(self, *arguments: Any) -> None:
        """Make sure that a later process finds the kernel, if there is a cache."""
        entry = kernel_cache.entry(self._key(arguments))
        if entry and not entry.exists():
            self.compiled(*arguments)

    @progress.stage("Compiling, which a later run is spared", passing=True)
    def _anew(self, arguments: tuple, entry: Any) -> Callable:
        compiled, stands_alone = _compile(self._jitted, arguments, self._light, bool(entry))
        if entry and stands_alone:
            entry.save(compiled)
        return compiled

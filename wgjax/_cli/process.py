"""Change the settings of the whole process, which the command may do and the library may not.

They are environment variables for XLA, JAX's configuration, the logger, glibc's heaps and Python's
garbage collector. Each saves time or memory, or keeps errors to one line. None changes a result.
"""

import ctypes
import gc
import logging
import os
import platform
import sys

from wgjax._cli import caching
from wgjax._errors import import_extra
from wgjax._runtime import threads

_M_ARENA_MAX = -8  # from malloc.h


def _print_notices() -> None:
    log = logging.getLogger("wgjax")
    if not log.handlers:
        log.addHandler(_Notices())
    log.propagate = False
    log.setLevel(logging.INFO if os.environ.get("WGJAX_LOG") else logging.WARNING)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up now: a progress bar replaces the stream, to keep such lines above it.
        print(f"wgjax: {record.getMessage()}", file=sys.stderr)


def silence_dask() -> None:
    """Silence Dask's client, which logs tracebacks for a lost connection that the command reports
    in one line."""
    import_extra("distributed", "cluster")  # Importing it sets the levels.
    if not os.environ.get("WGJAX_LOG"):
        for name in ("distributed", "distributed.client", "tornado", "tornado.application"):
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)


def _share_heaps() -> None:
    """Limit glibc to one heap for each core. By default each thread has one, which keeps what
    loading a kernel has freed. With the limit the peak is a quarter lower, and no thread waits."""
    if platform.libc_ver()[0] == "glibc" and "MALLOC_ARENA_MAX" not in os.environ:
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, threads.cores())


def configure(device: str | None = None, cache: bool = True, is_large: bool = False) -> None:
    """Set up the process, before anything starts a backend. Work that `is_large` takes a GPU
    unasked."""
    # JAX would take three quarters of every GPU, however little work there is.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    # XLA's own log repeats, at length, errors that reach us as exceptions.
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "1" if os.environ.get("WGJAX_LOG") else "3")
    if not cache:
        os.environ["WGJAX_CACHE"] = "off"
    _print_notices()
    _share_heaps()
    sys.setswitchinterval(1e-3)  # A thread that runs kernels needs the GIL often, and briefly.
    gc.set_threshold(0)  # Importing makes no garbage, and its objects need never be searched.
    import jax

    from wgjax._runtime import devices

    gc.freeze()
    gc.set_threshold(100_000)  # Tracing too makes millions of objects that stay alive.
    if device == "cpu":
        jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_traceback_in_locations_limit", 0)  # They slow the compiler.
    jax.config.update("jax_enable_compilation_cache", False)
    devices.start_backends()
    if device == "gpu" or is_large:  # With JAX's cache on, ours would store no kernel of the CPU's.
        caching.use_cache()

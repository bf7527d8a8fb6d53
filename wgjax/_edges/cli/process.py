"""Process-wide JAX settings, which the command may change and the library may not."""

import logging
import os
import sys
from pathlib import Path

import platformdirs


def _private_cache() -> Path | None:
    """Whoever can write to the cache can run code as its user, so no one else may."""
    setting = os.environ.get("WGJAX_CACHE", "")
    if setting.lower() in ("off", "0", "false", "no"):
        return None
    folder = Path(setting or platformdirs.user_cache_path("wgjax") / "compiled")
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError as error:
        problem = error.strerror
    else:
        if not hasattr(os, "getuid") or (
            status.st_uid == os.getuid() and not status.st_mode & 0o022
        ):
            return folder
        problem = "other users can write to it"
    print(f"wgjax: not caching compiled code in {folder}: {problem}", file=sys.stderr)
    return None


def _use_cache(folder: Path) -> None:
    import jax

    from wgjax._host import kernel_cache, runtime

    if os.environ.get("WGJAX_LOG"):
        logging.getLogger("wgjax").addHandler(logging.StreamHandler())
        logging.getLogger("wgjax").setLevel(logging.INFO)
    if jax.default_backend() == "cpu":
        runtime.kernel_cache = kernel_cache.KernelCache(folder)
    else:
        jax.config.update("jax_enable_compilation_cache", True)
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_compilation_cache_max_size", kernel_cache.MAX_BYTES)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)


def configure(device: str | None = None, cache: bool = True) -> None:
    """Call it before anything starts a backend."""
    import jax

    if device == "cpu":
        jax.config.update("jax_platforms", "cpu")
    # One CPU device barely uses a second core on this work.
    if jax.config.values[
        "jax_num_cpu_devices"
    ] < 0 and "host_platform_device_count" not in os.environ.get("XLA_FLAGS", ""):
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        jax.config.update("jax_num_cpu_devices", cores or 1)
    jax.config.update("jax_enable_compilation_cache", False)
    if cache and (folder := _private_cache()):
        _use_cache(folder)

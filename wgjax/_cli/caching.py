"""Turn on JAX's cache of compiled programs when the command runs on a GPU.

The cache of `_runtime.kernel_cache` holds only CPU kernels, so JAX's gets a folder within it. The
module changes JAX's settings and the process's warning hook, and deletes old or unreadable entries.
"""

import contextlib
import glob
import logging
import re
import warnings
from pathlib import Path
from typing import Any

_LOG = logging.getLogger("wgjax")
_UNREADABLE = "Error reading persistent compilation cache entry for '(.*?)'"


def _replace_unreadable_entries(folder: Path) -> None:
    """Delete an entry when JAX warns that it is truncated, since JAX compiles again but never
    overwrites a file.

    JAX warns before it writes, so the entry is then replaced. The warning names only the kernel, so
    that kernel's other entries go too.
    """
    show = warnings.showwarning

    def delete_or_show(message: Any, *details: Any, **named: Any) -> None:
        if not (match := re.match(_UNREADABLE, str(message))):
            return show(message, *details, **named)
        _LOG.info("cache entry replaced: %s", match[1])
        for entry in folder.glob(f"{glob.escape(match[1])}-*"):
            with contextlib.suppress(OSError):
                entry.unlink()

    warnings.filterwarnings("always", _UNREADABLE)
    warnings.showwarning = delete_or_show


def use_cache() -> None:
    import jax

    from wgjax._runtime import kernel_cache

    if jax.default_backend() == "cpu" or not (folder := kernel_cache.private_folder()):
        return
    # JAX's own eviction needs a lock and a second file an entry, and a killed run breaks both.
    kernel_cache.evict(folder)
    folder /= kernel_cache.JAX_FOLDER
    with contextlib.suppress(OSError):  # JAX then says that it cannot write.
        folder.mkdir(mode=0o700, exist_ok=True)
    jax.config.update("jax_compilation_cache_max_size", -1)
    jax.config.update("jax_enable_compilation_cache", True)
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
    _replace_unreadable_entries(folder)

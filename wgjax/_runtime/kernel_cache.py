"""Compiled CPU kernels on disk, for the command.

JAX's own cache finds a kernel by its traced program, and here tracing takes most of a repeated
run. This one finds it by everything that goes into the tracing, so a hit imports, traces and
compiles nothing. Loading an entry runs its code: the folder must be private.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import platform
import re
import sys
from pathlib import Path
from typing import Any

import jax
from jax.experimental import serialize_executable

from wgjax._numerics.tiling import tile_limit
from wgjax._runtime.files import atomic_file
from wgjax._runtime.versions import library_versions

MAX_BYTES = 512 * 2**20
_SUFFIX = ".kernel"
_LOG = logging.getLogger("wgjax.cache")


@functools.cache
def _build() -> bytes:
    """The code, the libraries, the processor and the settings that a kernel was made with."""
    sources = b"".join(
        path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py"))
    )
    versions = library_versions()
    variables = sorted(item for item in os.environ.items() if item[0].startswith(("JAX_", "XLA_")))
    processor = [platform.machine(), platform.node()]
    with contextlib.suppress(OSError):
        features = re.findall(
            r"^(?:flags|Features|model name).*", Path("/proc/cpuinfo").read_text(), re.MULTILINE
        )
        processor = sorted(set(features)) or processor
    return hashlib.sha256(
        sources + repr((sys.version, versions, variables, processor)).encode()
    ).digest()


def evict(folder: Path) -> None:
    """Keep the most recently used entries, ours and JAX's, up to the limit."""
    with contextlib.suppress(OSError):  # Another run may be evicting too.
        entries = {
            path: path.stat() for end in (_SUFFIX, "-cache") for path in folder.glob(f"*{end}")
        }
        used = {path: max(status.st_mtime, status.st_atime) for path, status in entries.items()}
        total = 0
        for path in sorted(used, key=lambda path: -used[path]):
            total += entries[path].st_size
            if total > MAX_BYTES:
                path.unlink()


class KernelCache:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._loaded: dict[str, Any] = {}

    def compiled(self, jitted: Any, identity: str, devices: tuple, arguments: tuple) -> Any:
        """`jitted` compiled for these arguments. `identity` names it and its static settings."""
        leaves, structure = jax.tree.flatten(arguments)
        types = [repr(jax.typeof(leaf)) for leaf in leaves]
        call = re.sub(
            " at 0x[0-9a-fA-F]+",
            "",
            repr((identity, devices, jax.enable_x64.value, tile_limit.value, structure, types)),
        )
        if call not in self._loaded:
            path = self._folder / (hashlib.sha256(_build() + call.encode()).hexdigest() + _SUFFIX)
            self._loaded[call] = self._load(path, devices) or self._compile(jitted, arguments, path)
        return self._loaded[call]

    def _load(self, path: Path, devices: tuple) -> Any:
        with contextlib.suppress(Exception):  # Whatever is wrong with an entry, compiling mends it.
            content = path.read_bytes()
            if hashlib.sha256(content[32:]).digest() == content[:32]:
                code, takes, gives = pickle.loads(content[32:])
                compiled = serialize_executable.deserialize_and_load(
                    code, takes, gives, execution_devices=devices
                )
                path.touch()
                _LOG.info("cache hit: %s", path.name)
                return compiled
        _LOG.info("cache miss: %s", path.name)
        return None

    def _compile(self, jitted: Any, arguments: tuple, path: Path) -> Any:
        lowered = jitted.lower(*arguments)
        compiled = lowered.compile()
        # LAPACK is linked while tracing, so a kernel that calls it could not be loaded alone.
        if "@lapack_" not in lowered.as_text():
            with contextlib.suppress(OSError, ValueError, NotImplementedError):
                content = pickle.dumps(serialize_executable.serialize(compiled))
                with atomic_file(path, "wb") as file:
                    file.write(hashlib.sha256(content).digest() + content)
                evict(self._folder)
        return compiled

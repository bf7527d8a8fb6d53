"""Keep compiled CPU kernels on disk, for the command and the library alike.

JAX's cache finds a kernel by its traced program, and here tracing takes most of a repeated run.
This cache finds it by a SHA-256 hash of everything that goes into the tracing, so a hit imports,
traces and compiles nothing. It creates, reads and deletes its files in one folder, which
`WGJAX_CACHE` may name. Loading an entry runs its code, so the folder must be private.
"""

import contextlib
import functools
import hashlib
import io
import logging
import os
import pickle
import platform
import re
import sys
from pathlib import Path
from typing import Any

import jax
import platformdirs
from jax.stages import Compiled

from wgjax._families.family import Family
from wgjax._families.model import Model
from wgjax._families.named import Identified
from wgjax._runtime.devices import processor_features
from wgjax._runtime.files import atomic_file
from wgjax._runtime.versions import library_versions
from wgjax._unpromised import executables

MAX_BYTES = 512 * 2**20
_SUFFIX = ".kernel"
JAX_FOLDER = "wgjax-gpu"  # within ours, so that no other program's entries are taken for these
_ENTRY_NAME = re.compile(rf"[0-9a-f]{{64}}\.kernel|{JAX_FOLDER}/.*-[0-9a-f]{{64}}-cache")
_SHAPES_CODE = re.compile("JAX_(?!PLATFORM|NUM_CPU|ENABLE_X64)|XLA_(?!PYTHON_CLIENT)")
_LOG = logging.getLogger("wgjax.cache")


# Read now, or an upgrade under a running process would store old code as the new.
_SOURCES = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
).digest()


@functools.cache
def _build() -> bytes:
    """Hash the code, the libraries, the processor and the settings that a kernel is made with."""
    versions = library_versions()
    variables = sorted(item for item in os.environ.items() if _SHAPES_CODE.match(item[0]))
    processor = processor_features() or [platform.machine(), platform.node()]
    return hashlib.sha256(
        _SOURCES + repr((sys.version, versions, variables, processor)).encode()
    ).digest()


def evict(folder: Path) -> None:
    """Keep our most recently used entries up to the limit. The folder may hold others' files."""
    with contextlib.suppress(OSError):  # Another run may be evicting too.
        paths = [*folder.iterdir(), *folder.glob(f"{JAX_FOLDER}/*")]
        ours = [
            path for path in paths if _ENTRY_NAME.fullmatch(path.relative_to(folder).as_posix())
        ]
        entries = {path: path.stat() for path in ours}
        used = {path: max(status.st_mtime, status.st_atime) for path, status in entries.items()}
        total = 0
        for path in sorted(used, key=lambda path: -used[path]):
            total += entries[path].st_size
            if total > MAX_BYTES:
                path.unlink()


@functools.cache
def _refuse(folder: Path, problem: str | None) -> None:
    _LOG.warning("not caching compiled code in %s: %s", folder, problem)


def private_folder() -> Path | None:
    """Give the cache's folder, or None if it is off or unsafe. Whoever can write to the cache can
    run code as its user, so no one else may."""
    setting = os.environ.get("WGJAX_CACHE", "").strip()
    if setting.lower() in ("off", "0", "false", "no"):
        return None
    is_usual = setting.lower() in ("", "on", "1", "true", "yes")
    folder = platformdirs.user_cache_path("wgjax") / "compiled" if is_usual else Path(setting)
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
    _refuse(folder, problem)
    return None


class _Pickler(pickle.Pickler):
    """This stores models and quantities by name, since Python functions cannot be pickled
    safely."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.families: dict[str, Identified] = {}

    def persistent_id(self, value: object) -> str | None:
        item = value._model if isinstance(value, Family) else value
        if not isinstance(item, Identified):
            return None
        parts = (item, item.baseline) if isinstance(item, Model) else (item,)
        self.families |= {repr(each): each for each in parts}
        return repr(item)


class Entry:
    def __init__(self, folder: Path, key: tuple) -> None:
        pickler = _Pickler(io.BytesIO())
        pickler.dump(key)
        self._families = pickler.families
        text = re.sub(" at 0x[0-9a-fA-F]+", "", repr((key, sorted(self._families))))
        self._path = folder / (hashlib.sha256(_build() + text.encode()).hexdigest() + _SUFFIX)

    def exists(self) -> bool:
        return os.path.exists(self._path)

    def load(self) -> Any:
        families = self._families

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, name: str) -> Any:
                return families[name]

        with contextlib.suppress(Exception):  # Whatever is wrong with an entry, compiling mends it.
            content = self._path.read_bytes()
            if hashlib.sha256(content[32:]).digest() == content[:32]:
                compiled = executables.from_data(Unpickler(io.BytesIO(content[32:])).load())
                self._path.touch()
                _LOG.info("cache hit: %s", self._path.name)
                return compiled
        _LOG.info("cache miss: %s", self._path.name)
        return None

    def save(self, compiled: Compiled) -> None:
        settings = jax.config.values
        if settings["jax_enable_compilation_cache"] and settings["jax_compilation_cache_dir"]:
            return  # What came from JAX's own cache would be stored without its code.
        if not (data := executables.as_data(compiled)):
            return
        with contextlib.suppress(OSError, ValueError, NotImplementedError):
            _Pickler(buffer := io.BytesIO()).dump(data)
            with atomic_file(self._path, "wb") as file:
                file.write(hashlib.sha256(buffer.getvalue()).digest() + buffer.getvalue())
            evict(self._path.parent)


def entry(key: tuple) -> Entry | None:
    """Give the place for the kernel that `key` identifies, unless the cache is off."""
    folder = private_folder()
    return Entry(folder, key) if folder else None

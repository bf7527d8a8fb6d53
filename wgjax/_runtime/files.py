"""Writing a file whole or not at all."""

import contextlib
import errno
import os
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from wgjax._errors import InputError

PARTIAL_SUFFIX = ".partial"
_unfinished: list[Path] = []


@contextlib.contextmanager
def temporary(path: Path, only_if_stopped: bool = False) -> Iterator[None]:
    """Delete `path` after the block, and also if a signal ends the command within it."""
    _unfinished.append(path)
    try:
        yield
    finally:
        _unfinished.remove(path)
        if not only_if_stopped:
            _delete(path)


def require_folder(path: Path) -> None:
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")


def _delete(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()


def delete_temporary_files() -> None:
    for path in _unfinished[::-1]:
        _delete(path)


@contextlib.contextmanager
def atomic_file(path: Path, mode: str = "w") -> Iterator[IO[Any]]:
    partial = path.with_name(f".{path.name}.{os.getpid()}{PARTIAL_SUFFIX}")
    text: dict[str, Any] = {} if "b" in mode else {"encoding": "utf-8", "newline": ""}
    try:
        with temporary(partial):
            with partial.open(mode, **text) as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cause = (
            f"the disk is full ({error.strerror}); free some space and run again"
            if full
            else error.strerror
        )
        raise OSError(error.errno, f"cannot write {path}: {cause}") from None

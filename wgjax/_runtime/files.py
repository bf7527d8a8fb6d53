"""Write a file whole or not at all.

The content goes to a hidden file beside the target, which is flushed to the disk and then renamed.
The module keeps a list of the unfinished files, so that a signal's handler can delete them.
"""

import contextlib
import errno
import os
import secrets
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from wgjax._errors import InputError

PARTIAL_SUFFIX = ".partial"
_unfinished: list[Path] = []
# Other threads go on working while a signal ends the command, and must begin no file then.
_BEGINNING = threading.Lock()


@contextlib.contextmanager
def temporary(path: Path, only_if_stopped: bool = False) -> Iterator[None]:
    """Delete `path` after the block, and also if a signal ends the command within it."""
    _unfinished.append(path)
    try:
        yield
    finally:
        if not only_if_stopped:
            _delete(path)
        _unfinished.remove(path)


def require_folder(path: Path) -> None:
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")


def _delete(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()


def delete_temporary_files() -> None:
    """Delete every unfinished file. The process must end next, since it can write no file
    afterwards."""
    _BEGINNING.acquire(timeout=1)
    for path in _unfinished[::-1]:
        _delete(path)


def _place_as_new(partial: Path, path: Path) -> None:
    """Give the file its name, unless that is taken. A hard link checks this atomically; where there
    are no links, the name is looked up first."""
    try:
        os.link(partial, path)
    except OSError:
        if os.path.lexists(path):
            raise OSError(errno.EEXIST, os.strerror(errno.EEXIST)) from None
        partial.replace(path)


@contextlib.contextmanager
def atomic_file(path: Path, mode: str = "w") -> Iterator[IO[Any]]:
    """Open a file that appears at `path` only when the block ends. As with `open`, the mode "x"
    refuses to replace a file."""
    partial = path.with_name(f".{path.name[:50]}.{secrets.token_hex(8)}{PARTIAL_SUFFIX}")
    text: dict[str, Any] = {} if "b" in mode else {"encoding": "utf-8", "newline": ""}
    try:
        with temporary(partial):
            with _BEGINNING:
                file = partial.open(mode, **text)
            with file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            (_place_as_new if "x" in mode else Path.replace)(partial, path)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cause = (
            f"the disk is full ({error.strerror}); free some space and run again"
            if full
            else error.strerror
        )
        raise OSError(error.errno, f"cannot write {path}: {cause}") from None

"""Allow one writer to a study folder at a time.

The lock is filelock's. It makes the files `.lock` and `.lock-holder` in the folder, and a second
writer gets an `InputError` that names the first.
"""

import contextlib
import os
import re
import socket
import warnings
from collections.abc import Iterator
from pathlib import Path

from wgjax._errors import InputError
from wgjax._runtime.files import atomic_file, temporary

LOCK, HOLDER = ".lock", ".lock-holder"


def _holder(folder: Path) -> str:
    """Name the lock's holder. Without flock, as on Lustre, the lock is a marker that names its
    holder; an flock doesn't."""
    for name in (LOCK, HOLDER):
        with contextlib.suppress(OSError):
            if match := re.match(r"(\d+)\n(\S+)", (folder / name).read_text(errors="replace")):
                return f"process {match[1]} on {match[2][:100]}"
    return "an unknown process"


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    import filelock

    lock = filelock.FileLock(folder / LOCK, blocking=False)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "flock not supported")
            lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"another run is writing to {folder}, or was killed there: {_holder(folder)} holds "
            f"the lock. If that run has ended, delete {folder / LOCK} and run again"
        ) from None
    # Whatever is left when a signal ends the command would lock out the next run.
    with temporary(folder / LOCK, only_if_stopped=True), contextlib.ExitStack() as stack:
        stack.callback(lock.release)
        stack.enter_context(temporary(folder / HOLDER))
        # A full disk is reported by the first real write.
        with contextlib.suppress(OSError), atomic_file(folder / HOLDER) as file:
            file.write(f"{os.getpid()}\n{socket.gethostname()}\n")
        yield

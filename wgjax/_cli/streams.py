"""Keep a failure of standard output or error from costing the work.

`protect` replaces both streams with ones that discard what they cannot write, so that the files are
still written. `finish` then reports the loss.
"""

import io
import sys
from typing import Any


class _Patient(io.FileIO):
    """This stream discards what it cannot write, and keeps the reason."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        if self.failure is None:
            try:
                return super().write(data)
            except OSError as error:
                self.failure = error
        return len(data)


def protect() -> None:
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        # A Windows console and a test's capture are no FileIO, and no pipe either.
        buffer = getattr(stream, "buffer", None)
        if isinstance(getattr(buffer, "raw", buffer), io.FileIO):
            stream.flush()
            raw = _Patient(stream.fileno(), "w", closefd=False)
            stream = io.TextIOWrapper(io.BufferedWriter(raw), stream.encoding, line_buffering=True)
            setattr(sys, name, stream)
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def finish() -> None:
    """Raise if output was lost, unless its reader had seen enough, as `head` does."""
    if sys.stdout is None:
        return
    sys.stdout.flush()
    raw = getattr(getattr(sys.stdout, "buffer", None), "raw", None)
    failure = getattr(raw, "failure", None)
    if failure and not isinstance(failure, BrokenPipeError):
        raise OSError(failure.errno, f"cannot write the output: {failure.strerror}")

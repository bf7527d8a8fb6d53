"""Start the command.

Nothing slow is imported before Ctrl-C is taken care of. `main` installs the handlers of signals,
and `whole_process` also ends the process.
"""

import atexit
import contextlib
import os
import sys
from typing import NoReturn

from wgjax._cli import signals


def _leave(status: list[int]) -> None:
    """Spare the wait while Python takes JAX's modules and kernels apart, object by object."""
    if status:
        for stream in filter(None, (sys.stdout, sys.stderr)):
            with contextlib.suppress(OSError, ValueError):  # `app.run` has reported any failure.
                stream.flush()
        os._exit(*status)


def main() -> int:
    """Run the command and give its exit status. A program that calls this goes on as usual."""
    with signals.stopping_at_once():
        from wgjax._cli import app

        return app.run()


def whole_process() -> NoReturn:
    """Run the command as all that the process does."""
    status: list[int] = []
    atexit.register(_leave, status)  # The first runs last, after every library's own clean-up.
    status.append(main())
    sys.exit(*status)

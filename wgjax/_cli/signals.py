"""Stop the command at once on SIGINT or SIGTERM, whatever it is doing.

Python's KeyboardInterrupt waits for the compiler to finish, is swallowed by some callbacks, and
crashes an extension module that it hits during import. So a separate thread deletes the unfinished
files and ends the process. Every file is written whole or not at all, so nothing needs unwinding.
"""

import contextlib
import os
import signal
import socket
import threading
import time
from collections.abc import Iterator

from wgjax._runtime.files import delete_temporary_files

_SHOW_CURSOR = "\r\x1b[2K\x1b[?25h"  # and clear the spinner or the progress bar, which hid it

farewell = "interrupted"  # A command may say more.


def _stop_on_signal(receiver: socket.socket, watched: list[signal.Signals]) -> None:
    while (number := receiver.recv(1)[0]) not in watched:
        pass
    delete_temporary_files()
    threading.Timer(1, os._exit, [128 + number]).start()  # in case standard error is blocked
    with contextlib.suppress(OSError):
        os.write(2, f"{_SHOW_CURSOR * os.isatty(2)}wgjax: {farewell}\n".encode())
    os._exit(128 + number)


@contextlib.contextmanager
def stopping_at_once() -> Iterator[None]:
    """Within this block, exit with 130 on SIGINT, and with 143 on SIGTERM, which a batch system
    sends."""
    watched = [
        number
        for number in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(number) != signal.SIG_IGN  # as in a background job
    ]
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    signal.set_wakeup_fd(sender.detach())
    threading.Thread(target=_stop_on_signal, args=(receiver, watched), daemon=True).start()
    for number in watched:
        signal.signal(number, lambda *_: time.sleep(10))  # The main thread starts nothing more.
    try:
        yield
    finally:
        for number in watched:  # The work is done, and Python's shutdown stops threads.
            signal.signal(number, signal.SIG_IGN)

"""The entry point. It imports nothing slow before Ctrl-C is taken care of."""

import gc

from wgjax._cli import signals


def main() -> int:
    with signals.stopping_at_once():
        from wgjax._cli import app

        status = app.run()
    gc.freeze()  # Or Python's shutdown searches all that JAX has made for garbage.
    return status

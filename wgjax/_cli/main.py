"""The entry point. It imports nothing slow before Ctrl-C is taken care of."""

from wgjax._cli import signals


def main() -> int:
    with signals.stopping_at_once():
        from wgjax._cli import app

        return app.run()

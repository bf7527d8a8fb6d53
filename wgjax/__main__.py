"""Run the command, as `python -m wgjax`. It may touch all that `wgjax._cli` does."""

from wgjax._cli.main import whole_process

whole_process()

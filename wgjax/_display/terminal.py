"""Print lines and tables to standard output.

It asks the terminal for its width, and `layout` sets the text.
"""

import shutil
import sys
from collections.abc import Iterable

from wgjax._display import layout
from wgjax._display.tables import Block

_NARROWEST = 40


def show(blocks: Iterable[Block]) -> None:
    """Print in 80 columns, or fewer on a narrower terminal."""
    is_terminal = sys.stdout is not None and sys.stdout.isatty()
    width = shutil.get_terminal_size().columns if is_terminal else layout.WIDTH
    print(layout.as_text(blocks, max(min(width, layout.WIDTH), _NARROWEST)))

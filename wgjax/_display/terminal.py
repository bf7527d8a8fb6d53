"""Printing with rich. Markup is off, so text from a user's file is never interpreted."""

import contextlib
import io
from collections.abc import Iterable

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from wgjax._display.tables import Block, TextTable
from wgjax._errors import printable


def _rich_table(table: TextTable) -> Table:
    used = [index for index in range(len(table.header)) if any(row[index] for row in table.rows)]
    result = Table(
        title=Text(table.title),
        title_justify="left",
        title_style="bold",
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        min_width=len(table.title),
    )
    for index in used:
        prose = table.header[index] == "note"
        justify = "left" if index < table.labels or prose else "right"
        result.add_column(Text(table.header[index]), justify=justify, overflow="fold")  # type: ignore[arg-type]
    for row in table.rows:
        result.add_row(*(Text(printable(row[index])) for index in used))
    return result


def show(blocks: Iterable[Block], console: Console | None = None) -> None:
    console = console or Console()
    if not console.is_terminal:
        console.width = 160  # Never fold a number that another program may read.
    for block in blocks:
        if isinstance(block, str):
            console.print(Text(printable(block)), soft_wrap=not console.is_terminal)
        else:
            console.print(_rich_table(block))


def working(doing: str) -> contextlib.AbstractContextManager:
    """A spinner on a terminal's standard error, and nothing anywhere else."""
    console = Console(stderr=True)
    message = f"{doing} (a first run also compiles, which takes a while)"
    return console.status(message) if console.is_terminal else contextlib.nullcontext()


def as_text(blocks: Iterable[Block]) -> str:
    buffer = io.StringIO()
    show(blocks, Console(file=buffer, force_terminal=False, force_jupyter=False))
    return buffer.getvalue().rstrip()

"""Set lines and tables as plain text of a given width.

No label or number is broken in the middle. A long label gets a separate line, notes become
footnotes, and columns that do not fit continue below. It only builds text.
"""

import string
from collections.abc import Iterable, Iterator, Sequence

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from wgjax._display.tables import Block, TextTable
from wgjax._errors import printable

WIDTH = 80
_GAP = "  "
_FOR_LABELS = 0.47  # the share of a line that they keep, if they need it


def _wrapped(text: str, width: int) -> list[str]:
    """Wrap a line, and indent its further lines as the first is."""
    body = text.lstrip(" ")
    first = text.removesuffix(body)
    if cell_len(text) <= width:
        return [text]
    lines = Text(body).wrap(Console(), width - len(first))
    return [first + line.plain.rstrip() for line in lines]


def _with_footnotes(table: TextTable) -> tuple[TextTable, list[str]]:
    if table.header[-1] != "note":
        return table, []
    notes = dict.fromkeys(row[-1] for row in table.rows if row[-1])
    marks = {note: f"[{string.ascii_lowercase[index % 26]}]" for index, note in enumerate(notes)}
    rows = [[*row[:-1], marks.get(row[-1], "")] for row in table.rows]
    marked = table._replace(header=[*table.header[:-1], ""], rows=rows)
    return marked, [f"{mark} {note}" for note, mark in marks.items()]


def _widths(lines: Sequence[Sequence[str]]) -> list[int]:
    return [max(map(cell_len, column)) for column in zip(*lines, strict=True)]


def _span(widths: Iterable[int]) -> int:
    return sum(width + len(_GAP) for width in widths)


def _label_widths(labels: Sequence[Sequence[str]], room: int) -> list[int]:
    """Give the widths of the labels' columns. The longest labels are given up, one length after
    another, until the rest fit."""
    lengths = [sorted({0, *map(cell_len, column)}) for column in zip(*labels, strict=True)]
    while _span(each[-1] for each in lengths) > room and any(each[-1] for each in lengths):
        max(lengths, key=lambda each: each[-1]).pop()
    return [each[-1] for each in lengths]


def _part(lines: list[list[str]], labels: int, width: int) -> Iterator[str]:
    """Set one group of columns. A label that is too long for its column gets a separate line."""
    right = _widths([line[labels:] for line in lines])
    left = _label_widths([line[:labels] for line in lines], width + len(_GAP) - _span(right))
    for index, line in enumerate(lines):
        names = line[:labels]
        if count := max(
            (at + 1 for at in range(labels) if cell_len(names[at]) > left[at]), default=0
        ):
            yield from _wrapped(_GAP.join(filter(None, names[:count])), width)
            names[:count] = [""] * count
        cells = [
            name + " " * (room - cell_len(name)) for name, room in zip(names, left, strict=True)
        ]
        yield _GAP.join([*cells, *map(str.rjust, line[labels:], right)]).rstrip()
        if not index:
            yield "-" * (_span(left + right) - len(_GAP))


def _table(table: TextTable, width: int) -> Iterator[str]:
    """Set a table. Columns that do not fit continue below, beside the same labels."""
    table, footnotes = _with_footnotes(table.used())
    lines = [[*map(printable, line)] for line in (table.header, *table.rows)]
    widths, labels = _widths(lines), table.labels
    room = width - min(_span(widths[:labels]), int(_FOR_LABELS * width))
    groups: list[list[int]] = [[]]
    for at in range(labels, len(widths)):
        fits = _span(widths[each] for each in [*groups[-1], at]) <= room + len(_GAP)
        is_mark = footnotes and at == len(widths) - 1  # Alone, it would say nothing.
        if groups[-1] and not (fits or is_mark):
            groups.append([])
        groups[-1].append(at)
    yield from _wrapped(printable(table.title), width)
    for index, group in enumerate(groups):
        yield from [""] * bool(index)
        yield from _part([[*x[:labels], *(x[at] for at in group)] for x in lines], labels, width)
    for footnote in footnotes:
        yield from _wrapped(printable(footnote), width)
    yield ""


def as_lines(blocks: Iterable[Block], width: int = WIDTH) -> list[str]:
    """Set the blocks, with no two blank lines in a row and none at the end."""
    lines: list[str] = []
    for block in blocks:
        block_lines = (
            _wrapped(printable(block), width) if isinstance(block, str) else _table(block, width)
        )
        for line in block_lines:
            lines += [line] * bool(line or (lines and lines[-1]))
    return lines if lines and lines[-1] else lines[:-1]


def as_text(blocks: Iterable[Block], width: int = WIDTH) -> str:
    return "\n".join(as_lines(blocks, width))

"""Define tables of text, and write them as Markdown and LaTeX.

A cell is a string, whose subclass may ask for bold or for stacking. Every character with a meaning
in the markup is escaped. For LaTeX, numbers and Greek names are set as mathematics, and a table is
cut to fit the page. It only builds text.
"""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from wgjax._errors import printable

_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}"}
)
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho"
_GREEK += " varsigma sigma tau upsilon phi chi psi omega"
_LETTERS = {chr(0x3B1 + index): rf"$\{name}$" for index, name in enumerate(_GREEK.split())}
_LETTERS["\u03bf"] = "$o$"  # LaTeX has no omicron.
_SIGNS = dict(
    zip(
        "ΓΔΘΛΞΠΣΦΨΩ",
        ["Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega"],
        strict=True,
    )
)
_SIGNS |= {"\u2264": "le", "\u2265": "ge", "\u221e": "infty", "\u00b5": "mu", "\u2126": "Omega"}
_LATEX |= str.maketrans(_LETTERS | {sign: rf"$\{name}$" for sign, name in _SIGNS.items()})
_NAMES = (*_GREEK.split(), *dict.fromkeys(x for x in _SIGNS.values() if x.istitle()))
# A number that is set as mathematics, or the name of a letter that is a cell or is given a value.
_MATHEMATICS = re.compile(
    r"(?<![^\s(\[=])(-?\d[\d.]*e[-+]\d+|-\d[\d.]*|-?inf)(?![^\s)\],])|"
    rf"(?:^|(?<=[,;] )|(?<= of )|(?<=joint\()|(?<=\w,))((?:{'|'.join(_NAMES)})(?:_?\d+)?|p)"
    r"(?=$|[,;]| = |\)$)"
)
# What Markdown would read as emphasis, code, mathematics, a tag, an entity or a link.
_MARKUP = re.compile(r"[\\|*`$<~]|&(?=#?\w+;)|\](?=\()|(?<![^\W_])_|_(?![^\W_])")
_SYMBOLS = {name: f"\\{name}" for name in _NAMES} | {"omicron": "o", "p": "p"}
# In the article class, a page holds about so many small digits across, and so many lines.
_PAGE_WIDTH, _PAGE_LINES, _FLOATS_AT_ONCE = 80, 48, 12


class Bold(str):
    """This is a cell that is set in bold."""


class Words(str):
    """No word of this cell is a symbol, as the name of the gamma family is not."""


class Stacked(str):
    """This is a heading whose words LaTeX sets one above another."""


class TextTable(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1  # leading columns that are aligned left
    fits_page: bool = False  # If so, LaTeX sets it small, and continues it in further tables.
    keeps_columns: bool = False  # If so, they stay together, however wide they are.

    def used(self) -> "TextTable":
        """Give the table without its empty columns."""
        kept = [at for at in range(len(self.header)) if any(row[at] for row in self.rows)]
        header, *rows = ([line[at] for at in kept] for line in (self.header, *self.rows))
        return self._replace(header=header, rows=rows, labels=sum(at < self.labels for at in kept))


Block = str | TextTable  # A line of text or a table: what the terminal and the report show.


def _as_markdown(text: str) -> str:
    escaped = _MARKUP.sub(r"\\\g<0>", printable(text))
    return f"**{escaped}**" if isinstance(text, Bold) else escaped


def _in_mathematics(word: str) -> str:
    if (name := word.rstrip("_0123456789")) in _SYMBOLS:
        index = word.removeprefix(name).lstrip("_")
        return f"${_SYMBOLS[name]}{f'_{{{index}}}' * bool(index)}$"
    digits, _, power = word.replace("inf", r"\infty").partition("e")
    return rf"${digits}\times10^{{{int(power)}}}$" if power else f"${digits}$"


def _in_text(text: str) -> str:
    """Escape text for LaTeX. A character that pdfLaTeX lacks would stop it, so its code point
    stands in."""
    return re.sub(
        r"[^\0-\u017f\u2013\u2014]", lambda x: f"(U+{ord(x[0]):04X})", text.translate(_LATEX)
    )


def _as_latex(text: str) -> str:
    if isinstance(text, Bold):
        return rf"{{\bfseries\boldmath {_as_latex(''.join(text))}}}"
    if isinstance(text, Stacked):
        return r"\shortstack{" + r"\\".join(map(_as_latex, text.split())) + "}"
    if isinstance(text, Words):
        return _in_text(printable(text))
    parts = enumerate(_MATHEMATICS.split(printable(text)))  # Every third part is plain text.
    return "".join((_in_mathematics if at % 3 else _in_text)(part) for at, part in parts if part)


def markdown(table: TextTable) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(map(_as_markdown, cells)) + " |"

    rule = ["---" if index < table.labels else "---:" for index in range(len(table.header))]
    heading = [_as_markdown(table.title), ""] if table.title else []
    return "\n".join([*heading, line(table.header), line(rule), *map(line, table.rows)]) + "\n"


def _width(text: str) -> float:
    """Estimate the width of some text, in digits."""
    wide = sum(each.isupper() or each in "%-=mw" for each in text)
    digits = len(text) + 0.6 * wide - 0.4 * sum(map(text.count, " .,[]()il"))
    return 1.15 * digits if isinstance(text, Bold) else digits


def _pages(table: TextTable) -> Iterator[TextTable]:
    """Cut a table into parts that fit a page. Each repeats the labels."""

    def width(column: Sequence[str]) -> float:
        lines = (cell.split() if isinstance(cell, Stacked) else [cell] for cell in column)
        return 1.5 + max(_width(line) for cell in lines for line in cell)

    widths = [*map(width, zip(table.header, *table.rows, strict=True))]
    groups, room = [[*range(table.labels)]], math.inf if table.keeps_columns else _PAGE_WIDTH
    for at in range(table.labels, len(widths)):
        if len(groups[-1]) > table.labels and sum(widths[x] for x in (*groups[-1], at)) > room:
            groups.append([*range(table.labels)])
        groups[-1].append(at)
    starts = [0]
    heads = [at for at, row in enumerate(table.rows) if row[0]] + [len(table.rows)]
    for head, following in itertools.pairwise(heads):
        starts += [head] * (following - starts[-1] > _PAGE_LINES and head > starts[-1])
    spans = itertools.pairwise([*starts, len(table.rows)])
    for count, (span, group) in enumerate(itertools.product(spans, groups)):
        header, *rows = ([x[at] for at in group] for x in (table.header, *table.rows[slice(*span)]))
        yield table._replace(
            title=table.title + "; continued" * bool(count), header=header, rows=rows
        )


def latex(*tables: TextTable) -> str:
    """Give `table` environments, which need the booktabs package."""
    pages = [page for each in tables for page in (_pages(each) if each.fits_page else [each])]
    # LaTeX stops if too many floats are waiting for a page.
    return "\n".join(
        "\\clearpage\n" * (at > 0 and not at % _FLOATS_AT_ONCE) + _float(page)
        for at, page in enumerate(pages)
    )


def _float(table: TextTable) -> str:
    def line(cells: Sequence[str]) -> str:
        return " & ".join(map(_as_latex, cells)) + r" \\"

    columns = "l" * table.labels + "r" * (len(table.header) - table.labels)
    return "\n".join(
        [
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{_as_latex(table.title)}}}",
            *[r"\footnotesize\setlength{\tabcolsep}{3pt}"] * table.fits_page,
            rf"\begin{{tabular}}{{{columns}}}",
            r"\toprule",
            line(table.header),
            r"\midrule",
            *map(line, table.rows),
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{table}",
            "",
        ]
    )

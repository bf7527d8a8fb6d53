"""Tables of text, and their Markdown and LaTeX forms."""

from collections.abc import Sequence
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
_LATEX |= str.maketrans(_LETTERS)
_SYMBOLS = dict(zip(_GREEK.split(), _LETTERS.values(), strict=True)) | {"p": "$p$"}


class TextTable(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1  # leading columns that are aligned left

    def used(self) -> "TextTable":
        """Without the columns that are empty."""
        kept = [at for at in range(len(self.header)) if any(row[at] for row in self.rows)]
        header, *rows = ([line[at] for at in kept] for line in (self.header, *self.rows))
        return TextTable(self.title, header, rows, sum(at < self.labels for at in kept))


Block = str | TextTable  # A line of text or a table: what the terminal and the report show.


def markdown(table: TextTable) -> str:
    def line(cells: Sequence[str]) -> str:
        return (
            "| " + " | ".join(cell.replace("|", "\\|").replace("*", "\\*") for cell in cells) + " |"
        )

    rule = ["---" if index < table.labels else "---:" for index in range(len(table.header))]
    heading = [table.title, ""] if table.title else []
    return "\n".join([*heading, line(table.header), line(rule), *map(line, table.rows)]) + "\n"


def latex(table: TextTable) -> str:
    """A `table` environment; it needs the booktabs package."""

    def escaped(text: str) -> str:
        parts = printable(text).split(", ")  # as in "shape, alpha"
        return ", ".join(_SYMBOLS.get(part) or part.translate(_LATEX) for part in parts)

    def line(cells: Sequence[str]) -> str:
        return " & ".join(map(escaped, cells)) + r" \\"

    columns = "l" * table.labels + "r" * (len(table.header) - table.labels)
    return "\n".join(
        [
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{escaped(table.title)}}}",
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

"""From text to cells: comments, quotes and the delimiter."""

import csv
import re
from collections.abc import Callable, Iterator

from wgjax._edges.reading import names
from wgjax._edges.reading.grid import MAX_CELLS, PREAMBLE_ROWS, Cell, Grid, collect
from wgjax._edges.reading.numbers import is_number
from wgjax._errors import MAX_ROWS, InputError

# A spreadsheet's #N/A is a broken value, not a comment.
_COMMENT = re.compile(
    r'\s*"?(?:#(?!N/A|DIV/0|VALUE!|REF!|NUM!|NAME\?|NULL!|##+[,;\t]|\d+[,;\t])|//|%)[#/%]*'
)
# Full-width digits and marks become ASCII, and invisible characters go.
_PLAIN = str.maketrans(
    "".join(map(chr, range(0xFF0B, 0xFF1A))), "+,-./0123456789", "\ufeff\u200b\u200e\u200f\x1a"
)
_RULE = re.compile(r"\s*(```\w*|[|+]?[ :]*[-=]{3,}[-=|+: ]*)\s*")  # drawn around a pasted table
_WORD = re.compile(r'"([^"]*)"|([^ \t]+(?: [(\[][^)\]]{0,40}[)\]])?)')
_SAMPLED_CHARACTERS = 2000  # of a line, to tell its layout
_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "none": ""}


def _split(line: str, delimiter: str) -> list[Cell]:
    if delimiter == "":
        cells = [line.strip().strip('"')]
    elif delimiter == " ":
        cells = [
            inner or bare.removesuffix(",") for inner, bare in _WORD.findall(line) if bare != ","
        ]
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"a quoted cell cannot be read: {error}") from None
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _guess_delimiter(lines: list[str]) -> str:
    def numeric(line: str, delimiter: str) -> list[bool]:
        return [is_number(cell) for cell in _split(line, delimiter) if cell]

    data = [line for line in lines if any(any(numeric(line, mark)) for mark in "\t;|, ")][-20:]
    for delimiter in "\t;|":
        if 2 * sum(len(_split(line.strip(" "), delimiter)) > 1 for line in data) > len(data):
            return delimiter

    def most(test: Callable[[str], bool]) -> bool:
        return 2 * sum(map(test, data)) > len(data)

    labels = [line for line in lines if not any(numeric(line, ",") + numeric(line, " "))]
    header = labels[-1] if labels else ""
    for line in labels:
        if names.header_score(_split(line, ",")) > names.header_score(_split(header, ",")):
            header = line
    if (
        len(_split(header, ",")) > 1
        and names.header_score(_split(header, ",")) > 1
        and most(lambda line: "," in line)
    ):
        return ","
    one_number = most(lambda line: numeric(line, "") == [True])
    spaced_header = names.header_score(_split(header, " ")) > 4
    if one_number and not spaced_header:
        # Without a header, 1,5 or 1 200 on every line could as well be two columns.
        if header or most(lambda line: not re.search("[, ]", line.strip()) or '"' in line):
            return ""
        if most(lambda line: "," in line) and len(data) > 1:
            raise InputError(
                f"{data[0].strip()[:30]!r} could be one number or two columns: "
                "add a header, or pass "
                "--delimiter ',' or --delimiter none"
            )
    if most(lambda line: len(numeric(line, " ")) > 1 and all(numeric(line, " "))):
        return " "
    return "," if most(lambda line: len(_split(line, ",")) > 1) and not spaced_header else " "


def _records(text: str) -> Iterator[tuple[int, str]]:
    """Numbered lines; a quoted cell may run over several."""
    pending, start = "", 0
    for number, line in enumerate(text.split("\n"), 1):
        if pending:
            line = f"{pending} {line}"
        else:
            start = number
        if (
            line.count('"') % 2
            and re.search(r'(?:^|[,;\t|]) *"[^"]*(?:""[^"]*)*$', line)
            and not _COMMENT.match(line)
        ):
            if number - start > PREAMBLE_ROWS:
                break
            pending = line
        else:
            pending = ""
            if line.strip() and not _RULE.fullmatch(line):
                yield start, line
    if pending:
        raise InputError(f"line {start}: a quotation mark is never closed")


def _without_comments(records: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """A header behind a comment sign, as numpy.savetxt writes it, is kept if there is no other."""

    def score(line: str) -> int:
        return max(names.header_score(_split(line, mark)) for mark in "\t;|, ")

    kept = [
        (number, re.sub(r"(?<=\d) +# [^,;\t]*$", "", line) if "# " in line else line)
        for number, line in records
        if not _COMMENT.match(line)
    ]
    first = next((index for index, (_, line) in enumerate(records) if not _COMMENT.match(line)), 0)
    below = kept[0][1][:_SAMPLED_CHARACTERS] if kept else ""
    if first and kept and any(is_number(cell) for mark in "\t;|, " for cell in _split(below, mark)):
        number, line = records[first - 1]
        header = line if re.match(r"#[,;\t]", line) else _COMMENT.sub("", line, count=1)
        widths = [(len(_split(header, mark)), len(_split(below, mark))) for mark in "\t;|, "]
        if score(header) and any(own == data > 1 for own, data in widths):
            return [(number, header), *kept]
    return kept


def text_grid(text: str, delimiter: str | None) -> Grid:
    text = text.replace("\r\n", "\n").replace("\r", "\n").translate(_PLAIN)
    if text.count("\n") > MAX_ROWS + PREAMBLE_ROWS or sum(map(text.count, ",;\t")) > MAX_CELLS:
        raise InputError(
            f"the file is beyond the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells"
        )
    records = list(_records(text))
    for number, line in records:
        if len(line) > MAX_ROWS and max(map(line.count, ",;\t| ")) > MAX_ROWS:
            raise InputError(f"line {number} is beyond the limit of {MAX_ROWS:,} values")
    if records and (declared := re.fullmatch(r'"?sep=(.)"?', records[0][1])):
        delimiter, records = delimiter or declared[1], records[1:]
    records = _without_comments(records)
    if len(records) == 1:  # A list copied with its brackets, or with a sentence's full stop.
        records = [
            (
                records[0][0],
                re.sub(r"^\s*(?:c?\(|[\[{])(.*)[)\]}]\s*$", r"\1", records[0][1]).rstrip(". "),
            )
        ]
    if delimiter is None:
        delimiter = _guess_delimiter(
            [line[:_SAMPLED_CHARACTERS] for _, line in records[: PREAMBLE_ROWS + 20]]
        )
    delimiter = _NAMED_DELIMITERS.get(delimiter, delimiter)
    if len(delimiter) > 1 or delimiter in ('"', "\n", "\r"):
        raise InputError(
            f"the delimiter must be one character, tab, space or none, not {delimiter!r}"
        )

    def cells(line: str) -> list[Cell]:
        row = _split(line, delimiter)
        if delimiter == " " and not any(map(is_number, row)):
            # In aligned columns a label may hold single spaces.
            labels: list[Cell] = list(re.split(r" {2,}|\t+", line.strip()))
            return labels if len(labels) == len(_split(records[-1][1], " ")) else row
        return row

    return collect(((number, cells(line)) for number, line in records), delimiter)

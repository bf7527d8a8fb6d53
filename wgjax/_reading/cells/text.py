"""Make a grid of cells from text.

It checks the size before it splits anything, joins quoted cells that run over several lines, sets
comments aside, and splits each line at the delimiter. It runs on the host, changes nothing outside
its results, and raises `InputError` where the data are unclear.
"""

import functools
import re
from collections.abc import Iterator

import numpy as np

from wgjax._errors import MAX_ROWS, InputError
from wgjax._reading.cells import delimiters, names, pasted, spaced
from wgjax._reading.cells.delimiters import MARKS, SAMPLED_CHARACTERS, has_value, split
from wgjax._reading.cells.grid import MAX_CELLS, PREAMBLE_ROWS, Grid, collect, too_large
from wgjax._reading.cells.meanings import is_total_or_mean, is_value
from wgjax._reading.cells.pasted import NumberedLine

# A spreadsheet's #N/A is a broken value, not a comment.
_COMMENT = re.compile(
    r'\s*"?(?:#(?!N/A|DIV/0|VALUE!|REF!|NUM!|NAME\?|NULL!|##+[,;\t]|\d+[,;\t])|//|%)[#/%]*'
)
# Such lines are drawn around a pasted table, or printed with a frame.
_RULE = re.compile(
    r"\s*(?:```\w*|[|+]?[ :]*[-=]{3,}[-=|+: ]*|[\u2500-\u257f]+|shape: \(.*\)"
    r"|\[\d+ rows x \d+ columns\]"
    r"|(?:[ |]*(?:<[a-z]{3,4}>|(?:[fiu]\d\d?|str|bool)\b))+[ |]*\|)\s*|\s*(?:<[a-z]{3,4}>\s*)+"
)
_EXCERPT = 2**16


def _count_filled_cells(text: str, delimiter: str) -> int:
    """Count the runs between separators, without making a string of each."""
    is_gap = np.zeros(256, bool)
    is_gap[list(f" \t\n{delimiter}".encode())] = True
    gaps = is_gap[np.frombuffer(f" {text}".encode(errors="replace"), np.uint8)]
    return int(np.count_nonzero(gaps[:-1] & ~gaps[1:]))


def _is_title_or_total(line: str) -> bool:
    label = re.split(r"[,;\t|]", line)[0]
    is_text = not has_value(line) or delimiters.is_prose(line) or is_total_or_mean(label)
    return line[:1] not in ("", "#") and is_text


def _count_skipped_lines(text: str) -> int:
    """Count the empty lines and the comments."""
    if "\n\n" not in text and "#" not in text:
        return text.startswith("\n") + text.endswith("\n")
    codes = np.frombuffer(f"\n{text}\n".encode(errors="replace"), np.uint8)
    return int(np.isin(codes[1:][codes[:-1] == ord("\n")], list(b"\n#")).sum())


def _check_rows(text: str) -> None:
    """Refuse too many rows without splitting the text, which would take most of a minute."""
    if (rows := text.count("\n") + 1) <= MAX_ROWS:
        return
    for lines in (text[:_EXCERPT].split("\n"), text[-_EXCERPT:].split("\n")[::-1]):
        rows -= sum(map(_is_title_or_total, lines[:PREAMBLE_ROWS]))
    if rows > MAX_ROWS and rows - _count_skipped_lines(text) > MAX_ROWS:
        raise too_large()


def _check_cells(text: str, delimiter: str | None) -> None:
    """Refuse too many cells. The first lines tell the layout of a long text, before all of it is
    split."""
    lines = text[: 16 * _EXCERPT].split("\n")[: PREAMBLE_ROWS + 20]
    lines = [line[:SAMPLED_CHARACTERS].replace('"', "") for line in lines if line.strip()]
    titles = [line for line in lines if _COMMENT.match(line) or not has_value(line)]
    data = [line for line in lines if line not in titles and not delimiters.is_prose(line)]
    if not data:
        return
    if delimiter is None:
        delimiter = delimiters.guess([line for line in lines if not _COMMENT.match(line)])
    row = split(data[0], delimiter)
    has_header = any(len(split(title, delimiter)) == len(row) for title in titles)
    is_list = len(row) > 3 and not has_header and all(map(is_value, row[:-1]))
    if is_list or delimiter == " ":
        cells = _count_filled_cells(text, delimiter)
    else:
        cells = text.count("\n") + (text.count(delimiter) if delimiter else 0)
    cells -= sum(len(re.split(r"[\s,;|]+", line.strip())) for line in lines if line not in data)
    if cells > (MAX_ROWS if is_list else MAX_CELLS):
        raise too_large()


def _numbered_lines(text: str) -> Iterator[NumberedLine]:
    """Give the numbered lines that hold anything. A quoted cell may run over several."""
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
            if line[:1].isdigit() or (line.strip() and not _RULE.fullmatch(line)):
                yield start, line
    if pending:
        raise InputError(f"line {start}: a quotation mark is never closed")


def _without_comments(numbered: list[NumberedLine]) -> tuple[list[NumberedLine], list[str]]:
    """Set the comments apart. A header behind a comment sign, as numpy.savetxt writes it, is kept
    if there is no other."""
    kept, comments = [], []
    for number, line in numbered:
        if not line[:1].isdigit() and _COMMENT.match(line):
            comments.append(line)
            continue
        if "# " in line and (match := re.search(r"(?<=\d) +# [^,;\t]*$", line)):
            comments.append(match[0])
            line = line[: match.start()]
        kept.append((number, line))
    first = next((index for index, (_, line) in enumerate(numbered) if not _COMMENT.match(line)), 0)
    if first and has_value(below := kept[0][1][:SAMPLED_CHARACTERS]):
        number, line = numbered[first - 1]
        header = line if re.match(r"#[,;\t]", line) else _COMMENT.sub("", line, count=1)
        for mark in MARKS:
            labels = split(header, mark)
            if names.header_score(labels) and len(labels) == len(split(below, mark)) > 1:
                return [(number, header), *kept], comments[: first - 1] + comments[first:]
    return kept, comments


def text_grid(text: str, delimiter: str | None) -> Grid:
    text = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    delimiter = None if delimiter is None else delimiters.checked(delimiter)
    _check_rows(text)
    if len(text) > 2 * MAX_ROWS:
        _check_cells(text, delimiter)
    text = pasted.without_latex(pasted.plain_notation(text))
    pasted.refuse_if_cut_short(f"{text[:_EXCERPT]}0\n0{text[-_EXCERPT:]}")
    numbered = list(_numbered_lines(text))
    if numbered and (declared := re.fullmatch(r'"?sep=(.)"?', numbered[0][1])):
        delimiter, numbered = declared[1] if delimiter is None else delimiter, numbered[1:]
    numbered, comments = _without_comments(numbered)
    numbered = pasted.plain_lines(numbered)
    lines = [line[:SAMPLED_CHARACTERS] for _, line in numbered[: PREAMBLE_ROWS + 20]]
    guessed = delimiter is None
    delimiter = delimiters.guess(lines) if delimiter is None else delimiter

    cut = (
        spaced.splitter(lines)
        if delimiter == " "
        else functools.partial(split, delimiter=delimiter)
    )
    grid = collect(((number, cut(line)) for number, line in numbered), delimiter)
    grid = spaced.without_aligning_tabs(grid) if delimiter == "\t" and "\t\t" in text else grid
    spaced.label_row_names(grid, dict(numbered[: 2 * PREAMBLE_ROWS]))
    data = [line.strip() for line in lines if has_value(line)]
    ends = [line.endswith(",") for line in data if not delimiters.is_prose(line)]
    return grid._replace(
        remarks=tuple(comments[:1000]),
        may_be_one_number=guessed and delimiter in (",", " ") and all(map(is_value, data)),
        # A spreadsheet's empty column puts a comma after the last line too.
        continued=len(ends) > 1 and all(ends[:-1]) and not numbered[-1][1].rstrip().endswith(","),
    )

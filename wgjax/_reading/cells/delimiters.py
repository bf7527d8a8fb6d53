"""Find the delimiter of a text file, and split its lines into cells.

Tab, semicolon, bar, comma and space are tried in that order, and one is kept if it explains the
header and most rows. A line such as 1,5 or 1 200 may be one number or two, and then only a header
can decide. It runs on the host, changes nothing outside its results, and raises `InputError` where
the data are unclear.
"""

import csv
import re
from collections.abc import Callable

from wgjax._errors import InputError, option
from wgjax._reading.cells import names
from wgjax._reading.cells.grid import Cell
from wgjax._reading.cells.meanings import is_value
from wgjax._reading.cells.numbers import is_number

MARKS = "\t;|, "
SAMPLED_CHARACTERS = 2000  # of a line, to tell its layout
NONE = ""  # one cell a line
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "none": NONE}
# Between spaces: a quoted cell, a timestamp, a timedelta, "lower 95% CI", or a word with its unit.
_WORD = re.compile(
    r'"([^"]*)"|((?:\d{4}-\d\d-\d\d|\d+ days?) \d+:\d\d[\d:.]*|\d+ days|\w+ \d+% CI|'
    r"[^ \t]+(?: [(\[][^)\]]{0,40}[)\]])?)"
)


def checked(delimiter: str) -> str:
    delimiter = _NAMED.get(delimiter, delimiter)
    if len(delimiter) > 1 or delimiter in ('"', "\n", "\r"):
        raise InputError(
            f"the delimiter must be one character, tab, space or none, not {delimiter!r}"
        )
    return delimiter


def split(line: str, delimiter: str) -> list[Cell]:
    if delimiter == NONE:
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


def _values(line: str, delimiter: str) -> list[bool]:
    return [is_value(cell) for cell in split(line, delimiter) if cell]


def has_value(line: str) -> bool:
    """Say whether a line holds a value under any delimiter."""
    line = line[:SAMPLED_CHARACTERS].replace('"', "")
    return any(any(_values(line, mark)) for mark in MARKS)


def is_prose(line: str) -> bool:
    """Say whether a line has more words than values, as "Breakdown times at 30 kV" has."""
    found = _values(line, " ")
    return len(found) > 2 * sum(found) and not any(any(_values(line, mark)) for mark in "\t;|,")


def _one_number_or_two(line: str, delimiter: str) -> InputError:
    return InputError(
        f"{line.strip()[:30]!r} could be one number, with a decimal comma or a thousands "
        f"separator, or several: pass {option('delimiter', 'none')} for one number, or "
        f"{option('delimiter', 'space' if delimiter == ' ' else delimiter)} for several"
    )


def _commas_or_spaces(data: list[str]) -> str:
    """Choose the delimiter of lines of numbers with spaces in them, and perhaps commas."""
    gaps = [gap for line in data for gap in re.findall(r"(?<=\S) *,? +(?=\S)", line)]
    bare = sum("," not in gap for gap in gaps)
    if 0 < bare < len(gaps):
        pieces = [piece for line in data for piece in re.split(", |,$", line.strip()) if piece]
        if all(is_number(piece.strip()) for piece in pieces) and not any("," in p for p in pieces):
            return ","  # 1 400, 3 900: only this reading explains both kinds of gap.
        if 3 * bare > len(gaps):
            raise InputError(
                f"{data[0].strip()[:30]!r} separates some numbers by commas and some by spaces "
                "alone; if they are pairs, put each pair on a line under a header, and if the "
                "spaces separate thousands, remove them"
            )
    return " "


def _header_of(lines: list[str], data: list[str]) -> str:
    """Take the line of labels that names the most, or else the last one above the data."""
    labels = [line for line in lines[: lines.index(data[-1])] if line not in data]
    scores = [names.header_score(split(line, ",")) for line in labels]
    above = [line for line in lines[: lines.index(data[0])] if line in labels]
    return labels[scores.index(max(scores))] if labels and max(scores) > 4 else "".join(above[-1:])


def _one_number_a_line(data: list[str], header: str, names_two: bool) -> str:
    """Read each line as one number, unless 1,5 or 1 200 could as well be two columns."""
    bare = [line.strip() for line in data[-20:] if '"' not in line]
    if not header and 2 * sum("," in line for line in bare) > len(data[-20:]):
        raise _one_number_or_two(data[0], ",")
    labels, widths = split(header, " "), {len(split(line, " ")) for line in bare}
    groups = [cell for line in bare for cell in split(line, " ")]
    if (
        len(groups) > max(len(bare), 4)
        and all(re.fullmatch(r"[1-9]\d\d", str(each)) for each in groups)
        and len(labels) != 1
    ):
        raise _one_number_or_two(data[0], " ")  # 101 102 103 may be a list that wraps.
    if len(widths) != 1 or widths == {1} or not all(map(is_number, bare)):
        return NONE
    if header and widths != {len(labels)}:
        return NONE
    if names_two and names.time_rank(header) < 3:
        return " "
    if header and names.time_rank(labels[-1]) and not names_two:
        return NONE  # Operating hours
    raise _one_number_or_two(data[0], " ")


def guess(lines: list[str]) -> str:
    """Find the delimiter that explains the header and most rows. If two do, the user must
    choose."""
    data = [line for line in lines if any(any(_values(line, mark)) for mark in MARKS)]
    data = [line for line in data if not is_prose(line)] or data
    if not data:
        return next((mark for mark in MARKS if any(mark in line for line in lines)), NONE)

    def most(test: Callable[[str], bool]) -> bool:
        return 2 * sum(map(test, data[-20:])) > len(data[-20:])

    header = _header_of(lines, data)
    for mark in "\t;|":
        cut = [len(split(line.strip(" "), mark)) > 1 for line in data[-20:]]
        # Below the shorter of two lists, lines may lack the delimiter.
        if 2 * sum(cut) > len(cut) or (mark in header.strip() and mark in data[0]):
            return mark
    by_comma, by_space = split(re.sub(r"\(.*?\)|\[.*?\]", "", header), ","), split(header, " ")
    # If "4 118" is one number, "1 14" is none, and so both are two. Four groups are a list.
    several = [
        line
        for line in data
        if len(cells := _values(line, " ")) > 1
        and all(cells)
        and (len(cells) > 3 or not is_value(line.strip()))
    ]
    one_number = most(lambda line: _values(line, NONE) == [True]) and len(several) < min(
        2, len(data)
    )
    both_known = all(names.time_rank(label) or names.role_of(label) for label in by_comma)
    if len(by_comma) > 1 and (most(lambda line: "," in line) or (both_known and "," in data[0])):
        if one_number and ", " in header and "".join(names.tokens(by_comma[-1])) in names.UNITS:
            raise _one_number_or_two(data[0], ",")  # "Time, h" names one column and its unit.
        if names.header_score(by_comma) > 1 or most(lambda line: not re.search(r"\d,? +\d", line)):
            return ","
    names_two = len(by_space) > 1 and (
        names.header_score(by_space) > 4 or all('"' in word for word in header.split())
    )
    if one_number and (header or len(data) > 1 or not re.search("[, ]", data[0].strip())):
        return _one_number_a_line(data, header, names_two)
    if most(lambda line: len(_values(line, " ")) > 1 and all(_values(line, " ")[1:])):
        return _commas_or_spaces(data)
    return "," if most(lambda line: len(split(line, ",")) > 1) and not names_two else " "

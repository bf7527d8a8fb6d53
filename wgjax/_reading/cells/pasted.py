"""Rewrite text that was pasted from a paper, from R or from Python as plain rows.

Patterns strip LaTeX, unfold printed vectors and write powers of ten in ASCII. Lines keep their
numbers, for the errors. A printout that leaves rows out is refused. It runs on the host, changes
nothing outside its results, and raises `InputError` where the data are unclear.
"""

import re

from wgjax._errors import InputError
from wgjax._reading.cells import names
from wgjax._reading.cells.meanings import speaks_of_survivors

NumberedLine = tuple[int, str]  # a line's number and its text

# Full-width digits and marks become ASCII, table borders a bar, and invisible characters go.
_PLAIN = dict(zip(map(chr, range(0xFF0B, 0xFF1B)), "+,-./0123456789:", strict=True))
_PLAIN |= dict.fromkeys("\ufeff\u200b\u200e\u200f\x1a", "") | dict.fromkeys("│┆┃", "|")
_PLAIN["\u2212"] = "-"
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻\u2013", "0123456789+--")
_POWER = re.compile(
    r"(?<=\d) ?[\u00d7\u00b7\u22c5xX*] ?10(?:(?:\^|\*\*) ?(?:[({]([-+\u2013]?\d+)[)}]|"
    r"([-+\u2013]?\d+))|([⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+))"
)
_LATEX = [
    (r"(?<!\\)%.*", ""),
    (r"\\begin\{(?:tabular|array|longtable)\*?\}(?:\[\w\])?\{(?:[^{}]|\{[^{}]*\})*\}", ""),
    (r"\\(?:begin|end|label|cline|vspace|cmidrule(?:\(\w*\))?)\{[^{}]*\}(?:\[.*?\])?", ""),
    (r"\\(?:hline|toprule|midrule|bottomrule|centering|small|footnotesize|bf|it|rm)\b", ""),
    (r"\\(?:times|cdot)\b", "\u00d7"),
    (r"\\(?:ast|star)\b", "*"),
    (r"\\dag(?:ger)?\b", "\u2020"),
    (r"(?<!\\)\\[,;: ]|~", " "),
    (r"\\(?:text\w*|math\w*|emph|num|caption|boldsymbol)\b", ""),
    (r"\^\{?([+*\u2020])\}?", r"\1"),
    (r"\$", ""),
]
_CUT_SHORT = re.compile(
    r"^(?:# \S{1,3} (?:with )?[\d,]+ more rows|.*reached .*max\.print.*|"
    r"[ \t|]*(?:\.{2,3}|\u2026)(?:[ \t|]+(?:\.{2,3}|\u2026))*[ \t|]*$)",
    re.MULTILINE,
)
_VECTOR = re.compile(
    r"(?:\b([^\W\d][\w.]{0,60})[\"']?[ \t]*(?:<-|=|:)\s*)?"
    r"(?:\bc\(|(?:\b[\w.]{0,9}array\()?\[|\(|\{)"
    r"([^()\[\]{}\d,]*+[\d,][^()\[\]{}]*+)[)\]}]"
)
_LABELLED = re.compile(
    r"\s*([^\d:=,;\t|][^:=,;\t|]{0,60}?)(?:\s*[:=]\s*| (?:are|were|at) )(\d[\d.,;+*e\s-]*)"
)
_MOST_PASTED_LINES = 5000


def plain_notation(text: str) -> str:
    """Write digits and signs in ASCII, and a product with a power of ten as 1.2e3."""
    for character, replacement in _PLAIN.items():
        if character in text:
            text = text.replace(character, replacement)
    if "10^" in text or "10**" in text or any(digit in text for digit in "⁰¹²³⁴⁵⁶⁷⁸⁹"):
        text = _POWER.sub(lambda at: f"e{''.join(at.groups(''))}".translate(_SUPERSCRIPTS), text)
    return text


def _spanned(match: re.Match[str]) -> str:
    return match[2] + " &" * (int(match[1]) - 1)


def without_latex(text: str) -> str:
    """Put tabs between the cells of a tabular, and leave any other text as it is."""
    is_latex = "\\\\" in text and re.search(
        r"&.*\\\\|\d[+*$} ]*\\\\\s*$", text[:100_000], re.MULTILINE
    )
    if not is_latex or text.count("\n") > _MOST_PASTED_LINES:
        return text
    for pattern, replacement in _LATEX:
        text = re.sub(pattern, replacement, text)
    text = re.sub(r"\\multicolumn\{(\d\d?)\}\{[^{}]*\}\{((?:[^{}]|\{[^{}]*\})*)\}", _spanned, text)
    text = re.sub(
        r"\s*(?<!\\)&[ \t]*(?:\n[ \t]*)?", "\t", text.replace("\t", " ").replace("\n", "\n\0")
    )
    text = re.sub(r"[ \t]*\\\\(?:\[.*?\])? *\n?", "\n", text.replace("\0", ""))
    return re.sub(r"[{}\\]", "", plain_notation(text))


def refuse_if_cut_short(excerpt: str) -> None:
    if match := _CUT_SHORT.search(excerpt):
        raise InputError(
            f"the printout leaves rows out ({match[0].strip()[:40]!r}); save the data as CSV"
        )


def _printed_vector(numbered: list[NumberedLine]) -> list[NumberedLine]:
    """Join a vector that R has printed, where each line starts with the position of its first
    value, as in [13]."""
    matches = [re.fullmatch(r"\s*\[(\d+)\](\s.*)", line) for _, line in numbered]
    if not any(matches):
        return numbered
    rewritten: list[NumberedLine] = []
    values: list[str] = []
    for (number, line), match in zip(numbered, matches, strict=True):
        if not match:
            rewritten.append((number, re.sub(r"^\s*[>$]\s*", "", line)))
            values = []
            continue
        if int(match[1]) != len(values) + 1:
            raise InputError(
                f"line {number} starts at value [{match[1]}], where [{len(values) + 1}] should "
                "follow; paste one whole vector, or put a name above each"
            )
        start = rewritten.pop()[0] if values else number
        values += match[2].split()
        rewritten.append((start, ", ".join(values)))
    return rewritten


def _vectors(numbered: list[NumberedLine]) -> list[NumberedLine]:
    """Rewrite code such as x <- c(1, 2) as a line with the name above a line with the values."""
    text = "\n".join(line for _, line in numbered)
    matches = [
        match
        for match in _VECTOR.finditer(text)
        if match[1] or not text[text.rfind("\n", 0, match.start()) + 1 : match.start()].strip()
    ]
    if not matches or (matches[1:] and not all(match[1] for match in matches)):
        return numbered
    titles = text[: matches[0].start()].split("\n")[:-1]
    ends = [len("\n".join(titles)), *(end for match in matches for end in match.span()), None]
    between = " ".join(text[start:stop] for start, stop in zip(ends[::2], ends[1::2], strict=True))
    numbers_left = re.search(r"(?<![\w.])\d", between) or any(re.match(r"\s*\d", t) for t in titles)
    if numbers_left or speaks_of_survivors(between):
        return numbered
    rewritten = numbered[: len(titles)]
    for match in matches:
        number = numbered[text.count("\n", 0, match.start())][0]
        values = re.sub(r"(?<=\d)L\b|[\"']", "", " ".join(match[2].split()))
        rewritten += [(number, f"{match[1]}:")] * bool(match[1]) + [(number, values)]
    return rewritten


def _labels_on_separate_lines(numbered: list[NumberedLine]) -> list[NumberedLine]:
    rewritten: list[NumberedLine] = []
    for number, line in numbered:
        match = _LABELLED.fullmatch(line)
        several = match and len(re.findall(r"[\d.]+", match[2])) > 1
        if match and (several or "survival" in names.topics(match[1])):
            known = names.time_rank(match[1]) or names.role_of(match[1])
            if known or len(re.findall(r"[\d.]+", match[2])) > 3:
                rewritten += [(number, f"{match[1]}:"), (number, match[2])]
                continue
        rewritten.append((number, line))
    return rewritten


def plain_lines(numbered: list[NumberedLine]) -> list[NumberedLine]:
    if len(numbered) > _MOST_PASTED_LINES:
        return numbered
    # A list may end as a sentence does.
    numbered = [
        (number, re.sub(r"(?<=[\d+*])(?:,? and (?=\d[\d.]*\s*$)|\.\s*$)", _list_end, line))
        if re.search(r"[\d+*][,;]? +[\d.]", line) or number == numbered[-1][0]
        else (number, line)
        for number, line in numbered
    ]
    return _labels_on_separate_lines(_vectors(_printed_vector(numbered)))


def _list_end(match: re.Match[str]) -> str:
    return ", " if "and" in match[0] else ""

"""Decide which runs of letters in a printed formula are names, and which are products.

In `a b` and `a*b` the factors are plain to see. In LaTeX, `ab` is a product too, and so are two
Greek letters side by side. Any other `ab` is one name, unless its letters are names as well: then
it can be read in both ways.

It runs on the host, and has no side effects.
"""

import itertools
import re
from collections.abc import Container, Iterator
from typing import NamedTuple

from wgjax._errors import InputError
from wgjax._families.formulas import printed
from wgjax._families.formulas.doubts import Doubts
from wgjax._families.formulas.printed import GREEK, GREEK_LETTER
from wgjax._families.formulas.tokens import (
    CLOSERS,
    COMPARISONS,
    SPELLINGS,
    Token,
    plain_tokens,
)

_AROUND_GREEK = re.compile(
    rf"{GREEK_LETTER}(?:_\{{.*|_?\d+|_[A-Za-z]+|[^\x00-\u02ff\u0370-\u03ff]+)?"
    rf"|(?:_{GREEK_LETTER}|(?!{GREEK_LETTER}).)+"
)
_LETTER = re.compile(r"[A-Za-z](?:_\{.*|_\w|\d+|[^\x00-\x7f]+)?")
_WORDS = ("real", "inf", "Inf", "infinity")
_AFTER_A_DECLARED_NAME = ("=", "!=", "\\in", "real", *COMPARISONS)


class Symbols(NamedTuple):
    """This is what a formula's tokens say of its names before it is parsed.

    Attributes
    ----------
    variable, parts
        These are the name of time, and the names that the formula defines.
    declared
        These are listed in the head, bounded or defined.
    bare
        These stand somewhere without a bracket after them, and so are no functions.
    """

    variable: str
    parts: frozenset[str]
    declared: frozenset[str]
    bare: frozenset[str]


def symbols_in(tokens: list[Token]) -> Symbols:
    words = [token.text for token in tokens]
    runs = itertools.groupby(tokens, lambda token: token.text == "=")
    head, *sides = [[*side] for is_equals, side in runs if not is_equals] or [[]]
    parts = set()
    for before in ([token.text for token in side] for side in sides[:-1]):
        has_argument = before[-1] == ")" and "(" in before[1:]
        parts.add(before[-2 - before[::-1].index("(")] if has_argument else before[-1])
    triples = zip(["", *words], tokens, [*words[1:], ""], strict=False)
    names = [(before, x.text, after) for before, x, after in triples if x.kind == "name"]
    declared = {x for y, x, z in names if y in COMPARISONS or z in _AFTER_A_DECLARED_NAME}
    return Symbols(
        words[2] if len(words) > 2 else "",
        frozenset(parts),
        frozenset(declared | parts | {x.text for x in head[2:] if x.kind == "name"}),
        frozenset(name for _, name, after in names if after not in CLOSERS),
    )


def is_printed(text: str, functions: Container[str]) -> bool:
    """Say whether a formula uses anything of the printed style. If not, no name is taken for a
    product."""
    try:
        tokens = plain_tokens(text)
    except InputError:
        return True
    words = [token.text for token in tokens]
    if len(words) < 5 or words[0][0] in "fh" or words.count("=") > 1:
        return True
    for first, second in itertools.pairwise(tokens[1:]):
        ends = first.kind != "sign" or first.text in CLOSERS.values()
        begins = second.kind != "sign" or second.text in CLOSERS
        is_call = first.text in functions and first.text != "gamma" and second.text in CLOSERS
        is_product = ends and begins and not is_call and second.text != "real"
        if is_product or (first.text, second.text) == ("e", "^"):
            return True
    after_head = words[words.index("=") :] if "=" in words else []
    body = [*itertools.takewhile(lambda word: word != ";", after_head)]
    return words[2] not in body and any(words[2] in _AROUND_GREEK.findall(x) for x in body)


def _pieces(token: Token, pieces: list[str]) -> Iterator[Token]:
    starts = itertools.accumulate(map(len, pieces), initial=token.start)
    for piece, start in zip(pieces, starts, strict=False):
        yield Token("name", SPELLINGS.get(piece, piece), start)


def split_runs(text: str, functions: tuple[str, ...], doubts: Doubts) -> list[Token]:
    """Give the tokens of a printed formula, with one for each name."""

    def is_run(token: Token) -> bool:
        return token.kind == "name" and text.startswith(token.text, token.start)

    tokens = [
        piece
        for token in printed.printed_tokens(text, functions)
        for piece in (
            _pieces(token, _AROUND_GREEK.findall(token.text)) if is_run(token) else [token]
        )
    ]
    whole = {*symbols_in(tokens).declared, *functions, *GREEK, *_WORDS}
    known, is_latex = {printed.plain_name(x.text) for x in tokens} | {"e"}, "\\" in text

    def is_product(token: Token, letters: list[str]) -> bool:
        if not is_run(token) or token.text in whole or "".join(letters) != token.text:
            return False
        are_names = len({*map(printed.plain_name, letters)} - known) <= 1
        if len(letters) == 1 or not (is_latex or are_names):
            return False
        return (is_latex and (are_names or len(letters) == 2)) or doubts.takes_second(token.text)

    found: list[Token] = []
    for token in tokens:
        letters = _LETTER.findall(token.text)
        found += _pieces(token, letters) if is_product(token, letters) else [token]
    return [x._replace(text=printed.plain_name(x.text)) if x.kind == "name" else x for x in found]

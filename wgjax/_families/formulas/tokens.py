"""Split the text of a formula into its words, numbers and signs.

Each token keeps its place in the text, so that an error can point to it. `printed` does the same
for LaTeX. It runs on the host, and raises `InputError` for bad input.
"""

import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

from wgjax._errors import InputError

MAX_LENGTH = 1000
# Papers and word processors print the signs like this.
SPELLINGS = {"**": "^", "\u2212": "-", "\u2013": "-", "\u00b7": "*", "\u22c5": "*", "\u00d7": "*"}
SPELLINGS |= {"\u2264": "<=", "\u2a7d": "<=", "\u2265": ">=", "\u2a7e": ">=", "\u221e": "inf"}
SPELLINGS |= {"\u03a6": "Phi", "\u03c0": "pi"}
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TOKEN = re.compile(rf"(?P<number>{NUMBER})|(?P<name>[^\W\d_]\w*)|(?P<sign>\*\*|[<>]=|\S)")
CLOSERS = {"(": ")", "[": "]", "{": "}"}
COMPARISONS = ("<", "<=", ">", ">=")
SIGNS = {*"+-*/^()[]{},;=|", *COMPARISONS}


class Token(NamedTuple):
    """This is one token. `kind` is number, name, sign or end, and `start` is its place in the
    text."""

    kind: str
    text: str
    start: int


def error_at(text: str, start: int, problem: str) -> InputError:
    near = " ".join(text[start : start + 20].split())
    place = f"at character {start + 1} ({near!r})" if near else "at its end"
    return InputError(f"in the formula, {place}: {problem}")


def plain_tokens(text: str) -> list[Token]:
    """Read text in which every run of letters is one name and every product has its sign."""
    found = []
    for match in _TOKEN.finditer(text):
        word = SPELLINGS.get(match[0], match[0])
        token = Token("name" if word == "inf" else str(match.lastgroup), word, match.start())
        if token.kind == "name" and any(unicodedata.category(each) == "No" for each in word):
            raise error_at(text, token.start, f"write the power in {word!r} with ^")
        if token.kind == "sign" and word not in SIGNS:
            hint = "; write it without LaTeX, as in exp(-lambda*t)" if word == "\\" else ""
            raise error_at(text, token.start, f"the character {word!r} has no meaning{hint}")
        found.append(token)
    return found


class Tokens:
    """These are the tokens that `split` finds in a text, to be taken one after another."""

    def __init__(self, text: str, split: Callable[[str], list[Token]] = plain_tokens) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(
                f"the formula has {len(text):,} characters; the limit is {MAX_LENGTH:,}"
            )
        self.text, self._position = text, 0
        self.all = [*split(text), Token("end", "", len(text))]

    def peek(self, ahead: int = 0) -> Token:
        return self.all[min(self._position + ahead, len(self.all) - 1)]

    def take(self) -> Token:
        token = self.peek()
        self._position += 1
        return token

    def take_if(self, *signs: str) -> Token | None:
        return self.take() if self.peek().kind == "sign" and self.peek().text in signs else None

    def error(self, problem: str, token: Token | None = None) -> InputError:
        return error_at(self.text, (token or self.peek()).start, problem)

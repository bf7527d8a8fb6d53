"""From the text of a formula to its words, numbers and signs."""

import re
import unicodedata
from typing import NamedTuple

from wgjax._errors import InputError

MAX_LENGTH = 1000
# As papers and word processors print them.
_SPELLINGS = {"**": "^", "\u2212": "-", "\u2013": "-", "\u00b7": "*", "\u22c5": "*", "\u00d7": "*"}
_SPELLINGS |= {"\u2264": "<=", "\u2a7d": "<=", "\u2265": ">=", "\u2a7e": ">=", "\u221e": "inf"}
_SPELLINGS |= {"\u03a6": "Phi", "\u03c0": "pi"}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|(?P<name>[^\W\d_]\w*)"
    r"|(?P<sign>\*\*|[<>]=|\S)"
)
_SIGNS = {*"+-*/^()[]{},;=<>|", "<=", ">="}


class Token(NamedTuple):
    kind: str  # number, name, sign or end
    text: str
    start: int


class Tokens:
    def __init__(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(
                f"the formula has {len(text):,} characters; the limit is {MAX_LENGTH:,}"
            )
        self.text, self._position = text, 0
        self._tokens = [*map(self._token, _TOKEN.finditer(text)), Token("end", "", len(text))]

    def _token(self, match: re.Match) -> Token:
        text = _SPELLINGS.get(match[0], match[0])
        token = Token("name" if text == "inf" else str(match.lastgroup), text, match.start())
        if token.kind == "name" and any(unicodedata.category(each) == "No" for each in text):
            raise self.error(f"write the power in {text!r} with ^", token)
        if token.kind == "sign" and text not in _SIGNS:
            hint = "; write it without LaTeX, as in exp(-lambda*t)" if text == "\\" else ""
            raise self.error(f"the character {text!r} has no meaning{hint}", token)
        return token

    def peek(self, ahead: int = 0) -> Token:
        return self._tokens[min(self._position + ahead, len(self._tokens) - 1)]

    def take(self) -> Token:
        token = self.peek()
        self._position += 1
        return token

    def take_if(self, *signs: str) -> Token | None:
        return self.take() if self.peek().kind == "sign" and self.peek().text in signs else None

    def error(self, problem: str, token: Token | None = None) -> InputError:
        start = (token or self.peek()).start
        near = " ".join(self.text[start : start + 20].split())
        place = f"at character {start + 1} ({near!r})" if near else "at its end"
        return InputError(f"in the formula, {place}: {problem}")

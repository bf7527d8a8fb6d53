"""Split a formula into tokens as papers print it: in LaTeX, or with Greek letters and superscripts.

One pattern drops the commands that only set the type, and maps the rest to the plain signs and
names. An unknown command or character raises `InputError`.
"""

import re
import string
from collections.abc import Iterator

from wgjax._errors import InputError
from wgjax._families.formulas.tokens import NUMBER, SIGNS, SPELLINGS, Token, error_at

_LOWER_CASE = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "varsigma sigma tau upsilon phi chi psi omega"
)
# This maps LaTeX's name for each Greek letter to the letter.
GREEK = {name: chr(0x3B1 + place) for place, name in enumerate(_LOWER_CASE.split())}
GREEK |= {name.title(): letter.upper() for name, letter in GREEK.items() if name != "varsigma"}
GREEK |= {"varepsilon": "\u03f5", "vartheta": "\u03d1", "varphi": "\u03d5", "varrho": "\u03f1"}
GREEK_LETTER = "[\u0391-\u03a9\u03b1-\u03c9\u03d1\u03d5\u03f1\u03f5\u00b5]"
BAR = "\u0304"  # It follows the letter that it stands over.

_RAISED = "\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079\u207b"
_LOWERED = "".join(chr(0x2080 + digit) for digit in range(10))
_IN_LINE = str.maketrans(_RAISED + _LOWERED, string.digits + "-" + string.digits)
_SIGNS = SPELLINGS | {"\u2260": "!=", "\u2208": "\\in", "\u221a": "sqrt"}
_COMMANDS = {
    "*": ("cdot", "times", "ast"),
    "<": ("lt",),
    ">": ("gt",),
    "<=": ("le", "leq", "leqslant"),
    ">=": ("ge", "geq", "geqslant"),
    "!=": ("ne", "neq"),
    "|": ("|", "mid", "vert", "lvert", "rvert"),
    ";": ("quad", "qquad"),
    "{": ("{", "lbrace"),
    "}": ("}", "rbrace"),
    "[": ("lbrack",),
    "]": ("rbrack",),
    "inf": ("infty",),
    "\\frac": ("frac", "dfrac", "tfrac", "cfrac"),
    "\\in": ("in",),
}
_MEANINGS = {command: word for word, commands in _COMMANDS.items() for command in commands}
_SEPARATORS = ("where", "with", "for", "and", "if")
_SUBSCRIPT = rf"_\{{[\w\\ ]+\}}|_\\[A-Za-z]+|[{_LOWERED}]+"
_UPRIGHT = r"\\(?:mathrm|mathit|mathop|operatorname|text|textrm|textit|mbox)\s*"
_TOKEN = re.compile(
    # These only set the type. Space after a line break is an indent, and separates nothing.
    r"(?P<unused>\\\\(?:[\s&]|\\q?quad)*|[$&~]|\\[,;:! ()\[\]]|\.(?=\s*(?:$|\$|\\[])]|\\end))"
    r"|\\(?:begin|end|tag|label|hspace)\{[^{}]*\}|\\(?:left|right)\."
    r"|\\(?:left|right|[bB]igg?[lr]?|displaystyle|textstyle|nonumber|notag|rm)(?![A-Za-z]))"
    rf"|{_UPRIGHT}\{{[\s,~]*(?P<word>\w*)[\s,~]*\}}"
    r"|(?P<reals>(?:\\mathbb\s*(?:\{R\}|R)|\u211d)(?:[_^](?:\+|\{\+\}))?)"
    r"|\\(?:bar|overline)\s*(?:\{\s*(?P<barred>\\?\w+)\s*\}|(?P<barred_letter>\\[A-Za-z]+|\w))"
    rf"|\\(?P<command>[A-Za-z]+|.)(?P<subscript>{_SUBSCRIPT}|_\w)?"
    rf"|(?P<number>{NUMBER})|(?P<raised>[{_RAISED}]+)"
    rf"|(?P<name>[^\W\d_{_RAISED}{_LOWERED}](?:(?!{_SUBSCRIPT})[^\W{_RAISED}])*"
    rf"(?:{_SUBSCRIPT}|{BAR})?)"
    r"|(?P<sign>\*\*|[<>!]=|\S)"
)
# In "\frac", Python and TOML read \f as one character, and so with these.
_ESCAPED = re.compile("[\a\b]|\frac|\right|\times")
_ESCAPED_LETTERS = re.compile("\theta|\tau|\rho|\tan|\text|\var|\nu\\b")


def require_whole_commands(text: str) -> None:
    if _ESCAPED.search(text) or ("\\" in text and _ESCAPED_LETTERS.search(text)):
        raise InputError(
            "a backslash in the formula was read as an escape; write LaTeX as r'...' in Python, "
            "and between single quotes in TOML"
        )


def plain_name(name: str) -> str:
    """Give a subscript the form `a_1`."""
    return re.sub(r"[\\{} ]", "", re.sub(f"(?=[{_LOWERED}])", "_", name, count=1)).translate(
        _IN_LINE
    )


def _token(word: str, start: int) -> Token:
    if word in _SEPARATORS:
        return Token("sign", ";", start)
    return Token("name" if word[0].isalpha() else "sign", word, start)


def _letter(name: str, text: str) -> str:
    r"""Name a Greek letter. `\theta` is named theta, unless the text has that letter itself too."""
    is_letter = name in GREEK and GREEK[name] in text
    return SPELLINGS.get(GREEK[name], GREEK[name]) if is_letter else name


def _tokens_of(match: re.Match, functions: tuple[str, ...]) -> Iterator[Token]:
    text, start = match.string, match.start()
    if command := match["command"]:
        if command not in (*_MEANINGS, *GREEK, *functions):
            raise error_at(text, start, f"the command \\{command} is not known")
        word = _MEANINGS.get(command) or _letter(command, text)
        yield _token(word + plain_name(match["subscript"] or ""), start)
    elif barred := match["barred"] or match["barred_letter"]:
        yield Token("name", _letter(barred.lstrip("\\"), text) + BAR, start)
    elif match["number"]:
        yield Token("number", match[0], start)
    elif match["reals"]:
        yield Token("sign", "positive" if "+" in match[0] else "reals", start)
    elif match["raised"]:
        for word in re.findall(r"[0-9]+|.", f"^({match[0].translate(_IN_LINE)})"):
            yield Token("number" if word.isdigit() else "sign", word, start)
    elif word := match["word"] or match["name"]:
        yield _token(SPELLINGS.get(word, word), start)
    elif word := match["sign"]:
        if word not in (*SIGNS, *_SIGNS, "!="):
            raise error_at(text, start, f"the character {word!r} has no meaning")
        yield _token(_SIGNS.get(word, word), start)


def printed_tokens(text: str, functions: tuple[str, ...]) -> list[Token]:
    """Give the tokens. A run of letters is still one token here, with its subscript as it was
    typed."""
    return [token for match in _TOKEN.finditer(text) for token in _tokens_of(match, functions)]

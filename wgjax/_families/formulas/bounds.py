"""Parse the bounds that follow a formula, such as `0 <= p < 1`, `a, b > 1`, `|q| <= 1` or
`mu real`.

Each parameter's bounds become its `Range`, and the variable's become the support. A bound must be a
number, since a support that moves with a parameter has no regular maximum. It runs on the host, and
raises `InputError` for bad input.
"""

import math
from typing import NamedTuple

from wgjax._families.formulas.parts import Parts
from wgjax._families.formulas.tokens import COMPARISONS, Token, Tokens
from wgjax._families.ranges import Range

_EXAMPLE = "a bound reads like 0 <= p < 1, a > 1, |q| <= 1 or mu real"
_NUMBERS = dict.fromkeys(("inf", "Inf", "infinity"), math.inf) | {"pi": math.pi}
MOVING_SUPPORT = (
    "the support depends on a parameter, and then the likelihood has no regular maximum; "
    "put a known number in its place"
)
_Side = float | list[Token]
_Ends = dict[int, tuple[float, bool]]  # End 0 is the lower. Each has its value, and may be closed.


class Bound(NamedTuple):
    """This is a chain of comparisons, as it was typed. Each side is a number, or names."""

    start: Token
    sides: list[_Side]
    signs: list[str]


def names_from(tokens: Tokens) -> list[Token]:
    """Read one name, and any that follow it after commas."""
    found = [tokens.take()]
    while tokens.peek().text == "," and tokens.peek(1).kind == "name":
        tokens.take()
        found.append(tokens.take())
    return found


def _number(tokens: Tokens) -> float:
    sign, token = tokens.take_if("-", "+"), tokens.take()
    if token.kind != "number" and token.text not in _NUMBERS:
        raise tokens.error(_EXAMPLE, token)
    value = _NUMBERS.get(token.text) or float(token.text)
    if tokens.peek().text == "/" and tokens.peek(1).kind == "number" and float(tokens.peek(1).text):
        tokens.take()
        value /= float(tokens.take().text)
    return -value if sign and sign.text == "-" else value


def _side(tokens: Tokens, first: bool) -> _Side:
    if tokens.peek().kind != "name" or tokens.peek().text in _NUMBERS:
        return _number(tokens)
    return names_from(tokens) if first else [tokens.take()]


def _set(tokens: Tokens, start: Token, names: _Side) -> Bound:
    """Read an interval such as [0, 1), the real numbers, or the positive ones."""
    if whole := tokens.take_if("reals", "positive"):
        return Bound(start, [-math.inf if whole.text == "reals" else 0.0, names], ["<"])
    opener, lower = tokens.take_if("(", "["), _side(tokens, False)
    comma, upper, closer = tokens.take_if(","), _side(tokens, False), tokens.take_if(")", "]")
    if not (opener and comma and closer):
        raise tokens.error("an interval reads like (0, 1) or [-1, 1]", start)
    signs = ["<" if each.text in "()" else "<=" for each in (opener, closer)]
    return Bound(start, [lower, names, upper], signs)


def read_bound(tokens: Tokens) -> Bound:
    if start := tokens.take_if("|"):
        name, bar, sign = tokens.take(), tokens.take_if("|"), tokens.take_if("<", "<=")
        if name.kind != "name" or not (bar and sign):
            raise tokens.error(_EXAMPLE, start)
        size = _number(tokens)
        return Bound(start, [-size, [name], size], [sign.text] * 2)
    start, sides, signs = tokens.peek(), [_side(tokens, True)], []
    if tokens.peek().text == "real":
        tokens.take()
        return Bound(start, [-math.inf, sides[0], math.inf], ["<", "<"])
    if tokens.take_if("\\in"):
        return _set(tokens, start, sides[0])
    while sign := tokens.take_if(*COMPARISONS, "!="):
        signs.append(sign.text)
        sides.append(_side(tokens, False))
    return Bound(start, sides, signs)


def _ends(tokens: Tokens, bound: Bound, variable: str, parts: Parts) -> tuple[list[Token], _Ends]:
    start, sides, signs = bound
    if sum(isinstance(side, list) for side in sides) > 1:
        known = [
            parts.constant(x[0].text) if isinstance(x, list) and not x[1:] else None for x in sides
        ]
        sides = [side if value is None else value for side, value in zip(sides, known, strict=True)]
    named = [(place, side) for place, side in enumerate(sides) if isinstance(side, list)]
    if len(named) > 1 and any(each.text == variable for _, side in named for each in side):
        raise tokens.error(MOVING_SUPPORT, start)
    if len(named) > 1:
        raise tokens.error("a bound must be a number, not another parameter", start)
    if not named or not signs or len(signs) > 2 or (len(signs) == 2 and named[0][0] != 1):
        raise tokens.error(_EXAMPLE, start)
    (place, names), ends = named[0], {}
    if signs == ["!="]:  # One value is too few to matter to a likelihood.
        return names, {}
    for index, sign in enumerate(signs):
        value = sides[index + (index == place)]
        assert isinstance(value, float)
        end = int((sign[0] == "<") == (index == place))
        ends[end] = value, sign.endswith("=") and math.isfinite(value)
    if len(ends) < len(signs) or "!=" in signs:
        raise tokens.error("its two comparisons must point the same way", start)
    return names, ends


def _range(ends: _Ends, lowest: float) -> Range:
    lower, closed_below = ends.get(0, (lowest, False))
    upper, closed_above = ends.get(1, (math.inf, False))
    return Range(lower, upper, (closed_below, closed_above))


def ranges_from(
    tokens: Tokens, bounds: list[Bound], variable: str, parameters: list[str], parts: Parts
) -> dict[str, Range]:
    """Give the range of each name that has a bound."""
    given: dict[str, _Ends] = {}
    for bound in bounds:
        names, ends = _ends(tokens, bound, variable, parts)
        for name in names:
            if (value := parts.constant(name.text)) is not None:
                if not _range(ends, -math.inf).holds(value):  # type: ignore[arg-type]
                    raise tokens.error(f"{name.text} = {value:g} breaks this bound", bound.start)
            elif name.text not in (variable, *parameters):
                known = ", ".join(parameters)
                problem = f"{name.text} has a bound but is not in the formula, which has {known}"
                raise tokens.error(problem, name)
            elif given.setdefault(name.text, {}).keys() & ends.keys():
                raise tokens.error(f"{name.text} is bounded twice on one side", name)
            else:
                given[name.text] |= ends
    for start, sides, signs in bounds:
        if signs == ["!="] and 0 in sides and not given.get(x := start.text, True):
            raise tokens.error(f"say where {x} lies, as in {x} > 0 or {x} real", start)
    lowest = {name: 0.0 if name == variable or not given[name] else -math.inf for name in given}
    return {name: _range(ends, lowest[name]) for name, ends in given.items()}

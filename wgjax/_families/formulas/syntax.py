"""A whole formula: its head, its expression, and the bounds that follow a semicolon."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from wgjax._errors import InputError
from wgjax._families.formulas.expressions import Expression, Parser
from wgjax._families.formulas.tokens import Token, Tokens
from wgjax._families.ranges import Range

_HEADS = "F(t) = ... for a CDF, S(t) or R(t) for survival, or H(t) for a cumulative hazard"
_COMPARISONS = ("<", "<=", ">", ">=")
_EXAMPLE = "a bound reads like 0 <= p < 1, a > 1 or mu real"
MOVING_SUPPORT = (
    "the support depends on a parameter, and then the likelihood has no regular maximum; "
    "put a known number in its place"
)


class Formula(NamedTuple):
    head: str  # F, S or H
    variable: str
    expression: Expression
    ranges: dict[str, Range]  # of the parameters, in their order
    support: Range


def _names(tokens: Tokens) -> list[Token]:
    """One name, and any that follow it after commas."""
    found = [tokens.take()]
    while tokens.peek().text == "," and tokens.peek(1).kind == "name":
        tokens.take()
        found.append(tokens.take())
    return found


def _head(tokens: Tokens) -> tuple[str, str, list[Token]]:
    letter, opener, variable = tokens.take(), tokens.take(), tokens.take()
    if letter.text in ("f", "h") and opener.text == "(":
        what = "a density" if letter.text == "f" else "a hazard"
        raise tokens.error(f"{letter.text} is {what}; write {_HEADS}", letter)
    if letter.text not in ("F", "S", "R", "H") or opener.text != "(" or variable.kind != "name":
        raise InputError(f"a formula starts with {_HEADS}")
    listed = _names(tokens) if tokens.take_if(";", "|", ",") else []
    if not (tokens.take_if(")") and tokens.take_if("=")):
        raise tokens.error(f"write {letter.text}({variable.text}) = before the expression")
    return letter.text.replace("R", "S"), variable.text, listed


def _side(tokens: Tokens, first: bool) -> float | list[Token]:
    """Of a comparison: a number, or names."""
    sign = tokens.take_if("-", "+")
    token, direction = tokens.peek(), -1 if sign and sign.text == "-" else 1
    if token.kind == "number" or token.text in ("inf", "Inf", "infinity", "pi"):
        tokens.take()
        return direction * (math.pi if token.text == "pi" else float(token.text))
    if token.kind != "name":
        raise tokens.error(_EXAMPLE)
    return _names(tokens) if first else [tokens.take()]


def _bound(tokens: Tokens, variable: str) -> tuple[list[Token], dict[int, tuple[float, bool]]]:
    """The names, and for end 0 (lower) or 1 (upper) its value and whether it is closed."""
    start, sides, signs = tokens.peek(), [_side(tokens, True)], []
    if isinstance(sides[0], list) and tokens.peek().text == "real":
        tokens.take()
        return sides[0], {0: (-math.inf, False), 1: (math.inf, False)}
    while sign := tokens.take_if(*_COMPARISONS):
        signs.append(sign.text)
        sides.append(_side(tokens, False))
    named = [(place, side) for place, side in enumerate(sides) if isinstance(side, list)]
    if len(named) > 1 and any(each.text == variable for _, side in named for each in side):
        raise tokens.error(MOVING_SUPPORT, start)
    if len(named) > 1:
        raise tokens.error("a bound must be a number, not another parameter", start)
    if not named or not signs or len(signs) > 2 or (len(signs) == 2 and named[0][0] != 1):
        raise tokens.error(_EXAMPLE, start)
    (place, names), ends = named[0], {}
    for index, sign_text in enumerate(signs):
        value = sides[index + (index == place)]
        assert isinstance(value, float)
        end = int((sign_text[0] == "<") == (index == place))
        ends[end] = value, sign_text.endswith("=") and math.isfinite(value)
    if len(ends) < len(signs):
        raise tokens.error("its two comparisons must point the same way", start)
    return names, ends


def _bounds(tokens: Tokens, variable: str, parameters: list[str]) -> dict[str, Range]:
    given: dict[str, dict[int, tuple[float, bool]]] = {}
    while tokens.take_if(";", ","):
        if tokens.peek().kind == "end":
            break
        names, ends = _bound(tokens, variable)
        for name in names:
            if name.text not in (variable, *parameters):
                known = ", ".join(parameters)
                problem = f"{name.text} has a bound but is not in the formula, which has {known}"
                raise tokens.error(problem, name)
            if given.setdefault(name.text, {}).keys() & ends.keys():
                raise tokens.error(f"{name.text} is bounded twice on one side", name)
            given[name.text] |= ends
    if tokens.peek().kind != "end":
        closes = tokens.peek().text in ")]}"
        raise tokens.error("this bracket was never opened" if closes else "this is not expected")
    found = {}
    for text, ends in given.items():
        lower, closed_below = ends.get(0, (0.0 if text == variable else -math.inf, False))
        upper, closed_above = ends.get(1, (math.inf, False))
        found[text] = Range(lower, upper, (closed_below, closed_above))
    return found


def parse(text: str, functions: Mapping[str, int]) -> Formula:
    tokens = Tokens(text)
    head, variable, listed = _head(tokens)
    expression = Parser(tokens, functions).sum()
    used = list(dict.fromkeys(expression.names()))
    if variable not in used:
        joined = [name for name in used if variable in name]
        hint = f"; {joined[0]} is one name, so write * for a product" if joined else ""
        raise InputError(f"the formula does not depend on its variable {variable}{hint}")
    used.remove(variable)
    parameters = [each.text for each in listed] or used
    if sorted(parameters) != sorted(used):
        problem = f"the head lists {', '.join(parameters)}, but the formula has {', '.join(used)}"
        raise tokens.error(problem, listed[0])
    bounds = _bounds(tokens, variable, parameters)
    ranges = {name: bounds.get(name, Range()) for name in parameters}
    return Formula(head, variable, expression, ranges, bounds.get(variable, Range()))

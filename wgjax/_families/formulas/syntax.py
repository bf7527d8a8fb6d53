"""Parse a whole formula: its head, its expression, and the parts and bounds that follow.

`readings` gives a `Formula` for each way in which the text can be read. It does not check that any
is a distribution. It runs on the host, and raises `InputError` for bad input.
"""

import functools
from collections.abc import Mapping
from typing import NamedTuple

from wgjax._errors import InputError
from wgjax._families.formulas import letters
from wgjax._families.formulas.bounds import Bound, names_from, ranges_from, read_bound
from wgjax._families.formulas.doubts import Doubts, every_reading
from wgjax._families.formulas.expressions import Expression, Parser
from wgjax._families.formulas.implied import PrintedParser
from wgjax._families.formulas.parts import Parts
from wgjax._families.formulas.printed import BAR
from wgjax._families.formulas.tokens import Token, Tokens
from wgjax._families.formulas.writing import written
from wgjax._families.ranges import Range

_HEADS = {"F": "F", "S": "S", "R": "S", f"F{BAR}": "S", "H": "H", "f": "f", "h": "h"}
_ABOUT_HEADS = (
    "a formula starts with F(t) = ... for a CDF, S(t) or R(t) for survival, f(t) for a density, "
    "h(t) for a hazard or H(t) for a cumulative hazard"
)
# Without a bracket after it, each of these functions is a parameter.
_ALSO_NAMES = ("arcsinh", "arctan", "betainc", "erf", "erfc", "gamma", "max", "min")


class Formula(NamedTuple):
    """This is one reading of a formula's text.

    Attributes
    ----------
    head, variable, expression
        The expression gives F, S, f, h or H as a function of the variable.
    ranges, support
        These are the ranges of the parameters, in their order, and that of the variable.
    is_printed
        The text has implied products, LaTeX, named parts or the like.
    """

    head: str
    variable: str
    expression: Expression
    ranges: dict[str, Range]
    support: Range
    is_printed: bool

    def __str__(self) -> str:
        every = {self.variable: self.support, **self.ranges}
        bounds = [each.text(name) for name, each in every.items() if each != Range()]
        return "; ".join([f"{self.head}({self.variable}) = {written(self.expression)}", *bounds])


def _head(tokens: Tokens) -> tuple[str, str, list[Token]]:
    letter, opener, variable = tokens.take().text.split("_")[0], tokens.take(), tokens.take()
    if letter not in _HEADS or opener.text != "(" or variable.kind != "name":
        raise InputError(_ABOUT_HEADS)
    listed = names_from(tokens) if tokens.take_if(";", "|", ",") else []
    if not (tokens.take_if(")") and tokens.take_if("=")):
        raise tokens.error(f"write {letter}({variable.text}) = before the expression")
    return _HEADS[letter], variable.text, listed


def _clauses(
    tokens: Tokens, parser: Parser, variable: str
) -> tuple[dict[str, Expression], list[Bound]]:
    """Read the definitions and the bounds."""
    definitions: dict[str, Expression] = {}
    bounds = []
    while tokens.take_if(";", ","):
        if (name := tokens.peek()).kind == "end" or name.text in (";", ","):
            continue
        is_definition = name.kind == "name" and tokens.peek(1).text in ("=", "(")
        if not (is_definition and isinstance(parser, PrintedParser)):
            bounds.append(read_bound(tokens))
            continue
        tokens.take()
        parser.skip_variable()
        if not tokens.take_if("=") or name.text == variable:
            raise tokens.error(f"a part reads like G = ... or G({variable}) = ...", name)
        if name.text in definitions:
            raise tokens.error(f"{name.text} is defined twice", name)
        definitions[name.text] = parser.sum()
    if tokens.peek().kind != "end":
        closes = tokens.peek().text in ")]}"
        raise tokens.error("this bracket was never opened" if closes else "this is not expected")
    return definitions, bounds


def _parameters(expression: Expression, variable: str) -> list[str]:
    """Give the parameters in the order in which the text first has them."""
    names = (part.token for part in expression.parts() if part.operation == "name")
    used = list(dict.fromkeys(token.text for token in sorted(names, key=lambda x: x.start)))
    if variable not in used:
        joined = [name for name in used if variable in name]
        hint = f"; {joined[0]} is one name, so write * for a product" if joined else ""
        raise InputError(f"the formula does not depend on its variable {variable}{hint}")
    return [name for name in used if name != variable]


def _read(text: str, functions: Mapping[str, int], doubts: Doubts) -> Formula:
    parser: Parser
    if is_printed := letters.is_printed(text, functions):
        tokens = Tokens(text, lambda text: letters.split_runs(text, tuple(functions), doubts))
        parser = PrintedParser(tokens, functions, doubts)
    else:
        parser = Parser(tokens := Tokens(text), functions, _ALSO_NAMES)
    head, variable, listed = _head(tokens)
    expression = parser.sum()
    definitions, bounds = _clauses(tokens, parser, variable)
    expression = (parts := Parts(tokens, definitions)).put_in(expression)
    used = _parameters(expression, variable)
    parameters = [each.text for each in listed if each.text not in definitions] or used
    if sorted(parameters) != sorted(used):
        problem = f"the head lists {', '.join(parameters)}, but the formula has {', '.join(used)}"
        raise tokens.error(problem, listed[0])
    given = ranges_from(tokens, bounds, variable, parameters, parts)
    bounded = {
        x.text for each in bounds for side in each.sides if isinstance(side, list) for x in side
    }
    for name in (name for name in definitions if name not in parts.used | bounded):
        raise InputError(f"the formula defines {name} but does not use it")
    ranges = {name: given.get(name, Range()) for name in parameters}
    return Formula(head, variable, expression, ranges, given.get(variable, Range()), is_printed)


def readings(text: str, functions: Mapping[str, int]) -> list[Formula]:
    """Give each way in which the text can be read. `functions` counts their arguments."""
    found = every_reading(functools.partial(_read, text, functions))
    return [*{str(each): each for each in found}.values()]

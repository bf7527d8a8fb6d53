"""Parse arithmetic into an `Expression`, by recursive descent.

Only numbers, names, the five operators and the listed functions can be written, and nothing is
executed. The depth and the number of operations are limited. It runs on the host, and raises
`InputError` for bad input.
"""

import difflib
import math
from collections.abc import Container, Iterator, Mapping
from typing import NamedTuple

from wgjax._families.formulas.tokens import CLOSERS, Token, Tokens

MAX_DEPTH, MAX_OPERATIONS = 24, 150
TOO_LONG = f"it has more than the limit of {MAX_OPERATIONS} operations"
SYNONYMS = {"arctan": "atan", "arcsinh": "asinh"}


class Expression(NamedTuple):
    """This is a parsed expression. `operation` is "number", "name", "negative", a sign, or a
    function's name."""

    operation: str
    operands: tuple
    token: Token

    def parts(self) -> Iterator["Expression"]:
        """Give the expression and all that it is made of, from left to right."""
        yield self
        for operand in self.operands if self.operation != "number" else ():
            yield from operand.parts()

    def names(self) -> list[str]:
        """Give its names in order of appearance, with repeats."""
        return [part.token.text for part in self.parts() if part.operation == "name"]

    def terms(self, sign: int = 1) -> list[tuple[int, "Expression"]]:
        """Give the terms of a sum, each with its sign."""
        if self.operation not in ("+", "-"):
            return [(sign, self)]
        left, right = self.operands
        return left.terms(sign) + right.terms(sign if self.operation == "+" else -sign)


def built(operation: str, *operands: Expression | float) -> Expression:
    """Make an expression that nobody typed. Its place in the text is that of its first operand."""
    start = next(each.token.start for each in operands if isinstance(each, Expression))
    parts = (each if isinstance(each, Expression) else numeral(each, start) for each in operands)
    return Expression(operation, tuple(parts), Token("sign", operation, start))


def numeral(value: float, start: int) -> Expression:
    text = "pi" if value == math.pi else f"{value:g}"
    return Expression("number", (float(value),), Token("number", text, start))


class Parser:
    """This reads a formula in which every product has its sign. `functions` gives the number of
    arguments of each, and `names` may share a function's name."""

    def __init__(
        self, tokens: Tokens, functions: Mapping[str, int], names: Container[str] = ()
    ) -> None:
        self._tokens, self._functions, self._names, self._operations = tokens, functions, names, 0

    def sum(self, depth: int = 0) -> Expression:
        left = self._product(depth)
        while sign := self._tokens.take_if("+", "-"):
            left = self._joined(sign, left, self._product(depth))
        return left

    def _joined(self, sign: Token, *operands: Expression) -> Expression:
        self._operations += 1
        if self._operations > MAX_OPERATIONS:
            raise self._tokens.error(TOO_LONG, sign)
        return Expression(SYNONYMS.get(sign.text, sign.text), operands, sign)

    def _product(self, depth: int) -> Expression:
        left = self._signed(depth)
        while sign := self._tokens.take_if("*", "/"):
            left = self._joined(sign, left, self._signed(depth))
        following = self._tokens.peek()
        if following.kind in ("number", "name") or following.text in CLOSERS:
            raise self._tokens.error("an operator is missing before this; write * for a product")
        return left

    def _signed(self, depth: int) -> Expression:
        if depth > MAX_DEPTH:
            raise self._tokens.error(f"it is nested deeper than the limit of {MAX_DEPTH}")
        if sign := self._tokens.take_if("-", "+"):
            operand = self._signed(depth + 1)
            return Expression("negative", (operand,), sign) if sign.text == "-" else operand
        return self._power(self._atom(depth), depth)

    def _power(self, base: Expression, depth: int) -> Expression:
        if not (sign := self._tokens.take_if("^")):
            return base
        if base.operation == "name" and base.token.text == "e":
            raise self._tokens.error("e would be a parameter; write exp(...)", base.token)
        return self._joined(sign, base, self._signed(depth + 1))

    def _bracketed(self, opener: Token, depth: int) -> list[Expression]:
        inside = [self.sum(depth + 1)]
        while self._tokens.take_if(","):
            inside.append(self.sum(depth + 1))
        if not self._tokens.take_if(CLOSERS[opener.text]):
            raise self._tokens.error(f"this {opener.text} has no {CLOSERS[opener.text]}", opener)
        return inside

    def _atom(self, depth: int) -> Expression:
        token = self._tokens.take()
        if token.kind == "number" or token.text == "pi":
            value = math.pi if token.text == "pi" else float(token.text)
            if value > 1e100 or 0 < value < 1e-100:
                raise self._tokens.error("a number must lie between 1e-100 and 1e100", token)
            return Expression("number", (value,), token)
        if token.kind == "name":
            return self._named(token, depth)
        if token.text not in CLOSERS:
            raise self._tokens.error("a number, a name or ( should stand here", token)
        first, *more = self._bracketed(token, depth)
        if more:
            raise self._tokens.error("these brackets hold a comma; the decimal mark is .", token)
        return first

    def _named(self, token: Token, depth: int) -> Expression:
        name, opener = token.text, self._tokens.take_if(*CLOSERS)
        if name not in self._functions or (name in self._names and not opener):
            if not opener:
                return Expression("name", (), token)
            lowered = {each.lower(): each for each in self._functions}
            near = difflib.get_close_matches(name.lower(), lowered, n=1, cutoff=0.65)
            hint = (
                f"did you mean {lowered[near[0]]}?" if near else f"for a product write {name}*(...)"
            )
            known = ", ".join(self._functions)
            raise self._tokens.error(f"unknown function {name!r}; {hint} (known: {known})", token)
        if not opener:
            raise self._tokens.error(f"{name} is a function; write {name}(...)", token)
        arguments = self._bracketed(opener, depth)
        if len(arguments) != self._functions[name]:
            raise self._tokens.error(f"{name} takes {self._functions[name]} argument(s)", token)
        return self._joined(token, *arguments)

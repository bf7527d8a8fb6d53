"""Parse a printed formula, in which products and some brackets are only implied.

The parser extends that of `expressions`. Where custom allows two readings, as of `a/b c`, `e^-a x`
or `ln a x`, the `doubts` choose one. It runs on the host, and raises `InputError` for bad input.
"""

import itertools
import math
import re
from collections.abc import Mapping

from wgjax._families.formulas.doubts import Doubts
from wgjax._families.formulas.expressions import Expression, Parser, built, numeral
from wgjax._families.formulas.letters import symbols_in
from wgjax._families.formulas.printed import BAR, GREEK
from wgjax._families.formulas.tokens import CLOSERS, Token, Tokens

_INVERSES = {"tan": "atan", "sinh": "asinh"}
_GAMMA, _BETA, _PHI = (
    (name, GREEK[name], *others)
    for name, *others in (("gamma",), ("beta", "B"), ("phi", "varphi", GREEK["varphi"]))
)
_CAPITAL_GAMMA = ("Gamma", GREEK["Gamma"])


def _is_euler(part: Expression) -> bool:
    return part.operation == "exp" and part.token.text == "e"


class PrintedParser(Parser):
    """This reads a printed formula. A part that the formula defines is left as a name, for `parts`
    to put in."""

    def __init__(self, tokens: Tokens, functions: Mapping[str, int], doubts: Doubts) -> None:
        super().__init__(tokens, functions)
        self._doubts, self._symbols = doubts, symbols_in(tokens.all)
        words = [token.text for token in tokens.all]
        self._has_power_of_e = ("e", "^") in itertools.pairwise(words)

    def _factor_follows(self) -> bool:
        following = self._tokens.peek()
        return following.kind in ("number", "name") or following.text in (*CLOSERS, "\\frac")

    def _times_next(self, left: Expression, depth: int) -> Expression:
        before, following = self._tokens.peek(-1), self._tokens.peek()
        if before.kind == following.kind == "number":
            raise self._tokens.error("an operator is missing before this; write * for a product")
        if self._variable_follows():
            raise self._tokens.error(
                f"this reads as a function of {self._symbols.variable}; define that function "
                "after a ; or write * for a product",
                before,
            )
        return self._joined(following._replace(text="*"), left, self._signed(depth))

    def _perhaps_with_factors(self, first: Expression, depth: int) -> Expression:
        if self._factor_follows() and self._doubts.takes_second(self._tokens.peek().start):
            while self._factor_follows():
                first = self._times_next(first, depth)
        return first

    def _product(self, depth: int) -> Expression:
        left = self._signed(depth)
        while (sign := self._tokens.take_if("*", "/")) or self._factor_follows():
            if not sign:
                left = self._times_next(left, depth)
                continue
            right = self._signed(depth)
            right = self._perhaps_with_factors(right, depth) if sign.text == "/" else right
            left = self._joined(sign, left, right)
        return left

    def _power(self, base: Expression, depth: int) -> Expression:
        if not (sign := self._tokens.take_if("^")):
            return base
        first, exponent = self._tokens.peek(), self._signed(depth + 1)
        following, text = self._tokens.peek(), self._tokens.text
        # LaTeX says where a power ends, and so do a bracket and a space.
        runs_on = "\\" not in text and not text[following.start - 1].isspace()
        if first.text == "-" or (
            runs_on and CLOSERS.keys().isdisjoint((first.text, following.text))
        ):
            exponent = self._perhaps_with_factors(exponent, depth + 1)
        if base.operation == "name" and base.token.text in self._symbols.parts:
            self.skip_variable()  # G^a(x) is G(x)^a.
        if _is_euler(base):
            return self._joined(sign._replace(text="exp"), exponent)
        return self._joined(sign, base, exponent)

    def _variable_follows(self) -> bool:
        opener, name, following = (self._tokens.peek(ahead).text for ahead in range(3))
        return (opener, name) == ("(", self._symbols.variable) and following in tuple(");|,")

    def skip_variable(self) -> None:
        """Pass the `(x)` or `(x; a, b)` of a part that the formula defines."""
        if self._variable_follows():
            while self._tokens.peek().kind == "name" or self._tokens.peek().text in tuple("(;|,"):
                self._tokens.take()
            if not self._tokens.take_if(")"):
                raise self._tokens.error("only the variable and a list of names can stand here")

    def _atom(self, depth: int) -> Expression:
        if not (sign := self._tokens.take_if("\\frac")):
            return super()._atom(depth)
        sides = []
        for _ in range(2):
            token = self._tokens.peek()
            if token.text != "{" and (token.kind != "number" or len(token.text) > 1):
                raise self._tokens.error("write a fraction as \\frac{...}{...}", sign)
            sides.append(super()._atom(depth))
        return self._joined(sign._replace(text="/"), *sides)

    def _arguments_ahead(self) -> int:
        depth, count, ahead = 0, 0, 0
        while (word := self._tokens.peek(ahead).text) in CLOSERS or (depth and word):
            depth += (word in CLOSERS) - (word in CLOSERS.values())
            count, ahead = count + (not ahead or (word == "," and depth == 1)), ahead + 1
            if not depth:
                break
        return count

    def _call(self, token: Token, depth: int) -> Expression:
        """Read a function with its argument, as in `ln x`, `sin^2(x)` or `\\sqrt[3]{x}`."""
        tokens, power = self._tokens, None
        if token.text == "sqrt" and [tokens.peek(x).text for x in (0, 2, 3)] == ["[", "]", "{"]:
            order = self._atom(depth)
            return self._joined(token._replace(text="^"), self._atom(depth), built("/", 1, order))
        if token.text != "exp" and tokens.take_if("^"):
            power = self._signed(depth + 1)
            is_inverse = power.operation == "negative" and power.operands[0].operands == (1,)
            if is_inverse and token.text in _INVERSES:
                token, power = token._replace(text=_INVERSES[token.text]), None
            elif power.operation != "number":
                raise tokens.error(f"write this power as {token.text}(...)^(...)", token)
        if (
            tokens.peek().text in CLOSERS
            or not self._factor_follows()
            or self._functions[token.text] > 1
        ):
            found = super()._named(token, depth)
        else:
            argument = self._perhaps_with_factors(self._signed(depth + 1), depth + 1)
            if (sign := tokens.peek()).text == "/" and self._doubts.takes_second(sign.start):
                argument = self._joined(tokens.take(), argument, self._signed(depth + 1))
            found = self._joined(token, argument)
        return built("^", found, power) if power else found

    def _greek_function(self, token: Token, depth: int) -> Expression | None:
        """Read the gamma and beta functions and the normal density, whose letters name parameters
        too."""
        name, count, text = token.text, self._arguments_ahead(), self._tokens.text
        if count == 2 and name in (*_GAMMA, *_CAPITAL_GAMMA, *_BETA):
            a, b = self._bracketed(self._tokens.take(), depth)
            if name in _BETA:
                return built(
                    "/",
                    built("*", built("gamma", a), built("gamma", b)),
                    built("gamma", built("+", a, b)),
                )
            lower = built("gammainc", a, b)
            return built("*", built("gamma", a), lower if name in _GAMMA else built("-", 1, lower))
        if count != 1:
            return None
        is_parameter = name in self._symbols.bare
        if name in _PHI and not is_parameter and self._doubts.takes_second(name):
            height = built(
                "exp", built("/", built("negative", built("^", self._atom(depth), 2)), 2)
            )
            return built("/", height, built("sqrt", built("*", 2, numeral(math.pi, token.start))))
        is_spelt = text.startswith("gamma", token.start) and name == "gamma"
        is_in_doubt = is_parameter or text.startswith("gamma ", token.start)
        if name in _CAPITAL_GAMMA or (
            is_spelt and not (is_in_doubt and self._doubts.takes_second(token.start))
        ):
            return super()._named(token._replace(text="gamma"), depth)
        return None

    def _named(self, token: Token, depth: int) -> Expression:
        name, symbols, plain = token.text, self._symbols, Expression("name", (), token)
        if name in symbols.parts:
            self.skip_variable()
            return plain
        if name.endswith(BAR):
            raise self._tokens.error(f"define {name} after a ;", token)
        if found := self._greek_function(token, depth):
            return found
        is_declared = name in symbols.declared and self._tokens.peek().text not in CLOSERS
        if name in self._functions and name != "gamma" and not is_declared:
            return self._call(token, depth)
        may_be_euler = name == "e" and name not in symbols.declared
        if may_be_euler and (self._has_power_of_e or not self._doubts.takes_second(name)):
            return Expression("exp", (numeral(1, token.start),), token)
        stem = re.split(r"[_\d]", name)[0]
        is_symbol = len(stem) == 1 or stem in GREEK or name in symbols.bare
        return plain if is_symbol and self._arguments_ahead() < 2 else super()._named(token, depth)

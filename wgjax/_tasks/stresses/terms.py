"""Read a covariate's text, such as `arrhenius(celsius)`, and evaluate it on the data's columns.

The text has the grammar of a formula, and is never executed. The Arrhenius term is
11604.518 / kelvins, so that its coefficient is an activation energy in electron volts (Nelson
1990). It runs on the host, and raises `InputError` for bad input.
"""

import itertools
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from wgjax._errors import InputError
from wgjax._families.choices import outside_brackets
from wgjax._families.formulas.expressions import Expression, Parser
from wgjax._families.formulas.tokens import Token, Tokens
from wgjax._runtime import validation
from wgjax._types import Given, Numeric

KELVIN = 273.15
_PER_ELECTRON_VOLT = 11604.518  # kelvins
_OPERATIONS: dict[str, Callable] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": np.divide,
    "^": np.power,
    "negative": operator.neg,
}
_FUNCTIONS: dict[str, Callable] = {
    "arrhenius": lambda celsius: _PER_ELECTRON_VOLT / (celsius + KELVIN),
    "log": np.log,
    "ln": np.log,
    "log10": np.log10,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "group": lambda flags: flags,
}
_NAME = r"[^\W\d_]\w*"
_OTHER_SCALES = {
    r"kelvins?|k": "{} - 273.15",
    r"fahrenheit|f|degf": "({} - 32)/1.8",
}
Groups = Mapping[str, Sequence[str]]  # the labels of each column of groups, the reference first


class Term(NamedTuple):
    """This is one covariate. `columns` gives the column that each name in the expression stands
    for."""

    text: str
    expression: Expression
    columns: dict[str, str]

    def _column(self, part: Expression) -> str | None:
        return self.columns[part.token.text] if part.operation == "name" else None

    def arguments_of(self, function: str) -> list[Expression]:
        return [part.operands[0] for part in self.expression.parts() if part.operation == function]

    @property
    def grouped(self) -> list[str]:
        """These are the columns that it asks to have read as groups."""
        return [name for part in self.arguments_of("group") if (name := self._column(part))]

    @property
    def numeric(self) -> set[str]:
        """These are the columns that it needs as numbers: all but the factors of a product."""

        def needed(part: Expression) -> set[str]:
            if part.operation == "*":
                return set().union(*map(needed, part.operands))
            is_factor = self._column(part.operands[0] if part.operation == "group" else part)
            return set() if is_factor else {self.columns[name] for name in part.names()}

        return needed(self.expression)

    def evaluate(self, table: Mapping[str, Any], part: Expression | None = None) -> Numeric:
        part = part or self.expression
        if part.operation == "number":
            return np.float64(part.operands[0])
        if column := self._column(part):
            return table[column]
        operands = (self.evaluate(table, each) for each in part.operands)
        with np.errstate(all="ignore"):
            return (_OPERATIONS | _FUNCTIONS)[part.operation](*operands)

    def values(self, table: Mapping[str, Any], groups: Groups) -> dict[str, Any]:
        """Give the term's values by coefficient. A column of groups holds indices, and each group
        but the first has a coefficient."""
        factors = [name for name in dict.fromkeys(self.columns.values()) if name in groups]
        found = {}
        for chosen in itertools.product(*(range(1, len(groups[name])) for name in factors)):
            groups_chosen = list(zip(factors, chosen, strict=True))
            labels = "".join(f"[{groups[name][index]}]" for name, index in groups_chosen)
            flags = {name: 1.0 * (table[name] == index) for name, index in groups_chosen}
            found[self.text + labels] = self.evaluate({**table, **flags})
        return found


def _factors(part: Expression) -> list[Expression]:
    return (
        [x for each in part.operands for x in _factors(each)] if part.operation == "*" else [part]
    )


def about_products(terms: Sequence[Term]) -> list[str]:
    """Warn of a product without its main effects. In R's formulas a*b brings a and b with it, and
    here it is the product alone."""
    found, listed = [], [set(term.columns.values()) for term in terms]
    for term in terms:
        factors = [{term.columns[x] for x in each.names()} for each in _factors(term.expression)]
        if absent := sorted(
            {x for factor in factors if factor and factor not in listed for x in factor}
        ):
            found.append(
                f"{term.text} is the product alone, with no main effect of {' or '.join(absent)}. "
                "For an interaction, list each factor as a covariate too."
            )
    return found


def as_it_is(label: str) -> Term:
    return Term(label, Expression("name", (), Token("name", label, 0)), {label: label})


def _plain(label: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", label.casefold()))


def find_column(name: str, labels: Sequence[str]) -> str:
    """Find a column by its header, in any case and with any punctuation, or by that without its
    unit."""
    for key in (str, str.casefold, _plain, lambda text: _plain(re.split(r"[(\[,/]", text)[0])):
        wanted = _plain(name) if key not in (str, str.casefold) else key(name)
        if len(found := [label for label in labels if key(label) == wanted]) == 1:
            return found[0]
        if found:
            break
    listing = ", ".join(map(repr, labels[:12])) + ", ..." * (len(labels) > 12)
    raise InputError(f"no single column is called {name!r}; there are {listing}")


def _require_celsius(term: Term) -> None:
    for part in term.arguments_of("arrhenius"):
        words = _plain(term.columns[part.token.text]).split("_") if part.operation == "name" else []
        for unit, conversion in _OTHER_SCALES.items():
            if any(re.fullmatch(unit, word) for word in words):
                inside = conversion.format(term.columns[part.token.text])
                raise InputError(
                    f"arrhenius takes degrees Celsius, and {term.columns[part.token.text]!r} seems "
                    f"to hold others; write arrhenius({inside}), or rename the column"
                )


def _parse(text: str, labels: Sequence[str]) -> Term:
    columns: dict[str, str] = {}
    source = text.replace("`", "")
    # A header such as "Temp (C)" is replaced by a name that the parser can read.
    for label in sorted(labels, key=len, reverse=True):
        if re.search(_NAME, label) and not re.fullmatch(_NAME, label):
            name = f"column{len(columns)}_{_plain(label)}"
            columns[name], pattern = label, rf"(?<!\w){re.escape(label)}(?!\w)"
            source = re.sub(pattern, name, source, flags=re.IGNORECASE)
    tokens = Tokens(source)
    expression = Parser(tokens, dict.fromkeys(_FUNCTIONS, 1)).sum()
    if tokens.peek().kind != "end":
        raise tokens.error("this is not expected")
    if not expression.names():
        raise InputError("it names no column")
    is_sum = expression.operation in "+-" and all(each.names() for each in expression.operands)
    if is_sum and len(outside_brackets(source, "+-")) > 1:
        raise InputError(
            "list terms with commas to give each a coefficient, or bracket the sum to give it one"
        )
    term = Term(
        text, expression, {x: columns.get(x) or find_column(x, labels) for x in expression.names()}
    )
    if len(term.grouped) < len(term.arguments_of("group")):
        raise InputError("group takes the name of a column")
    _require_celsius(term)
    return term


def read_terms(covariates: Given, labels: Sequence[str]) -> tuple[Term, ...]:
    """Read the covariates. `labels` are the headers. A number is a column's, from 1."""
    by_case, terms = {label.casefold() for label in labels}, []
    for given in validation.listed(covariates):
        if not isinstance(given, str | int) or isinstance(given, bool):
            raise InputError(f"a covariate is text, such as 'log(volts)', not {given!r}")
        whole = str(given).strip()
        for text in [whole] if whole.casefold() in by_case else outside_brackets(whole, ","):
            if text.casefold() in by_case:
                terms.append(as_it_is(find_column(text, labels))._replace(text=text))
            elif text.isdecimal() and len(text) < 9 and 1 <= int(text) <= len(labels):
                terms.append(as_it_is(labels[int(text) - 1]))
            else:
                try:
                    terms.append(_parse(text, labels))
                except InputError as error:
                    cause = str(error).removeprefix("in the formula, ")
                    raise InputError(f"the covariate {text[:60]!r}: {cause}") from None
    if len({term.text for term in terms}) < len(terms):
        raise InputError("a covariate is listed twice")
    return tuple(terms)

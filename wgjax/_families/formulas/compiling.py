"""From the text of a formula to the definition of a family."""

import functools
import inspect
from collections.abc import Mapping

from wgjax._families.derived.definition import Definition, Law, check_names_and_ranges
from wgjax._families.formulas import algebra, nodes, syntax
from wgjax._families.formulas.expressions import Expression
from wgjax._families.formulas.nodes import Node

_ARITIES = {name: len(inspect.signature(build).parameters) for name, build in algebra.CALLS.items()}


def _tree(expression: Expression, leaves: Mapping[str, Node]) -> Node:
    if expression.operation == "number":
        return nodes.number(expression.operands[0])
    if expression.operation == "name":
        return leaves[expression.token.text]
    build = (algebra.CALLS | algebra.OPERATORS)[expression.operation]
    return build(*(_tree(operand, leaves) for operand in expression.operands))


def _law(formula: syntax.Formula) -> Law:
    leaves = {
        name: algebra.parameter(index, bounds)
        for index, (name, bounds) in enumerate(formula.ranges.items())
    }
    given = _tree(formula.expression, leaves | {formula.variable: algebra.time(formula.support)})
    if formula.head == "H":
        log_survival = algebra.negative(given)
    else:
        survival = given if formula.head == "S" else algebra.minus(algebra.ONE, given)
        log_survival = algebra.log(survival)
    survival_at = functools.partial(nodes.evaluate, log_survival)
    hazard = algebra.negative(log_survival)
    level = algebra.log(hazard)
    inverse = functools.partial(nodes.invert, level) if nodes.is_invertible(level) else None
    bulk = 8 if nodes.uses(level, "log_gamma") else 1  # It is a sum of many terms.
    if hazard.sign <= 0 and hazard.operation in ("sum", "log"):
        return Law(survival_at, cancels=True, bulk=bulk)
    return Law(survival_at, functools.partial(nodes.evaluate, level), inverse, bulk=bulk)


def define(text: str) -> Definition:
    """Unchecked: it may not describe a distribution."""
    formula = syntax.parse(text, _ARITIES)
    check_names_and_ranges(formula.ranges, formula.support)
    return Definition(
        name=text,
        title=text,
        ranges=formula.ranges,
        support=formula.support,
        law=_law(formula),
        formula=text,
        head=f"{formula.head}({formula.variable})",
    )

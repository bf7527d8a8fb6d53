"""Build a likelihood from one reading of a formula.

The formula's tree is rewritten for log S(t) and for the log-log, log(-log S(t)). The tree also
gives the shortcuts that make a family fast: an inverse where time occurs once, the log hazard, and
a parameter that can move the log-log anywhere. It runs on the host and raises `InputError` for a
bad formula. The functions that it returns are pure JAX.
"""

import functools
import inspect
import math
from collections.abc import Callable

from jax import Array

from wgjax._errors import InputError
from wgjax._families.contract import Likelihood, Links, Words, check_names_and_ranges
from wgjax._families.formulas import (
    algebra,
    antiderivatives,
    evaluation,
    integrated,
    kinks,
    nodes,
    rates,
    syntax,
    tails,
)
from wgjax._families.formulas.expressions import SYNONYMS, Expression
from wgjax._families.formulas.nodes import Node
from wgjax._families.shortcuts import Curve, Shortcuts
from wgjax._numerics import elementary

_ONTO = {"sum", "product", "flip", "log_softplus", "log_odds"}  # These map the line onto itself.
ARITIES = {name: len(inspect.signature(build).parameters) for name, build in algebra.CALLS.items()}
ARITIES |= {name: ARITIES[meant] for name, meant in SYNONYMS.items()}


def tree_of(expression: Expression, leaf: Callable[[Expression], Node | None]) -> Node:
    """Rewrite an expression as a tree. `leaf` gives the node of every name, and of any other part
    that is not arithmetic."""
    if expression.operation == "number":
        return nodes.number(expression.operands[0])
    if node := leaf(expression):
        return node
    build = (algebra.CALLS | algebra.OPERATORS)[expression.operation]
    node = build(*(tree_of(operand, leaf) for operand in expression.operands))
    if not all(math.isfinite(each.value) for each in (node, *node.operands)):
        place = f"at character {expression.token.start + 1} ({expression.token.text!r})"
        raise InputError(f"in the formula, {place}: this gives no finite number")
    return node


def _inverse(loglog: Node) -> Callable | None:
    path = nodes.path_to(loglog, nodes.TIME)
    if path is None:
        return None
    return lambda links, goal: evaluation.solve(path, nodes.TIME, links, goal, goal)


def _adjuster(loglog: Node, size: int) -> Callable | None:
    """Adjust the log-log by the outermost link, if there is one that can take it anywhere."""
    paths = {index: nodes.path_to(loglog, index) for index in range(size)}
    usable = [
        (index, path)
        for index, path in paths.items()
        if path and {node.operation for node in path} <= _ONTO
    ]
    if not usable:
        return None
    index, path = min(usable, key=lambda pair: len(pair[1]))

    def adjusted(links: Links, log_time: Array, goal: Array) -> Links:
        return (
            *links[:index],
            evaluation.solve(path, index, links, log_time, goal),
            *links[index + 1 :],
        )

    return adjusted


def _compiled(tree: Node) -> Callable[[Links, Array], Array]:
    return functools.partial(evaluation.evaluate, tree)


def _row_terms(loglog: Node) -> Callable | None:
    rate, log_survival = rates.log_rate(loglog), algebra.negative(algebra.exp(loglog))
    return functools.partial(evaluation.evaluate_together, (log_survival, rate)) if rate else None


def _sketch(loglog: Node, size: int) -> Curve | None:
    """Give a cheap approximation to a gamma's log-log. A family with a third parameter gets none,
    since it can have limits that only the true log-log leads to."""
    is_dear = loglog.operation == "log_gamma" and size <= 2
    return _compiled(nodes.call("log_gamma_sketch", *loglog.operands)) if is_dear else None


def parameters_of(formula: syntax.Formula) -> dict[str, Node]:
    each = enumerate(formula.ranges.items())
    return {name: algebra.parameter(index, bounds) for index, (name, bounds) in each}


def _by_quadrature(integrand: integrated.Integrand) -> tuple[Curve, Shortcuts]:
    kind = integrated.FromDensity if integrand.is_density else integrated.FromHazard

    def loglog(links: Links, log_time: Array) -> Array:
        return kind(integrand, links).loglog(log_time)

    tabulated, memory_factor = functools.partial(kind, integrand), 32 * len(integrand.terms)
    return lambda *at: -elementary.exp(loglog(*at)), Shortcuts(
        loglog, tabulated=tabulated, memory_factor=memory_factor
    )


def _law(formula: syntax.Formula) -> tuple[Curve, Shortcuts]:
    """Give log S, and the shortcuts that the formula's tree allows."""
    leaves = parameters_of(formula)
    named = leaves | {formula.variable: algebra.time(formula.support)}
    given = tree_of(
        formula.expression, lambda x: named[x.token.text] if x.operation == "name" else None
    )
    if formula.head in "fh":
        return _by_quadrature(integrated.integrand_of(formula, leaves))
    if formula.head == "H":
        log_survival = algebra.negative(given)
    else:
        survival = given if formula.head == "S" else algebra.minus(algebra.ONE, given)
        log_survival = algebra.log(survival)
    hazard = algebra.negative(log_survival)
    loglog = algebra.log(hazard)
    # It is a sum of many terms.
    memory_factor = 8 if nodes.uses(loglog, "log_gamma", "beta") else 1
    inverse, adjusted = _inverse(loglog), _adjuster(loglog, len(leaves))
    if tails.keeps_its_digits(hazard):
        known = Shortcuts(
            _compiled(loglog), inverse=inverse, adjusted=adjusted, memory_factor=memory_factor
        )
        quicker = {"row_terms": _row_terms(loglog), "sketch": _sketch(loglog, len(leaves))}
        return _compiled(log_survival), known._replace(**quicker)  # type: ignore[arg-type]
    hazard, cancels = tails.cumulative_hazard(formula, leaves)
    log_survival, loglog = algebra.negative(hazard), algebra.log(hazard)
    if log_survival.operation == "log_ratio":  # The same log-log, in half the operations.
        excess, ratio = log_survival.operands
        loglog = nodes.shared("loglog", (algebra.negative(excess), ratio), nodes.ANY)
        log_survival = algebra.negative(algebra.exp(loglog))
    if cancels:
        return _compiled(log_survival), Shortcuts(cancels=True, memory_factor=memory_factor)
    # The inverse undoes the plain arithmetic, which may overflow, so it only starts a search.
    known = Shortcuts(
        _compiled(loglog), guess=inverse, adjusted=adjusted, memory_factor=memory_factor
    )
    return _compiled(log_survival), known


def likelihood_of(text: str, formula: syntax.Formula) -> Likelihood:
    """Build the likelihood for one reading of the text. It is unchecked, and may not be a
    distribution."""
    check_names_and_ranges(formula.ranges, formula.support)
    kinks.kinks_of(formula)  # It refuses one that moves.
    solved = (formula.head == "f" and antiderivatives.in_closed_form(formula)) or formula
    log_survival, known = _law(solved)
    head = {"f": "F", "h": "H"}.get(solved.head, solved.head)
    words = Words(str(formula) if formula.is_printed else text, text, f"{head}({formula.variable})")
    return Likelihood(
        text, formula.ranges, log_survival, formula.support, shortcuts=known, words=words
    )


def define(text: str) -> Likelihood:
    """Take the first reading of a formula, unchecked."""
    return likelihood_of(text, syntax.readings(text, ARITIES)[0])

"""Rewrite a formula whose terms cancel in a tail.

The alpha-power CDF, (a^G - 1)/(a - 1) for a baseline G, tends to 1, and so 1 - F has no digits
left far to the right. But a part v of a formula is its limit c at that end plus a change v - c, and
the change of a sum, a product or a function follows from those of its operands with no subtraction:
that of a^G is a expm1((G - 1) log a). Where the limits cancel, the change is all that is left. This
is the arithmetic of divided differences (Reps and Rall 2003), taken at both ends of the support.

Every rule is an identity. `trials` only says which to use, and which limits are 0 or 1.

It runs on the host, once for each formula, and only builds trees.
"""

import collections
import functools
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from wgjax._families.formulas import algebra, nodes, trials
from wgjax._families.formulas.algebra import ONE, divided, exp, log, minus, negative, plus, times
from wgjax._families.formulas.expressions import Expression
from wgjax._families.formulas.nodes import TIME, Node, call, number
from wgjax._families.formulas.syntax import Formula
from wgjax._families.formulas.trials import ENDS, LEFT
from wgjax._families.formulas.writing import written

_ZERO, _HALF = number(0.0), number(0.5)
# `algebra` is left with these where it could not work in logs.
_PLAIN = (
    "log",
    "log1p",
    "expm1",
    "reciprocal",
    "sin",
    "cos",
    "tan",
    "atan",
    "tanh",
    "sinh",
    "asinh",
)


def keeps_its_digits(tree: Node) -> bool:
    """Say whether a tree's sign is known and it is held in logs throughout, so that nothing can
    cancel."""
    return bool(tree.sign) and not nodes.uses(tree, *_PLAIN)


class _Approach(NamedTuple):
    """This is how a part v nears its `limit` c at one end: `change` is v - c, and `log_ratio` is
    log(v / c). A part that reaches 0 or changes its sign has no log ratio."""

    limit: Node
    change: Node
    log_ratio: Node | None = None


class _Part(NamedTuple):
    """This is a part of the formula. It has an approach at each end at which one is known."""

    value: Node
    tried: np.ndarray
    approaches: dict[int, _Approach]

    def near(self, end: int) -> Node:
        """Give the form of its value that is best at that end."""
        approach = self.approaches.get(end)
        return approach.change if approach and _is_zero(approach.limit) else self.value


def _is_zero(node: Node) -> bool:
    return node.operation == "number" and node.value == 0


def _log_ratio(value: Node, limit: Node, change: Node) -> Node:
    ratio, excess = divided(value, limit), divided(change, limit)
    for form in (log(ratio), log(plus(ONE, excess))):
        if keeps_its_digits(form):
            return form
    return call("log_ratio", excess, ratio)


# Each rule takes the operands' values and approaches. It gives the result's change, its log ratio,
# or both, with None for one that is to be derived from the other.
_Pair = tuple[Node | None, Node | None]


def _of_product(values: list[Node], a: _Approach, b: _Approach) -> _Pair:
    change = plus(times(a.limit, b.change), times(a.change, values[1]))
    if not (a.log_ratio and b.log_ratio):
        return change, None
    has_constant = _is_zero(a.change) or _is_zero(b.change)
    return change if has_constant else None, plus(a.log_ratio, b.log_ratio)


def _of_wave(limit: Node, slope: Node, change: Node) -> _Pair:
    """Give the change of a sine or a cosine, from its limit and its slope there."""
    bend = times(times(number(-2.0), limit), call("square", call("sin", times(_HALF, change))))
    return plus(bend, times(slope, call("sin", change))), None


def _of_arctangent(values: list[Node], x: _Approach) -> _Pair:
    product = times(values[0], x.limit)
    return call("atan", divided(x.change, plus(ONE, product))) if product.sign > 0 else None, None


_SINE, _COSINE = algebra.CALLS["sin"], algebra.CALLS["cos"]
_RULES: dict[str, Callable[..., _Pair]] = {
    "+": lambda _, a, b: (plus(a.change, b.change), None),
    "*": _of_product,
    "^": lambda _, base, power: (None, base.log_ratio and times(power.limit, base.log_ratio)),
    "exp": lambda _, x: (None, x.change),
    "log": lambda _, x: (x.log_ratio, None),
    "sin": lambda _, x: _of_wave(_SINE(x.limit), _COSINE(x.limit), x.change),
    "cos": lambda _, x: _of_wave(_COSINE(x.limit), negative(_SINE(x.limit)), x.change),
    "atan": _of_arctangent,
    "Phi": lambda _, z: (None, call("log_cdf_change", z.limit, z.change)),
}
_BUILDERS = algebra.CALLS | algebra.OPERATORS | {"betainc": algebra.lower_beta}
_PROBABILITIES = ("Phi", "gammainc", "prentice", "erf", "betainc")


def _completed(value: Node, tried: np.ndarray, end: int, limit: Node, pair: _Pair) -> _Approach:
    change, log_ratio = pair
    if change is None:
        assert log_ratio
        change = times(limit, minus(exp(log_ratio), ONE))
    elif log_ratio is None and not _is_zero(limit) and trials.keeps_its_sign(tried, end):
        log_ratio = _log_ratio(value, limit, change)
    return _Approach(limit, change, log_ratio)


def _limit_and_pair(
    operation: str, operands: tuple[_Part, ...], tried: np.ndarray, end: int
) -> tuple[Node, _Pair]:
    """Give an operation's limit at one end, with its change and its log ratio. Both of those are
    None if no rule applies."""
    build, first = _BUILDERS[operation], operands[0]
    approaches = [each.approaches[end] for each in operands if end in each.approaches]
    is_regular = (
        operation in _RULES and len(approaches) == len(operands) and trials.has_limit(tried, end)
    )
    pair = (
        _RULES[operation]([each.value for each in operands], *approaches)
        if is_regular
        else (None, None)
    )
    if trials.tends_to(tried, end, 0):
        tried[..., end], cancels = 0, pair[0] and operation != "*"
        return _ZERO, (pair[0] if cancels else build(*(each.near(end) for each in operands)), None)
    if trials.tends_to(tried, end, 1):
        tried[..., end] = 1
        if operation in _PROBABILITIES and not is_regular:
            return ONE, (None, log(build(*(each.value for each in operands))))
        return ONE, pair
    if (
        operation == "atan"
        and first.value.sign > 0
        and trials.rises_without_bound(first.tried, end)
    ):
        return number(math.pi / 2), (negative(call("atan", divided(ONE, first.value))), None)
    return build(*(each.limit for each in approaches)) if is_regular else _ZERO, pair


def _best_form(plain: Node, found: dict[int, tuple[Node, _Pair]]) -> Node:
    """Write a sum or a function that may cancel as its change from the limit that is nearest to
    0."""
    ends = [(limit, change) for limit, (change, _) in found.values() if change]
    if keeps_its_digits(plain):
        return plain
    for limit, change in ends:
        if _is_zero(limit) or limit.sign == change.sign != 0:
            return plus(limit, change)
    if len(ends) < 2 or not any(limit.leaves for limit, _ in ends):
        return plain
    return call("either", divided(ends[0][0], ends[1][0]), *(plus(*each) for each in ends))


class _Rewriter:
    """It builds the parts of one formula, from the leaves up."""

    def __init__(self, formula: Formula, parameters: Mapping[str, Node], time: Node) -> None:
        self._trials = trials.Trials(len(parameters), formula.support)
        self._names = {
            name: self._constant(parameters[name], self._trials.parameter(index, bounds))
            for index, (name, bounds) in enumerate(formula.ranges.items())
        }
        tried = self._trials.times
        approaches = {LEFT: _Approach(_ZERO, time)}
        for end, age in zip(ENDS, formula.support[:2], strict=True):
            if 0 < age < math.inf:
                pair = None, log(divided(time, number(age)))
                approaches[end] = _completed(time, tried, end, number(age), pair)
        self._names[formula.variable] = _Part(time, tried, approaches)

    @staticmethod
    def _constant(value: Node, tried: np.ndarray) -> _Part:
        return _Part(value, tried, dict.fromkeys(ENDS, _Approach(value, _ZERO, _ZERO)))

    def number(self, value: float) -> _Part:
        return self._constant(number(value), self._trials.number(value))

    def _elementary(self, operation: str, *operands: _Part) -> _Part:
        value = _BUILDERS[operation](*(each.value for each in operands))
        if value.operation == "number":
            return self.number(value.value)
        tried = self._trials.applied(operation, *(each.tried for each in operands))
        if TIME not in value.leaves:
            return self._constant(value, tried)
        found = {end: _limit_and_pair(operation, operands, tried, end) for end in ENDS}
        if operation in ("+", "log", "sin", "cos"):
            value = _best_form(value, found)
        known = {end: at_end for end, at_end in found.items() if any(at_end[1])}
        return _Part(value, tried, {x: _completed(value, tried, x, *known[x]) for x in known})

    def applied(self, operation: str, *operands: _Part) -> _Part:
        """Apply any operation of formulas, in terms of those that have rules."""
        do, x, y, one = self.applied, operands[0], operands[-1], self.number(1.0)
        match operation:
            case "negative":
                return do("*", self.number(-1.0), x)
            case "-":
                return do("+", x, do("negative", y))
            case "/":
                return do("*", x, do("^", y, self.number(-1.0)))
            case "^" if TIME in y.value.leaves:
                return do("exp", do("*", y, do("log", x)))
            case "sqrt":
                return do("^", x, self.number(0.5))
            case "ln" | "log1p":
                return do("log", x if operation == "ln" else do("+", one, x))
            case "expm1":
                return do("-", do("exp", x), one)
            case "sinh" | "cosh":
                both = do("exp", x), do("exp", do("negative", x))
                return do("*", self.number(0.5), do("-" if operation == "sinh" else "+", *both))
            case "tanh" if x.value.sign > 0:
                decay = do("exp", do("*", self.number(-2.0), x))
                return do("/", do("-", one, decay), do("+", one, decay))
            case "erf" if x.value.sign <= 0:
                below = do("Phi", do("*", self.number(math.sqrt(2)), x))
                return do("-", do("*", self.number(2.0), below), one)
            case "erfc" if x.value.sign <= 0:
                above = do("Phi", do("*", self.number(-math.sqrt(2)), x))
                return do("*", self.number(2.0), above)
            case "erfc":
                return do("-", one, do("erf", x))
            case "betainc":
                return self._elementary(operation, *operands, do("-", one, y))
            case "tan":
                return do("/", do("sin", x), do("cos", x))
        return self._elementary(operation, *operands)

    def _with_shared_terms(self, quotient: _Part, expression: Expression, divisor: _Part) -> _Part:
        """Add the approach of a quotient N / D that tends to 1, where a term that both have
        outgrows the rest. Its change is (N - D) / D."""
        terms = expression.operands[0].terms() + expression.operands[1].terms(-1)
        counts = collections.Counter[str]()
        for sign, term in terms:
            counts[written(term)] += sign
        for end in set(ENDS) - quotient.approaches.keys():
            if 0 in counts.values() and trials.tends_to(quotient.tried, end, 1):
                rest = {written(term): term for _, term in terms if counts[written(term)]}
                scaled = (times(number(counts[x]), self.part(rest[x]).value) for x in rest)
                change = divided(functools.reduce(plus, scaled, _ZERO), divisor.value)
                found = _completed(quotient.value, quotient.tried, end, ONE, (change, None))
                quotient.approaches[end] = found
        return quotient

    def part(self, expression: Expression) -> _Part:
        if expression.operation == "number":
            return self.number(expression.operands[0])
        if expression.operation == "name":
            return self._names[expression.token.text]
        operands = [*map(self.part, expression.operands)]
        result = self.applied(expression.operation, *operands)
        if expression.operation != "/":
            return result
        return self._with_shared_terms(result, expression, operands[1])


@np.errstate(all="ignore")
def best_value(formula: Formula, parameters: Mapping[str, Node], time: Node) -> Node:
    """Give the formula itself, with each of its sums in the form that cancels least."""
    return _Rewriter(formula, parameters, time).part(formula.expression).value


@np.errstate(all="ignore")
def cumulative_hazard(formula: Formula, parameters: Mapping[str, Node]) -> tuple[Node, bool]:
    """Give -log S, and whether it is still a difference of larger terms where it nears 0."""
    rewriter = _Rewriter(formula, parameters, algebra.time(formula.support))
    part = rewriter.part(formula.expression)
    if formula.head == "H":
        return part.value, False
    if formula.head == "F":
        part = rewriter.applied("-", rewriter.number(1.0), part)
    start = part.approaches.get(LEFT)
    if start and start.log_ratio and trials.tends_to(part.tried, LEFT, 1):
        return negative(start.log_ratio), False
    return negative(log(part.value)), True

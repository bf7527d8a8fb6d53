"""Differentiate a formula on its tree, to give its log hazard.

The hazard per unit of log time x is exp(log-log) times the log-log's slope in x. Where every part
of the tree is monotone in x, the log of that slope is a sum with a term for each operation, and it
costs a fraction of autodiff. Any other formula is left to autodiff.

Far along a ridge an operand can be 1e14 while the hazard is ordinary. So the log slope of each
function is one term, inside which its large parts cancel exactly.

It runs on the host, once for each formula, and only builds trees.
"""

import collections
import functools
from collections.abc import Callable
from typing import NamedTuple

from wgjax._families.formulas.algebra import exp, log, negative
from wgjax._families.formulas.nodes import TIME, Node, call, joined, number, uses
from wgjax._numerics.normal import LOG_ROOT_2PI


class _Slope(NamedTuple):
    """This is a derivative in log time: its sign, and the terms of the log of its size."""

    sign: int
    terms: tuple[Node, ...]


def _log_sigmoid(x: Node) -> Node:
    return call("log_sigmoid", x)


def _log_share(x: Node, other: Node) -> Node:
    """Give the log of exp(x) / (exp(x) + exp(other))."""
    return _log_sigmoid(joined("sum", [x, negative(other)]))


def _log_normal_density(z: Node) -> tuple[Node, ...]:
    return joined("product", [number(-0.5), call("square", z)]), number(-LOG_ROOT_2PI)


# These give the slope of each function in its first operand, from its node and its operands.
_SLOPES: dict[str, Callable[..., _Slope]] = {
    "exp": lambda _, x: _Slope(1, (x,)),
    "expm1": lambda _, x: _Slope(1, (x,)),
    "softplus": lambda _, x: _Slope(1, (_log_sigmoid(x),)),
    "log_softplus": lambda _, x: _Slope(1, (call("log_softplus_slope", x),)),
    "log_odds": lambda _, x: _Slope(1, (call("log_odds_slope", x),)),
    "flip": lambda _, x: _Slope(-1, (call("flip_slope", x),)),
    "log_sum": lambda _, x, other: _Slope(1, (_log_share(x, other),)),
    "normal": lambda y, z: _Slope(1, (*_log_normal_density(z), exp(y), negative(y))),
    "log_gamma": lambda y, w, q: _Slope(1, (call("log_gamma_density", w, q), exp(y), negative(y))),
}
# Their terms cancel only to the rounding of exp(y), which is harmless where that is -log S.
_ONLY_AS_THE_LOGLOG = "normal", "log_gamma"
# The sum of one of these functions and its own log slope needs a logarithm less than either.
_PLUS_LOG_SLOPE: dict[str, Callable[[Node], tuple[Node, ...]]] = {
    "log_softplus": lambda x: (_log_sigmoid(x),),
    "flip": lambda x: (call("log_odds_slope", x), negative(exp(x))),
}


def _weights(terms: tuple[Node, ...]) -> dict[Node, float]:
    weights: dict[Node, float] = collections.defaultdict(float)
    for term in terms:
        for part in term.operands if term.operation == "sum" else (term,):
            first, *rest = part.operands if part.operation == "product" else (part,)
            if first.operation == "number":
                weights[joined("product", rest)] += first.value
            else:
                weights[part] += 1
    return weights


def _collected(terms: tuple[Node, ...]) -> Node:
    """Add the terms up, without those that cancel."""
    weights = _weights(terms)
    for node in [each for each in weights if each.operation in _PLUS_LOG_SLOPE]:
        (slope,) = _SLOPES[node.operation](node, *node.operands).terms
        if weights[node] == weights[slope] == 1:
            weights[node] = weights[slope] = 0
            for term in _PLUS_LOG_SLOPE[node.operation](*node.operands):
                weights[term] += 1
    return joined("sum", [joined("product", [number(by), x]) for x, by in weights.items() if by])


def _of_several(node: Node, moving: list[Node], slopes: list[_Slope]) -> _Slope | None:
    """Give the slope of a sum whose terms all rise, or all fall, and so have slopes that add
    without cancelling."""
    if node.operation not in ("sum", "log_sum") or len({each.sign for each in slopes}) > 1:
        return None
    terms = [each.terms for each in slopes]
    if node.operation == "log_sum":
        terms = [(*terms[0], _log_share(*moving)), (*terms[1], _log_share(*moving[::-1]))]
    total = functools.reduce(functools.partial(call, "log_sum"), map(_collected, terms))
    return _Slope(slopes[0].sign, (total,))


def _outer_slope(node: Node, moving: Node) -> _Slope | None:
    others = [each for each in node.operands if each is not moving]
    if node.operation == "sum":
        return _Slope(1, ())
    if node.operation == "product":
        factor = joined("product", others)
        sign = factor.sign
        return _Slope(sign, (log(factor if sign > 0 else negative(factor)),)) if sign else None
    if node.operation in _SLOPES and moving is node.operands[0]:
        return _SLOPES[node.operation](node, *node.operands)
    return None


def _slope(node: Node) -> _Slope | None:
    if node.operation == "log_time":
        return _Slope(1, ())
    moving = [each for each in node.operands if TIME in each.leaves]
    slopes = [found for found in map(_slope, moving) if found]
    if not moving or len(slopes) < len(moving):
        return None
    if len(moving) > 1:
        return _of_several(node, moving, slopes)
    outer = _outer_slope(node, moving[0])
    return outer and _Slope(outer.sign * slopes[0].sign, outer.terms + slopes[0].terms)


def log_rate(loglog: Node) -> Node | None:
    """Give the tree of the log of the hazard per unit of log time, if the log-log's allows it."""
    if any(uses(each, *_ONLY_AS_THE_LOGLOG) for each in loglog.operands):
        return None
    slope = _slope(loglog)
    return _collected((loglog, *slope.terms)) if slope and slope.sign > 0 else None

"""Do arithmetic on trees, rewriting them as they are built so that the result keeps its digits.

A number known to be positive is held as exp(its log). A probability x is held as
exp(-exp(its log-log)), and 1 - x by flipping that log-log. Logs then cancel exps, and what is left
of `1 - (1 - exp(-z))^a` is accurate for a z of 1e-300 and of 1e300 alike.

It runs on the host, once for each formula, and only builds trees.
"""

import functools
import math
from collections.abc import Callable

from wgjax._families.formulas.nodes import ANY, TIME, Node, call, joined, number, shared
from wgjax._families.ranges import Range

ONE = number(1.0)


def _sum(*terms: Node) -> Node:
    return joined("sum", terms)


def _product(*factors: Node) -> Node:
    result = joined("product", factors)
    parts = result.operands if result.operation == "product" else ()
    if [each.operation for each in parts] == ["number", "sum"]:
        return _sum(*(_product(parts[0], term) for term in parts[1].operands))
    exponents = [each.operands[0] for each in parts if each.operation == "exp"]
    if len(exponents) < 2:
        return result
    return joined("product", [exp(_sum(*exponents)), *(p for p in parts if p.operation != "exp")])


def _split(node: Node, operation: str) -> tuple[float, Node]:
    """Give the number in a sum or a product, and the rest."""
    if node.operation == operation and node.operands[0].operation == "number":
        return node.operands[0].value, joined(operation, node.operands[1:])
    return float(operation == "product"), node


def negative(x: Node) -> Node:
    return _product(number(-1.0), x)


def exp(x: Node) -> Node:
    result = call("exp", x)
    if x.operation != "number":
        return result
    return x if math.isnan(x.value) else number(result.span[0])


def _size(x: Node) -> Node:
    return negative(x) if x.sign < 0 else x


def _flip(loglog: Node) -> Node:
    if loglog.operation == "flip":
        return loglog.operands[0]
    if loglog.operation in ("normal", "log_gamma"):
        return call(loglog.operation, *map(negative, loglog.operands))
    return call("flip", loglog)


def _at_loglog(loglog: Node) -> Node:
    return exp(negative(exp(loglog)))


def _complement(log_x: Node) -> Node:
    return _at_loglog(_flip(log(negative(log_x))))


def _log_of_product(x: Node) -> Node:
    constant, rest = _split(x, "product")
    factors = rest.operands if rest.operation == "product" else (rest,)
    known = [each for each in factors if each.sign]
    sign = math.copysign(1, constant) * math.prod(each.sign for each in known)
    unknown = _product(number(sign), *(each for each in factors if not each.sign))
    terms = [
        log(_size(each)) if each.sign > 0 or each.operation == "sum" else None for each in known
    ]
    terms = [term or call("log", negative(each)) for term, each in zip(terms, known, strict=True)]
    scale, bare = _split(unknown, "product")
    if bare.operation == "expm1" and scale < 0:
        terms.append(log(_complement(bare.operands[0])))
    elif unknown.operation != "number" or sign < 0:
        terms.append(call("log", unknown) if unknown.operation == "product" else log(unknown))
    return _sum(number(math.log(abs(constant))), *terms)  # type: ignore[arg-type]


def _log_sum(a: Node, b: Node) -> Node:
    if a.operation == "number":
        return _sum(a, call("softplus", _sum(b, negative(a))))
    # Time goes first, where the function can be undone.
    return call("log_sum", *sorted((a, b), key=lambda each: TIME not in each.leaves))


def _log_of_sum(x: Node) -> Node:
    if all(each.sign > 0 for each in x.operands):
        return functools.reduce(_log_sum, map(log, x.operands))
    constant, rest = _split(x, "sum")
    if constant <= 0:
        return call("log", x)
    return _sum(number(math.log(constant)), call("log1p", _product(number(1 / constant), rest)))


def log(x: Node) -> Node:
    if x.operation == "number":
        return number(math.log(x.value) if x.value > 0 else -math.inf if x.value == 0 else math.nan)
    if x.operation == "exp":
        return x.operands[0]
    if x.operation == "softplus":
        return call("log_softplus", *x.operands)
    if x.operation == "product":
        return _log_of_product(x)
    return _log_of_sum(x) if x.operation == "sum" else call("log", x)


def plus(a: Node, b: Node) -> Node:
    total = _sum(a, b)
    constant, rest = _split(total, "sum")
    scale, bare = _split(rest, "product")
    if constant and bare.operation == "expm1" and scale == constant:
        return _product(number(constant), exp(bare.operands[0]))
    if not (rest.sign * constant < 0 and math.isfinite(constant)):
        return total
    # The sum is constant (1 - x), with x positive.
    log_x = log(_product(number(-1 / constant), rest))
    if log_x.sign < 0:
        return _product(number(constant), _complement(log_x))
    excess = exp(call("log_odds", log(log_x))) if log_x.sign else call("expm1", log_x)
    return _product(number(-constant), excess)


def minus(a: Node, b: Node) -> Node:
    return plus(a, negative(b))


def times(a: Node, b: Node) -> Node:
    def held_in_logs(x: Node) -> Node:
        return exp(log(x)) if x.operation == "sum" and all(t.sign > 0 for t in x.operands) else x

    if "number" in (a.operation, b.operation):
        return _product(a, b)
    return _product(held_in_logs(a), held_in_logs(b))


def power(base: Node, exponent: Node) -> Node:
    whole = exponent.operation == "number" and float(exponent.value).is_integer()
    if base.sign > 0 or not whole:
        return exp(_product(exponent, log(base)))
    if base.sign < 0:
        return _product(number((-1.0) ** exponent.value), power(negative(base), exponent))
    if exponent.value == -1:
        return call("reciprocal", base)
    halves, odd = divmod(exponent.value, 2)
    square = call("square", base)
    even = square if halves == 1 else exp(_product(number(halves), call("log", square)))
    return _product(even, base) if odd else even


def divided(a: Node, b: Node) -> Node:
    if b.operation == "number" and b.value:
        return _product(a, number(1 / b.value))
    return times(a, power(b, number(-1.0)))


def _tanh(x: Node) -> Node:
    if x.sign <= 0:
        return call("tanh", x)
    decay = exp(_product(number(-2.0), x))
    return divided(minus(ONE, decay), plus(ONE, decay))


def _wave(name: str, x: Node) -> Node:
    """Build a sine or a cosine. Of a number it is a number, and 0 if it is within rounding of that,
    as cos(pi / 2) is."""
    if x.operation != "number" or not math.isfinite(x.value):
        return call(name, x)
    result = getattr(math, name)(x.value)
    return number(result * (abs(result) > 1e-15 * abs(x.value)))


def _normal_cdf(z: Node) -> Node:
    return _at_loglog(call("normal", negative(z)))


def _prentice_cdf(w: Node, q: Node) -> Node:
    return _at_loglog(_flip(call("log_gamma", w, q)))


def _lower_gamma(shape: Node, x: Node) -> Node:
    root = power(shape, number(0.5))
    return _prentice_cdf(_product(root, _sum(log(x), negative(log(shape)))), divided(ONE, root))


def _erf(z: Node) -> Node:
    if z.sign > 0:
        return _at_loglog(_flip(call("half_normal", log(z))))
    return minus(_product(number(2.0), _normal_cdf(_product(number(math.sqrt(2)), z))), ONE)


def _gamma(x: Node) -> Node:
    if x.operation == "number":
        return exp(number(math.lgamma(x.value) if 0 < x.value < 1e100 else math.nan))
    return exp(call("lgamma", log(x)))


def lower_beta(a: Node, b: Node, x: Node, rest: Node) -> Node:
    """Give the beta CDF. `rest` is 1 - x, in the best form that the caller has."""
    return _at_loglog(_flip(call("beta", _sum(log(x), negative(log(rest))), a, b)))


def _extreme(name: str, a: Node, b: Node) -> Node:
    numbers = [each.value for each in (a, b) if each.operation == "number"]
    if len(numbers) == 2:
        return number(max(numbers) if name == "max" else min(numbers))
    if name == "max" and numbers == [0]:
        return exp(call("log_excess", _sum(a, b)))
    return (
        exp(call(name, log(a), log(b)))
        if a.sign > 0 < b.sign and 0 not in numbers
        else call(name, a, b)
    )


# What a formula may call. The tokens' signs are the other keys.
CALLS: dict[str, Callable[..., Node]] = {
    "exp": exp,
    "log": log,
    "ln": log,
    "sqrt": lambda x: power(x, number(0.5)),
    "expm1": lambda x: minus(exp(x), ONE),
    "log1p": lambda x: log(plus(ONE, x)),
    "tanh": _tanh,
    "sinh": lambda x: call("sinh", x),
    "cosh": lambda x: _product(number(0.5), _sum(exp(x), exp(negative(x)))),
    "asinh": lambda x: call("asinh", x),
    "atan": lambda x: call("atan", x),
    "sin": lambda x: _wave("sin", x),
    "cos": lambda x: _wave("cos", x),
    "tan": lambda x: call("tan", x),
    "Phi": _normal_cdf,
    "gammainc": _lower_gamma,
    "prentice": _prentice_cdf,
    "erf": _erf,
    "erfc": lambda z: minus(ONE, _erf(z)),
    "gamma": _gamma,
    "betainc": lambda a, b, x: lower_beta(a, b, x, minus(ONE, x)),
    "min": lambda a, b: _extreme("min", a, b),
    "max": lambda a, b: _extreme("max", a, b),
}
OPERATORS: dict[str, Callable[..., Node]] = {
    "+": plus,
    "-": minus,
    "*": times,
    "/": divided,
    "^": power,
    "negative": negative,
}


def parameter(index: int, bounds: Range) -> Node:
    """Build a parameter's value from its link."""
    return within(bounds, shared("link", (), ANY, index))


def within(bounds: Range, link: Node) -> Node:
    """Give the value in a range that has this link."""
    if bounds.ends < 2:
        if math.isfinite(bounds.lower):
            return _sum(number(bounds.lower), exp(link))
        return _sum(number(bounds.upper), negative(exp(negative(link)))) if bounds.ends else link
    width, softplus = number(bounds.upper - bounds.lower), call("softplus", negative(link))
    return _sum(number(bounds.lower), _product(width, exp(negative(softplus))))


def time(support: Range) -> Node:
    span = log(number(support.lower)).value, math.log(support.upper)
    return exp(shared("log_time", (), span))

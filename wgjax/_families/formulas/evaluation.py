"""Compute a formula's tree, without overflow or underflow on the way.

A number of unknown sign cannot be held as its log. Sums and products of such numbers are therefore
held as factor * exp(power), with the factor of ordinary size, until a log brings them back into the
range of floats. So log(exp(800) - 1 + b) is 800, and its derivatives are finite too.

It is pure JAX, and may be traced.
"""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from wgjax._families.formulas.nodes import FUNCTIONS, JOINS, TIME, Node
from wgjax._numerics import elementary, log_space
from wgjax._numerics.arrays import is_double
from wgjax._numerics.series import power_series

# Each of these is y (1 + a y + b y^2) near 0, with (a, b) as given.
_SERIES = {
    "log1p": (-1 / 2, 1 / 3),
    "log_ratio": (-1 / 2, 1 / 3),
    "sin": (0, -1 / 6),
    "tan": (0, 1 / 3),
    "atan": (0, -1 / 3),
    "sinh": (0, 1 / 6),
    "asinh": (0, -1 / 6),
    "tanh": (0, -1 / 3),
}
# As factors, these can overflow or underflow where their product does not.
_UNBOUNDED = {"sum", "expm1", "reciprocal", "square", "either", "log_ratio", "log1p"}
_EXPM1 = tuple(1 / math.factorial(power + 1) for power in range(9))  # expm1(y) / y, for |y| < 0.06
_LARGE = 30.0  # From this power on, the 1 in 1 + y is added in scaled form.


class _Scaled(NamedTuple):
    """This is the number factor * exp(power). A factor of None is 1, and a power of None is 0."""

    factor: Array | None
    power: Array | None

    def filled(self) -> tuple[Array, Array]:
        like = self.power if self.factor is None else self.factor
        assert like is not None
        one = jnp.ones((), like.dtype)
        return (one if self.factor is None else self.factor), (
            0 * one if self.power is None else self.power
        )

    def plain(self) -> Array:
        factor, power = self.filled()
        if self.power is None:
            return factor
        return elementary.exp(power) if self.factor is None else factor * elementary.exp(power)

    def log(self) -> Array:
        factor, power = self.filled()
        return power if self.factor is None else FUNCTIONS["log"].compute(factor) + power


def _folded(join: Callable, items: Sequence[Array | None]) -> Array | None:
    present = [each for each in items if each is not None]
    return functools.reduce(join, present) if present else None


def _total(terms: Sequence[_Scaled]) -> _Scaled:
    if all(term.power is None for term in terms):
        return _Scaled(_folded(operator.add, [term.factor for term in terms]), None)
    pairs = [term.filled() for term in terms]
    top = functools.reduce(lambda a, b: jnp.where(a < b, b, a), [power for _, power in pairs])
    gaps = [
        jnp.where(jnp.isinf(top) & (exponent == top), 0, exponent - top) for _, exponent in pairs
    ]
    shares = [factor * elementary.exp(gap) for (factor, _), gap in zip(pairs, gaps, strict=True)]
    return _Scaled(_folded(operator.add, shares), top)


def _chosen(condition: Array, first: _Scaled, second: _Scaled) -> _Scaled:
    pairs = zip(first.filled(), second.filled(), strict=True)
    return _Scaled(*(jnp.where(condition, *pair) for pair in pairs))


def _expm1(y: Array, scaled: _Scaled) -> _Scaled:
    """Give exp(y) - 1, which near 0 keeps the scale of y."""
    (factor, power), small = scaled.filled(), abs(y) < 0.06
    near = _Scaled(factor * power_series(_EXPM1, jnp.where(small, y, 0)), power)
    sign = jnp.where(y > 0, 1, -1).astype(y.dtype)
    return _chosen(
        small, near, _Scaled(sign * (1 - elementary.exp(-sign * y)), jnp.where(y > 0, y, 0))
    )


def _log1p(y: _Scaled, is_used: Array | bool = True) -> Array:
    factor, power = y.filled()
    large = power > _LARGE
    grown = jnp.where(large, power, 0)
    whole = jnp.where(large & is_used, factor + elementary.exp(-grown), 1)
    excess = jnp.where(~large & is_used, factor * elementary.exp(jnp.where(large, 0, power)), 0)
    return jnp.where(large, grown + elementary.log(whole), elementary.log1p(excess))


class _Evaluator:
    """It computes each node once, at one set of links and log times."""

    def __init__(self, links: Sequence[Array], log_time: Array) -> None:
        self._links, self._log_time = links, log_time
        self.value, self.scaled = functools.cache(self._value), functools.cache(self._scaled)

    @staticmethod
    def _in_order(node: Node) -> list[Node]:
        """Put the parameters first, so that they combine once, and not once for each row."""
        return sorted(node.operands, key=lambda each: TIME in each.leaves)

    def _value(self, node: Node) -> Array:
        name, operands = node.operation, node.operands
        if name == "number":
            return jnp.asarray(node.value, self._log_time.dtype)
        if name in ("link", "log_time"):
            return self._links[int(node.value)] if name == "link" else self._log_time
        if name == "loglog":
            return self._loglog(*operands)
        if name == "log":
            return self.scaled(operands[0]).log()
        if name == "log1p":
            return _log1p(self.scaled(operands[0]))
        if name == "log_ratio":
            is_near = self.value(operands[0]) > -0.5
            factor, power = self.scaled(operands[1]).filled()
            far = _Scaled(jnp.where(is_near, 1, factor), power).log()
            return jnp.where(is_near, _log1p(self.scaled(operands[0]), is_near), far)
        if name == "product" and any(each.operation in _UNBOUNDED for each in operands):
            return self.scaled(node).plain()
        if name in JOINS:
            return functools.reduce(JOINS[name], map(self.value, self._in_order(node)))
        return FUNCTIONS[name].compute(*map(self.value, operands))

    def _loglog(self, failed: Node, surviving: Node) -> Array:
        is_early = self.scaled(failed).plain() < 0.5
        tail = _chosen(is_early, self.scaled(failed), self.scaled(surviving))
        return log_space.loglog_from_a_tail(tail.log(), is_early)

    def _scaled(self, node: Node) -> _Scaled:
        name, operands = node.operation, node.operands
        if name == "exp":
            return _Scaled(None, self.value(operands[0]))
        if name == "softplus":
            return _Scaled(None, log_space.log_softplus(self.value(operands[0])))
        if name == "sum":
            return _total([*map(self.scaled, self._in_order(node))])
        if name == "product":
            factors, powers = zip(*map(self.scaled, self._in_order(node)), strict=True)
            return _Scaled(_folded(operator.mul, factors), _folded(operator.add, powers))
        if name in ("reciprocal", "square"):
            (factor, power), times = self.scaled(operands[0]), -1 if name == "reciprocal" else 2
            return _Scaled(
                None if factor is None else factor**times, None if power is None else times * power
            )
        if name == "expm1":
            return _expm1(self.value(operands[0]), self.scaled(operands[0]))
        if name == "either":
            return _chosen(abs(self.value(operands[0])) < 1, *map(self.scaled, operands[1:]))
        return self._vanishing(node) if name in _SERIES else _Scaled(self.value(node), None)

    def _vanishing(self, node: Node) -> _Scaled:
        """Compute a function that is 0 at 0, so that it keeps the scale of a small argument."""
        argument, y = self.scaled(node.operands[0]), self.value(node.operands[0])
        small = abs(y) < (1e-5 if is_double(y) else 5e-3)
        a, b = _SERIES[node.operation]
        near = jnp.where(small, y, 0)
        factor, power = argument.filled()
        ordinary = _Scaled(self.value(node), None)
        return _chosen(small, _Scaled(factor * (1 + near * (a + b * near)), power), ordinary)


def _exp_of_log_softplus(x: Array) -> tuple[Array, Array]:
    is_remote = x < -log_space.NEGLIGIBLE
    return jnp.where(is_remote, 1, log_space.softplus(x)), jnp.where(is_remote, x, 0)


def _exp_of_log_odds(loglog: Array) -> tuple[Array, Array]:
    is_remote, depth = loglog < -log_space.NEGLIGIBLE, elementary.exp(loglog)
    return jnp.where(is_remote, 1, -elementary.expm1(-depth)), jnp.where(is_remote, loglog, depth)


def _exp_of_flip(loglog: Array) -> tuple[Array, Array]:
    is_remote = (depth := elementary.exp(loglog)) > log_space.NEGLIGIBLE
    factor = jnp.where(is_remote, 1, -log_space.log_complement(loglog))
    return factor, jnp.where(is_remote, -depth, 0)


# Each of these ends in a logarithm. Its exponential, as a factor and a power, needs none.
_EXPONENTIALS = {
    "log_softplus": _exp_of_log_softplus,
    "log_odds": _exp_of_log_odds,
    "flip": _exp_of_flip,
}


class _WithoutLogLogs(_Evaluator):
    """This serves where no log-log is wanted, and takes no logarithm only to undo it."""

    def _value(self, node: Node) -> Array:
        if node.operation != "exp":
            return super()._value(node)
        (exponent,) = node.operands
        factors: list[Array | None] = []
        powers: list[Array] = []
        if exponent.operation == "flip":
            return -log_space.log_complement(self.value(exponent.operands[0]))
        for term in self._in_order(exponent) if exponent.operation == "sum" else (exponent,):
            if term.operation in _EXPONENTIALS and TIME in term.leaves:
                factor, power = _EXPONENTIALS[term.operation](self.value(term.operands[0]))
            else:
                factor, power = None, self.value(term)
            factors, powers = [*factors, factor], [*powers, power]
        return _Scaled(_folded(operator.mul, factors), _folded(operator.add, powers)).plain()


def evaluate_together(trees: Sequence[Node], links: Sequence[Array], log_time: Array) -> tuple:
    """Compute trees that are not log-logs. What they share is computed once."""
    return tuple(map(_WithoutLogLogs(links, log_time).value, trees))


def evaluate(node: Node, links: Sequence[Array], log_time: Array) -> Array:
    """Compute a tree at these links and log times."""
    return _Evaluator(links, log_time).value(node)


def solve(
    path: list[Node], leaf: int, links: Sequence[Array], log_time: Array, result: Array
) -> Array:
    """Give the value of the leaf at which the tree gives `result`, by undoing each step of the
    `path`."""
    value = _Evaluator(links, log_time).value
    for node in path:
        others = [value(operand) for operand in node.operands if leaf not in operand.leaves]
        if node.operation in JOINS:
            rest = functools.reduce(JOINS[node.operation], others)
            result = result - rest if node.operation == "sum" else result / rest
        else:
            result = FUNCTIONS[node.operation].inverse(result, *others)  # type: ignore[misc]
    return result

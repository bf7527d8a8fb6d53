"""Define expression trees that know the range of their values, and how each operation is computed.

A node's range follows from its operands' by interval arithmetic, and tells `algebra` where it may
take logs. Equal trees are one object, through a cache that lasts for the process. The trees are
built on the host, and the operations are pure JAX.
"""

import collections
import dataclasses
import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wgjax._numerics import elementary, incomplete_beta, incomplete_gamma, log_space, normal
from wgjax._types import Numeric

TIME = -1
Span = tuple[float, float]
ANY: Span = (-math.inf, math.inf)
_POSITIVE: Span = (0.0, math.inf)
_ROUNDING = 5e-16


@dataclasses.dataclass(frozen=True, eq=False)
class Node:
    """This is a tree, whose leaves are "number", "link" (of the parameter `value`) and "log_time".

    The operation "loglog" gives log(-log S) from F and S, which are its operands. It stands only at
    the root.
    """

    operation: str
    operands: tuple["Node", ...] = ()
    span: Span = ANY
    value: float = 0

    @property
    def sign(self) -> int:
        """This is the sign of its values, or 0 where that is not known."""
        return 1 if self.span[0] >= 0 else -1 if self.span[1] <= 0 else 0

    @functools.cached_property
    def leaves(self) -> collections.Counter:
        """This counts its uses of each link, by index, and of `TIME`."""
        as_a_leaf: dict[str, list[float]] = {"link": [self.value], "log_time": [TIME]}
        counts = collections.Counter(as_a_leaf.get(self.operation, []))
        for operand in self.operands:
            counts += operand.leaves
        return counts


def _forgiving_log(x: Array) -> Array:
    """Take a log of a difference that should be positive, but may have rounded to just below 0."""
    return elementary.log(jnp.where((x < 0) & (x > -1e4 * jnp.finfo(x.dtype).eps), 0, x))


def _log_excess(x: Array) -> Array:
    """Give log max(x, 0), with a finite stand-in for log 0 so that its derivatives are 0."""
    return jnp.where(x <= 0, -1e9, elementary.log(jnp.where(x <= 0, 1, x)))


class _Function(NamedTuple):
    compute: Callable[..., Array]
    span: Span | Callable[..., Any] = ANY  # or the same monotone function in NumPy
    inverse: Callable[..., Array] | None = None  # in the first argument


FUNCTIONS = {
    "exp": _Function(elementary.exp, np.exp, elementary.log),
    "log": _Function(_forgiving_log, lambda x: np.log(np.maximum(x, 0)), elementary.exp),
    "expm1": _Function(elementary.expm1, np.expm1, elementary.log1p),
    "log1p": _Function(elementary.log1p, lambda x: np.log1p(np.maximum(x, -1)), elementary.expm1),
    "reciprocal": _Function(jnp.reciprocal, ANY, jnp.reciprocal),
    "square": _Function(jnp.square, _POSITIVE),
    "softplus": _Function(
        log_space.softplus,
        lambda x: np.logaddexp(0, x),
        lambda y: log_space.log_odds(elementary.log(y)),
    ),
    "log_sigmoid": _Function(log_space.log_sigmoid),
    "log_sum": _Function(
        log_space.log_sum, np.logaddexp, lambda y, b: y + elementary.log(-elementary.expm1(b - y))
    ),
    "log_softplus": _Function(log_space.log_softplus, ANY, log_space.log_odds),
    "log_odds": _Function(log_space.log_odds, ANY, log_space.log_softplus),
    "flip": _Function(log_space.flip, ANY, log_space.flip),
    "log_softplus_slope": _Function(log_space.log_softplus_slope),
    "log_odds_slope": _Function(log_space.log_odds_slope),
    "flip_slope": _Function(log_space.flip_slope),
    "normal": _Function(normal.normal_loglog, ANY, normal.normal_at),
    "log_cdf_change": _Function(normal.log_cdf_change),
    "log_gamma": _Function(incomplete_gamma.log_gamma_loglog, ANY, incomplete_gamma.log_gamma_at),
    "log_gamma_sketch": _Function(incomplete_gamma.log_gamma_sketch),
    "log_gamma_density": _Function(incomplete_gamma.log_gamma_density),
    "half_normal": _Function(normal.erfc_loglog),
    "beta": _Function(incomplete_beta.beta_loglog),
    "lgamma": _Function(lambda log_x: lax.lgamma(1 + elementary.exp(log_x)) - log_x),
    # Their spans are left unknown, so that no log is taken of a part that is 0 for a while.
    "min": _Function(jnp.minimum),
    "max": _Function(jnp.maximum),
    "log_excess": _Function(_log_excess),
    "tanh": _Function(jnp.tanh, np.tanh, jnp.arctanh),
    "sinh": _Function(jnp.sinh, np.sinh, jnp.arcsinh),
    "asinh": _Function(jnp.arcsinh, np.arcsinh, jnp.sinh),
    "atan": _Function(jnp.arctan, np.arctan),
    "sin": _Function(jnp.sin, (-1.0, 1.0)),
    "cos": _Function(jnp.cos, (-1.0, 1.0)),
    "tan": _Function(jnp.tan),
    # This is the log of a ratio, given both as its excess over 1 and as itself.
    "log_ratio": _Function(lambda x, ratio: jnp.where(x > -0.5, jnp.log1p(x), jnp.log(ratio))),
    # This takes two forms of one value. The first is the better where the test is small.
    "either": _Function(lambda test, first, second: jnp.where(abs(test) < 1, first, second)),
}
JOINS: dict[str, Callable] = {"sum": operator.add, "product": operator.mul}


def _span(ends: Numeric) -> Span:
    ends = np.asarray(ends, float)
    return ANY if np.isnan(ends).any() else (float(ends.min()), float(ends.max()))


@functools.lru_cache(maxsize=2**14)
def shared(operation: str, operands: tuple[Node, ...], span: Span, value: float = 0) -> Node:
    """Make a node. Equal trees are one object, and so are computed once."""
    return Node(operation, operands, span, value)


def number(value: float) -> Node:
    return shared("number", (), _span([value]), float(value))


def call(name: str, *operands: Node) -> Node:
    span = FUNCTIONS[name].span
    with np.errstate(all="ignore"):
        return shared(
            name,
            operands,
            _span(span(*(np.array(each.span) for each in operands)) if callable(span) else span),
        )


def joined(operation: str, operands: Sequence[Node]) -> Node:
    """Make a flat sum or product, with its numbers gathered into one that stands first."""
    flat = [
        inner
        for each in operands
        for inner in (each.operands if each.operation == operation else (each,))
    ]
    neutral = float(operation == "product")
    numbers = [each.value for each in flat if each.operation == "number"]
    constant = functools.reduce(JOINS[operation], numbers, neutral)
    size = neutral or max(map(abs, numbers), default=0)
    if abs(constant - neutral) < _ROUNDING * size:
        constant = neutral  # Numbers that cancel must leave nothing, as in 1 - t/49 at t = 49.
    others = [each for each in flat if each.operation != "number"]
    if not others or (operation == "product" and constant == 0):
        return number(constant)
    parts = [number(constant)] * (constant != neutral) + others
    if len(parts) == 1:
        return parts[0]
    span = parts[0].span
    for part in parts[1:]:
        if operation == "sum":
            span = _span([span[0] + part.span[0], span[1] + part.span[1]])
        else:
            span = _span([a * b if a and b else 0 for a in span for b in part.span])
    return shared(operation, tuple(parts), span)


def uses(node: Node, *operations: str) -> bool:
    """Say whether any of these operations occurs in the tree."""

    @functools.cache
    def search(node: Node) -> bool:
        return node.operation in operations or any(map(search, node.operands))

    return search(node)


def path_to(node: Node, leaf: int) -> list[Node] | None:
    """Give the nodes from the root down to just above a leaf, if that is used once and each step
    can be undone."""
    path = []
    while node.operands and node.leaves[leaf] == 1:
        undone = node.operation in JOINS or (
            FUNCTIONS[node.operation].inverse and leaf in node.operands[0].leaves
        )
        if not undone:
            return None
        path.append(node)
        (node,) = (each for each in node.operands if leaf in each.leaves)
    return path if node.leaves[leaf] == 1 else None

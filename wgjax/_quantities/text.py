"""Read a quantity from its text, such as "sd/mean". The text is data, and is never executed.

It has the grammar and the functions of a family's formula, and is rewritten in log space as that
is. Its leaves are the parameters and the functions of the life distribution.

Bad text raises `InputError`. The quantity itself is pure JAX.
"""

import math
import re
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from wgjax._errors import InputError, unknown_name
from wgjax._families.formulas import algebra, nodes
from wgjax._families.formulas.compiling import ARITIES, tree_of
from wgjax._families.formulas.evaluation import evaluate
from wgjax._families.formulas.expressions import Expression, Parser
from wgjax._families.formulas.nodes import ANY, Node, Span
from wgjax._families.formulas.tokens import Tokens
from wgjax._families.named import Identified, Values
from wgjax._families.ranges import REAL, Range
from wgjax._quantities.distribution import Distribution

_BELOW_ONE: Span = (-math.inf, 0.0)
_TIME, _FROM_NEW, _SHARE = Range(), Range(closed=(True, False)), Range(0.0, 1.0)
# Each has its function, the range of its argument if it takes one, and the span of its log. A
# span of None marks one that may be negative, and whose function gives the value itself.
_OF_THE_LIFE: dict[str, tuple[Callable[..., Array], Range | None, Span | None]] = {
    "S": (Distribution.log_survival, _FROM_NEW, _BELOW_ONE),
    "F": (Distribution.log_cdf, _FROM_NEW, _BELOW_ONE),
    "f": (Distribution.log_density, _TIME, ANY),
    "h": (Distribution.log_hazard, _TIME, ANY),
    "H": (Distribution.log_cumulative_hazard, _FROM_NEW, ANY),
    "Q": (Distribution.log_quantile, _SHARE, ANY),
    "mean": (Distribution.log_moment, None, ANY),
    "sd": (Distribution.log_sd, None, ANY),
    "moment": (Distribution.log_moment, _FROM_NEW, ANY),
    "mrl": (Distribution.log_mrl, _FROM_NEW, ANY),
    "entropy": (lambda life: life.entropy, None, None),
    "renyi": (Distribution.renyi, Range(), None),
}
# These take the costs of a planned replacement and of a failure.
_OF_TWO_COSTS: dict[str, tuple[Callable[..., Array], Span]] = {
    "replacement_age": (Distribution.log_replacement_age, ANY),
    "replacement_saving": (Distribution.log_replacement_saving, _BELOW_ONE),
}
_CALLS = {name: 1 for name, (_, argument, _) in _OF_THE_LIFE.items() if argument}
_CALLS |= dict.fromkeys(_OF_TWO_COSTS, 2)
_SAFE_SIDES = dict.fromkeys(("S", "S/S", "Q", "mean", "mrl", "replacement_saving"), "lower")
_SAFE_SIDES |= dict.fromkeys("FhH", "upper")
_MOST_COST_RATIO = 1e8

_Leaf = tuple[Callable[..., Array] | str, tuple[Node, ...]]  # A text is a parameter's name.


def _onward(life: Distribution, later: float, earlier: float) -> Array:
    return life.log_survival(later) - life.log_survival(earlier)


class Typed(Identified):
    """This is a function of (params, life), for parameters with these ranges.

    Attributes
    ----------
    range
        This holds all its values, as far as interval arithmetic tells.
    may_reach_an_end
        It uses a parameter that may lie on a bound.
    only_call, safe_side
        If the whole text is one function of the life, these are its name and its pessimistic side.
    costs
        These are the arguments of the last age or saving of a replacement in it, if it has one.
    """

    def __init__(self, text: str, ranges: tuple[tuple[str, Range], ...]) -> None:
        self.identity = repr((text, ranges))
        self._arguments = (text, ranges)
        self._ranges = dict(ranges)
        self._leaves: dict[_Leaf, Node] = {}
        self.has_integrals = False
        self.costs: tuple[float, ...] = ()
        self._calls: list[tuple[str, Node]] = []
        self._names = {name: name for name in self._ranges if name.isidentifier()}
        # A coefficient such as log(volts) is replaced by a name that the parser can read.
        for name in sorted(self._ranges.keys() - self._names, key=len, reverse=True):
            self._names[plain := f"parameter{len(self._names)}"] = name
            text = re.sub(rf"(?<![\w.]){re.escape(name)}(?!\w)", plain, text)
        tokens = Tokens(text)
        self._tree = tree_of(Parser(tokens, ARITIES | _CALLS, self._names).sum(), self._leaf)
        if tokens.peek().kind != "end":
            raise tokens.error("this is not expected")
        if not self._tree.leaves:
            raise InputError("it is a number, and does not depend on the model")
        used = [self._ranges[name] for name, _ in self._leaves if isinstance(name, str)]
        self.reads_parameters, self.may_reach_an_end = bool(used), any(any(x.closed) for x in used)
        self.only_call = next((name for name, node in self._calls if node is self._tree), "")
        self.safe_side = _SAFE_SIDES.get(self.only_call, "both")
        lower, upper = self._tree.span
        self.range = Range(lower + 0.0, upper + 0.0) if lower < upper else REAL

    def __reduce__(self) -> tuple:
        return Typed, self._arguments

    def _node(self, leaf: _Leaf, span: Span) -> Node:
        return self._leaves.setdefault(leaf, nodes.shared("link", (), span, len(self._leaves)))

    def _call(self, name: str, leaf: _Leaf, span: Span | None) -> Node:
        node = self._node(leaf, span or ANY)
        self._calls.append((name, algebra.exp(node) if span else node))
        return self._calls[-1][1]

    def _of_two_costs(self, name: str, operands: tuple[Expression, ...]) -> Node:
        costs = planned, failed = tuple(tree_of(each, self._leaf) for each in operands)
        if any(each.operation != "number" for each in costs):
            raise InputError(f"{name}(planned, failed) takes two costs, as numbers")
        if not 0 < planned.value < failed.value <= _MOST_COST_RATIO * planned.value:
            raise InputError(
                f"{name}(planned, failed) needs a planned cost above 0, and a cost of failure "
                f"that is larger, by a factor of at most {_MOST_COST_RATIO:g}; these are "
                f"{planned.value:g} and {failed.value:g}"
            )
        self.has_integrals, self.costs = True, (planned.value, failed.value)
        function, span = _OF_TWO_COSTS[name]
        return self._call(name, (function, costs), span)

    def _of_the_life(self, name: str, operands: tuple[Expression, ...]) -> Node:
        function, allowed, span = _OF_THE_LIFE[name]
        arguments = tuple(tree_of(each, self._leaf) for each in operands)
        for each in arguments:
            if allowed and each.operation == "number" and not allowed.holds(each.value):  # type: ignore[arg-type]
                raise InputError(f"{name}(x) needs {allowed.text('x')}, not {each.value:g}")
        self.has_integrals |= len(name) > 1  # The single letters have closed forms.
        return self._call(name, (function, arguments), span)

    def _leaf(self, part: Expression) -> Node | None:
        name = part.token.text
        if part.operation in _OF_TWO_COSTS:
            return self._of_two_costs(name, part.operands)
        if part.operation in _CALLS:
            return self._of_the_life(name, part.operands)
        if part.operation == "/" and [x.operation for x in part.operands] == ["S", "S"]:
            later, earlier = (tree_of(x.operands[0], self._leaf) for x in part.operands)
            if (
                later.operation == earlier.operation == "number"
                and later.value > earlier.value >= 0
            ):
                return self._call("S/S", (_onward, (later, earlier)), _BELOW_ONE)
        if part.operation != "name":
            return None
        words = [each for each in _OF_THE_LIFE if each not in _CALLS]
        if name in words and name in self._names:
            raise InputError(f"{name} could be the parameter or the life's; rename the parameter")
        if name in words:
            return self._of_the_life(name, ())
        if name not in self._names:
            raise unknown_name("name", name, [*self._ranges, *words])
        return self._node((self._names[name], ()), self._ranges[self._names[name]][:2])

    def __call__(self, params: Values, life: Distribution) -> Array:
        found: list[Array] = []
        for function, arguments in self._leaves:
            values = (
                x.value if x.operation == "number" else evaluate(x, found, jnp.zeros(()))
                for x in arguments
            )
            found.append(
                jnp.asarray(params[function], float)
                if isinstance(function, str)
                else function(life, *values)
            )
        return evaluate(self._tree, found, jnp.zeros(()))

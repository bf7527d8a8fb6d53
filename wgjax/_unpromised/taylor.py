"""Compute a function's gradient and Hessian in one forward pass, by second-order Taylor arithmetic.

With k variables, forward mode applied twice carries k + k^2 numbers through every operation on
every row. But most of a row's log-likelihood is a function of a single intermediate value, such as
shape (log t - log scale). Here such a stretch carries two numbers, its derivatives in that value,
and meets the k variables once, at its end. This is local preaccumulation (Griewank and Walther
2008, chapter 10). The function is traced, and JAX's own rules differentiate each operation.
The form of a traced program is not promised, and the public way is forward mode applied twice.

It is pure JAX, and may be traced.
"""

from __future__ import annotations

import copy
import dataclasses
import functools
import itertools
import operator
import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from numpy import ndarray

from wgjax._types import Numeric, Tree
from wgjax._unpromised.equations import CALLS, ELEMENTWISE, Variable, bound, inner, is_literal
from wgjax._unpromised.fusing import once
from wgjax._unpromised.probes import probed

if TYPE_CHECKING:
    from jax.extend import core

_LINEAR = re.compile(
    r"broadcast_in_dim|concatenate|reduce_sum|reshape|slice|split|squeeze|(un)?stack"
)
_SIGNS = {"add": (1, 1), "add_any": (1, 1), "sub": (1, -1), "neg": (-1,)}
_Factor = Array | int


class Expansion(NamedTuple):
    """This is a value with its derivatives, which have one and two leading axes over the
    variables."""

    value: Array
    first: Array
    second: Array


@dataclasses.dataclass(frozen=True, eq=False)
class _Base:
    """These are the derivatives of an intermediate value in the variables. A `second` of None is
    0."""

    first: Array
    second: Array | None


@dataclasses.dataclass(frozen=True, eq=False)
class _Jet:
    """This is a value with its first and second derivatives in some bases. Those that are left out
    are 0. The pair (a, b) stands for the mixed derivative, which counts in both orders, and (a, a)
    for the second."""

    value: Array
    slopes: dict[_Base, _Factor]
    bends: dict[tuple[_Base, _Base], _Factor]

    @classmethod
    def of(cls, value: Array, first: Array, second: Array | None) -> _Jet:
        return cls(value, {_Base(first, second): 1}, {})

    @functools.cached_property
    def base(self) -> _Base:
        """Apply the chain rule, to give its derivatives in the variables."""
        rank = jnp.ndim(self.value)

        def lifted(array: Array, lead: int) -> Array:
            return lax.expand_dims(array, range(lead, lead + rank + lead - array.ndim))

        def outer(a: _Base, b: _Base) -> Array:
            product = lifted(a.first, 1)[:, None] * lifted(b.first, 1)[None]
            return product if a is b else product + product.swapaxes(0, 1)

        slopes = {base: _kept(slope) for base, slope in self.slopes.items()}
        first = _total(_times(by, lifted(x.first, 1)) for x, by in slopes.items())
        terms = [
            _times(by, lifted(x.second, 2)) for x, by in slopes.items() if x.second is not None
        ]
        terms += [_times(_kept(by), outer(*pair)) for pair, by in self.bends.items()]
        return _Base(first, _total(terms) if terms else None)

    @functools.cached_property
    def simple(self) -> _Jet:
        """Give it with one base. Terms that cancel along a ridge then do so before they are
        squared, as they do in plain forward mode."""
        return self if len(self.slopes) == 1 else _Jet(self.value, {self.base: 1}, {})


def _kept(factor: _Factor) -> _Factor:
    return once(factor) if jnp.ndim(factor) else factor  # type: ignore[arg-type]


def _times(a: _Factor, b: _Factor) -> Numeric:
    return b if isinstance(a, int) and a == 1 else a if isinstance(b, int) and b == 1 else a * b


def _total(terms: Iterable) -> Numeric:
    return functools.reduce(operator.add, terms)


def _value(given: Any) -> Numeric:
    return given.value if isinstance(given, _Jet) else given


def _is_real(variable: Variable) -> bool:
    return jnp.issubdtype(variable.aval.dtype, jnp.floating)


def _expansion(given: Any, size: int) -> Expansion:
    value = jnp.asarray(_value(given))
    first, second = (given.base.first, given.base.second) if isinstance(given, _Jet) else (0, None)
    return Expansion(
        value,
        jnp.broadcast_to(jnp.asarray(first, value.dtype), (size, *value.shape)),
        jnp.broadcast_to(
            jnp.zeros((), value.dtype) if second is None else second, (size, size, *value.shape)
        ),
    )


def _chained(value: Array, slopes: Iterable[tuple], bends: Iterable[tuple] = ()) -> _Jet:
    """Compose a function with its operands. `slopes` has each operand with the derivative in it,
    and `bends` each pair of operands, at most once, with the second derivative."""
    found = _Jet(value, {}, {})

    def add(terms: dict, key: Hashable, term: _Factor) -> None:
        terms[key] = terms[key] + term if key in terms else term

    for jet, slope in slopes:
        for base, inner_factor in jet.slopes.items():
            add(found.slopes, base, _times(slope, inner_factor))
        for pair, inner_factor in jet.bends.items():
            add(found.bends, pair, _times(slope, inner_factor))
    for jets, bend in bends:
        ((a, in_a),), ((b, in_b),) = jets[0].slopes.items(), jets[-1].slopes.items()
        twice = 2 if a is b and len(jets) == 2 else 1
        add(found.bends, (a, b), _times(_times(twice, bend), _times(in_a, in_b)))
    return found


def _selected(value: Array, which: Array, cases: Sequence) -> _Jet:
    """Differentiate a choice among cases. One that is not chosen may overflow, so neither it nor
    its base is multiplied by 0."""
    jets = [x.simple if isinstance(x, _Jet) else _Jet(x, {}, {}) for x in cases]
    bases = {base for jet in jets for base in jet.slopes}

    def choose(terms: list) -> Array:
        shape = jnp.broadcast_shapes(*map(jnp.shape, (which, *terms)))
        each = (jnp.broadcast_to(jnp.asarray(x, value.dtype), shape) for x in terms)
        return lax.select_n(which, *each)

    def merged(tables: list[dict]) -> dict:
        keys = dict.fromkeys(key for table in tables for key in table)
        return {key: choose([table.get(key, 0) for table in tables]) for key in keys}

    if len(bases) == 1 and all(jet.slopes for jet in jets):
        return _Jet(value, merged([x.slopes for x in jets]), merged([x.bends for x in jets]))
    size = len(next(iter(bases)).first)
    _, *parts = zip(*(_expansion(x, size) for x in cases), strict=True)
    return _Jet.of(value, *(lax.select_n(jnp.broadcast_to(which, x[0].shape), *x) for x in parts))


def _keeps_the_axes(equation: core.JaxprEqn) -> bool:
    """Say whether it is a broadcast that NumPy's rules would make."""
    if equation.primitive.name != "broadcast_in_dim":
        return False
    rank, axes = len(equation.params["shape"]), equation.params["broadcast_dimensions"]
    return tuple(axes) == tuple(range(rank - len(axes), rank))


def _is_elementwise(equation: core.JaxprEqn) -> bool:
    if equation.primitive.name in CALLS:
        return all(map(_is_elementwise, inner(equation).jaxpr.eqns))
    return bool(ELEMENTWISE.fullmatch(equation.primitive.name)) or _keeps_the_axes(equation)


def _elementwise(equation: core.JaxprEqn, operands: list) -> list:
    places = [index for index, each in enumerate(operands) if isinstance(each, _Jet)]
    jets, values = {place: operands[place].simple for place in places}, [*map(_value, operands)]

    def along(function: Callable, place: int) -> Callable:
        def with_slope(values: list) -> tuple:
            x = jnp.asarray(values[place])
            one = lambda x: function([*values[:place], x, *values[place + 1 :]])  # noqa: E731
            return jax.jvp(one, (x,), (jnp.ones_like(x),))

        return with_slope

    slopes, bends = {}, {}
    for one, other in itertools.combinations_with_replacement(places, 2):
        twice = along(along(functools.partial(bound, equation), one), other)
        (results, slopes[one]), (_, bends[one, other]) = twice(values)
    return [
        _chained(
            result,
            [(jets[place], terms[index]) for place, terms in slopes.items()],
            [
                ([jets[x] for x in dict.fromkeys(pair)], terms[index])
                for pair, terms in bends.items()
            ],
        )
        if _is_real(variable)
        else result
        for index, (result, variable) in enumerate(zip(results, equation.outvars, strict=True))
    ]


def _linear(equation: core.JaxprEqn, operands: list, size: int) -> list:
    values, firsts, seconds = zip(*(_expansion(each, size) for each in operands), strict=True)
    function = functools.partial(bound, equation)
    parts = function(values), jax.vmap(function)(firsts), jax.vmap(jax.vmap(function))(seconds)
    return [_Jet.of(*each) for each in zip(*parts, strict=True)]


def _packed(equation: core.JaxprEqn, results: list, size: int) -> list:
    """Give the results of a loop's step or of a branch in a form that JAX can pass on."""
    each = zip(results, equation.outvars, strict=True)
    return [_expansion(x, size) if _is_real(variable) else x for x, variable in each]


def _unpacked(results: list) -> list:
    return [_Jet.of(*x) if isinstance(x, Expansion) else x for x in results]


def _apart(given: Any) -> Any:
    """Copy a jet for a loop's step or a branch, since what it caches there is of no use outside."""
    if not isinstance(given, _Jet):
        return given
    jet = copy.copy(given)
    vars(jet).pop("simple", None)
    return jet


def _looped(equation: core.JaxprEqn, operands: list, size: int) -> list:
    given = equation.params
    begin, end = given["cond_nconsts"], given["cond_nconsts"] + given["body_nconsts"]

    def goes_on(state: list) -> Array:
        values = [*map(_value, operands[:begin] + _unpacked(state))]
        return _run(given["cond_jaxpr"], values, size)[0]

    def step(state: list) -> list:
        results = _run(
            given["body_jaxpr"], [*map(_apart, operands[begin:end]), *_unpacked(state)], size
        )
        return _packed(equation, results, size)

    return _unpacked(lax.while_loop(goes_on, step, _packed(equation, operands[end:], size)))


def _branched(equation: core.JaxprEqn, operands: list, size: int) -> list:
    def branch(program: core.ClosedJaxpr) -> list:
        return _packed(equation, _run(program, [*map(_apart, operands[1:])], size), size)

    branches = [functools.partial(branch, each) for each in equation.params["branches"]]
    return _unpacked(lax.switch(operands[0], branches))


def _by_forward_mode(equation: core.JaxprEqn, operands: list, size: int) -> list:
    whole = {i: _expansion(x, size) for i, x in enumerate(operands) if isinstance(x, _Jet)}

    def with_slopes(values: dict, slopes: dict) -> tuple:
        def results(values: dict) -> tuple[list, list]:
            found = bound(equation, [values.get(i, x) for i, x in enumerate(operands)])
            return [*itertools.compress(found, map(_is_real, equation.outvars))], found

        def along(slope: dict) -> tuple:
            return jax.jvp(results, (values,), (slope,), has_aux=True)[1:]

        return jax.vmap(along, out_axes=(0, None))(slopes)

    values, firsts, seconds = ({i: x[part] for i, x in whole.items()} for part in range(3))
    slopes, bends, results = jax.vmap(
        lambda *change: jax.jvp(with_slopes, (values, firsts), change, has_aux=True),
        out_axes=(None, 0, None),
    )(firsts, seconds)
    found = zip(slopes, bends, strict=True)
    each = zip(results, equation.outvars, strict=True)
    return [_Jet.of(x, *next(found)) if _is_real(variable) else x for x, variable in each]


def _arithmetic(equation: core.JaxprEqn, operands: list) -> _Jet | None:
    """Differentiate an operation that is linear in each operand, or give None for any other."""
    name, jets = equation.primitive.name, [x for x in operands if isinstance(x, _Jet)]
    is_scaled = name == "div" and not isinstance(operands[1], _Jet)
    is_copy = name == "convert_element_type" and equation.params["new_dtype"] == jets[0].value.dtype
    is_copy = is_copy or _keeps_the_axes(equation)
    if not (name in (*_SIGNS, "mul", "select_n") or is_scaled or is_copy):
        return None
    (value,) = bound(equation, values := [*map(_value, operands)])
    if name == "select_n":
        return _selected(value, operands[0], operands[1:])
    if name == "mul" and len(jets) == 2:
        jets = [each.simple for each in jets]
        return _chained(value, zip(jets, values[::-1], strict=True), [(jets, 1)])
    slopes = (
        values[::-1] if name == "mul" else [1 / values[1]] if is_scaled else _SIGNS.get(name, [1])
    )
    return _chained(
        value, [x for x in zip(operands, slopes, strict=False) if isinstance(x[0], _Jet)]
    )


def _step(equation: core.JaxprEqn, operands: list, size: int) -> list:
    name = equation.primitive.name
    is_constant = name == "stop_gradient" or not any(map(_is_real, equation.outvars))
    if is_constant or not any(isinstance(each, _Jet) for each in operands):
        return bound(equation, [*map(_value, operands)])
    if name == "jit":
        return _run(inner(equation), operands, size)
    if found := _arithmetic(equation, operands):
        return [found]
    if _is_elementwise(equation):
        return _elementwise(equation, operands)
    rules = {"while": _looped, "cond": _branched}
    rule = _linear if _LINEAR.fullmatch(name) else rules.get(name, _by_forward_mode)
    return rule(equation, operands, size)


def _run(program: core.ClosedJaxpr, arguments: list, size: int) -> list:
    jaxpr = program.jaxpr
    known = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*program.consts, *arguments], strict=True))

    def read(variables: Sequence) -> list:
        return [x.val if is_literal(x) else known[x] for x in variables]

    for equation in jaxpr.eqns:
        known |= zip(equation.outvars, _step(equation, read(equation.invars), size), strict=True)
    return read(jaxpr.outvars)


def _by_forward_mode_twice(function: Callable, _: Any, point: tuple, directions: Numeric) -> list:
    def with_slopes(inner_function: Callable) -> Callable:
        def along(point: tuple, direction: Array) -> tuple:
            return jax.jvp(inner_function, (point,), (tuple(direction),))

        return lambda point: jax.vmap(along, (None, 1), (None, 0))(point, jnp.asarray(directions))

    (values, firsts), (_, seconds) = with_slopes(with_slopes(function))(point)
    parts = map(jax.tree.leaves, (values, firsts, seconds))
    return [Expansion(*each) for each in zip(*parts, strict=True)]


@probed("Hessians by Taylor arithmetic", _by_forward_mode_twice)
def _expansions(_: Callable, program: core.ClosedJaxpr, point: tuple, directions: Numeric) -> list:
    jets = [_Jet.of(x, row, None) for x, row in zip(point, directions, strict=True)]
    size = directions.shape[1]
    return [_expansion(each, size) for each in _run(program, jets, size)]


def expanded(
    function: Callable[[tuple[Array, ...]], Tree],
    point: Sequence[Array],
    directions: Array | ndarray,
) -> Tree:
    """Give an `Expansion` of each result of `function`, which takes a tuple of numbers. The
    variables are the lengths of steps from `point` along the columns of `directions`."""
    program, shapes = jax.make_jaxpr(function, return_shape=True)(tuple(point))
    results = _expansions(function, program, tuple(point), directions)
    return jax.tree.unflatten(jax.tree.structure(shapes), results)

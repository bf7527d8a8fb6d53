"""Run a traced program with each entry of its small arrays as a separate number.

On a GPU, XLA gives nearly every stack, transpose and sum of a small matrix a launch of its own, and
a step of Newton's method has dozens. Entry by entry, those become plain arithmetic on one number
for each lane, which XLA joins into a few launches. A long last axis, such as that of a sample's
rows, stays within each entry.

It acts only while a function is traced, and changes no result beyond rounding.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax

from wgjax._types import Numeric
from wgjax._unpromised.equations import (
    CALLS,
    ELEMENTWISE,
    Equation,
    Jaxpr,
    Variable,
    bound,
    inner,
    is_literal,
)

_LONGEST_AXIS, _MOST_ENTRIES = 12, 100
_FOLDS = {
    "reduce_sum": lax.add,
    "reduce_prod": lax.mul,
    "reduce_max": lax.max,
    "reduce_min": lax.min,
    "reduce_and": lax.bitwise_and,
    "reduce_or": lax.bitwise_or,
}


def _broadcast(x: np.ndarray, shape: tuple, broadcast_dimensions: tuple, **_: Any) -> np.ndarray:
    new = [axis for axis in range(len(shape)) if axis not in broadcast_dimensions]
    return np.broadcast_to(np.expand_dims(x, new), shape)


def _sliced(
    x: np.ndarray, start_indices: tuple, limit_indices: tuple, strides: Numeric
) -> np.ndarray:
    place: Any = *map(slice, start_indices, limit_indices, strides or [1] * x.ndim), ...
    return x[place]


def _padded(x: np.ndarray, filling: np.ndarray, padding_config: tuple) -> np.ndarray | None:
    if any(min(low, high) < 0 or between for low, high, between in padding_config):
        return None
    pairs = list(zip(x.shape, padding_config, strict=True))
    whole = np.broadcast_to(filling, [low + size + high for size, (low, high, _) in pairs]).copy()
    place: Any = *(slice(low, low + size) for size, (low, *_) in pairs), ...
    whole[place] = x
    return whole


def _reshaped(x: np.ndarray, new_sizes: tuple, dimensions: Numeric, **_: Any) -> np.ndarray:
    return (x.transpose(dimensions) if dimensions else x).reshape(new_sizes)


# These only move entries. Each takes an operation's operands and parameters.
_MOVES: dict[str, Callable] = {
    "broadcast_in_dim": _broadcast,
    "slice": _sliced,
    "pad": _padded,
    "reshape": _reshaped,
    "squeeze": lambda x, dimensions: x.squeeze(dimensions),
    "transpose": lambda x, permutation: x.transpose(permutation),
    "concatenate": lambda *parts, dimension: np.concatenate(parts, dimension),
    "stack": lambda *parts, axis: np.stack(parts, axis),
    "split": lambda x, sizes, axis: np.split(x, np.cumsum(sizes)[:-1], axis),
    "unstack": lambda x, axis: [y.squeeze(axis) for y in np.split(x, x.shape[axis], axis)],
}


def _objects(items: list, shape: tuple) -> np.ndarray:
    return np.fromiter(items, object, len(items)).reshape(shape)


def _short_axes(shape: tuple) -> tuple:
    return shape[:-1] if shape and shape[-1] > _LONGEST_AXIS else shape


class _Value:
    """This is an array, known whole or by its entries. The other form is made when it is needed."""

    def __init__(self, **known: Any) -> None:
        vars(self).update(known)

    @functools.cached_property
    def whole(self) -> Numeric:
        if not self.entries.ndim:
            return self.entries[()]
        joined = jnp.concatenate([jnp.expand_dims(each, 0) for each in self.entries.flat])
        return joined.reshape(*self.entries.shape, *joined.shape[1:])

    @functools.cached_property
    def entries(self) -> np.ndarray:
        shape = _short_axes(np.shape(whole := self.whole))
        return _objects([whole[at] if at else whole for at in np.ndindex(shape)], shape)


def _is_long(variable: Variable) -> bool:
    return _short_axes(variable.aval.shape) != variable.aval.shape


def _is_small(variable: Variable) -> bool:
    shape, dtype = _short_axes(variable.aval.shape), variable.aval.dtype
    is_plain = jnp.issubdtype(dtype, np.number) or jnp.issubdtype(dtype, np.bool_)
    is_short = max(shape, default=0) <= _LONGEST_AXIS
    return is_plain and is_short and 0 < math.prod(shape) <= _MOST_ENTRIES


def _with_rows(value: _Value, variable: Variable, rows: int) -> np.ndarray:
    """Give the entries of an operand whose last axis is, or will be stretched to, `rows`."""
    if variable.aval.shape[-1:] == (rows,):
        return value.entries
    entries = value.entries.reshape(value.entries.shape[:-1])
    return _objects([jnp.broadcast_to(x, rows) for x in entries.flat], entries.shape)


def _folded(entries: np.ndarray, axes: list[int], name: str, shape: tuple) -> np.ndarray:
    columns = np.moveaxis(entries, axes, range(len(axes))).reshape(-1, math.prod(shape)).T
    return _objects([functools.reduce(_FOLDS[name], each) for each in columns], shape)


def _chosen(entries: np.ndarray, index: Numeric) -> np.ndarray:
    """Take the item `index` of the first axis, as a slice of length 1."""

    def choose(column: np.ndarray) -> Numeric:
        others = enumerate(column[1:], 1)
        return functools.reduce(lambda x, y: jnp.where(index >= y[0], y[1], x), others, column[0])

    return _objects([*map(choose, entries.reshape(len(entries), -1).T)], (1, *entries.shape[1:]))


def _stretched(value: _Value, variable: Variable, full: tuple, places: tuple) -> np.ndarray | None:
    """Broadcast to a shape whose last axis is long. `places` are where the operand's axes go."""
    if places[-1:] == (len(full) - 1,):
        return _broadcast(_with_rows(value, variable, full[-1]), full[:-1], places[:-1])
    if _is_long(variable):
        return None
    rows = [jnp.broadcast_to(x, full[-1]) for x in value.entries.flat]
    return _broadcast(_objects(rows, value.entries.shape), full[:-1], places)


def _by_entries(equation: Equation, operands: list[_Value]) -> Any:
    """Give the entries of an operation's results, or None if it must take whole arrays."""
    name, given, full = equation.primitive.name, equation.params, equation.outvars[0].aval.shape
    shape, inputs = _short_axes(full), equation.invars
    if ELEMENTWISE.fullmatch(name):
        each = zip(operands, inputs, strict=True)
        parts = [
            x.entries if shape == full else _with_rows(x, variable, full[-1])
            for x, variable in each
        ]
        cases = zip(*(np.broadcast_to(part, shape).flat for part in parts), strict=True)
        return _objects([bound(equation, case)[0] for case in cases], shape)
    if name in _FOLDS:
        entries, axes = operands[0].entries, list(given["axes"])
        if entries.ndim in axes:  # The rows are among them.
            axes.remove(entries.ndim)
            totals = [equation.primitive.bind(x, **given | {"axes": (0,)}) for x in entries.flat]
            entries = _objects(totals, entries.shape)
        return _folded(entries, axes, name, shape)
    if name == "broadcast_in_dim" and shape != full:
        return _stretched(operands[0], inputs[0], full, given["broadcast_dimensions"])
    if any(map(_is_long, (*inputs, *equation.outvars))):
        return None
    if name == "iota":
        return _objects([*np.indices(shape, given["dtype"])[given["dimension"]].flat], shape)
    if name == "dynamic_slice" and shape == (1, *inputs[0].aval.shape[1:]):
        return _chosen(operands[0].entries, operands[1].whole)
    return _MOVES[name](*(x.entries for x in operands), **given) if name in _MOVES else None


def _step(equation: Equation, operands: list[_Value]) -> list[_Value]:
    if equation.primitive.name in CALLS:
        return _run(inner(equation), operands)
    is_small = equation.outvars and all(map(_is_small, (*equation.invars, *equation.outvars)))
    if is_small and (found := _by_entries(equation, operands)) is not None:
        return [_Value(entries=x) for x in (found if isinstance(found, list) else [found])]
    return [_Value(whole=x) for x in bound(equation, [each.whole for each in operands])]


def _run(traced: Jaxpr, arguments: list[_Value]) -> list[_Value]:
    program, inputs = traced.jaxpr, [*(_Value(whole=x) for x in traced.consts), *arguments]
    known = dict(zip([*program.constvars, *program.invars], inputs, strict=True))

    def read(variables: list) -> list[_Value]:
        return [_Value(whole=x.val) if is_literal(x) else known[x] for x in variables]

    for equation in program.eqns:
        known |= zip(equation.outvars, _step(equation, read(equation.invars)), strict=True)
    return read(program.outvars)


def evaluated(traced: Jaxpr, arguments: tuple) -> list:
    """Run what `jax.make_jaxpr` gave. Its rules for derivatives are dropped."""
    return [each.whole for each in _run(traced, [_Value(whole=x) for x in arguments])]

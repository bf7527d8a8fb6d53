"""Define the three descriptions of one member of a family.

Its params are what users give and get. Its coordinates, `at`, stay finite at the family's limits,
where the params do not, and only the model that made them may look inside. A `Member` is what a
quantity or a constraint is computed from.

It only defines types, and computes nothing.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

import jax
from jax import Array
from jax.typing import ArrayLike

from wgjax._families.contract import Likelihood
from wgjax._families.life import Accuracy, Life
from wgjax._families.ranges import Range, Scale

At: TypeAlias = Any  # Each model has its own kind of pytree.


class Identified:
    """This is code that is compared, and found in the cache of kernels, by a text that determines
    it."""

    identity: str

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.identity})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Identified) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(self.identity)


class Values(dict[str, ArrayLike]):
    """This has every parameter's value, free or fixed: `values.rate` or `values["lambda"]`."""

    def __getattr__(self, name: str) -> ArrayLike:
        if name not in self:
            raise AttributeError(f"there is no parameter {name!r}, only {', '.join(self)}")
        return self[name]


class Member(NamedTuple):
    """This has one member's params, their links, and its life in use, with how to take its
    integrals."""

    params: Values
    links: Sequence[Array]
    life: Life
    accuracy: Accuracy


class Parametric(Protocol):
    """This is what the parts of a `Model` need to know of it."""

    likelihood: Likelihood
    parameters: tuple[str, ...]
    ranges: tuple[Range, ...]
    scales: tuple[Scale, ...]
    free: tuple[bool, ...]

    def member(self, at: At, accuracy: Accuracy = ...) -> Member: ...


@jax.tree_util.register_pytree_node_class
class Named(tuple):
    """These params are like a named tuple, with names that may be keywords: `x.rate` or
    `x["lambda"]`.

    It remembers its model, so that no function can take it for another's.
    """

    _model: Parametric

    def __new__(cls, model: Parametric, values: Sequence[ArrayLike]) -> "Named":
        named = super().__new__(cls, values)
        named._model = model
        return named

    def __reduce__(self) -> tuple:
        return Named, (self._model, tuple(self))

    @property
    def _fields(self) -> tuple[str, ...]:
        return self._model.parameters

    def _asdict(self) -> dict[str, Array]:
        return dict(zip(self._fields, self, strict=True))

    def _replace(self, **changes: Array) -> "Named":
        if unknown := changes.keys() - set(self._fields):
            raise ValueError(f"there is no parameter {min(unknown)!r}")
        return Named(self._model, list((self._asdict() | changes).values()))

    def __getattribute__(self, name: str) -> Any:
        # This comes before the tuple's own, since a parameter may be called index or count.
        if not name.startswith("_") and name in self._fields:
            return self[name]
        return super().__getattribute__(name)

    def __getitem__(self, key: Any) -> Any:
        return self._asdict()[key] if isinstance(key, str) else super().__getitem__(key)

    def __repr__(self) -> str:
        return f"Params({', '.join(f'{name}={value!r}' for name, value in self._asdict().items())})"

    def tree_flatten(self) -> tuple[tuple, Parametric]:
        return tuple(self), self._model

    @classmethod
    def tree_unflatten(cls, model: Parametric, values: Sequence[Array]) -> "Named":
        return cls(model, values)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Linked:
    """These are the general coordinates: the links, which hold values far beyond the range of
    floats.

    A heading of -1 or 1 marks a parameter that a fit has run off with, towards that end.
    """

    links: tuple[Array, ...]
    headings: tuple[Array, ...]
    _model: Parametric = dataclasses.field(metadata={"static": True}, repr=False)


def like(params: Named, values: Sequence[ArrayLike]) -> Named:
    """Give other values the same names."""
    return Named(params._model, values) if isinstance(params, Named) else type(params)(*values)

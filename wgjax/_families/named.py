"""The params and the coordinates of a family other than the Weibull-geometric."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax


@jax.tree_util.register_pytree_node_class
class Named(tuple):
    """Like a named tuple, for names that may be keywords: `values.rate` or `values["lambda"]`.

    It remembers its family, so that no function can take it for another's.
    """

    _model: Any

    def __new__(cls, model: Any, values: Sequence[Any]) -> "Named":
        named = super().__new__(cls, values)
        named._model = model
        return named

    def __reduce__(self) -> tuple:
        return Named, (self._model, tuple(self))

    @property
    def _fields(self) -> tuple[str, ...]:
        return self._model.parameters

    def _asdict(self) -> dict[str, Any]:
        return dict(zip(self._fields, self, strict=True))

    def _replace(self, **changes: Any) -> "Named":
        if unknown := changes.keys() - set(self._fields):
            raise ValueError(f"there is no parameter {min(unknown)!r}")
        return Named(self._model, list((self._asdict() | changes).values()))

    def __getattribute__(self, name: str) -> Any:
        # Before the tuple's own: a parameter may be called index or count.
        if not name.startswith("_") and name in self._fields:
            return self[name]
        return super().__getattribute__(name)

    def __getitem__(self, key: Any) -> Any:
        return self._asdict()[key] if isinstance(key, str) else super().__getitem__(key)

    def __repr__(self) -> str:
        return f"Params({', '.join(f'{name}={value!r}' for name, value in self._asdict().items())})"

    def tree_flatten(self) -> tuple[tuple, Any]:
        return tuple(self), self._model

    @classmethod
    def tree_unflatten(cls, model: Any, values: Sequence[Any]) -> "Named":
        return cls(model, values)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Linked:
    """Each parameter on its link scale, which holds values far beyond the range of floats.

    A heading of -1 or 1 marks a parameter that a fit has run off with, towards that end.
    """

    links: tuple[Any, ...]
    headings: tuple[Any, ...]
    _model: Any = dataclasses.field(metadata={"static": True}, repr=False)


def like(params: Any, values: Sequence[Any]) -> Any:
    """Other values under the same names."""
    return Named(params._model, values) if isinstance(params, Named) else type(params)(*values)

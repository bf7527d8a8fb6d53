"""Hold the quantities of an analysis or a study, which are the last axis of every result.

`Quantities` evaluates them together, and leads between their values and their links. This module
also defines the public `Interval`. It is pure, and serves both traced arrays and NumPy arrays on
the host.
"""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from wgjax._families.model import Model
from wgjax._families.named import At, Member
from wgjax._numerics import printing
from wgjax._numerics.arrays import Numbers, namespace
from wgjax._quantities.contract import Quantity
from wgjax._quantities.usual import Parameter


class Interval(NamedTuple):
    """This has the ends `lower` and `upper`, which are NaN where the interval is not
    `available`."""

    lower: Array
    upper: Array
    available: Array


def interval(lower: Numbers, upper: Numbers, available: ArrayLike) -> Interval:
    xp = namespace(lower, upper, available)
    exists = xp.logical_and(available, lower <= upper)
    return Interval(xp.where(exists, lower, np.nan), xp.where(exists, upper, np.nan), exists)


def in_brief(found: Interval) -> str:
    """Give an interval as the repr of a result shows it."""
    ends = " to ".join(printing.middle(end, 3) for end in found[:2])
    return ends if np.any(found.available) else "n/a"


def by_parameter(vectors: object, model: Model) -> tuple:
    """Split a tree of vectors over the quantities into one tree for each parameter."""
    indices = range(len(model.free))
    return model.pack([jax.tree.map(lambda leaf, i=i: leaf[..., i], vectors) for i in indices])


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Quantities:
    """These are some quantities of one model. If its parameters are among them, all are, and come
    first."""

    model: Model = dataclasses.field(metadata={"static": True})
    items: tuple[Quantity, ...]

    @classmethod
    def of(cls, model: Model, others: Iterable[Quantity] = ()) -> "Quantities":
        return cls(model, (*Parameter.all_of(model), *others))

    def __len__(self) -> int:
        return len(self.items)

    def where(self, test: Callable[[Quantity], object]) -> np.ndarray:
        return np.array([bool(test(each)) for each in self.items])

    def are(self, kind: type[Quantity]) -> np.ndarray:
        return self.where(lambda each: isinstance(each, kind))

    def arguments(self, kind: type[Quantity]) -> np.ndarray:
        return np.array([each.argument for each in self.items if isinstance(each, kind)])

    @property
    def parameters(self) -> int:
        return int(self.are(Parameter).sum())

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.items]

    @property
    def estimated(self) -> np.ndarray:
        """This is false for a parameter that the model fixes."""
        return self.where(lambda x: not isinstance(x, Parameter) or self.model.free[x.index])

    @property
    def range_ends(self) -> np.ndarray:
        """This has a row for the lower ends, and one for the upper."""
        return np.array([each.range[:2] for each in self.items], float).T

    def block(self, index: int | np.integer) -> tuple["Quantities", int]:
        """Give a quantity's block, and its place there. A block is one quantity, or all the
        parameters. A program that is compiled for a block does not depend on what else was asked
        for."""
        if index < self.parameters:
            return Quantities(self.model, self.items[: self.parameters]), int(index)
        return Quantities(self.model, (self.items[index],)), 0

    def blocks(self) -> list["Quantities"]:
        firsts = [0] * bool(self.parameters) + [*range(self.parameters, len(self))]
        return [self.block(index)[0] for index in firsts]

    @functools.cached_property
    def _runs(self) -> list[list[Quantity]]:
        """Neighbours that differ only in their arguments are computed together."""
        return [[*run] for _, run in itertools.groupby(self.items, jax.tree.structure)]

    def links(self, member: Member) -> Array:
        def of_run(run: list[Quantity]) -> Array:
            if len(run) == 1 or run[0].argument is None:
                return jnp.stack([each.link(member) for each in run])
            batch = jax.tree.map(lambda *arguments: jnp.stack(arguments), *run)
            return jax.vmap(lambda each: each.link(member))(batch)

        return jnp.concatenate([*map(of_run, self._runs)])

    def unlink(self, links: Array) -> Array:
        xp, ends = namespace(links), np.cumsum([*map(len, self._runs)])
        parts = zip(self._runs, xp.split(links, ends[:-1], -1), strict=True)
        return xp.concatenate([run[0].scale.value(part) for run, part in parts], -1)

    def values(self, at: At, links: Array | None = None) -> Array:
        """A parameter that a fit has run off with is at the end of its range."""
        values = self.unlink(self.links(self.model.member(at)) if links is None else links)
        params = tuple(self.model.to_params(at, at_limits=True))[: self.parameters]
        return jnp.concatenate([jnp.stack(params), values[self.parameters :]]) if params else values

"""What is estimated: the parameters, quantiles, survival, hazard and the mean life."""

import dataclasses
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._families.contract import ACCELERATION, HAZARD, MEAN, QUANTILE, SURVIVAL, At, Model
from wgjax._numerics import printing
from wgjax._numerics.arrays import namespace
from wgjax._numerics.matrices import times

KIND_NAMES = {ACCELERATION: "acceleration", QUANTILE: "quantile", SURVIVAL: "survival"}
KIND_NAMES |= {HAZARD: "hazard", MEAN: "mean"}


class Interval(NamedTuple):
    """The ends `lower` and `upper`, which are NaN where the interval is not `available`."""

    lower: Array
    upper: Array
    available: Array


def interval(lower: Array, upper: Array, available: Any) -> Interval:
    exists = available & (lower <= upper)
    return Interval(jnp.where(exists, lower, jnp.nan), jnp.where(exists, upper, jnp.nan), exists)


def in_brief(found: Interval) -> str:
    """For the repr of a result."""
    ends = " to ".join(printing.middle(end, 3) for end in found[:2])
    return ends if np.any(found.available) else "n/a"


def by_parameter(vectors: Any, model: Model) -> Any:
    """Split a tree of vectors over the quantities into one tree a parameter."""
    return model.pack(
        [
            jax.tree.map(lambda leaf, i=index: leaf[..., i], vectors)
            for index in range(len(model.free))
        ]
    )


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Quantities:
    """A vector of quantities: the model's parameters, its acceleration factors, then the other
    fields' in their order. A factor is life at use over life at one of `conditions`, whose
    covariates are in `contrasts`.

    Each has a link, a scale on which intervals are built: the family's own for a parameter, the
    log odds of failure for survival, and the log for the rest.
    """

    model: Model = dataclasses.field(metadata={"static": True})
    quantiles: tuple[Any, ...] = ()
    survival_times: tuple[Any, ...] = ()
    hazard_times: tuple[Any, ...] = ()
    mean: bool = dataclasses.field(default=False, metadata={"static": True})
    conditions: tuple[str, ...] = dataclasses.field(default=(), metadata={"static": True})
    contrasts: tuple[Any, ...] = ()

    @property
    def parameters(self) -> int:
        return len(self.model.parameters)

    @property
    def kinds(self) -> np.ndarray:
        """The index of a parameter, or one of the contract's negative codes."""
        groups = self.conditions, self.quantiles, self.survival_times, self.hazard_times
        counts = *map(len, groups), self.mean
        return np.append(np.arange(self.parameters), np.repeat([*KIND_NAMES], counts)).astype(
            np.int32
        )

    @property
    def names(self) -> list[str]:
        numbers = (f"{x:.15g}" for x in (*self.quantiles, *self.survival_times, *self.hazard_times))
        pairs = zip(self.kinds[self.parameters :], [*self.conditions, *numbers], strict=False)
        others = [f"{KIND_NAMES[kind]}({argument})" for kind, argument in pairs]
        return [*self.model.parameters, *others, *["mean"] * self.mean]

    @property
    def estimated(self) -> np.ndarray:
        """False for a parameter that the model fixes."""
        return np.append(self.model.free, np.ones(len(self.kinds) - self.parameters, bool))

    def arguments(self, dtype: Any) -> Array:
        """A quantile's log odds, or the log time of a survival or hazard; 0 for the rest."""
        shares = jnp.array(self.quantiles, dtype)
        return jnp.concatenate(
            [
                jnp.zeros(self.parameters + len(self.conditions), dtype),
                jnp.log(shares) - jnp.log1p(-shares),
                jnp.log(jnp.array(self.survival_times, dtype)),
                jnp.log(jnp.array(self.hazard_times, dtype)),
                jnp.zeros(int(self.mean), dtype),
            ]
        )

    def contrast_rows(self, dtype: Any) -> Any:
        """The covariates of each acceleration factor and 0 for the rest; None without any."""
        if not self.model.terms:
            return None
        xp, others = namespace(self.contrasts), len(self.kinds) - self.parameters
        own = xp.asarray(self.contrasts, dtype).reshape(-1, len(self.model.terms))
        return xp.pad(own, ((self.parameters, others - len(own)), (0, 0)))

    def pages(self, dtype: Any) -> list["Page"]:
        """One for each quantity beyond the parameters, and at least one."""
        shares, ages = np.array(self.quantiles), self.survival_times + self.hazard_times
        arguments = [*(np.log(shares) - np.log1p(-shares)), *np.log(ages), *[0] * self.mean]
        arguments = [0] * len(self.conditions) + arguments
        pairs = list(zip(self.kinds[self.parameters :], arguments, strict=True)) or [(QUANTILE, 0)]
        zeros = (0,) * len(self.model.terms)
        contrasts = itertools.chain(self.contrasts, itertools.repeat(zeros))
        return [
            Page(
                self.model,
                contrasts=(np.array(contrast, dtype),) * bool(zeros),
                kind=np.int32(kind),
                argument=np.asarray(argument, dtype),
            )
            for (kind, argument), contrast in zip(pairs, contrasts, strict=False)
        ]

    def _log_factors(self, at: At, dtype: Any) -> Array:
        coefficients = jnp.stack(self.model.links(at)[-len(self.model.terms) :])
        return -times(jnp.asarray(self.contrasts, dtype), coefficients)

    def _link_functions(self) -> dict[int, Callable[[At, Array], Array]]:
        model = self.model
        return {
            QUANTILE: model.log_time_at,
            SURVIVAL: model.log_odds,
            HAZARD: model.log_hazard,
            MEAN: lambda at, zero: model.log_moment(at, 1, quick=True) + zero,
        }

    def linked(self, at: At) -> Array:
        """Every quantity on its link scale, at one point."""
        parts, kinds = [jnp.stack(self.model.links(at))], self.kinds
        arguments = self.arguments(parts[0].dtype)
        if self.conditions:
            parts.append(self._log_factors(at, arguments.dtype))
        for kind, function in self._link_functions().items():
            if kind in kinds:
                first, *_, last = np.flatnonzero(kinds == kind)[[0, -1]]
                parts.append(function(at, arguments[first : last + 1]))
        return jnp.concatenate(parts)

    def _unlink_others(self, linked: Array) -> Array:
        others, is_survival = (
            linked[..., self.parameters :],
            self.kinds[self.parameters :] == SURVIVAL,
        )
        grown = jnp.exp(jnp.where(is_survival, 0, others))
        return jnp.where(is_survival, jax.nn.sigmoid(-others), grown)

    def unlink(self, linked: Array) -> Array:
        own = self.model.unlink([linked[..., index] for index in range(self.parameters)])
        return jnp.concatenate([jnp.stack(own, -1), self._unlink_others(linked)], -1)

    def values(self, at: At, linked: Array | None = None) -> Array:
        own = jnp.stack(tuple(self.model.limit_values(at)))
        return jnp.concatenate(
            [own, self._unlink_others(self.linked(at) if linked is None else linked)]
        )

    def unlink_ends(self, one: Array, other: Array) -> tuple[Array, Array]:
        one, other = self.unlink(one), self.unlink(other)
        return jnp.minimum(one, other), jnp.maximum(one, other)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Page(Quantities):
    """The parameters and one more quantity, whose kind is data: one kernel serves every page."""

    kind: Any = None
    argument: Any = None

    @property
    def kinds(self) -> Any:
        return jnp.append(np.arange(self.parameters, dtype=np.int32), self.kind)

    def arguments(self, dtype: Any) -> Array:
        return jnp.append(np.zeros(self.parameters, dtype), self.argument)

    def linked(self, at: At) -> Array:
        functions = list(self._link_functions().values())
        branch = jnp.where(self.kind == ACCELERATION, 0, QUANTILE - self.kind)
        other = jax.lax.switch(branch, functions, at, self.argument)
        if self.contrasts:
            other = jnp.where(
                self.kind == ACCELERATION, self._log_factors(at, other.dtype)[0], other
            )
        return jnp.stack([*self.model.links(at), other])

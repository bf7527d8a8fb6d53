"""What is estimated: the parameters, quantiles, survival, hazard and the mean life."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._families.models import PARAMETERS, Model
from wgjax._families.weibull_geometric.parameters import Coordinates, Params


class Interval(NamedTuple):
    """An interval's ends, which are NaN where it is not `available`."""

    lower: Array
    upper: Array
    available: Array


def interval(lower: Array, upper: Array, available: Any) -> Interval:
    exists = available & (lower <= upper)
    return Interval(jnp.where(exists, lower, jnp.nan), jnp.where(exists, upper, jnp.nan), exists)


def by_parameter(vectors: Any) -> Params:
    """Split a tree of vectors over the quantities into one tree a parameter."""
    leaves, structure = jax.tree.flatten(vectors)
    return Params(
        *(
            jax.tree.unflatten(structure, [leaf[..., index] for leaf in leaves])
            for index in range(3)
        )
    )


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Quantities:
    """A vector of quantities: alpha, beta and p, then the fields' in their order.

    Each has a link, a scale on which intervals are built: theta for p, the log odds of failure
    for survival, and the log for the rest.
    """

    quantiles: tuple[Any, ...] = ()
    survival_times: tuple[Any, ...] = ()
    hazard_times: tuple[Any, ...] = ()
    mean: bool = dataclasses.field(default=False, metadata={"static": True})

    @property
    def kinds(self) -> np.ndarray:
        counts = (len(self.quantiles), len(self.survival_times), len(self.hazard_times), self.mean)
        return np.repeat(
            [*PARAMETERS, "quantile", "survival", "hazard", "mean"], (1, 1, 1, *counts)
        )

    @property
    def names(self) -> list[str]:
        arguments = [None] * 3 + [*self.quantiles, *self.survival_times, *self.hazard_times]
        return [
            str(kind) if argument is None else f"{kind}({argument:.15g})"
            for kind, argument in zip(self.kinds, arguments + [None] * self.mean, strict=True)
        ]

    def estimated(self, model: Model) -> np.ndarray:
        """False for a parameter that the model fixes."""
        return np.append(model.free, np.ones(len(self.kinds) - 3, bool))

    def arguments(self, dtype: Any) -> Array:
        """A quantile's log odds, or the log time of a survival or hazard; 0 for the rest."""
        shares = jnp.array(self.quantiles, dtype)
        return jnp.concatenate(
            [
                jnp.zeros(3, dtype),
                jnp.log(shares) - jnp.log1p(-shares),
                jnp.log(jnp.array(self.survival_times, dtype)),
                jnp.log(jnp.array(self.hazard_times, dtype)),
                jnp.zeros(int(self.mean), dtype),
            ]
        )

    def linked(self, at: Coordinates, model: Model) -> Array:
        """Every quantity on its link scale, at one point."""
        family, kinds = model.family, self.kinds
        arguments = self.arguments(at.alpha.dtype)
        parts = [jnp.stack([jnp.log(at.alpha), at.log_beta(), at.theta])]
        if len(self.quantiles):
            eta = family.eta_at(arguments[kinds == "quantile"], at.theta)
            parts.append(at.log_scale + eta / at.alpha)
        if len(self.survival_times):
            parts.append(family.log_odds(at.eta(arguments[kinds == "survival"]), at.theta))
        if len(self.hazard_times):
            log_times = arguments[kinds == "hazard"]
            per_eta = family.log_hazard(at.eta(log_times), at.theta)
            parts.append(per_eta + jnp.log(at.alpha) - log_times)
        if self.mean:
            parts.append((at.log_scale + family.log_moment(1 / at.alpha, at.theta))[None])
        return jnp.concatenate(parts)

    def unlink(self, linked: Array) -> Array:
        kinds = self.kinds
        is_p, is_survival = kinds == "p", kinds == "survival"
        others = jnp.where(is_p, 1 - linked, jnp.exp(jnp.where(is_p | is_survival, 0, linked)))
        return (
            jnp.where(is_survival, jax.nn.sigmoid(-linked), others) if is_survival.any() else others
        )

    def values(self, at: Coordinates, model: Model) -> Array:
        return self.unlink(self.linked(at, model)).at[0].set(at.alpha)

    def unlink_ends(self, one: Array, other: Array) -> tuple[Array, Array]:
        one, other = self.unlink(one), self.unlink(other)
        return jnp.minimum(one, other), jnp.maximum(one, other)

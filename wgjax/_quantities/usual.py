"""Define the usual quantities: a parameter, a quantile, survival, hazard, the mean and an
acceleration.

Each has closed forms for its link, which is the scale of its intervals, and for the constraint that
holds it at a value. The link is the log, or for survival the log odds. It is pure JAX, and may be
traced.
"""

import dataclasses
import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from wgjax._families.constraints import HazardIs, MeanIs, Pinned
from wgjax._families.model import Model
from wgjax._families.named import Member, Values
from wgjax._families.ranges import Range, Scale
from wgjax._quantities.contract import Quantity
from wgjax._quantities.distribution import Distribution


@dataclasses.dataclass(frozen=True)
class Parameter(Quantity):
    """This is one of the model's parameters. A coefficient has its covariate's unit."""

    key: str = ""
    index: int = 0
    link_scale: Scale = dataclasses.field(default_factory=Scale)
    is_coefficient: bool = False
    has_closed_form = is_pivotal = True

    @classmethod
    def all_of(cls, model: Model) -> tuple["Parameter", ...]:
        each = enumerate(zip(model.parameters, model.ranges, model.scales, strict=True))
        return tuple(
            cls(x, r, None, x, i, scale, x in model.coefficients) for i, (x, r, scale) in each
        )

    def value(self, params: Values, life: Distribution) -> ArrayLike:
        return params[self.key]

    @property
    def scale(self) -> Scale:
        return self.link_scale

    def link(self, member: Member) -> Array:
        return member.links[self.index]

    def constraint(self, size: int) -> Pinned:
        return Pinned.links(np.diag(np.arange(size) == self.index))

    def spread(self, of_log_time: Array) -> ArrayLike:
        return math.inf if self.is_coefficient else of_log_time.clip(1)


@dataclasses.dataclass(frozen=True)
class Acceleration(Quantity):
    """This is life in use over life at a level, whose values of `terms` are the argument."""

    argument: np.ndarray
    terms: tuple[str, ...] = ()
    has_closed_form = True
    safe_side = "lower"

    @classmethod
    def at(cls, level: str, covariates: Sequence[float], model: Model) -> "Acceleration":
        return cls(f"acceleration({level})", Range(), np.array(covariates), (*model.coefficients,))

    def value(self, params: Values, life: Distribution) -> Array:
        return jnp.exp(-(self.argument * jnp.stack([params[x] for x in self.terms])).sum())

    def link(self, member: Member) -> Array:
        return -(self.argument * jnp.stack(member.links[-len(self.terms) :])).sum(-1)

    def constraint(self, size: int) -> Pinned:
        weights = np.zeros((size, size))
        weights[-1, -len(self.terms) :] = -self.argument
        return Pinned.links(weights)


class _Life(Quantity):
    """This is a length of life, whose link is its log."""

    has_closed_form = is_time = True

    @property
    def scale(self) -> Scale:
        return Scale()

    def spread(self, of_log_time: Array) -> ArrayLike:
        return of_log_time


class Quantile(_Life):
    """This is the time by which a share has failed. The argument is that share's log odds."""

    argument: np.ndarray
    is_pivotal = True

    @classmethod
    def at(cls, share: float, model: Model) -> "Quantile":
        return cls(f"quantile({share:.15g})", model.support, np.log(share) - np.log1p(-share))

    def value(self, params: Values, life: Distribution) -> Array:
        return life.Q(jax.nn.sigmoid(self.argument))

    def link(self, member: Member) -> Array:
        return member.life.log_time_at(jnp.asarray(self.argument))

    def constraint(self, size: int) -> Pinned:
        return Pinned.odds(size, True, self.argument)


class Mean(_Life):
    def value(self, params: Values, life: Distribution) -> Array:
        return life.mean

    def link(self, member: Member) -> Array:
        return member.life.log_moment(1, member.accuracy)

    def constraint(self, size: int) -> MeanIs:
        return MeanIs(np.zeros(()))


class Survival(Quantity):
    """This is the share that outlives a time. The argument is the log of that time."""

    argument: np.ndarray
    has_closed_form = is_pivotal = True
    safe_side = "lower"

    @classmethod
    def at(cls, time: float) -> "Survival":
        return cls(f"survival({time:.15g})", Range(0.0, 1.0), np.log(time))

    def value(self, params: Values, life: Distribution) -> Array:
        return life.S(jnp.exp(self.argument))

    def link(self, member: Member) -> Array:
        return -member.life.log_odds(jnp.asarray(self.argument))

    def constraint(self, size: int) -> Pinned:
        return Pinned.odds(size, False, self.argument)

    def spread(self, of_log_time: Array) -> ArrayLike:
        return 1.0


class Hazard(Quantity):
    """This is the rate of failure at a time. The argument is the log of that time."""

    argument: np.ndarray
    has_closed_form = True
    safe_side = "upper"

    @classmethod
    def at(cls, time: float) -> "Hazard":
        return cls(f"hazard({time:.15g})", Range(), np.log(time))

    def value(self, params: Values, life: Distribution) -> Array:
        return life.h(jnp.exp(self.argument))

    def link(self, member: Member) -> Array:
        return member.life.log_hazard(jnp.asarray(self.argument))

    def constraint(self, size: int) -> HazardIs:
        return HazardIs(self.argument, np.zeros(()))

    def spread(self, of_log_time: Array) -> ArrayLike:
        return 1.0

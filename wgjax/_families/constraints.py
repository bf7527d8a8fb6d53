"""Define the constraints under which a likelihood is maximised, for likelihood-ratio statistics.

`Equals` holds any smooth function of the parameters at a value. The others are its closed forms,
which a search may solve more quickly. Each gives its `misses`, which are 0 where it is met. All are
pytrees, so one compiled search serves every constraint of one kind. They are pure, and `at` works
on a batch of them, on the host as well.
"""

from typing import NamedTuple, Protocol

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wgjax._families.named import Member
from wgjax._numerics.arrays import Numbers, namespace, repeated
from wgjax._numerics.log_space import log_softplus


class Units(NamedTuple):
    """These are the sizes by which misses are measured, for each link and for log time, and a log
    time within the data. A size is about a standard error times the root of the failures."""

    links: Array
    log_time: Array
    center: Array


class _Function(Protocol):
    def link(self, member: Member) -> Array: ...


class Equals(NamedTuple):
    """A quantity has the value `link` on its own scale. `unit` is as in `Units`."""

    quantity: _Function
    link: Numbers
    unit: Numbers

    def at(self, link: Numbers, unit: Numbers) -> "Equals":
        return self._replace(link=link, unit=unit)

    def misses(self, member: Member, units: Units) -> Array:
        return ((self.quantity.link(member) - self.link) / self.unit)[None]


class MeanIs(NamedTuple):
    """The log of the mean life is `link`."""

    link: Numbers

    def at(self, link: Numbers, unit: Numbers) -> "MeanIs":
        return MeanIs(link)

    def misses(self, member: Member, units: Units) -> Array:
        return ((member.life.log_moment(1, member.accuracy) - self.link) / units.log_time)[None]


class HazardIs(NamedTuple):
    """The log of the hazard at `log_time` is `link`."""

    log_time: Numbers
    link: Numbers

    def at(self, link: Numbers, unit: Numbers) -> "HazardIs":
        return self._replace(link=link)

    def misses(self, member: Member, units: Units) -> Array:
        return (member.life.log_hazard(jnp.asarray(self.log_time)) - self.link)[None]


class Pinned(NamedTuple):
    """The links obey `weights` links = `targets`, in which a row of zeros says nothing.

    With `holds_odds`, the log odds of failure at `log_time` are `log_odds`. That holds a quantile
    if `is_time`, and else a probability of survival. Where `is_mean`, the time so held is the mean
    life; None leaves the code for that out.
    """

    weights: Numbers
    targets: Numbers
    holds_odds: Numbers
    is_time: Numbers
    log_time: Numbers
    log_odds: Numbers
    is_mean: Numbers | None = None

    @classmethod
    def links(cls, weights: np.ndarray, targets: Numbers | float = 0.0) -> "Pinned":
        no, zero = (np.zeros(weights.shape[:-2], dtype) for dtype in (bool, float))
        targets = namespace(targets).broadcast_to(targets, weights.shape[:-1])
        return cls(1.0 * weights, targets, no, no, zero, zero)  # type: ignore[arg-type]

    @classmethod
    def odds(cls, size: int, is_time: bool, argument: Numbers) -> "Pinned":
        """Hold a quantile or a survival probability. `argument` is a quantile's log odds, or the
        log time of a probability of survival."""
        no_links = cls.links(np.zeros((size, size)))[:2]
        return cls(*no_links, np.array(True), np.array(is_time), argument, argument)

    @property
    def is_held(self) -> Numbers:
        return (self.weights != 0).any(-1)

    def at(self, link: Numbers, unit: Numbers) -> "Pinned":
        xp = namespace(self, link)
        return self._replace(
            targets=xp.broadcast_to(link[..., None], self.targets.shape),
            log_time=xp.where(self.is_time, link, self.log_time),
            log_odds=xp.where(self.holds_odds & ~self.is_time, -link, self.log_odds),
        )

    def misses(self, member: Member, units: Units) -> Array:
        terms = jnp.where(self.weights != 0, self.weights * jnp.stack(member.links)[None], 0)
        linear = terms.sum(1) - jnp.where(self.is_held, self.targets, 0)

        def of_odds() -> Array:
            loglog = member.life.loglog(jnp.where(self.holds_odds, self.log_time, units.center))
            return loglog - log_softplus(self.log_odds)

        def of_mean() -> Array:
            return MeanIs(self.log_time).misses(member, units)[0]

        last = of_odds() if self.is_mean is None else lax.cond(self.is_mean, of_mean, of_odds)
        misses = jnp.append(linear / units.links, last)
        return jnp.where(jnp.append(self.is_held, self.holds_odds), misses, 0)


Constraint = Equals | MeanIs | HazardIs | Pinned


def of_one_kind(batch: Constraint, size: int) -> Constraint:
    """Give means and pinned constraints one form, for a model with `size` parameters. Every
    analysis holds both, and a search takes longer to compile than to run."""
    if isinstance(batch, Pinned):
        return batch._replace(is_mean=np.zeros_like(batch.holds_odds))
    if not isinstance(batch, MeanIs):
        return batch
    times = repeated(Pinned.odds(size, True, np.zeros(())), len(batch.link))
    return times._replace(log_time=batch.link, is_mean=times.holds_odds)

"""Define `Life`, a life distribution as the methods use it: in log time, exact in both tails.

`derived.life` finds its functions for any likelihood. They broadcast, and take times inside the
support unless they say otherwise. The log-log is log(-log S), which is the log of the cumulative
hazard, and the odds are F / S. It is pure JAX, and may be traced.
"""

import abc
import enum

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from wgjax._data.log_sample import LogSample
from wgjax._data.row_terms import row_terms
from wgjax._families.ranges import Range
from wgjax._numerics import elementary
from wgjax._numerics.log_space import log_softplus


class Accuracy(enum.Enum):
    """This says how an integral is taken."""

    CHECKED = enum.auto()  # It is NaN if it misses its own error estimate.
    QUICK = enum.auto()  # This serves the thousands of values behind an interval.
    SMOOTH = enum.auto()  # It is quick, and for a search it stays finite where it diverges.


class Life(abc.ABC):
    """This is one life distribution, or an array of them."""

    support: Range = Range()
    jumps: tuple[float, ...] = ()  # The hazard jumps at these log times.

    @property
    def parts(self) -> dict[str, "Life"]:
        """These are the lives of its causes or components, by name."""
        return {}

    @abc.abstractmethod
    def log_survival(self, log_time: Array) -> Array: ...

    @abc.abstractmethod
    def log_hazard(self, log_time: Array) -> Array: ...

    @abc.abstractmethod
    def log_odds(self, log_time: Array) -> Array: ...

    @abc.abstractmethod
    def log_time_at(self, log_odds: Array) -> Array:
        """Give the log quantile at some log odds. It is infinite for odds that the distribution
        never reaches."""

    @abc.abstractmethod
    def log_moment(self, order: ArrayLike, accuracy: Accuracy = Accuracy.CHECKED) -> Array: ...

    @abc.abstractmethod
    def mode(self) -> Array: ...

    @abc.abstractmethod
    def log_hazard_at_ends(self) -> tuple[Array, Array]:
        """Give its limits at the two ends of the support."""

    @abc.abstractmethod
    def harmless_log_time(self) -> ArrayLike:
        """Give a stand-in for a time whose result is not used."""

    def loglog(self, log_time: Array) -> Array:
        return log_softplus(self.log_odds(log_time))

    def places(self, times: Array) -> tuple[Array, Array, Array]:
        """Say whether any times are before or after the support, and give log times inside it."""
        early, late = times <= self.support.lower, times >= self.support.upper
        log_times = jnp.log(jnp.where(early | late, 1, times))
        return early, late, jnp.where(early | late, self.harmless_log_time(), log_times)

    def hazard_by(self, times: Array) -> Array:
        """Give -log S at any times from 0 on. By an infinite time, every life counts as ended."""
        early, late, log_times = self.places(times)
        return jnp.where(early, 0, jnp.where(late, jnp.inf, -self.log_survival(log_times)))

    def log_time_by(self, hazard: Array) -> Array:
        """Give the log time at which -log S reaches a value."""
        return self.log_time_at(hazard + elementary.log(-elementary.expm1(-hazard)))

    def row_terms(self, log_time: Array) -> tuple[Array, Array]:
        """Give log S and the log hazard, with the absolute accuracy that a likelihood needs."""
        return self.log_survival(log_time), self.log_hazard(log_time)

    def log_likelihood(self, rows: LogSample) -> Array:
        """Give the log-likelihood of rows that hold independent lives."""
        log_times, failed, exits = rows[:3]
        if rows.is_plain:
            log_survival, log_hazard = self.row_terms(log_times)
            log_hazard = jnp.where((failed > 0) | jnp.isfinite(log_hazard), log_hazard, 0)
            return jnp.sum(failed * log_hazard + exits * log_survival)
        curve = jax.vmap(lambda ends: (self.loglog(ends), self.log_hazard(ends) + ends))
        terms = row_terms(curve, log_times, failed, exits, rows.columns, rows.group)
        distances = sum(each for each in (rows.widths, rows.leads) if each is not None)
        return jnp.sum(jnp.where(jnp.isnan(distances), jnp.nan, terms - rows.exact * log_times))


class Stretched(Life):
    """This is a life that is exp(`shift`) times as long as another."""

    def __init__(self, life: Life, shift: ArrayLike) -> None:
        self._life, self._shift, self.support = life, shift, life.support

    @property
    def parts(self) -> dict[str, Life]:
        return {name: Stretched(part, self._shift) for name, part in self._life.parts.items()}

    def log_time_by(self, hazard: Array) -> Array:
        return self._life.log_time_by(hazard) + self._shift

    def log_survival(self, log_time: Array) -> Array:
        return self._life.log_survival(log_time - self._shift)

    def log_hazard(self, log_time: Array) -> Array:
        return self._life.log_hazard(log_time - self._shift) - self._shift

    def log_odds(self, log_time: Array) -> Array:
        return self._life.log_odds(log_time - self._shift)

    def loglog(self, log_time: Array) -> Array:
        return self._life.loglog(log_time - self._shift)

    def log_time_at(self, log_odds: Array) -> Array:
        return self._life.log_time_at(log_odds) + self._shift

    def log_moment(self, order: ArrayLike, accuracy: Accuracy = Accuracy.CHECKED) -> Array:
        return self._life.log_moment(order, accuracy) + order * self._shift

    def mode(self) -> Array:
        return self._life.mode() * jnp.exp(self._shift)

    def log_hazard_at_ends(self) -> tuple[Array, Array]:
        first, last = self._life.log_hazard_at_ends()
        return first - self._shift, last - self._shift

    def harmless_log_time(self) -> ArrayLike:
        return lax.stop_gradient(self._life.harmless_log_time() + self._shift)

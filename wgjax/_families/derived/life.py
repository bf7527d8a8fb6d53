"""Give any likelihood its `Life`, from its log survival function and whatever shortcuts it has.

The hazard and the quantiles come from `functions`, and the moments from `moments`. It is pure JAX,
and may be traced.
"""

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from wgjax._data.log_sample import Columns
from wgjax._families.contract import Likelihood, Links
from wgjax._families.derived import functions, moments
from wgjax._families.life import Accuracy, Life
from wgjax._numerics import log_space
from wgjax._numerics.arrays import is_double

_AT_ONCE = 3.0  # In log time, a life that would be negative ends so far before the first others.


class DerivedLife(Life):
    def __init__(self, likelihood: Likelihood, links: Links) -> None:
        self._likelihood, self._links, self.support = likelihood, links, likelihood.support
        self.jumps = likelihood.shortcuts.jumps

    @classmethod
    def given(cls, likelihood: Likelihood, links: Links, columns: Columns | None) -> "DerivedLife":
        """Give the life in use, or that of the units in rows with these columns."""
        return cls(likelihood.on_test(columns), links)

    @property
    def parts(self) -> dict[str, Life]:
        return {name: DerivedLife(x, self._links) for name, x in self._likelihood.parts.items()}

    def _spread(self, array: Array) -> Array:
        """Broadcast it, so that each element has a derivative of its own."""
        return jnp.broadcast_arrays(array, *self._links)[0]

    def log_survival(self, log_time: Array) -> Array:
        if self._likelihood.shortcuts.cancels:
            return -jnp.exp(self.loglog(log_time))
        return self._likelihood.log_survival(self._links, log_time)

    def log_hazard(self, log_time: Array) -> Array:
        _, rate = functions.survival_and_rate(self._likelihood, self._links, self._spread(log_time))
        return rate - log_time

    def row_terms(self, log_time: Array) -> tuple[Array, Array]:
        if not (quick := self._likelihood.shortcuts.row_terms):
            return super().row_terms(log_time)
        log_survival, rate = quick(self._links, self._spread(log_time))
        return log_survival, rate - log_time

    def loglog(self, log_time: Array) -> Array:
        return functions.loglog(self._likelihood, self._links, self._spread(log_time))

    def log_odds(self, log_time: Array) -> Array:
        return log_space.log_odds(self.loglog(log_time))

    def log_time_at(self, log_odds: Array) -> Array:
        loglog = self._spread(log_space.log_softplus(log_odds))
        return functions.log_time_at(self._likelihood, self._links, loglog)

    def log_time_by(self, hazard: Array) -> Array:
        """Give the log time at a cumulative hazard. A simulated test has only positive times, so a
        negative life ends almost at once."""
        found = super().log_time_by(hazard)
        if not self._likelihood.may_be_negative:
            return found
        at_zero = -self.log_survival(jnp.full_like(self._links[0], -80))
        return jnp.maximum(found, super().log_time_by(at_zero + 1e-3) - _AT_ONCE)

    def log_moment(self, order: ArrayLike, accuracy: Accuracy = Accuracy.CHECKED) -> Array:
        power, quick = jnp.asarray(order, self._links[0].dtype), accuracy != Accuracy.CHECKED
        found = moments.log_moment(self._likelihood, self._links, power, quick)
        if accuracy == Accuracy.SMOOTH:
            return found.log
        is_sound = found.error < (1e-6 if is_double(power) else 1e-3)
        return jnp.where(is_sound, jnp.where(found.is_finite, found.log, jnp.inf), jnp.nan)

    def mode(self) -> Array:
        return functions.mode(self._likelihood, jnp.broadcast_arrays(*self._links))

    def log_hazard_at_ends(self) -> tuple[Array, Array]:
        links = lax.stop_gradient(jnp.broadcast_arrays(*self._links))
        return functions.log_hazard_at_ends(self._likelihood, links)

    def harmless_log_time(self) -> float:
        return functions.inner_log_time(self.support)

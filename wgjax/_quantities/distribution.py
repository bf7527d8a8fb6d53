"""Give a life distribution as a custom quantity sees it: S, F, h, the mean and so on, in plain
units.

The standard deviation, the entropies and the mean residual life are expectations. Since -log S(T)
is a standard exponential E, each is an integral over log E, where the trapezoid rule converges
geometrically. The substitution log E = u - exp(-u) shortens the left tail.

It is pure JAX, and may be traced.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from wgjax._families.life import Accuracy, Life
from wgjax._numerics.log_space import softplus
from wgjax._quantities.replacement import optimum

_NODES, _CHECKED_NODES = 128, 1025
_SPENT = 14.0  # An integrand must have fallen by this, in logs, at both ends.

# From log times and -log S there, this gives (factor, power) for the value factor * exp(power).
_Integrand = Callable[[Array, Array], tuple[ArrayLike, ArrayLike]]


class _Expectation(NamedTuple):
    """It is factor * exp(power). The power is infinite if it diverges, and NaN if it is unknown."""

    factor: Array
    power: Array

    @property
    def log(self) -> Array:
        return jnp.log(self.factor) + self.power


class Distribution:
    """This is one member's life in use. Each function takes and gives one number, and is
    differentiable."""

    def __init__(self, life: Life, accuracy: Accuracy) -> None:
        self._life, self._accuracy = life, accuracy

    def _expected(self, integrand: _Integrand, spent: ArrayLike = 0.0) -> _Expectation:
        """Take an expectation among the lives that outlast a cumulative hazard of `spent`."""
        is_checked = self._accuracy == Accuracy.CHECKED
        even, step = np.linspace(-5.5, 14, _CHECKED_NODES if is_checked else _NODES, retstep=True)
        loglogs = even - np.exp(-even)
        hazards = jnp.exp(loglogs) + jnp.asarray(spent)
        factors, powers = integrand(self._life.log_time_by(hazards), hazards)
        powers += loglogs - np.exp(loglogs) + np.log(step * (1 + np.exp(-even)))
        known = jnp.isfinite(factors) & (powers < jnp.inf)  # A formula can give out in a tail.
        sizes = lax.stop_gradient(jnp.where(known, powers + jnp.log(jnp.abs(factors)), -jnp.inf))
        top = sizes.max()
        counts = sizes > top - 60
        terms = jnp.where(counts, factors * jnp.exp(powers - top), 0)
        if self._accuracy == Accuracy.SMOOTH:
            return _Expectation(terms.sum(), top)
        first, last = known.argmax(), len(known) - 1 - known[::-1].argmax()
        ends, inner = sizes[jnp.stack([first, last])], sizes[jnp.stack([first + 1, last - 1])]
        is_sound = (ends < top - _SPENT).all()
        if is_checked:
            is_sound &= abs(terms.sum() - 2 * terms[::2].sum()) < 1e-6 * abs(terms).sum()
        diverges = ((ends >= top - _SPENT) & (ends >= inner)).any()
        unsound = jnp.where(diverges, jnp.inf, jnp.nan)
        return _Expectation(terms.sum(), jnp.where(is_sound, top, unsound))

    # These are the logs of the positive functions, which keep the digits of both tails.

    def log_survival(self, t: ArrayLike) -> Array:
        return -self._life.hazard_by(jnp.asarray(t, float))

    def log_cdf(self, t: ArrayLike) -> Array:
        early, late, log_time = self._life.places(jnp.asarray(t, float))
        inside = -softplus(-self._life.log_odds(log_time))
        return jnp.where(early, -jnp.inf, jnp.where(late, 0, inside))

    def log_hazard(self, t: ArrayLike) -> Array:
        early, late, log_time = self._life.places(jnp.asarray(t, float))
        return jnp.where(early | late, jnp.nan, self._life.log_hazard(log_time))

    def log_density(self, t: ArrayLike) -> Array:
        return self.log_hazard(t) + self.log_survival(t)

    def log_cumulative_hazard(self, t: ArrayLike) -> Array:
        return jnp.log(-self.log_survival(t))

    def log_quantile(self, p: ArrayLike) -> Array:
        return self._life.log_time_at(jnp.log(p) - jnp.log1p(-jnp.asarray(p, float)))

    def log_moment(self, r: ArrayLike = 1.0) -> Array:
        return jnp.where(jnp.asarray(r) >= 0, self._life.log_moment(r, self._accuracy), jnp.nan)

    def log_sd(self) -> Array:
        log_mean = self.log_moment()

        def squared_deviation(log_times: Array, _: Array) -> tuple[Array, Array]:
            excess = log_times - log_mean
            above = jnp.where(excess > 0, excess, 0)
            return jnp.expm1(excess - 2 * above) ** 2, 2 * above

        log_sd = log_mean + self._expected(squared_deviation).log / 2
        return jnp.where(log_mean < jnp.inf, log_sd, log_mean)

    def log_mrl(self, t: ArrayLike) -> Array:
        def left(start: ArrayLike) -> Array:
            def remaining(log_times: Array, _: Array) -> tuple[Array, Array]:
                return 1 - start * jnp.exp(-jnp.where(start == 0, 0, log_times)), log_times

            return self._expected(remaining, -self.log_survival(start)).log

        # The ratio of the two means is 1, unless some lives never end.
        log_mean = self.log_moment()
        return jnp.where(log_mean < jnp.inf, left(t) + log_mean - left(0.0), log_mean)

    def log_replacement_age(self, planned: float, failed: float) -> Array:
        return optimum(self._life, self._accuracy, planned, failed)[0]

    def log_replacement_saving(self, planned: float, failed: float) -> Array:
        return optimum(self._life, self._accuracy, planned, failed)[1]

    # The rest are named as in a quantity's text.

    def S(self, t: ArrayLike) -> Array:
        return jnp.exp(self.log_survival(t))

    def F(self, t: ArrayLike) -> Array:
        return jnp.exp(self.log_cdf(t))

    def f(self, t: ArrayLike) -> Array:
        return jnp.exp(self.log_density(t))

    def h(self, t: ArrayLike) -> Array:
        return jnp.exp(self.log_hazard(t))

    def H(self, t: ArrayLike) -> Array:
        return -self.log_survival(t)

    def Q(self, p: ArrayLike) -> Array:
        return jnp.exp(self.log_quantile(p))

    def moment(self, r: ArrayLike) -> Array:
        return jnp.exp(self.log_moment(r))

    def mrl(self, t: ArrayLike) -> Array:
        """Give the mean residual life, which is E[T - t] among the lives beyond t."""
        return jnp.exp(self.log_mrl(t))

    @property
    def mean(self) -> Array:
        return self.moment(1.0)

    @property
    def sd(self) -> Array:
        return jnp.exp(self.log_sd())

    @property
    def entropy(self) -> Array:
        """Shannon's entropy is -E[log f(T)], in nats."""
        found = self._expected(lambda x, hazards: (hazards - self._life.log_hazard(x), 0.0))
        return jnp.where(found.power < jnp.inf, found.factor * jnp.exp(found.power), jnp.nan)

    def renyi(self, r: ArrayLike) -> Array:
        """Give Renyi's entropy, log E[f(T)^(r - 1)] / (1 - r), which tends to Shannon's at
        r = 1."""
        if isinstance(r, int | float) and r == 1:
            return self.entropy
        found = self._expected(
            lambda x, hazards: (1.0, (r - 1) * (self._life.log_hazard(x) - hazards))
        )
        return jnp.where(jnp.asarray(r) > 0, found.log / (1 - r), jnp.nan)

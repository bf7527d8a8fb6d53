"""Define what is asked of competing causes: each one's share, its incidence, and life without it.

The cumulative incidence of cause j by the time t is the integral of h_j S up to t, where h_j is its
hazard and S the system's survival (Prentice and others 1978). Life without a cause assumes that the
causes are independent. It is pure JAX, and may be traced.
"""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.nn import logsumexp

from wgjax._families.derived.incidence import log_shares
from wgjax._families.life import Accuracy, Life
from wgjax._families.model import Model
from wgjax._families.named import Member
from wgjax._families.ranges import Range, Scale
from wgjax._families.wrappers.causes import log_total
from wgjax._numerics.log_space import log_odds, log_softplus
from wgjax._numerics.roots import increasing_root
from wgjax._quantities.contract import OfTheParts, Quantity

_FOR_EVER = 80.0  # This log time, after the first lives end, is as good as infinite.


class OfACause(OfTheParts):
    """The argument begins with the cause's place among the causes."""

    argument: np.ndarray


class Incidence(OfACause):
    """This is the chance to have failed of a cause by a time, whose log ends the argument. By an
    infinite time, that is the cause's share."""

    safe_side = "upper"

    def link(self, member: Member) -> Array:
        (cause, log_time), causes = jnp.asarray(self.argument), [*member.life.parts.values()]
        nodes = 16 if member.accuracy == Accuracy.CHECKED else 8
        shares = log_shares(causes, jnp.full_like(log_time, -jnp.inf), log_time, nodes=nodes)
        is_chosen = np.arange(len(causes)) == cause
        share, others = (logsumexp(jnp.where(x, shares, -1e30)) for x in (is_chosen, ~is_chosen))
        odds = _odds_by(member.life, log_time)
        return share - logsumexp(jnp.stack([others, -odds]))


def _odds_by(life: Life, log_time: Array) -> Array:
    """Give the log odds of failure by a time that may be infinite, or beyond a formula's reach."""
    middle = lax.stop_gradient(life.log_time_by(jnp.full_like(log_time, 1e-6)))
    last = jnp.minimum(jnp.log(life.support.upper) - 1e-9, middle + _FOR_EVER)
    loglog = life.loglog(jnp.minimum(log_time, last))
    is_over = ~(loglog < 5)
    return jnp.where(is_over, 150, log_odds(jnp.where(is_over, 0, loglog)))


class Without(OfACause):
    """This is a quantile of life once a cause is removed. The share's log odds end the argument."""

    has_closed_form = is_time = True

    @property
    def scale(self) -> Scale:
        return Scale()

    def spread(self, of_log_time: Array) -> Array:
        return of_log_time

    def link(self, member: Member) -> Array:
        (cause, odds), causes = jnp.asarray(self.argument), [*member.life.parts.values()]

        def of_the_others(values: list[Array], absent: float) -> list[Array]:
            return [jnp.where(cause == index, absent, x) for index, x in enumerate(values)]

        first = jnp.stack(of_the_others([x.log_time_at(odds) for x in causes], jnp.inf)).min()
        if len(causes) == 2:
            return first

        def excess(log_time: Array) -> Array:
            loglog = log_total(of_the_others([x.loglog(log_time) for x in causes], -jnp.inf))
            return loglog - log_softplus(odds)

        start = lax.stop_gradient(jnp.where(jnp.isfinite(first), first, 0))
        found = increasing_root(excess, start)
        return jnp.where(abs(excess(found)) < 1e-3, found, first)


def of_the_causes(model: Model, shares: Sequence[float], times: Sequence[float]) -> list[Quantity]:
    """List each cause's share, its incidence by the `times`, and the quantiles without it."""
    causes, chance = list(enumerate(model.causes)), Range(0.0, 1.0)
    found: list[Quantity] = [
        Incidence(f"{name}.share", chance, np.array([index, np.inf])) for index, name in causes
    ]
    found += [
        Incidence(f"{name}.incidence({time:.15g})", chance, np.array([index, np.log(time)]))
        for index, name in causes
        for time in times
    ]
    return found + [
        Without(f"without_{name}.quantile({p:.15g})", model.support, np.array([index, odds]))
        for index, name in causes
        for p, odds in ((p, np.log(p) - np.log1p(-p)) for p in shares)
    ]

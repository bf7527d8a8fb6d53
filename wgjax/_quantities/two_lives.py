"""Define what is asked of two independent lives X and Y: P(X > Y), and ratios such as of medians.

P(X > Y) is the stress-strength reliability (Birnbaum 1956). It is the mean of X's survival function
over Y's lives, or one less the like mean with the two exchanged. The mean is taken over the
narrower life, on whose scale the other's survival is smooth, by the trapezoid rule in its log odds.

It is pure JAX, and may be traced.
"""

import dataclasses
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wgjax._families.life import Life
from wgjax._families.model import Model
from wgjax._families.named import Member
from wgjax._families.ranges import Range, Scale
from wgjax._quantities.contract import OfTheParts, Quantity
from wgjax._quantities.usual import Mean, Quantile
from wgjax._types import Numeric

OUTLIVES = "outlives"
_NODES, _NODES_OF_A_MIXTURE = 145, 2049  # A mixture's quantiles leap between its components.


def ratio_name(name: str) -> str:
    return f"ratio({name})"


def node_count(life: Life) -> int:
    return _NODES_OF_A_MIXTURE if life.parts else _NODES


def nodes(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Give the log odds at which a life is taken in a mean over it, and the weight of each."""
    even, step = np.linspace(-3.6, 3.6, count, retstep=True)
    return 2 * np.sinh(even), step * np.cosh(even) / (1 + np.cosh(2 * np.sinh(even)))


def spread(log_times: Numeric) -> Numeric:
    """Give about the distance between the quartiles, from the log lives at the `nodes`."""
    count = log_times.shape[-1]
    return log_times[..., count // 2 + count // 14] - log_times[..., count // 2 - count // 14]


def _race(rival: Life, life: Life, may_never_fail: bool) -> tuple[Array, Array, Array]:
    """Give the chances that `life` ends first, and that it ends after its rival, with the spread of
    its log. The lives that never end count in neither."""
    odds, weights = map(jnp.asarray, nodes(node_count(life)))
    ending = jnp.ones(())
    if may_never_fail:
        spent = life.hazard_by(jnp.asarray(1e200))
        ending, odds = -jnp.expm1(-spent), odds.clip(max=25)
        odds = jnp.log(ending) - jnp.logaddexp(-odds, -spent)
    log_times = life.log_time_at(odds)
    is_known = abs(log_times) < 700
    hazards = rival.hazard_by(jnp.exp(jnp.where(is_known, log_times, 0)))
    hazards = jnp.where(is_known, jnp.minimum(hazards, 700), jnp.where(log_times > 0, 700, 0))
    first, second = (
        (ending * weights * x).sum() for x in (jnp.exp(-hazards), -jnp.expm1(-hazards))
    )
    return first, second, spread(log_times)


def log_odds_of_outliving(first: Life, second: Life, may_never_fail: bool = False) -> Array:
    """If neither of two units ever fails, the first does not outlive the second."""
    wins, losses, first_spread = _race(first, second, may_never_fail)
    other_losses, other_wins, other_spread = _race(second, first, may_never_fail)
    if may_never_fail:
        never, other = (jnp.exp(-x.hazard_by(jnp.asarray(1e200))) for x in (first, second))
        losses += other
        other_wins, other_losses = other_wins + never * (1 - other), other_losses + never * other
    is_narrower = lax.stop_gradient(first_spread <= other_spread)
    wins, losses = (
        jnp.where(is_narrower, *x) for x in ((wins, other_wins), (losses, other_losses))
    )
    return jnp.log(wins) - jnp.log(losses)


@dataclasses.dataclass(frozen=True)
class Outlives(OfTheParts):
    """This is the chance that the first sample's life is the longer."""

    may_never_fail: bool = False
    has_integrals = False

    def link(self, member: Member) -> Array:
        first, second = member.life.parts.values()
        return log_odds_of_outliving(first, second, self.may_never_fail)


@dataclasses.dataclass(frozen=True)
class Contrast(OfTheParts):
    """This is a usual quantity of one sample, or its ratio between the two. Its link is the sum of
    the two samples' links, each times its weight."""

    kind: type[Quantity] = Quantile
    weights: tuple[int, int] = (1, 0)

    @property
    def has_integrals(self) -> bool:
        return self.kind is Mean

    @property
    def scale(self) -> Scale:
        return self.kind("", self.range).scale

    def link(self, member: Member) -> Array:
        quantity = self.kind("", self.range, self.argument)
        each = zip(self.weights, member.life.parts.values(), strict=True)
        return sum(x * quantity.link(member._replace(life=life)) for x, life in each if x)  # type: ignore[return-value]


def of_two_samples(usual: Sequence[Quantity], model: Model) -> list[Quantity]:
    """List P(first > second), the ratios of the `usual` lives, and each sample's own values."""
    never = model.likelihood.may_never_fail
    found: list[Quantity] = [Outlives(OUTLIVES, Range(0.0, 1.0), None, never)]
    found += [
        Contrast(ratio_name(x.name), Range(), x.argument, type(x), (1, -1))
        for x in usual
        if x.is_time
    ]
    return found + [
        Contrast(f"{name}.{x.name}", x.range, x.argument, type(x), weights)
        for name, weights in zip(model.samples, ((1, 0), (0, 1)), strict=True)
        for x in usual
    ]

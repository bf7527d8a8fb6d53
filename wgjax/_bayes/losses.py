"""Compute the Bayes estimate under each loss, from draws along the last axis.

With x the quantity, squared error gives E[x], the LINEX loss of Varian (1975) gives
-log E[exp(-c x)] / c, and the general entropy loss of Calabria and Pulcini (1996) gives
E[x^-q]^(-1/q).

It is pure, and serves both traced arrays and NumPy arrays on the host.
"""

from typing import NamedTuple

import numpy as np
from jax import Array

from wgjax._numerics.arrays import Numbers, namespace

# With fewer effective draws than this, the expectation probably does not exist.
MIN_EFFECTIVE_DRAWS = 10


@np.errstate(all="ignore")
def linex_estimate(draws: Array, c: float, weights: Numbers | None = None) -> Array:
    """Give the LINEX estimate. It is NaN if a few draws carry the whole expectation. Any `weights`
    have a mean of 1."""
    xp, exponents = namespace(draws), -c * draws
    if weights is not None:
        exponents = xp.where(weights > 0, exponents, -np.inf)
    top, factors = exponents.max(-1), 1 if weights is None else weights
    less_one = factors * xp.expm1(exponents - top[..., None])  # So a c x of 1e-12 keeps its digits.
    terms = factors * xp.exp(exponents - top[..., None])
    effective = terms.sum(-1) ** 2 / (terms**2).sum(-1)
    mean = terms.mean(-1)
    estimate = -(top + xp.where(mean > 1e-3, xp.log1p(less_one.mean(-1)), xp.log(mean))) / c
    return xp.where(effective >= MIN_EFFECTIVE_DRAWS, estimate, np.nan)


@np.errstate(all="ignore")
def entropy_estimate(draws: Array, q: float, weights: Numbers | None = None) -> Array:
    """Give the general entropy estimate. It is NaN unless every draw is positive."""
    xp = namespace(draws)
    return xp.exp(linex_estimate(xp.log(draws), q, weights))


def _balanced_linex(bayes: Numbers, target: Numbers, c: float, weight: float) -> Array:
    xp, gap = namespace(bayes, target), -c * (target - bayes)
    far = xp.logaddexp(np.log(weight).item() + gap, np.log1p(-weight).item())
    return bayes - xp.where(abs(gap) < 1, xp.log1p(weight * xp.expm1(gap)), far) / c


class Loss(NamedTuple):
    """The kind is "squared", "linex" with the constant c, or "entropy" with the constant q."""

    kind: str = "squared"
    constant: float = 0.0

    def name(self, weight: float | None = None) -> str:
        """With a `weight`, name its balanced form. Plain squared error has the empty name."""
        words = ["balanced"] * (weight is not None) + [self.kind] * (self.kind != "squared")
        numbers = [self.constant] * (self.kind != "squared") + [weight] * (weight is not None)
        return "_".join(words) + f"({','.join(f'{x:.15g}' for x in numbers)})" * bool(numbers)

    @np.errstate(all="ignore")
    def balanced(self, bayes: Numbers, target: Numbers, weight: float) -> Numbers:
        """Give the estimate under the balanced loss, from that under this one.

        That loss is `weight` times this one from a `target` estimate, and 1 - `weight` times this
        one from the truth (Jafari Jozani, Marchand and Parsian 2012). Its estimate is this one's
        for a posterior that has the share `weight` moved to the target.
        """
        xp = namespace(bayes, target)
        if weight in (0, 1):
            return target if weight else bayes
        if self.kind == "linex":
            return _balanced_linex(bayes, target, self.constant, weight)
        if self.kind == "entropy":
            return xp.exp(_balanced_linex(xp.log(bayes), xp.log(target), self.constant, weight))
        return weight * target + (1 - weight) * bayes

"""Give the Weibull-geometric its priors: gammas on alpha and beta, and one of four kinds on p.

The default gammas have shape and rate 0.001, with time in units of the failures' geometric mean,
and p is uniform. A point is (a, c, theta), as in `likelihood`. The densities are pure JAX, and
reading a prior raises `InputError` for a bad one.
"""

import dataclasses
import math
from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._data.standardized import Standardized
from wgjax._errors import InputError, unknown_name
from wgjax._families.named import Parametric
from wgjax._families.posteriors import Gammas, Priors, Stated
from wgjax._families.priors import Prior, call_text, read_named, split_call
from wgjax._families.search import Point
from wgjax._families.weibull_geometric.variant import Variant
from wgjax._numerics.arrays import is_traced
from wgjax._numerics.elementary import fast_log

VAGUE = 1e-3  # Shape and rate of the default gammas.
_FORMS = {
    "uniform": "uniform or uniform(lower, upper), with lower < upper <= 1",
    "beta": "beta(a, b), with a and b above 0",
    "reciprocal": "reciprocal(lower), with 0 < lower < 1: without a lower bound on p, the 1/p "
    "prior gives an improper posterior",
    "lognormal": "lognormal(mu, sigma) for 1 - p, with sigma above 0",
}


class PPrior(NamedTuple):
    """This is a prior on p, with a map from the real line onto its range of theta = 1 - p."""

    kind: str
    numbers: tuple[float, ...]

    def __str__(self) -> str:
        return call_text(self.kind, self.numbers)

    @property
    def theta_range(self) -> tuple[float, float]:
        if self.kind == "uniform":
            return 1 - self.numbers[1], 1 - self.numbers[0]
        if self.kind == "reciprocal":
            return 0.0, 1 - self.numbers[0]
        return 0.0, math.inf if self.kind == "lognormal" else 1.0

    @property
    def order_at_zero(self) -> float:
        """Give the s for which the density is like p^(s - 1) near p = 0; infinite if it is nil
        there."""
        if self.kind == "beta":
            return self.numbers[0]
        return 1.0 if self.theta_range[1] >= 1 else math.inf

    def log_density(self, theta: Array) -> Array:
        """Give the log density at theta, up to a constant."""
        lower, upper = self.theta_range
        if self.kind == "beta":
            inside = (self.numbers[0] - 1) * jnp.log1p(-theta) + (self.numbers[1] - 1) * jnp.log(
                theta
            )
        elif self.kind == "reciprocal":
            inside = -jnp.log1p(-theta)
        elif self.kind == "lognormal":
            inside = (
                -jnp.log(theta) - ((jnp.log(theta) - self.numbers[0]) / self.numbers[1]) ** 2 / 2
            )
        else:
            inside = jnp.zeros_like(theta)
        return jnp.where((theta > lower) & (theta <= upper) & (inside < jnp.inf), inside, -jnp.inf)

    def theta_at(self, x: Array) -> tuple[Array, Array]:
        """Give theta and its derivative."""
        lower, upper = self.theta_range
        if upper == math.inf:
            return jnp.exp(x), jnp.exp(x)
        share = jax.nn.sigmoid(x)
        return lower + (upper - lower) * share, (upper - lower) * share * (1 - share)

    def x_at(self, theta: Array) -> Array:
        lower, upper = self.theta_range
        return jnp.log(theta) if upper == math.inf else jnp.log((theta - lower) / (upper - theta))


def _parse_p_prior(text: str | None, model: Variant) -> PPrior:
    """Read the prior on p. The default is uniform on (0, 1); where p may be negative, log(1 - p) is
    normal(0, 2)."""
    if text is None:
        text = "lognormal(0, 2)" if model.negative_p else "uniform"
    elif not model.free_theta:
        raise InputError(f"the {model.name} model fixes p, so it takes no p_prior")
    kind, numbers = split_call(text)
    kind = kind.replace("1/p", "reciprocal")
    if kind not in _FORMS:
        raise unknown_name("p_prior", kind, _FORMS)
    if kind == "uniform" and not numbers:
        if model.negative_p:
            raise InputError(f"p is unbounded under {model.name}: write uniform(lower, upper)")
        numbers = (0.0, 1.0)
    if not (
        len(numbers) == (1 if kind == "reciprocal" else 2)
        and all(map(math.isfinite, numbers))
        and {
            "uniform": numbers[0] < numbers[-1] <= 1,
            "beta": min(numbers) > 0,
            "reciprocal": 0 < numbers[0] < 1,
            "lognormal": numbers[-1] > 0,
        }[kind]
    ):
        raise InputError(f"p_prior {text!r} must be {_FORMS[kind]}")
    prior = PPrior(kind, numbers)
    if prior.theta_range[1] > 1 and not model.negative_p:
        raise InputError(
            f"p_prior {text!r} allows p below 0, which the {model.name} model does not"
        )
    return prior


def _check_gammas(prior: Gammas) -> None:
    if prior is None or is_traced(prior):
        return
    try:
        numbers = np.asarray(prior, dtype=float)
    except (TypeError, ValueError):
        numbers = np.zeros(0)
    if numbers.shape != (4,) or not np.all(np.isfinite(numbers) & (numbers > 0)):
        raise InputError(
            "prior must be four finite numbers above 0 (shape and rate for alpha, then for beta), "
            f"not {prior!r}; for gamma(0, 0), give the priors by name"
        )


def standard_log_beta(point: Point, data: Standardized) -> Array:
    """Give the log of beta times the geometric mean failure time, a product that has no unit."""
    a, c, theta = point
    return (c + fast_log(theta)) * data.spread / a


@dataclasses.dataclass(frozen=True)
class TunedPriors(Priors):
    """These are gammas on alpha and beta, and `on_p`, except for the parameters that are `named`.

    A named prior on p multiplies a uniform `on_p` over its range. The hint is `standard_log_beta`.
    """

    model: Variant
    on_p: PPrior
    named: tuple[Prior | None, ...]

    def log_density(
        self, point: Point, data: Standardized, numbers: Gammas, hint: Array | None
    ) -> Array:
        log_beta = standard_log_beta(point, data) if hint is None else hint
        alpha, (on_alpha, on_beta, on_p) = point[0] / data.spread, self.named
        a, b, c, d = jnp.asarray((VAGUE,) * 4 if numbers is None else numbers, data.y.dtype)
        d = d if numbers is None else d * jnp.exp(-data.center)
        total = (
            on_alpha.log_density(alpha, fast_log(alpha))
            if on_alpha
            else (a - 1) * fast_log(alpha) - b * alpha
        )
        total += (
            on_beta.log_density(jnp.exp(log_beta - data.center), log_beta - data.center)
            if on_beta
            else (c - 1) * log_beta - d * jnp.exp(log_beta)
        )
        if on_p:
            total += on_p.log_density(1 - point[2], jnp.log1p(-point[2]))
        return total + self.on_p.log_density(point[2]) if self.model.free_theta else total

    def log_density_of_center(self, center: Array, numbers: Gammas) -> Array | int:
        return 0 if self.named[1] else center if numbers is None else (1 - numbers[2]) * center

    def orders_at_zero(self) -> tuple[float, ...]:
        return math.inf, math.inf, (self.named[2] or self.on_p).order_at_zero

    def stated(self, center: float, numbers: Gammas) -> Stated:
        gammas = list(numbers or (VAGUE, VAGUE, VAGUE, VAGUE * math.exp(center)))
        short = [float(f"{number:.6g}") for number in gammas]
        on_p = f"{self.on_p}{' for 1 - p' * (self.on_p.kind == 'lognormal')}"
        texts = call_text("gamma", short[:2]), call_text("gamma", short[2:]), on_p
        each = zip(("alpha", "beta", "p"), self.named, texts, self.model.free, strict=True)
        return {
            "prior": None if any(self.named[:2]) else gammas,
            "p_prior": str(self.on_p) if self.model.free_theta and not self.named[2] else None,
            "priors": {name: str(prior or text) for name, prior, text, free in each if free},
        }


def read(
    model: Parametric,
    variant: Variant,
    numbers: Gammas,
    p_prior: str | None,
    by_name: Mapping[str, str],
) -> TunedPriors:
    _check_gammas(numbers)
    named = read_named(by_name, model)
    if (numbers is not None and any(named[:2])) or (p_prior is not None and named[2]):
        raise InputError("a parameter has a prior both by name and in prior or p_prior; keep one")
    if named[2]:
        return TunedPriors(variant, PPrior("uniform", named[2].within(model.ranges[2])), named)
    return TunedPriors(variant, _parse_p_prior(p_prior, variant), named)

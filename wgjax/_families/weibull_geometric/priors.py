"""Gamma priors on alpha and beta, and the priors on p."""

import math
import re
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._errors import InputError, unknown_name
from wgjax._families.models import Model
from wgjax._fitting.likelihood import Standardized
from wgjax._numerics.arrays import is_traced
from wgjax._numerics.fast_log import fast_log

VAGUE = 1e-3  # Shape and rate of the default gammas.
_FORMS = {
    "uniform": "uniform or uniform(lower, upper), with lower < upper <= 1",
    "beta": "beta(a, b), with a and b above 0",
    "reciprocal": "reciprocal(lower), with 0 < lower < 1: without a lower bound on p, the 1/p "
    "prior gives an improper posterior",
    "lognormal": "lognormal(mu, sigma) for 1 - p, with sigma above 0",
}


class PPrior(NamedTuple):
    """A prior on p, and a map from the real line onto its range of theta = 1 - p."""

    kind: str
    numbers: tuple[float, ...]

    def __str__(self) -> str:
        return f"{self.kind}({', '.join(f'{number:.15g}' for number in self.numbers)})"

    @property
    def theta_range(self) -> tuple[float, float]:
        if self.kind == "uniform":
            return 1 - self.numbers[1], 1 - self.numbers[0]
        if self.kind == "reciprocal":
            return 0.0, 1 - self.numbers[0]
        return 0.0, math.inf if self.kind == "lognormal" else 1.0

    @property
    def order_at_zero(self) -> float:
        """The s for which the density is like p^(s - 1) near p = 0; infinite if it is nil there."""
        if self.kind == "beta":
            return self.numbers[0]
        return 1.0 if self.theta_range[1] >= 1 else math.inf

    def log_density(self, theta: Array) -> Array:
        """Up to a constant."""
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
        """theta and its derivative."""
        lower, upper = self.theta_range
        if upper == math.inf:
            return jnp.exp(x), jnp.exp(x)
        share = jax.nn.sigmoid(x)
        return lower + (upper - lower) * share, (upper - lower) * share * (1 - share)

    def x_at(self, theta: Array) -> Array:
        lower, upper = self.theta_range
        return jnp.log(theta) if upper == math.inf else jnp.log((theta - lower) / (upper - theta))


def parse_p_prior(text: str | None, model: Model) -> PPrior:
    """The default is uniform on (0, 1); where p may be negative, log(1 - p) is normal(0, 2)."""
    if text is None:
        text = "lognormal(0, 2)" if model.negative_p else "uniform"
    elif not model.free_theta:
        raise InputError(f"the {model.name} model fixes p, so it takes no p_prior")
    match = re.fullmatch(r"\s*(\w+|1/p)\s*(?:\((.*)\))?\s*", str(text))
    kind = match[1].replace("1/p", "reciprocal") if match else text
    if not match or kind not in _FORMS:
        raise unknown_name("p_prior", kind, _FORMS)
    try:
        numbers = tuple(float(word) for word in match[2].split(",")) if match[2] else ()
    except ValueError:
        numbers = (math.nan,)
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


def check_gammas(prior: Any) -> None:
    if prior is None or is_traced(prior):
        return
    try:
        numbers = np.asarray(prior, dtype=float)
    except (TypeError, ValueError):
        numbers = np.zeros(0)
    if numbers.shape != (4,) or not np.all(np.isfinite(numbers) & (numbers > 0)):
        raise InputError(
            "prior must be four finite numbers above 0 (shape and rate for alpha, then for beta), "
            f"not {prior!r}"
        )


class Gammas(NamedTuple):
    """Priors on alpha and on beta times the geometric mean failure time, which has no unit."""

    alpha_shape: Array
    alpha_rate: Array
    beta_shape: Array
    beta_rate: Array

    def log_density(self, alpha: Array, log_beta: Array) -> Array:
        on_alpha = (self.alpha_shape - 1) * fast_log(alpha) - self.alpha_rate * alpha
        return on_alpha + (self.beta_shape - 1) * log_beta - self.beta_rate * jnp.exp(log_beta)


def standard_gammas(prior: Any, data: Standardized) -> Gammas:
    if prior is None:
        return Gammas(*jnp.full(4, VAGUE, data.y.dtype))
    a, b, c, d = jnp.asarray(prior, data.y.dtype)
    return Gammas(a, b, c, d * jnp.exp(-data.center))

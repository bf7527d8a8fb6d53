"""Define the two public descriptions of a Weibull-geometric.

`Params` are alpha, beta and p in S(t) = (1 - p) exp(-z) / (1 - p exp(-z)), with z = (beta t)^alpha.
`Coordinates` describe the same member, and also the log-logistic limit, which `Params` cannot. Both
are pytrees. `check_params` raises `InputError`.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._errors import InputError
from wgjax._numerics.arrays import is_traced
from wgjax._types import Numeric


class Params(NamedTuple):
    """These are the shape `alpha > 0`, the rate `beta > 0` and the mixing parameter `p < 1`, as
    scalars or arrays."""

    alpha: Numeric
    beta: Numeric
    p: Numeric


class Coordinates(NamedTuple):
    """These describe the same distribution, and stay finite at the log-logistic limit.

    `theta` is 1 - p, and the scale is theta^(1/alpha) / beta. At theta = 0 the scale is the
    log-logistic's median. Every function that takes `Params` takes these too.
    """

    alpha: Numeric
    log_scale: Numeric
    theta: Numeric

    def eta(self, log_time: Array) -> Array:
        """Give alpha (log t - log_scale), which at theta = 0 is the log odds of failure."""
        return self.alpha * (log_time - self.log_scale)

    def log_beta(self) -> Array:
        """Give the log of the rate, which is minus infinity at the limit."""
        inside = jnp.logical_not(self.theta <= 0)  # NaN must stay NaN.
        log_rate = jnp.log(jnp.where(inside, self.theta, 1)) / self.alpha - self.log_scale
        return jnp.where(inside, log_rate, -jnp.inf)

    def to_params(self) -> Params:
        """Give the params. At the limit these are p = 1 and beta = 0, and the scale is lost."""
        return Params(self.alpha, jnp.exp(self.log_beta()), 1 - self.theta)


class ExtendedCoordinates(Coordinates):
    """These mark a fit by the model "extended", since no number in a fit shows that p may be
    negative."""

    __slots__ = ()
    _model = "extended"


class EegCoordinates(Coordinates):
    """These mark a fit by the model "eeg"."""

    __slots__ = ()
    _model = "eeg"


def check_params(params: Params) -> None:
    """Refuse concrete values outside the family; traced ones pass."""
    if is_traced(params):
        return
    alpha, beta, p = (np.asarray(value, dtype=float) for value in params)
    if np.any(p == 1) and np.any(beta == 0):
        raise InputError(
            "p = 1 with beta = 0 is the log-logistic limit, whose scale Params cannot hold: "
            "pass fit.coordinates in place of fit.params"
        )
    for name, values, valid, rule in (
        ("alpha", alpha, alpha > 0, "above 0"),
        ("beta", beta, beta > 0, "above 0"),
        ("p", p, p < 1, "below 1"),
    ):
        wrong = values[~(valid & np.isfinite(values))]
        if wrong.size:
            raise InputError(f"{name} must be finite and {rule}, not {wrong[0]:g}")

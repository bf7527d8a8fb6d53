"""The Weibull-geometric distribution. Every function broadcasts and is differentiable."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from wgjax._errors import InputError
from wgjax._families.weibull_geometric import standard_form
from wgjax._families.weibull_geometric.parameters import Coordinates, Params, to_coordinates
from wgjax._numerics.arrays import increasing_root, is_traced


def _log_time(t: Array) -> Array:
    """log t, with a stand-in where the callers use a limit."""
    return jnp.log(jnp.where((t <= 0) | (t == jnp.inf), 1, t))


def _eta(t: Array, at: Coordinates) -> Array:
    return jnp.where((t <= 0) | (t == jnp.inf), 0, at.eta(_log_time(t)))


def _log_odds(t: ArrayLike, params: Params | Coordinates) -> Array:
    at, time = to_coordinates(params, t)
    inside = standard_form.log_odds(_eta(time, at), at.theta)
    return jnp.where(time <= 0, -jnp.inf, jnp.where(time == jnp.inf, jnp.inf, inside))


def _log_hazard(t: ArrayLike, params: Params | Coordinates) -> Array:
    at, time = to_coordinates(params, t)
    per_eta = standard_form.log_hazard(_eta(time, at), at.theta)
    inside = per_eta + jnp.log(at.alpha) - _log_time(time)
    growth = jnp.where(at.alpha > 1, jnp.inf, -jnp.inf)
    at_zero = jnp.where(at.alpha == 1, -at.log_scale, -growth)
    at_infinity = jnp.where((at.alpha == 1) | (at.theta == 0), at.log_beta(), growth)
    ends = jnp.where(time < 0, -jnp.inf, jnp.where(time == 0, at_zero, at_infinity))
    return jnp.where((time <= 0) | (time == jnp.inf), ends, inside)


def logsf(t: ArrayLike, params: Params | Coordinates) -> Array:
    """Log of the survival function, accurate in both tails."""
    return -jax.nn.softplus(_log_odds(t, params))


def sf(t: ArrayLike, params: Params | Coordinates) -> Array:
    """Probability of surviving beyond `t`."""
    return jnp.exp(logsf(t, params))


def cdf(t: ArrayLike, params: Params | Coordinates) -> Array:
    """Probability of failing by `t`."""
    return jnp.exp(-jax.nn.softplus(-_log_odds(t, params)))


def hazard(t: ArrayLike, params: Params | Coordinates) -> Array:
    """Failure rate at `t` among the survivors."""
    return jnp.exp(_log_hazard(t, params))


def logpdf(t: ArrayLike, params: Params | Coordinates) -> Array:
    """Log of the density."""
    survival = logsf(t, params)
    return jnp.where(survival == -jnp.inf, 0, _log_hazard(t, params)) + survival


def pdf(t: ArrayLike, params: Params | Coordinates) -> Array:
    """Density."""
    return jnp.exp(logpdf(t, params))


def _time_at(log_odds: Array, at: Coordinates) -> Array:
    return jnp.exp(at.log_scale + standard_form.eta_at(log_odds, at.theta) / at.alpha)


def quantile(u: ArrayLike, params: Params | Coordinates) -> Array:
    """The time by which a share `u` has failed."""
    if not is_traced(u) and not np.all((np.asarray(u) >= 0) & (np.asarray(u) <= 1)):
        raise InputError("a quantile's probability must lie between 0 and 1")
    at, share = to_coordinates(params, u)
    inner = jnp.where((share == 0) | (share == 1), 0.5, share)
    time = _time_at(jnp.log(inner) - jnp.log1p(-inner), at)
    return jnp.where(share == 0, 0, jnp.where(share == 1, jnp.inf, time))


def moment(order: ArrayLike, params: Params | Coordinates) -> Array:
    """The raw moment E[T^order] for `order >= 0`; infinite at the limit from order = alpha."""
    if not is_traced(order) and not np.all(np.asarray(order) >= 0):
        raise InputError("a moment's order must be 0 or more")
    at, power = to_coordinates(params, order)
    return jnp.exp(power * at.log_scale + standard_form.log_moment(power / at.alpha, at.theta))


def mode(params: Params | Coordinates) -> Array:
    """The time of highest density: 0 for alpha < 1, and for alpha = 1 unless p < -1."""
    (at,) = to_coordinates(params)
    alpha, log_scale, theta = jnp.broadcast_arrays(*at)
    positive = (alpha > 1) | ((alpha == 1) & (theta > 2))
    shape = jnp.where(positive, alpha, 2)

    def density_decline(eta: Array) -> Array:
        rate = jnp.exp(standard_form.log_hazard(eta, theta))
        return (2 * rate - theta * jnp.exp(eta)) - (1 - 1 / shape)

    top = standard_form.eta_at(jnp.full_like(theta, 5), jax.lax.stop_gradient(theta))
    eta = increasing_root(density_decline, top - 60, top)
    return jnp.where(positive, jnp.exp(log_scale + eta / shape), 0)


def draw(key: Array, params: Params | Coordinates, shape: tuple[int, ...] = ()) -> Array:
    """Independent lifetimes; `shape` is broadcast with the parameters' shapes."""
    (at,) = to_coordinates(params)
    full_shape = jnp.broadcast_shapes(shape, *(value.shape for value in at))
    return _time_at(jax.random.logistic(key, full_shape, at.alpha.dtype), at)

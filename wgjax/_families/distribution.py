"""These are the public functions of a distribution, such as `sf` and `quantile`, for any family.

Each finds the model and evaluates its `Life`, by way of the log odds of failure, which keep the
digits of both tails. They broadcast and can be differentiated. Arguments that are not traced are
checked, by raising `InputError`.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from wgjax._errors import InputError
from wgjax._families.lookup import resolved
from wgjax._families.model import Model
from wgjax._families.named import At
from wgjax._numerics.arrays import is_traced, key_from
from wgjax._types import Given, KeyLike, ModelLike, ParamsLike

_compiled = functools.partial(jax.jit, static_argnums=0)


@_compiled
def _log_odds(model: Model, at: At, time: Array) -> Array:
    before, after, log_time = model.life(at).places(time)
    return jnp.where(before, -jnp.inf, jnp.where(after, jnp.inf, model.life(at).log_odds(log_time)))


@_compiled
def _log_hazard(model: Model, at: At, time: Array) -> Array:
    before, after, log_time = model.life(at).places(time)
    inside = model.life(at).log_hazard(log_time)

    def with_ends() -> Array:
        at_lower, at_upper = model.life(at).log_hazard_at_ends()
        at_lower = jnp.where(time < model.support.lower, -jnp.inf, at_lower)
        return jnp.where(before, at_lower, jnp.where(after, at_upper, inside))

    return lax.cond((before | after).any(), with_ends, lambda: inside)


@_compiled
def _time_at(model: Model, at: At, log_odds: Array) -> Array:
    return jnp.exp(model.life(at).log_time_at(log_odds))


@_compiled
def _moment(model: Model, at: At, order: Array) -> Array:
    return jnp.exp(model.life(at).log_moment(order))


@_compiled
def _mode(model: Model, at: At) -> Array:
    return model.life(at).mode()


def _at_times(
    function: Callable[..., Array], t: ArrayLike, params: ParamsLike, model: ModelLike
) -> Array:
    family, at, (time,) = resolved(params, model, t)
    return function(family, at, time)


def logsf(t: ArrayLike, params: ParamsLike, model: ModelLike = None) -> Array:
    """Give the log of the survival function, accurately in both tails."""
    return -jax.nn.softplus(_at_times(_log_odds, t, params, model))


def sf(t: ArrayLike, params: ParamsLike, model: ModelLike = None) -> Array:
    """Give the probability of surviving beyond `t`. It broadcasts, and is differentiable.

    Parameters
    ----------
    params
        `Params`, a dict by name, or a `Fit`, its `params` or its `coordinates`.
    model
        A built-in name, a formula or a `Family`. By default it is the family of the fit that
        `params` came from, or else the Weibull-geometric.
    """
    return jnp.exp(logsf(t, params, model))


def cdf(t: ArrayLike, params: ParamsLike, model: ModelLike = None) -> Array:
    """Give the probability of failing by `t`."""
    return jnp.exp(-jax.nn.softplus(-_at_times(_log_odds, t, params, model)))


def hazard(t: ArrayLike, params: ParamsLike, model: ModelLike = None) -> Array:
    """Give the failure rate at `t` among the survivors."""
    return jnp.exp(_at_times(_log_hazard, t, params, model))


def logpdf(t: ArrayLike, params: ParamsLike, model: ModelLike = None) -> Array:
    """Give the log of the density at `t`."""
    survival = logsf(t, params, model)
    return jnp.where(survival == -jnp.inf, 0, _at_times(_log_hazard, t, params, model)) + survival


def pdf(t: ArrayLike, params: ParamsLike, model: ModelLike = None) -> Array:
    """Give the density at `t`."""
    return jnp.exp(logpdf(t, params, model))


def quantile(u: ArrayLike, params: ParamsLike, model: ModelLike = None) -> Array:
    """Give the time by which a share `u` has failed."""
    if not is_traced(u) and not np.all((np.asarray(u) >= 0) & (np.asarray(u) <= 1)):
        raise InputError("a quantile's probability must lie between 0 and 1")
    family, at, (share,) = resolved(params, model, u)
    inner = jnp.where((share == 0) | (share == 1), 0.5, share)
    time = _time_at(family, at, jnp.log(inner) - jnp.log1p(-inner))
    return jnp.where(share == 0, family.support[0], jnp.where(share == 1, family.support[1], time))


def moment(order: ArrayLike, params: ParamsLike, model: ModelLike = None) -> Array:
    """Give the raw moment E[T^order] for `order >= 0`; infinite where the tail is too heavy."""
    if not is_traced(order) and not np.all(np.asarray(order) >= 0):
        raise InputError("a moment's order must be 0 or more")
    return _at_times(_moment, order, params, model)


def mode(params: ParamsLike, model: ModelLike = None) -> Array:
    """Give the time of highest density, which may be an end of the support."""
    family, at, _ = resolved(params, model)
    return _mode(family, at)


def draw(key: KeyLike, params: ParamsLike, shape: Given = (), model: ModelLike = None) -> Array:
    """Draw independent lifetimes. `shape` is broadcast with the parameters' shapes."""
    key, (family, at, _) = key_from(key), resolved(params, model)
    shape = (shape,) if isinstance(shape, int | np.integer) else shape
    vector = family.vector(at)
    full_shape = jnp.broadcast_shapes(shape, *(value.shape for value in vector))
    return _time_at(family, at, jax.random.logistic(key, full_shape, vector[0].dtype))

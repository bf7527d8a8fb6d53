"""Approximate a posterior expectation by Lindley's (1980) expansion, in the parameters as named.

Write the parameters as their MLE plus C z, where C C' is the inverse observed information. With L
the log-likelihood, r the log prior and subscripts for derivatives in z at 0, the expectation of u
is, to second order,

    u + sum_i u_ii / 2 + sum_k u_k (r_k + sum_i L_iik / 2).

The three parts are separate functions, so that a further prior or quantity repeats only its own.
Each takes an `Origin`.

The functions are pure, and all but `estimate` may be traced.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._bayes.losses import Loss
from wgjax._data.log_sample import LogSample
from wgjax._families.model import Model
from wgjax._families.named import At
from wgjax._families.posteriors import Gammas, Priors
from wgjax._numerics.arrays import Numbers
from wgjax._numerics.matrices import matvec
from wgjax._numerics.tiling import for_each
from wgjax._quantities.vector import Quantities


class Origin(NamedTuple):
    """This is the MLE, with the matrix C. That has a column for each free parameter."""

    params: Numbers
    root: Numbers

    @property
    def zero(self) -> Array:
        return jnp.zeros_like(self.root[0])

    def at(self, z: Array, model: Model) -> At:
        return model.coordinates(tuple(self.params + matvec(jnp.asarray(self.root), z)))


class Expansion(NamedTuple):
    """These are u, each u_k, and the sum of the u_ii, for each quantity."""

    value: Numbers
    slopes: Numbers
    bend: Numbers


def _along(function: Callable[[Array], Array], axis: Array) -> Callable[[Array], Array]:
    return lambda z: jax.jvp(function, (z,), (axis,))[1]


def third_derivatives(item: tuple[LogSample, Origin], *, model: Model) -> Array:
    """Give the sum over i of L_iik, for each k."""
    search, origin = model.search(model.standardize(item[0])), item[1]
    axes = jnp.eye(len(origin.zero), dtype=origin.zero.dtype)

    def height(z: Array) -> Array:
        return search.log_likelihood(search.point(origin.at(z, model)))

    def entry(pair: Array) -> Array:
        i, k = axes[pair]
        return _along(_along(_along(height, i), i), k)(origin.zero)

    pairs = np.array([*np.ndindex(axes.shape)], np.int32)
    return for_each(entry, pairs).reshape(axes.shape).sum(0)


def prior_slopes(
    item: tuple[LogSample, Origin], numbers: Gammas, *, model: Model, priors: Priors
) -> Array:
    """Give each r_k. They are NaN if the prior rules the MLE out."""
    search, origin = model.search(model.standardize(item[0])), item[1]

    def log_prior(z: Array) -> tuple[Array, Array]:
        point = search.point(origin.at(z, model))
        return (priors.log_density(point, search.data, numbers, None),) * 2

    slopes, height = jax.jacfwd(log_prior, has_aux=True)(origin.zero)
    return jnp.where(jnp.isfinite(height), slopes, jnp.nan)


def expansion(origin: Origin, quantities: Quantities) -> Expansion:
    def values(z: Array) -> Array:
        return quantities.values(origin.at(z, quantities.model))

    def along(axis: Array) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        return jax.jvp(lambda z: jax.jvp(values, (z,), (axis,)), (origin.zero,), (axis,))

    axes = jnp.eye(len(origin.zero), dtype=origin.zero.dtype)
    (value, slopes), (_, bends) = for_each(along, axes)
    return Expansion(value[0], slopes.T, bends.sum(0))


@np.errstate(all="ignore")
def estimate(loss: Loss, found: Expansion, third: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """Approximate the expectation that a loss needs, by the chain rule, for a batch on the host.
    The estimate is NaN where that of a positive function comes out negative."""
    value, slopes, bend = map(np.asarray, found)
    shift = bend / 2 + (slopes * (prior + third / 2)[:, None]).sum(-1)
    c = loss.constant
    if loss.kind == "linex":
        return value - np.log1p(-c * shift + ((c * slopes) ** 2).sum(-1) / 2) / c
    if loss.kind == "entropy":
        excess = c * ((c + 1) * ((slopes / value[..., None]) ** 2).sum(-1) / 2 - shift / value)
        return np.where(value > 0, value * np.exp(-np.log1p(excess) / c), np.nan)
    return value + shift

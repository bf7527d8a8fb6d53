"""Maximum likelihood."""

import enum
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from wgjax._data.sample import LogSample, Sample, one_sample, to_log_sample
from wgjax._families.models import Model, get_model
from wgjax._families.weibull_geometric import search
from wgjax._families.weibull_geometric.parameters import Coordinates, Params
from wgjax._fitting.information import covariance_root, observed_information
from wgjax._fitting.likelihood import Standardized, Triple, standard_value, standardize
from wgjax._numerics import newton
from wgjax._numerics.newton import Ascent
from wgjax._numerics.tiling import tiled


class Status(enum.IntEnum):
    """Where the maximum lies, or why there is none. JSON has the names in lower case."""

    INTERIOR = 0
    WEIBULL_BOUNDARY = 1  # p = 0
    LOG_LOGISTIC_LIMIT = 2  # p = 1 and beta = 0
    P_FLOOR = 3  # the lowest p of `extended` and `eeg`
    NOT_CONVERGED = 4  # the best point found; try second_pass=True
    INVALID_SAMPLE = 5  # no maximum exists, and the estimates are NaN


class Fit(NamedTuple):
    """A maximum-likelihood fit.

    Attributes
    ----------
    params, log_likelihood
        The maximum and its height.
    covariance
        Inverse observed information of (alpha, beta, p). A parameter without a standard error
        has an infinite variance, and one that the model fixes has 0.
    status
        A `Status` code.
    coordinates
        The same maximum in terms that also describe the log-logistic limit.
    covariance_factor
        A matrix L for which L L' is the covariance of `coordinates`.
    """

    params: Params
    log_likelihood: Array
    covariance: Array
    status: Array
    coordinates: Coordinates
    covariance_factor: Array

    @property
    def standard_errors(self) -> Params:
        return Params(*(self.covariance[..., index, index] ** 0.5 for index in range(3)))


def _is_estimable(rows: LogSample, model: Model) -> Array:
    """Without a unit that outlives a failure, the likelihood grows for ever with alpha."""
    sound = (
        jnp.isfinite(rows.log_times + rows.exits) & (rows.failed >= 0) & (rows.exits >= rows.failed)
    ).all()
    first = jnp.where(rows.failed > 0, rows.log_times, jnp.inf).min()
    last = jnp.where(rows.exits > 0, rows.log_times, -jnp.inf).max()
    return sound & (last > first if model.free_alpha else last >= first)


def _status(ascent: Ascent, estimable: Array, model: Model) -> Array:
    theta = ascent.point[2]
    upper_edge = Status.P_FLOOR if model.negative_p else Status.WEIBULL_BOUNDARY
    status = jnp.int32(Status.INTERIOR)
    for applies, code in (
        (model.free_theta & (theta == model.theta_max), upper_edge),
        (theta == 0, Status.LOG_LOGISTIC_LIMIT),
        (~ascent.converged, Status.NOT_CONVERGED),
        (~estimable, Status.INVALID_SAMPLE),
    ):
        status = jnp.where(applies, jnp.int32(code), status)
    return status


def _describe(point: Triple, value: Array, status: Array, data: Standardized, model: Model) -> Fit:
    a, c, theta = point
    at = data.to_coordinates(point)
    params = at.to_params()
    regular = model.free_theta & (status <= Status.WEIBULL_BOUNDARY)
    information = observed_information(point, data, model)
    (u00, u01, u02, u11, u12, u22), exists, varies = covariance_root(information, model, regular)
    exists &= status < Status.NOT_CONVERGED

    zero = jnp.zeros_like(a)
    d_a, d_c, d_theta = (
        jnp.stack([u00, u01, u02]),
        jnp.stack([zero, u11, u12]),
        jnp.stack([zero, zero, u22]),
    )
    d_alpha, d_log_scale = d_a / data.spread, (d_a * c / a - d_c) / at.alpha
    inner = jnp.where(theta > 0, theta, 1)
    d_log_beta = (d_theta / inner - jnp.log(inner) * d_a / a) / at.alpha - d_log_scale
    factor = jnp.stack([d_alpha, params.beta * d_log_beta, -d_theta])
    known = jnp.stack(
        [exists | (not model.free_alpha), exists & (theta > 0), varies | (not model.free_theta)]
    )
    covariance = jnp.where(
        known[:, None] & known[None, :],
        (factor[:, None, :] * factor[None, :, :]).sum(-1),
        jnp.diag(jnp.full(3, jnp.inf, a.dtype)),
    )
    coordinate_factor = jnp.where(exists, jnp.stack([d_alpha, d_log_scale, d_theta]), 0)
    return Fit(params, data.in_user_units(value), covariance, status, at, coordinate_factor)


def _as_rows(sample: Sample | LogSample) -> LogSample:
    """Called inside a tile, so that no logarithms of a whole batch are held."""
    return sample if isinstance(sample, LogSample) else to_log_sample(sample)


def _solve(sample: Sample | LogSample, model: Model, max_steps: int, second_pass: bool) -> Fit:
    rows = _as_rows(sample)
    data = standardize(rows, model)
    estimable = _is_estimable(rows, model)
    ascent = search.global_maximum(data, model, jnp.where(estimable, max_steps, 0))
    if second_pass:
        ascent = second_pass.second_pass(
            data, model, ascent._replace(converged=ascent.converged | ~estimable)
        )
    point, value = jax.tree.map(lambda found: jnp.where(estimable, found, jnp.nan), ascent[:2])
    return _describe(point, value, _status(ascent, estimable, model), data, model)


@functools.partial(jax.custom_jvp, nondiff_argnums=(1, 2, 3))
def _fit(sample: Sample | LogSample, model: Model, max_steps: int, second_pass: bool) -> Fit:
    solve = functools.partial(_solve, model=model, max_steps=max_steps, second_pass=second_pass)
    return tiled(solve, len(model.starts) * sample.failed.size)(sample)


@_fit.defjvp
def _implicit_derivative(
    model: Model, max_steps: int, second_pass: bool, primals: Any, tangents: Any
) -> tuple[Fit, Fit]:
    """The score stays zero as the data move; a p on an edge stays there.

    Higher derivatives differentiate this rule, so nothing in it may be held constant.
    """
    (sample,), (change,) = primals, tangents
    fit = _fit(sample, model, max_steps, second_pass)
    point = jnp.stack(standardize(_as_rows(sample), model).to_point(fit.coordinates))
    moves = jnp.array(model.free).at[2].min(fit.status == Status.INTERIOR)

    def value(x: Array, sample: Sample | LogSample) -> Array:
        data = standardize(_as_rows(sample), model)
        return standard_value((x[0], x[1], x[2]), data, model.family)

    def described(x: Array, sample: Sample | LogSample) -> Fit:
        data = standardize(_as_rows(sample), model)
        return _describe((x[0], x[1], x[2]), value(x, sample), fit.status, data, model)

    _, pull = jax.jvp(functools.partial(jax.grad(value), point), (sample,), (change,))
    hessian = jnp.where(
        moves[:, None] & moves[None, :],
        jax.hessian(value)(point, sample),
        jnp.eye(3, dtype=point.dtype),
    )
    shift = -jnp.linalg.solve(hessian, jnp.where(moves, pull, 0))
    return fit, jax.jvp(described, (point, sample), (shift, change))[1]


@functools.partial(jax.jit, static_argnames=("model", "max_steps", "second_pass"))
def fit_rows(
    rows: LogSample, model: Model, second_pass: bool = False, max_steps: int = newton.MAX_STEPS
) -> Fit:
    return _fit(rows, model, max_steps, second_pass)


@functools.partial(jax.jit, static_argnames=("model", "max_steps", "second_pass"))
def fit_mle(
    sample: Sample,
    model: str = "wg",
    *,
    second_pass: bool = False,
    max_steps: int = newton.MAX_STEPS,
) -> Fit:
    """The global maximum of the likelihood. It needs no starting values and never raises on data.

    Parameters
    ----------
    sample
        One sample; `vmap` for many.
    model
        "wg", "extended", "weibull", "eg" or "eeg".
    second_pass
        Also compile L-BFGS, which runs on a sample that Newton leaves unconverged.
    max_steps
        The most Newton steps from each start.
    """
    return _fit(one_sample(sample), get_model(model), max_steps, second_pass)

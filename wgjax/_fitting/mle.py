"""Fit a model by maximum likelihood: this defines the public `fit_mle` and `Fit`.

The sample is standardised, `search` finds the highest peak from several starts, and the covariance
is the inverse of the observed information there. `quick_path` serves a sample whose maximum is
known to be near. The fit can be differentiated in the data, by the implicit function theorem.

It is pure JAX, and may be traced. A sample without a maximum gets a status, and raises nothing.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wgjax._data.log_sample import LogSample, to_log_sample
from wgjax._data.sample import Sample, one_sample
from wgjax._data.standardized import Standardized
from wgjax._families.accelerated.model import Accelerated
from wgjax._families.choices import Choice
from wgjax._families.lookup import Fixing, model_for, resolved
from wgjax._families.model import Model
from wgjax._families.named import At, like
from wgjax._families.search import Curvature, Point
from wgjax._families.status import Status, status_name, tally
from wgjax._fitting import information, quick_path, search, surroundings
from wgjax._fitting.arguments import reads_arguments
from wgjax._fitting.existence import is_estimable
from wgjax._fitting.quick_path import KnownStart, Near
from wgjax._numerics import climbing, printing
from wgjax._numerics.arrays import require_shape, select, unless
from wgjax._numerics.matrices import MOST_UNROLLED, inverse_root
from wgjax._numerics.tiling import in_lockstep, tiled
from wgjax._types import ByParameter, Numeric, ParamsLike, Tree


class Fit(NamedTuple):
    """This is a maximum-likelihood fit.

    Attributes
    ----------
    params, log_likelihood
        The maximum, by the family's names, and its height. At a limit, `params` is a point so far
        along the way that the likelihood has stopped rising.
    covariance
        Inverse observed information of `params`. A parameter without a standard error
        has an infinite variance, and one that the model fixes has 0.
    status
        A `Status` code.
    coordinates
        The same maximum in terms that also describe the family's limits. Every function that
        takes params takes these too.
    covariance_factor
        A matrix L for which L L' is the covariance of `coordinates`.
    """

    params: ParamsLike
    log_likelihood: Array
    covariance: Array
    status: Array
    coordinates: At
    covariance_factor: Array

    @property
    def standard_errors(self) -> ByParameter:
        """These are by the family's names, and are infinite where there is none."""
        return like(
            self.params, [self.covariance[..., i, i] ** 0.5 for i in range(len(self.params))]
        )

    @printing.or_its_fields
    def __repr__(self) -> str:
        codes, height = np.asarray(self.status), printing.middle(self.log_likelihood, 7)
        if codes.ndim:
            counts = tally({status_name(status): (codes == status).sum() for status in Status})
            title = f"{printing.batch(codes.shape)} fits: {counts}. Their medians:"
        else:
            title = f"Fit: {status_name(codes.item())}, log-likelihood {height}"
        errors = jax.device_get(self).standard_errors
        shown = {"0": "fixed", "inf": "none"}
        columns = {
            "estimate": [printing.middle(each) for each in self.params],
            "std. error": [shown.get(text, text) for text in map(printing.middle, errors)],
        }
        return printing.by_name(title, self.params._fields, columns)


def _covariance_root(around: Curvature, varies: tuple) -> tuple[list[Numeric], list[Array]]:
    """Give the columns of a root of the point's covariance, and which directions have a
    variance."""
    columns, positive = inverse_root(around.information, varies)
    if around.directions is not None:
        return [(around.directions * jnp.array(each)).sum(1) for each in columns], positive
    return columns, positive


def _describe(
    point: Point, value: Array, around: Curvature, data: Standardized, model: Model
) -> Fit:
    """Make a `Fit` of a maximum. If only the last pivot of the information fails, the others are
    given its direction."""
    columns, positive = _covariance_root(around, around.varies)
    exists = around.status < Status.NOT_CONVERGED
    for is_positive, varies in zip(positive[:-1], around.varies, strict=False):
        exists &= is_positive | jnp.logical_not(varies)

    def described(point: Point) -> tuple[Array, Array]:
        at = model.search(data).coordinates(point)
        return jnp.stack(tuple(model.to_params(at))), jnp.stack(model.vector(at))

    along = jax.linearize(described, point)[1]
    if len(point) > MOST_UNROLLED:
        factor, coordinate_factor = jax.vmap(lambda x: along(tuple(x)), 0, 1)(jnp.array(columns))
    else:
        slopes = zip(*(along(tuple(each)) for each in columns), strict=True)
        factor, coordinate_factor = (jnp.stack(each, axis=1) for each in slopes)
    flags = zip(positive, around.known, strict=True)
    known = jnp.stack([exists & varies & is_known for varies, is_known in flags])
    variances = (factor**2).sum(1)  # They can leave the range of floats.
    known = (known & (variances > 0) & (variances < jnp.inf)) | ~jnp.array(model.free)
    covariance = jnp.where(
        known[:, None] & known[None, :],
        (factor[:, None, :] * factor[None, :, :]).sum(-1),
        jnp.diag(jnp.full(len(point), jnp.inf, value.dtype)),
    )
    at = model.search(data).coordinates(point, around.headings)
    coordinate_factor = jnp.where(exists, coordinate_factor, 0)
    return Fit(
        model.to_params(at),
        data.in_user_units(value),
        covariance,
        around.status,
        at,
        coordinate_factor,
    )


def _with_status(around: Curvature, status: Array) -> Curvature:
    """Without a maximum, nothing is known to have run off."""
    headings = jax.tree.map(lambda side: side * (status < Status.NOT_CONVERGED), around.headings)
    return around._replace(status=status, headings=headings)


def _examined(around: Curvature, point: Point, data: Standardized, model: Model) -> Curvature:
    """Test a maximum against the values around it. A false peak has not converged, and information
    that is wrong gives no standard errors."""
    axes, _ = _covariance_root(around, around.varies)
    is_peak, is_informed = surroundings.examine(
        model.search(data).log_likelihood, point, axes, around.status == Status.INTERIOR
    )
    return around._replace(
        status=jnp.where(is_peak, around.status, Status.NOT_CONVERGED),
        information=tuple(jnp.where(is_informed, entry, 0) for entry in around.information),
    )


def _as_rows(sample: Sample | LogSample) -> LogSample:
    """Give a sample in log time. It is called inside a tile, so that no logarithms of a whole batch
    are held."""
    return sample if isinstance(sample, LogSample) else to_log_sample(sample)


def _searched(
    data: Standardized,
    model: Model,
    max_steps: Array,
    second_pass: bool,
    known_start: KnownStart | None = None,
) -> Fit:
    """Fit by the search. A negative `max_steps` marks a sample that has no maximum."""
    ascent, is_local = search.global_maximum(data, model, max_steps, second_pass, known_start)
    is_invalid = max_steps < 0
    if model.likelihood.admits:
        is_invalid |= ascent.value == -jnp.inf
    point, value = jax.tree.map(lambda found: jnp.where(is_invalid, jnp.nan, found), ascent[:2])
    around = model.search(data).curvature(point, ascent.last)
    if known_start is None:
        around = information.observed(model.search(data), point, around)
    if model.hints.may_overflow:
        around = _examined(around, point, data, model)
    status = jnp.where(ascent.converged, around.status, Status.NOT_CONVERGED)
    status = jnp.where(is_local, Status.LOCAL_MAXIMUM, status)
    status = jnp.where(is_invalid, Status.INVALID_SAMPLE, status).astype(jnp.int32)
    return _describe(point, value, _with_status(around, status), data, model)


def solve(
    sample: Sample | LogSample,
    model: Model,
    max_steps: int = climbing.MAX_STEPS,
    second_pass: bool = False,
) -> Fit:
    """Fit one sample, without the rules for batches and derivatives."""
    rows = _as_rows(sample)
    steps = jnp.where(is_estimable(rows, model), max_steps, -1)
    return _searched(model.standardize(rows), model, steps, second_pass)


def solve_from(item: tuple[LogSample, At], *, model: Model) -> Fit:
    """Climb from some coordinates to the nearest maximum, wherever they lie."""
    data = model.standardize(item[0])
    known_start = quick_path.known_start_of(
        model.search(data), Near(item[1], np.zeros(quick_path.GROUPS, bool))
    )
    steps = jnp.where(is_estimable(item[0], model), climbing.MAX_STEPS, -1)
    return _searched(data, model, steps, False, known_start._replace(is_trusted=True))


def solve_near(
    sample: Sample | LogSample,
    near: Near,
    model: Model,
    max_steps: int = climbing.MAX_STEPS,
    second_pass: bool = False,
) -> tuple[Fit, Array]:
    """Fit by the quick path, and say whether that fell back on the search."""
    rows = _as_rows(sample)
    data, steps = model.standardize(rows), jnp.where(is_estimable(rows, model), max_steps, -1)
    known_start = quick_path.known_start_of(of_sample := model.search(data), near)
    if isinstance(model, Accelerated) or not model.hints.may_overflow:  # Its steps are as cheap.
        return _searched(data, model, steps, second_pass, known_start), known_start.tried.any()
    ascent, around, is_settled = quick_path.plain_ascent(of_sample, known_start, steps)
    quick = _describe(ascent.point, ascent.value, around, data, model)
    onward = known_start._replace(
        point=select(ascent.value > -jnp.inf, ascent.point, known_start.point)
    )
    if in_lockstep():  # A search of no steps is never in its loop.
        steps = jnp.where(is_settled, 0, steps)
        fit = select(is_settled, quick, _searched(data, model, steps, second_pass, onward))
    else:
        fit = unless(is_settled, quick, lambda: _searched(data, model, steps, second_pass, onward))
    return fit, ~is_settled


@functools.partial(jax.custom_jvp, nondiff_argnums=(2, 3, 4))
def _fit(
    sample: Sample | LogSample, start: At | None, model: Model, max_steps: int, second_pass: bool
) -> Fit:
    def one(sample: Sample | LogSample, start: At | None) -> Fit:
        if start is None:
            return solve(sample, model, max_steps, second_pass)
        return solve_near(sample, Near(start), model, max_steps, second_pass)[0]

    return tiled(one, sample.failed.size)(sample, start)


@_fit.defjvp
def _implicit_derivative(
    model: Model, max_steps: int, second_pass: bool, primals: Tree, tangents: Tree
) -> tuple[Fit, Fit]:
    """Differentiate a fit in the data. The score stays zero as they move, and a parameter on an
    edge stays there.

    Higher derivatives differentiate this rule, so nothing in it may be held constant.
    """
    (sample, start), (change, _) = primals, tangents
    fit = _fit(sample, start, model, max_steps, second_pass)
    data, moved = jax.jvp(lambda sample: model.standardize(_as_rows(sample)), (sample,), (change,))
    point = model.search(data).point(fit.coordinates)

    def described(point: Point, data: Standardized) -> Fit:
        around = _with_status(model.search(data).curvature(point), fit.status)
        around = around._replace(headings=lax.stop_gradient(around.headings))
        return _describe(point, model.search(data).log_likelihood(point), around, data, model)

    _, pull = jax.jvp(
        lambda data: jax.grad(model.search(data).log_likelihood)(point), (data,), (moved,)
    )
    around = model.search(data).curvature(point)
    root = jnp.array(_covariance_root(around, around.follows)[0])  # a column in each row
    pulls = jnp.where((root != 0).any(0), jnp.stack(pull), 0)
    shift = (root * (root * pulls).sum(1, keepdims=True)).sum(0)
    return fit, jax.jvp(described, (point, data), (tuple(shift), moved))[1]


@functools.partial(jax.jit, static_argnames=("model", "max_steps", "second_pass"))
def fit_rows(
    rows: LogSample, model: Model, second_pass: bool = False, max_steps: int = climbing.MAX_STEPS
) -> Fit:
    return _fit(rows, None, model, max_steps, second_pass)


@reads_arguments
@functools.partial(jax.jit, static_argnames=("model", "max_steps", "second_pass", "fixed"))
def fit_mle(
    sample: Sample,
    model: Choice = "wg",
    *,
    start: object = None,
    second_pass: bool = False,
    max_steps: int = climbing.MAX_STEPS,
    fixed: Fixing = None,
) -> Fit:
    """Find the global maximum of the likelihood. It needs no starting values and never raises on
    data.

    Parameters
    ----------
    sample
        One `Sample`, or the times of a test in which every unit failed; `vmap` for many. The
        coefficients of its covariates follow the family's params.
    model
        A built-in name, a formula or a `Family`.
    start
        Params that the sample was drawn from, or an earlier fit. The fit then takes the quick
        path, which is meant for replicates: it trusts a sharp peak near the start, and otherwise
        looks for a higher one beside each limiting family.
    second_pass
        Also compile L-BFGS, which runs on a sample that Newton leaves unconverged, or at a
        local maximum.
    max_steps
        The most Newton steps from each start.
    fixed
        Parameters to hold, such as {"alpha": 2}. Like `model`, they are static.
    """
    family = model_for(sample, model, fixed)
    one, at = one_sample(sample), None
    if start is not None:
        at = resolved(start, family)[1]
        require_shape(at, (), "start is one number for each parameter; for many, use jax.vmap")
        at = jax.tree.map(lambda leaf: leaf.astype(one.times.dtype), at)
    fit = _fit(one, at, family, max_steps, second_pass)
    return fit._replace(coordinates=family.marked(fit.coordinates))

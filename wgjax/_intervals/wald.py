"""Give intervals and regions from the normal approximation to the maximum-likelihood estimate.

An interval is estimate +- z * standard error. A parameter is taken as it stands, and an end that
would leave its range stops there. Any other quantity is taken on its link, such as its log, with
the standard error of the delta method (Meeker and Escobar 1998, appendix B). It is pure, and serves
both traced arrays and NumPy arrays on the host.
"""

import math
import statistics
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtri
from jax.typing import ArrayLike

from wgjax._errors import InputError, kind_of
from wgjax._families.choices import Choice
from wgjax._families.lookup import model_of, model_unless_default, ordered_values
from wgjax._families.named import Member, Values
from wgjax._fitting.mle import Fit
from wgjax._numerics.arrays import is_traced, namespace, require_shape
from wgjax._numerics.matrices import cholesky
from wgjax._quantities.contract import Quantity
from wgjax._quantities.usual import Parameter
from wgjax._quantities.vector import Interval, Quantities, by_parameter, interval
from wgjax._types import ByParameter, ParamsLike

ALL = (0, 1, 2)  # Only this very tuple stands for all the parameters, however many.


class Evaluated(NamedTuple):
    """This is each quantity at a fit. An error is infinite where there is none.

    Attributes
    ----------
    values
        These are the quantities themselves.
    estimates, errors
        These are on the Wald scale: a parameter's own, and any other quantity's link.
    links, link_errors
        These are on the scale of each quantity's link.
    is_constant
        The quantity is the same for every member of the model.
    """

    values: Array
    estimates: Array
    errors: Array
    links: Array
    link_errors: Array
    is_constant: Array


def _beside_limits(
    quantity: Quantity, member: Member, fit: Fit, limits: dict
) -> tuple[Array, Array]:
    """Say whether a quantity uses only parameters that have standard errors. If not, its link with
    those at their limits is the estimate, unless that is infinity over infinity or the like."""
    each = zip(fit.params._fields, fit.params, fit.standard_errors, strict=True)
    unknown = {name: jnp.where(error < jnp.inf, value, jnp.nan) for name, value, error in each}
    poisoned, at_limits = (
        quantity.link(member._replace(params=Values(member.params | x))) for x in (unknown, limits)
    )
    return ~jnp.isnan(poisoned), at_limits


def evaluate(fit: Fit, quantities: Quantities) -> Evaluated:
    """Give the estimates, with their standard errors by the delta method."""
    model, at, count = quantities.model, fit.coordinates, quantities.parameters

    def links_at(vector: Array) -> tuple[Array, Array]:
        return (quantities.links(model.member(model.moved(at, tuple(vector)))),) * 2

    gradient, links = jax.jacfwd(links_at, has_aux=True)(jnp.stack(model.vector(at)))
    factor, errors = fit.covariance_factor[None], jnp.stack(tuple(fit.standard_errors))
    slopes = jnp.where(factor != 0, gradient[:, :, None] * factor, 0).sum(1)
    spread, values = jnp.sqrt((slopes**2).sum(1)), quantities.values(at, links)
    known = jnp.append(errors[:count] < jnp.inf, jnp.ones(len(quantities) - count, bool))
    for index, quantity in enumerate(quantities.items):
        if quantity.reads_parameters:
            limits = model.to_params(at, at_limits=True)._asdict()
            is_known, link = _beside_limits(quantity, model.member(at), fit, limits)
            at_limit = jnp.where(jnp.isnan(link), values[index], quantity.scale.value(link))
            known, values = known.at[index].set(is_known), values.at[index].set(at_limit)
    # A link without a unit changes by about 1 with a parameter, and quadrature leaves a millionth.
    least = jnp.where(quantities.where(lambda x: x.scale.bounds.ends), 1e-5, 1e-7 * abs(links))
    # A coordinate may itself be a time, as the mean of a normal is.
    sizes = (
        jnp.maximum(abs(jnp.stack(model.vector(at)))[None], 1)
        if model.likelihood.may_be_negative
        else 1
    )
    steepest = jnp.where(np.array([model.free]), abs(gradient) * sizes, 0).max(1)
    is_flat = (jnp.maximum(spread, steepest) <= least) & ~quantities.are(Parameter)
    known &= (spread > 0) & jnp.isfinite(links + spread) & ~is_flat
    spread = jnp.where(known, spread, jnp.inf)
    return Evaluated(
        values,
        jnp.append(jnp.stack(tuple(fit.params))[:count], links[count:]),
        jnp.append(errors[:count], spread[count:]),
        links,
        spread,
        is_flat & jnp.isfinite(links) & (errors < jnp.inf).all(),
    )


@np.errstate(all="ignore")
def standard_errors(found: Evaluated, quantities: Quantities) -> np.ndarray:
    """Give the standard errors of the quantities themselves, on the host."""
    errors = np.array(found.errors)
    for index in range(quantities.parameters, len(quantities)):
        errors[..., index] *= quantities.items[index].scale.bounds.slope(
            np.asarray(found.links[..., index])
        )
    return np.where(np.isnan(errors), np.inf, errors)


def from_wald_scale(
    lower: Array, upper: Array, available: Array, quantities: Quantities
) -> Interval:
    xp, is_parameter = namespace(lower, upper), quantities.are(Parameter)
    least, most = quantities.range_ends.astype(lower.dtype)
    is_straight = is_parameter | quantities.where(lambda x: not x.scale.bounds.ends)
    ends = (xp.where(is_parameter, end, quantities.unlink(end)) for end in (lower, upper))
    low, high = (xp.where(is_straight, xp.clip(end, least, most), end) for end in ends)
    # A bootstrap-t interval can lie wholly outside the range, and a single point is no interval.
    return interval(low, high, available & ((low < high) | ~is_straight))


def normal_quantile(level: ArrayLike, like: Array) -> ArrayLike:
    """Give the half-width of a central standard normal interval."""
    if isinstance(level, float) and 0 < level < 1 and not is_traced(like):
        return -statistics.NormalDist().inv_cdf((1 - level) / 2)
    return -ndtri(jnp.asarray((1 - level) / 2, like.dtype))


@np.errstate(all="ignore")
def intervals(found: Evaluated, quantities: Quantities, level: ArrayLike) -> Interval:
    estimates, reach = found.estimates, normal_quantile(level, found.errors) * found.errors
    return from_wald_scale(estimates - reach, estimates + reach, found.errors < np.inf, quantities)


@np.errstate(all="ignore")
def linked_intervals(found: Evaluated, quantities: Quantities, level: ArrayLike) -> Interval:
    """Take each parameter on the link of its range too: the log of its distance from one end, or
    its log odds between two. The ends of a positive one are estimate exp(+-z error / estimate)."""
    xp, plain = namespace(found), intervals(found, quantities, level)
    reaches, columns = normal_quantile(level, found.errors) * found.errors, []
    for index, quantity in enumerate(quantities.items[: quantities.parameters]):
        bounds, value = quantity.range, found.estimates[..., index]
        gaps = [abs(value - end) for end in bounds[:2] if math.isfinite(end)]
        reach = reaches[..., index] * (sum(1 / gap for gap in gaps) if gaps else 1)
        ends = (bounds.value(bounds.link(value) + side * reach) for side in (-1, 1))
        columns.append((*ends, (reach > 0) & (reach < np.inf)))
    rest = (each[..., quantities.parameters :] for each in plain)
    of_parameters = ([each[..., None] for each in row] for row in zip(*columns, strict=True))
    pairs = zip(of_parameters if columns else [[]] * 3, rest, strict=True)
    return interval(*(xp.concatenate([*first, last], -1) for first, last in pairs))


def _require_a_fit(fit: object) -> None:
    if not isinstance(fit, Fit):
        raise InputError(f"this takes a Fit, not {kind_of(fit)}: pass wgjax.fit_mle(sample)")


def _of_a_fit(fit: Fit, quantities: Quantities, level: ArrayLike) -> Interval:
    return intervals(evaluate(fit, quantities), quantities, level)


def wald_intervals(fit: Fit, level: float = 0.95, *, model: Choice = "wg") -> ByParameter:
    """Give each parameter an `Interval`. The fit knows its family, so `model` is not needed."""
    _require_a_fit(fit)
    require_shape(fit.params, (), "wald_intervals takes one fit")
    family = model_unless_default(fit, model)
    if not family.is_coordinates(fit.coordinates):
        raise InputError(f"this is not a fit of the {family.title} model")
    quantities = Quantities.of(family)
    return by_parameter(jax.jit(_of_a_fit)(fit, quantities, level), family)


def wald_distance(fit: Fit, params: ParamsLike, which: tuple[int, ...] = ALL) -> Array:
    """Give the squared Mahalanobis distance of `params` from the fit, over the parameters `which`.

    These are indices, and by default all of the family's.

    The Wald ellipsoid is where this is at most a chi-squared quantile with len(which) degrees
    of freedom. It is infinite if one of those parameters has no standard error.
    """
    _require_a_fit(fit)
    params = ordered_values(params, model_of(fit.params))
    which = tuple(range(len(params))) if which is ALL else which
    if not all(-len(params) <= index < len(params) for index in which):
        raise InputError(f"which must index {len(params)} parameters, and {which} does not")
    require_shape((fit.params, params), (), "wald_distance takes one fit and one point")
    index = jnp.array(which)
    errors = jnp.stack(tuple(fit.standard_errors))[index]
    exists = (jnp.isfinite(errors) & (errors > 0)).all()
    errors = jnp.where(exists, errors, 1)
    correlation = fit.covariance[index[:, None], index] / errors / errors[:, None]
    correlation = jnp.where(exists, correlation, jnp.eye(len(which), dtype=errors.dtype))
    offset = jnp.stack([params[i] - fit.params[i] for i in which]) / errors
    factor, distance = cholesky(correlation), jnp.zeros_like(offset[0])
    for column in range(len(which)):
        standardized = offset[column] / factor[column, column]
        offset, distance = offset - standardized * factor[:, column], distance + standardized**2
    return jnp.where(exists & ~jnp.isnan(distance), distance, jnp.inf)

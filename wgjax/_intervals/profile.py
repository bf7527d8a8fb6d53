"""Intervals from inverting the likelihood-ratio test, with any critical values."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wgjax._data.sample import LogSample, Sample, one_sample, to_log_sample
from wgjax._families.models import Model, get_model
from wgjax._families.weibull_geometric import search
from wgjax._families.weibull_geometric.parameters import Params
from wgjax._fitting.mle import Fit, Status, fit_rows
from wgjax._intervals import ratio, wald
from wgjax._intervals.quantities import Interval, Quantities, by_parameter, interval
from wgjax._intervals.ratio import BETA, P, Peak
from wgjax._numerics import newton
from wgjax._numerics.arrays import is_double, select
from wgjax._numerics.tiling import tiled

_MAX_STEPS = 60


class Cutoff(NamedTuple):
    """A critical value that is piecewise linear in the quantity's link."""

    knots: Array
    values: Array


def constant_cutoff(value: Array, quantities: int, knots: int = 2) -> Cutoff:
    shape = (quantities, knots)
    return Cutoff(
        jnp.broadcast_to(jnp.arange(knots, dtype=value.dtype), shape), jnp.full(shape, value)
    )


class _Ray(NamedTuple):
    """The search for one end of one interval."""

    kind: Array
    argument: Array
    origin: Array  # accepted by the test
    stride: Array  # signed; a guess at the distance to the end
    unbounded: Array  # known beforehand to have no end
    cutoff: Cutoff


class _Bracket(NamedTuple):
    """Distances from the origin in strides. The excess is positive where the test rejects."""

    inside: Array
    outside: Array
    last: Array
    last_excess: Array
    trial: Array
    steps: Array
    done: Array
    sound: Array


def _find_end(ray: _Ray, peak: Peak, model: Model, form: str) -> tuple[Array, Array]:
    """Secant steps on the root of the deviance, which is nearly linear, inside a bracket."""
    tolerance = 1e-4 if is_double(ray.origin) else 1e-2
    up = ray.stride > 0
    edge = jnp.where(
        ray.kind == P, jnp.where(up, model.theta_max, model.theta_min), ray.stride * jnp.inf
    )
    edge_first = (ray.kind == P) | ((ray.kind == BETA) & ~up & model.free_theta)
    edge_distance = (edge - ray.origin) / ray.stride

    def iterate(state: _Bracket) -> _Bracket:
        at_edge = state.steps == 0
        value = jnp.where(at_edge, edge, ray.origin + state.trial * ray.stride)
        lost, sound = ratio.deviance(ratio.hold(ray.kind, ray.argument, value), peak, model, form)
        excess = jnp.sqrt(lost) - jnp.sqrt(jnp.interp(value, *ray.cutoff))
        inside, outside = select(
            excess <= 0, (state.trial, state.outside), (state.inside, state.trial)
        )
        secant = state.trial - excess * (state.trial - state.last) / (excess - state.last_excess)
        usable = (
            (secant > inside) & (secant < outside) & ((state.steps < 12) | (state.steps % 2 == 0))
        )
        farthest = 4 * jnp.maximum(inside, 1)
        fallback = jnp.where(outside < jnp.inf, (inside + outside) / 2, farthest)
        close = jnp.abs(excess) < tolerance
        trial = jnp.where(
            usable, jnp.minimum(secant, farthest), jnp.where(close, state.trial, fallback)
        )
        done = close | (outside - inside < tolerance**2 * inside)
        stepped = _Bracket(
            inside, outside, state.trial, excess, trial, state.steps + 1, done, sound
        )
        reached = excess <= 0
        probed = state._replace(steps=state.steps + 1, done=reached, sound=sound)
        return select(at_edge, probed, stepped)

    zero = jnp.zeros_like(ray.origin)
    first = _Bracket(
        inside=zero,
        outside=edge_distance,
        last=zero,
        last_excess=-jnp.sqrt(jnp.interp(ray.origin, *ray.cutoff)),
        trial=jnp.minimum(1, edge_distance / 2),
        steps=jnp.where(edge_first, 0, 1),
        done=ray.unbounded,
        sound=ray.unbounded,
    )
    last = lax.while_loop(lambda state: ~state.done & (state.steps < _MAX_STEPS), iterate, first)
    # A count of 1 means that the edge was accepted, by the probe or beforehand.
    end = jnp.where(last.steps == 1, edge, ray.origin + last.trial * ray.stride)
    return end, last.done & last.sound


def _least_deviance_of_infinite_mean(peak: Peak, model: Model) -> Array:
    """The mean is infinite for a log-logistic with alpha <= 1."""
    data, zero = peak.data, jnp.zeros_like(peak.value)
    a, c, _ = search.transport(peak.point, zero, model)

    def climb(free_alpha: Array) -> newton.Ascent:
        start = (jnp.where(free_alpha, a, data.spread), c, zero)
        box = newton.Box((free_alpha, True, False), zero, zero, 1.0)
        return newton.maximize(
            search.objective_of(data, model), start, box, data.failures, newton.MAX_STEPS
        )

    ascents = jax.vmap(climb)(jnp.array([model.free_alpha, False]))
    heavy = ascents.point[0][0] <= data.spread
    return 2 * (peak.value - jnp.where(heavy, ascents.value[0], ascents.value[1]))


def _origins_and_scales(
    fit: Fit, peak: Peak, quantities: Quantities, model: Model
) -> tuple[Array, Array]:
    """Each quantity's link at or next to the maximum, and roughly its standard error."""
    at, data = fit.coordinates, peak.data
    # At the limit log beta is infinite, and the log mean may be: start from just inside it.
    highest_w = jnp.exp((peak.point[0] * data.y + peak.point[1]).max())
    nudged = at._replace(
        theta=jnp.where(at.theta > 0, at.theta, 1e-4 / (1 + highest_w) / data.failures)
    )
    origins = jax.vmap(lambda point: quantities.linked(point, model))(
        jax.tree.map(lambda *pair: jnp.stack(pair), at, nudged)
    )
    kinds = quantities.kinds
    in_time = np.isin(kinds, ("beta", "quantile", "mean"))
    rough = jnp.where(in_time, 2 / at.alpha, 1) / jnp.sqrt(data.failures)
    errors = wald.estimates_and_errors(fit, quantities, model)[1]
    errors = errors.at[:2].divide(jnp.stack(fit.params[:2]))
    scales = jnp.where((errors > 0) & (errors < 3 * rough), errors, 3 * rough)
    from_limit = -jnp.log(nudged.theta) / at.alpha / 2  # two of these take beta to p = 0
    scales = scales.at[1].max(jnp.where(at.theta > 0, 0, from_limit))
    return jnp.where(jnp.isfinite(origins[0]), origins[0], origins[1]), scales


@functools.partial(jax.jit, static_argnames="model")
def invert_ratio_test(
    rows: LogSample, fit: Fit, quantities: Quantities, cutoffs: Cutoff, model: Model
) -> Interval:
    """Intervals of shape (methods, quantities), for `cutoffs` with those leading axes."""
    peak = ratio.peak_of(rows, fit, model)
    origins, scales = _origins_and_scales(fit, peak, quantities, model)
    codes, arguments = ratio.kind_codes(quantities.kinds), quantities.arguments(origins.dtype)
    strides = (
        jnp.array([-1, 1], scales.dtype)[:, None, None]
        * scales
        * jnp.sqrt(cutoffs.values.max(-1) + 0.01)
    )
    ends, found = jnp.broadcast_to(origins, strides.shape), jnp.zeros(strides.shape, bool)
    unbounded = jnp.zeros_like(found)
    if quantities.mean and model.theta_min == 0:
        accepted = _least_deviance_of_infinite_mean(peak, model) <= cutoffs.values[:, -1, 0]
        unbounded = unbounded.at[1, :, -1].set(accepted)

    forms = np.where(
        quantities.estimated(model), [ratio.form_of(kind) for kind in quantities.kinds], ""
    )
    for form in sorted(set(forms) - {""}):
        (index,) = np.nonzero(forms == form)
        shape = (*strides.shape[:2], len(index))
        columns = [
            jnp.broadcast_to(column[..., index], shape).ravel()
            for column in (codes, arguments, origins, strides, unbounded)
        ]
        knots, values = (
            jnp.tile(table[:, index].reshape(-1, table.shape[-1]), (2, 1)) for table in cutoffs
        )
        find = tiled(
            functools.partial(_find_end, model=model, form=form),
            len(model.starts) * rows.exits.size,
        )
        end, sound = jax.vmap(find, (0, None))(_Ray._make([*columns, Cutoff(knots, values)]), peak)
        ends, found = (
            ends.at[..., index].set(end.reshape(shape)),
            found.at[..., index].set(sound.reshape(shape)),
        )

    available = found.all(0) & (fit.status < Status.NOT_CONVERGED) & peak.data.resolves_ratios
    return interval(*quantities.unlink_ends(ends[0], ends[1]), available)


def chi_squared_cutoffs(
    level: float | Array, quantities: Quantities, like: Array, knots: int = 2
) -> Cutoff:
    return constant_cutoff(wald.normal_quantile(level, like) ** 2, len(quantities.kinds), knots)


@functools.partial(jax.jit, static_argnames="model")
def profile_intervals(sample: Sample, model: str = "wg", *, level: float = 0.95) -> Params:
    """A profile-likelihood `Interval` for each parameter, with chi-squared critical values."""
    rows, record = to_log_sample(one_sample(sample)), get_model(model)
    cutoffs = jax.tree.map(
        lambda table: table[None], chi_squared_cutoffs(level, Quantities(), rows.exits)
    )
    intervals = invert_ratio_test(rows, fit_rows(rows, record), Quantities(), cutoffs, record)
    return by_parameter(jax.tree.map(lambda leaf: leaf[0], intervals))

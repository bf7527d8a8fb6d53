"""Intervals from inverting the likelihood-ratio test, with any critical values."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wgjax._data.sample import LogSample, Sample, one_sample, to_log_sample
from wgjax._families.contract import MEAN, QUANTILE, LinkEnd, Model, Peak, Point
from wgjax._families.lookup import get_model
from wgjax._families.status import Status
from wgjax._fitting.mle import Fit, fit_rows
from wgjax._intervals import ratio, wald
from wgjax._intervals.quantities import Interval, Quantities, by_parameter, interval
from wgjax._numerics.arrays import is_double, select
from wgjax._numerics.tiling import tiled

_MAX_STEPS = 60
_FAR = 750.0  # Its exponential is infinite in floats.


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
    edge: Array  # the end of the link's range on this side
    attainable: Array  # whether the edge can be tested, at `probe`
    probe: Array
    unbounded: Array  # known beforehand to reach the edge
    assumed: Array  # the origin stands in for an infinite estimate, and may be rejected
    may_level_off: Array
    unit: Array  # of the link: 1, unless its standard error is far larger
    far: Array  # the size of link at which the quantity leaves the range of floats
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
    at_edge: Array
    near: Point  # the maximum at `inside`
    inside_excess: Array


def _find_end(ray: _Ray, peak: Peak, model: Model, form: str) -> tuple[Array, Array]:
    """Secant steps on the root of the deviance, which is nearly linear, inside a bracket."""
    tolerance = 1e-4 if is_double(ray.origin) else 1e-2
    edge_distance = (ray.edge - ray.origin) / ray.stride

    def iterate(state: _Bracket) -> _Bracket:
        probing = state.steps == 0
        value = jnp.where(probing, ray.probe, ray.origin + state.trial * ray.stride)
        held = model.hold(ray.kind, ray.argument, value)
        lost, ascent = ratio.deviance(held, peak, state.near, model, form)
        excess = jnp.sqrt(lost) - jnp.sqrt(jnp.interp(value, *ray.cutoff))
        accepted = excess <= 0
        inside, outside = select(
            accepted, (state.trial, state.outside), (state.inside, state.trial)
        )
        secant = state.trial - excess * (state.trial - state.last) / (excess - state.last_excess)
        usable = (
            (secant > inside) & (secant < outside) & ((state.steps < 12) | (state.steps % 2 == 0))
        )
        farthest = (2 if model.levels_off else 4) * jnp.maximum(inside, 1)
        fallback = jnp.where(outside < jnp.inf, (inside + outside) / 2, farthest)
        close = jnp.abs(excess) < tolerance
        trial = jnp.where(
            usable, jnp.minimum(secant, farthest), jnp.where(close, state.trial, fallback)
        )
        levelled = ray.may_level_off & accepted & _has_levelled_off(ray, state, excess)
        narrow = outside - inside < tolerance**2 * inside
        stepped = _Bracket(
            inside,
            outside,
            state.trial,
            excess,
            trial,
            state.steps + 1,
            done=close | narrow | levelled | (ray.assumed & (outside < 1e-2)),
            # An accepted value is accepted whether or not its search reached the very top.
            sound=ascent.converged | levelled,
            at_edge=levelled,
            near=select(accepted, ascent.point, state.near),
            inside_excess=jnp.where(accepted, excess, state.inside_excess),
        )
        probed = state._replace(
            steps=state.steps + 1,
            done=accepted,
            sound=ascent.converged | model.levels_off,
            at_edge=accepted,
        )
        return select(probing, probed, stepped)

    zero, at_origin = jnp.zeros_like(ray.origin), -jnp.sqrt(jnp.interp(ray.origin, *ray.cutoff))
    first = _Bracket(
        inside=zero,
        outside=edge_distance,
        last=zero,
        last_excess=at_origin,
        trial=jnp.minimum(1, edge_distance / 2),
        steps=jnp.where(ray.attainable, 0, 1),
        done=ray.unbounded,
        sound=ray.unbounded,
        at_edge=ray.unbounded,
        near=peak.point,
        inside_excess=at_origin,
    )
    last = lax.while_loop(lambda state: ~state.done & (state.steps < _MAX_STEPS), iterate, first)
    end = jnp.where(last.at_edge, ray.edge, ray.origin + last.trial * ray.stride)
    nothing_finite = ray.assumed & (last.outside < 1e-2)
    return jnp.where(nothing_finite, -ray.edge, end), last.done & (last.sound | nothing_finite)


def _has_levelled_off(ray: _Ray, state: _Bracket, excess: Array) -> Array:
    """Far out, the profile has stopped falling, or the quantity has left the range of floats."""
    distance, step = jnp.abs(ray.stride) * jnp.array([state.trial, state.trial - state.inside])
    flat = (
        (distance > 8 * ray.unit)
        & (step > 2 * ray.unit)
        & (jnp.abs(excess - state.inside_excess) < 1e-3)
    )
    return flat | (distance + jnp.sign(ray.stride) * ray.origin > ray.far)


def _rays(fit: Fit, peak: Peak, quantities: Quantities, cutoffs: Cutoff) -> _Ray:
    """With leading axes for the two sides, the methods and the quantities."""
    model, kinds, data = quantities.model, quantities.kinds, peak.data
    outset, others = model.outset(fit.coordinates, peak), (0, len(kinds) - quantities.parameters)
    linked, errors = wald.links_and_errors(fit, quantities)
    origins = jnp.where(jnp.isfinite(linked), linked, quantities.linked(outset.inside))
    assumed = origins == jnp.inf
    origins = jnp.where(assumed, data.center + outset.time_spread + 40, origins)

    in_time = np.isin(kinds, (QUANTILE, MEAN))
    rough = jnp.where(in_time, outset.time_spread, 1).at[kinds >= 0].max(outset.time_spread)
    units = jnp.where((errors < jnp.inf) & model.levels_off, jnp.maximum(errors / 30, 1), 1)
    scales = jnp.minimum(errors, 3 * units * rough / jnp.sqrt(data.failures))
    scales = jnp.where(assumed, 8, jnp.maximum(scales, jnp.pad(outset.least_strides, others)))
    sides = jnp.array([-1, 1], scales.dtype)[:, None, None]
    strides = sides * scales * jnp.sqrt(cutoffs.values.max(-1) + 0.01)

    ends = model.link_ends() + [(LinkEnd(-np.inf), LinkEnd(np.inf))] * others[1]
    edges, attainable = np.array(ends).T[:, :, None]
    probes = jnp.asarray(edges, origins.dtype)
    if quantities.mean and model.levels_off:
        attainable[1, :, -1], probes = True, probes.at[1, :, -1].set(_FAR)
    headings = jnp.pad(outset.headings, others) + assumed
    unbounded = jnp.broadcast_to(headings == sides, strides.shape)
    if quantities.mean:
        accepted = model.least_deviance_of_infinite_mean(peak) <= cutoffs.values[:, -1, 0]
        unbounded = unbounded.at[1, :, -1].max(accepted)
    columns = (
        kinds,
        quantities.arguments(origins.dtype),
        origins,
        strides,
        edges.astype(origins.dtype),
        attainable > 0,
        probes,
        unbounded,
        assumed,
        (headings == 0) & model.levels_off,
        units,
        np.where(np.pad([not each.ends for each in model.ranges], others), np.inf, _FAR).astype(
            units.dtype
        ),
    )
    both_sides = Cutoff._make(jnp.broadcast_to(table, (2, *table.shape)) for table in cutoffs)
    return _Ray._make(
        [*(jnp.broadcast_to(column, strides.shape) for column in columns), both_sides]
    )


@jax.jit
def invert_ratio_test(
    rows: LogSample, fit: Fit, quantities: Quantities, cutoffs: Cutoff
) -> Interval:
    """Intervals of shape (methods, quantities), for `cutoffs` with those leading axes."""
    model = quantities.model
    peak = ratio.peak_of(rows, fit, model)
    rays = _rays(fit, peak, quantities, cutoffs)
    ends, found = rays.origin, jnp.zeros(rays.origin.shape, bool)
    forms = np.where(quantities.estimated, [ratio.form_of(kind) for kind in quantities.kinds], "")
    for form in sorted(set(forms) - {""}):
        (index,) = np.nonzero(forms == form)
        shape = (*ends.shape[:2], len(index))
        own = jax.tree.map(lambda leaf, i=index: leaf[:, :, i].reshape(-1, *leaf.shape[3:]), rays)
        find = tiled(
            functools.partial(_find_end, model=model, form=form), model.lanes * rows.exits.size
        )
        end, sound = jax.vmap(find, (0, None))(own, peak)
        ends = ends.at[..., index].set(end.reshape(shape))
        found = found.at[..., index].set(sound.reshape(shape))

    available = found.all(0) & (fit.status < Status.NOT_CONVERGED) & peak.data.resolves_ratios
    return interval(*quantities.unlink_ends(ends[0], ends[1]), available)


def chi_squared_cutoffs(
    level: float | Array, quantities: Quantities, like: Array, knots: int = 2
) -> Cutoff:
    return constant_cutoff(wald.normal_quantile(level, like) ** 2, len(quantities.kinds), knots)


@functools.partial(jax.jit, static_argnames="model")
def profile_intervals(sample: Sample, model: Any = "wg", *, level: float = 0.95) -> Any:
    """A profile-likelihood `Interval` for each parameter, with chi-squared critical values."""
    rows, record = to_log_sample(one_sample(sample)), get_model(model)
    cutoffs = jax.tree.map(
        lambda table: table[None], chi_squared_cutoffs(level, Quantities(record), rows.exits)
    )
    intervals = invert_ratio_test(rows, fit_rows(rows, record), Quantities(record), cutoffs)
    return by_parameter(jax.tree.map(lambda leaf: leaf[0], intervals), record)

"""Intervals from inverting the likelihood-ratio test, with any critical values."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wgjax._data.log_sample import LogSample, to_log_sample
from wgjax._data.sample import Sample, one_sample
from wgjax._families.contract import ACCELERATION, MEAN, QUANTILE, LinkEnd, Model, Outset, Peak
from wgjax._families.lookup import model_for
from wgjax._families.status import Status
from wgjax._fitting.arguments import reads_arguments
from wgjax._fitting.mle import Fit, fit_rows
from wgjax._intervals import ratio, rays, wald
from wgjax._intervals.cutoffs import Cutoff
from wgjax._intervals.quantities import Interval, Quantities, by_parameter, interval
from wgjax._intervals.rays import Ray
from wgjax._numerics.tiling import tiled

_FAR = 750.0  # Its exponential is infinite in floats.


def _find_end(ray: Ray, peak: Peak, model: Model, form: str) -> tuple[Array, Array]:
    def iterate(state: rays.Bracket) -> rays.Bracket:
        held = rays.constraint(ray, state, model)
        lost, ascent = ratio.deviance(held, peak, state.near, model, form)
        return rays.narrowed(ray, state, lost, ascent.converged, ascent.point, model)

    first = rays.first_bracket(ray, peak.point)
    return rays.end_of(ray, lax.while_loop(rays.is_open, iterate, first))


def outset_of(fit: Fit, peak: Peak, *, model: Model, mean: bool = True) -> tuple[Outset, Array]:
    """With the least deviance at which the mean is infinite."""
    least = model.least_deviance_of_infinite_mean(peak) if mean else jnp.inf
    return model.outset(fit.coordinates, peak), jnp.asarray(least, peak.value.dtype)


def rays_from(
    peak: Peak,
    beginning: tuple[Outset, Array],
    links: tuple[Array, Array, Array],
    quantities: Quantities,
    cutoffs: Cutoff,
) -> Ray:
    """With leading axes for the two ends, the methods and the quantities, as `cutoffs` has.

    `links` are the quantities' at the fit, their standard errors, and theirs at `Outset.inside`.
    """
    model, kinds, data = quantities.model, quantities.kinds, peak.data
    (outset, infinite_mean), (linked, errors, inside) = beginning, links
    others = (0, len(kinds) - quantities.parameters)
    origins = jnp.where(jnp.isfinite(linked), linked, inside)
    assumed = origins == jnp.inf
    origins = jnp.where(assumed, data.center + outset.time_spread + 40, origins)

    rough = jnp.where((kinds == QUANTILE) | (kinds == MEAN), outset.time_spread, 1)
    rough = jnp.where(kinds >= 0, jnp.maximum(outset.time_spread, 1), rough)
    units = jnp.where((errors < jnp.inf) & model.levels_off, jnp.maximum(errors / 30, 1), 1)
    scales = jnp.minimum(errors, 3 * units * rough / jnp.sqrt(data.failures))
    # A coefficient has its covariate's unit, and its profile never levels off.
    is_slope = (kinds >= quantities.parameters - len(model.terms)) | (kinds == ACCELERATION)
    scales = jnp.where(is_slope & (errors < jnp.inf), errors, scales)
    scales = jnp.where(assumed, 8, jnp.maximum(scales, jnp.pad(outset.least_strides, others)))
    sought = cutoffs.values[..., 0] < jnp.inf
    cutoffs = cutoffs._replace(values=jnp.where(sought[..., None], cutoffs.values, 1))
    turns = jnp.where(cutoffs.at(origins) < 0, -1, 1).astype(scales.dtype)
    cutoffs = cutoffs._replace(values=jnp.maximum(turns[..., None] * cutoffs.values, 0))
    sides = turns * jnp.array([-1, 1], scales.dtype)[:, None, None]
    strides = sides * scales * jnp.sqrt(cutoffs.values.max(-1) + 0.01)

    ends = model.link_ends() + [(LinkEnd(-np.inf), LinkEnd(np.inf))] * others[1]
    below, above = np.array(ends, sides.dtype).transpose(1, 2, 0)[:, :, None, None]
    edges, attainable = jnp.where(sides < 0, below, above)
    above_the_mean = (sides == 1) & (kinds == MEAN)
    probed_far = above_the_mean & model.levels_off
    headings = jnp.pad(outset.headings, others) + assumed
    unbounded = (headings == sides) | (above_the_mean & (infinite_mean <= cutoffs.values[..., 0]))
    columns = (
        kinds,
        quantities.arguments(origins.dtype),
        origins,
        strides,
        edges,
        (attainable > 0) | probed_far,
        jnp.where(probed_far, _FAR, edges),
        unbounded | ~sought,
        assumed,
        (headings == 0) & model.levels_off & ~is_slope,
        units,
        np.where(np.pad([not each.ends for each in model.ranges], others), np.inf, _FAR).astype(
            units.dtype
        ),
    )
    contrasts = jax.tree.map(
        lambda rows: jnp.broadcast_to(rows, (*strides.shape, rows.shape[1])),
        quantities.contrast_rows(origins.dtype),
    )
    return Ray._make([*(jnp.broadcast_to(x, strides.shape) for x in columns), cutoffs, contrasts])


def between(ends: Array, found: Array, fit: Fit, peak: Peak, quantities: Quantities) -> Interval:
    """From links with a first axis for the two sides."""
    available = found.all(0) & (fit.status < Status.NOT_CONVERGED) & peak.data.resolves_ratios
    return interval(*quantities.unlink_ends(ends[0], ends[1]), available)


@jax.jit
def invert_ratio_test(
    rows: LogSample, fit: Fit, quantities: Quantities, cutoffs: Cutoff
) -> Interval:
    """Intervals of shape (methods, quantities), for `cutoffs` with an axis for the ends first."""
    model = quantities.model
    peak = ratio.peak_of(rows, fit, model)
    beginning = outset_of(fit, peak, model=model, mean=quantities.mean)
    links = *wald.links_and_errors(fit, quantities), quantities.linked(beginning[0].inside)
    searches = rays_from(peak, beginning, links, quantities, cutoffs)
    ends, found = searches.origin, jnp.zeros(searches.origin.shape, bool)
    for form, index in ratio.by_form(quantities).items():
        shape = (*ends.shape[:2], len(index))
        own = jax.tree.map(
            lambda leaf, i=index: leaf[:, :, i].reshape(-1, *leaf.shape[3:]), searches
        )
        find = tiled(functools.partial(_find_end, model=model, form=form), rows.exits.size)
        end, sound = jax.vmap(find, (0, None))(own, peak)
        ends = ends.at[..., index].set(end.reshape(shape))
        found = found.at[..., index].set(sound.reshape(shape))
    return between(ends, found, fit, peak, quantities)


@reads_arguments
@functools.partial(jax.jit, static_argnames="model")
def profile_intervals(sample: Sample, model: Any = "wg", *, level: float = 0.95) -> Any:
    """A profile-likelihood `Interval` for each parameter, with chi-squared critical values."""
    rows, record = to_log_sample(one_sample(sample)), model_for(sample, model)
    values = jnp.full((2, 1, len(record.free), 1), wald.normal_quantile(level, rows.exits) ** 2)
    cutoffs = Cutoff(jnp.zeros_like(values), values)
    intervals = invert_ratio_test(rows, fit_rows(rows, record), Quantities(record), cutoffs)
    return by_parameter(jax.tree.map(lambda leaf: leaf[0], intervals), record)

"""Find intervals by inverting the likelihood-ratio test, with any critical values.

The deviance of a value is twice the log-likelihood that is lost when the quantity is held there.
The interval has the values whose deviance is at most the critical value (Meeker and Escobar 1995).
This module sets up the search for each end, which `end_search` carries out, and defines the public
`profile_intervals`. `_tasks.ratio_tests` runs the same searches for a batch, a step at a time. It
is pure JAX, and may be traced.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wgjax._data.log_sample import to_log_sample
from wgjax._data.sample import Sample, one_sample
from wgjax._families.choices import Choice
from wgjax._families.constraints import Constraint
from wgjax._families.lookup import Fixing, model_for
from wgjax._families.model import Model
from wgjax._families.search import Peak, ProfileStart
from wgjax._families.status import Status
from wgjax._fitting.arguments import reads_arguments
from wgjax._fitting.mle import Fit, fit_rows
from wgjax._intervals import end_search, ratio, wald
from wgjax._intervals.cutoffs import Cutoff
from wgjax._intervals.end_search import EndProblem
from wgjax._numerics.arrays import namespace
from wgjax._numerics.tiling import tiled
from wgjax._quantities.usual import Mean
from wgjax._quantities.vector import Interval, Quantities, by_parameter, interval
from wgjax._types import ByParameter

_FAR = 750.0  # Its exponential is infinite in floats.


class Beginning(NamedTuple):
    """The searches need this of a sample. It has the least deviance of an infinite mean."""

    profile_start: ProfileStart
    infinite_mean: Array
    center: Array
    failures: Array
    is_sound: Array


def beginning_of(fit: Fit, peak: Peak, model: Model) -> Beginning:
    search, data = model.search(peak.data), peak.data
    least, _ = search.infinite_moment(peak, 1) or (jnp.full_like(peak.value, jnp.inf), None)
    is_sound = (fit.status < Status.NOT_CONVERGED) & data.resolves_ratios
    return Beginning(
        search.profile_start(fit.coordinates, peak), least, data.center, data.failures, is_sound
    )


def end_problems(
    beginning: Beginning,
    found: wald.Evaluated,
    inside: Array,
    quantities: Quantities,
    cutoffs: Cutoff,
) -> EndProblem:
    """Set up the search for each end. The results end in axes for the two ends and the quantities,
    as `cutoffs` does.

    `found` has the quantities at the fit, and `inside` their links at `ProfileStart.inside`.
    """
    xp, dtype, profile_start = namespace(found), found.links.dtype, beginning.profile_start
    links, errors, inside = (x[..., None, :] for x in (found.links, found.link_errors, inside))
    time_spread, infinite_mean, center, failures = (
        x[..., None, None] for x in (profile_start.time_spread, *beginning[1:4])
    )
    others = [(0, 0)] * profile_start.headings.ndim + [(0, len(quantities) - quantities.parameters)]
    least_strides, headings = (xp.pad(x[..., None, :], others) for x in profile_start[2:])

    origins = xp.where(xp.isfinite(links), links, inside)
    assumed = xp.isinf(origins) & quantities.where(lambda x: x.is_time)
    towards = xp.where(assumed, xp.sign(origins), 0)  # A time may be infinite, or 0.
    origins = xp.where(assumed, center + towards * (time_spread + 40), origins)
    rough = xp.concatenate([x.spread(time_spread) + 0 * time_spread for x in quantities.items], -1)
    # A link whose spread is not known beforehand is measured by its standard error.
    is_real, has_error = quantities.where(lambda x: not x.scale.bounds.ends), errors < np.inf
    is_open_ended = rough == np.inf
    sizes = xp.where(is_real & is_open_ended & (origins != 0), abs(origins), 1)
    cautious = is_open_ended | quantities.model.hints.levels_off
    units = xp.where(has_error & cautious, xp.maximum(errors / 30, 1), 1)
    scales = xp.minimum(errors, 3 * units * rough / xp.sqrt(failures))
    scales = xp.where(scales < np.inf, scales, 3 * sizes / xp.sqrt(failures))
    units = xp.where(is_real & is_open_ended, scales, units)
    miss_units = xp.where(
        is_real, scales * xp.sqrt(failures), xp.minimum(scales * xp.sqrt(failures), 1)
    )
    scales = xp.where(assumed, 8, xp.maximum(scales, least_strides))

    sought = cutoffs.values[..., 0] < np.inf
    cutoffs = cutoffs._replace(values=xp.where(sought[..., None], cutoffs.values, 1))
    turns = xp.where(cutoffs.at(origins) < 0, -1, 1).astype(dtype)
    cutoffs = cutoffs._replace(values=xp.maximum(turns[..., None] * cutoffs.values, 0))
    sides = turns * np.array([[-1], [1]], dtype)
    strides = sides * scales * xp.sqrt(cutoffs.values.max(-1) + 0.01)

    below, above = np.array([x.scale.ends for x in quantities.items], dtype).transpose(1, 2, 0)
    edges, attainable = (xp.where(sides < 0, *pair) for pair in zip(below, above, strict=True))
    above_the_mean = (sides == 1) & quantities.are(Mean)
    probed_far, headings = above_the_mean & cautious, headings + towards
    unbounded = (headings == sides) | (above_the_mean & (infinite_mean <= cutoffs.values[..., 0]))
    # Without an error, a function of the parameters may be anywhere along a flat ridge.
    is_placed = has_error | ~quantities.where(lambda x: x.reads_parameters)
    columns = (
        origins,
        strides,
        edges,
        (attainable > 0) | probed_far,
        xp.where(probed_far, _FAR, edges),
        unbounded | ~sought,
        assumed,
        cautious,
        cautious & (headings == 0) & is_placed,
        units,
        np.where(is_real, np.inf, _FAR).astype(dtype),
        miss_units,
    )
    return EndProblem._make([*(xp.broadcast_to(x, strides.shape) for x in columns), cutoffs])


def between(ends: Array, found: Array, beginning: Beginning, quantities: Quantities) -> Interval:
    """Make intervals of links that end in axes for the two ends and the quantities."""
    values, available = quantities.unlink(ends), found.all(-2) & beginning.is_sound[..., None]
    return interval(values.min(-2), values.max(-2), available)


def _find_end(
    problem: EndProblem, held: Constraint, peak: Peak, model: Model
) -> tuple[Array, Array]:
    def iterate(state: end_search.Bracket) -> end_search.Bracket:
        trial = held.at(end_search.trial_link(problem, state), problem.miss_unit)
        deviance, ascent = ratio.deviance(trial, peak, state.near, model)
        return end_search.narrowed(problem, state, deviance, ascent.converged, ascent.point)

    first = end_search.first_bracket(problem, peak.point)
    return end_search.end_of(problem, lax.while_loop(end_search.is_open, iterate, first))


@reads_arguments
@functools.partial(jax.jit, static_argnames=("model", "fixed"))
def profile_intervals(
    sample: Sample, model: Choice = "wg", *, level: float = 0.95, fixed: Fixing = None
) -> ByParameter:
    """Give each parameter a profile-likelihood `Interval`, with chi-squared critical values."""
    rows, fitted = to_log_sample(one_sample(sample)), model_for(sample, model, fixed)
    fit, quantities, dtype = fit_rows(rows, fitted), Quantities.of(fitted), rows.exits.dtype
    peak, size = ratio.peak_of(rows, fit, fitted), len(quantities)
    beginning = beginning_of(fit, peak, fitted)
    critical = jnp.where(
        quantities.estimated, wald.normal_quantile(level, peak.value) ** 2, jnp.inf
    )
    inside = quantities.links(fitted.member(beginning.profile_start.inside))
    cutoffs = Cutoff.constant(jnp.broadcast_to(critical, (2, size)))
    searches = end_problems(beginning, wald.evaluate(fit, quantities), inside, quantities, cutoffs)
    held = jax.tree.map(
        lambda *each: np.stack(each).astype(bool if each[0].dtype == bool else dtype),
        *(each.constraint(size) for each in quantities.items),
    )
    find = jax.vmap(
        tiled(functools.partial(_find_end, model=fitted), rows.exits.size), (0, 0, None)
    )
    ends, found = jax.vmap(find, (0, None, None))(searches, held, peak)
    return by_parameter(between(ends, found & quantities.estimated, beginning, quantities), fitted)

"""Profile and calibrated intervals: `invert_ratio_test`, step by step on the shared kernels."""

import functools
from typing import Any

import jax
import numpy as np
from jax import Array

from wgjax._data.log_sample import LogSample
from wgjax._families.contract import Model, Outset, Peak
from wgjax._fitting.mle import Fit
from wgjax._intervals import profile, ratio, rays
from wgjax._intervals.cutoffs import Cutoff
from wgjax._intervals.quantities import Interval, Page, Quantities
from wgjax._numerics.arrays import pick, select
from wgjax._runtime import batching, kernels, threads
from wgjax._tasks import steps


def _rays(*arguments: Any) -> tuple[rays.Ray, rays.Bracket]:
    found, peak = profile.rays_from(*arguments), arguments[0]
    first = functools.partial(rays.first_bracket, near=peak.point)
    return found, jax.vmap(jax.vmap(jax.vmap(first)))(found)


def _step(item: tuple, moves: Array, *, model: Model) -> tuple:
    ray, state, (lost, converged, point) = item
    moved = rays.narrowed(ray, state, lost, converged, point, model)
    state = select(moves & rays.is_open(state), moved, state)
    return state, rays.constraint(ray, state, model), rays.is_open(state), rays.end_of(ray, state)


def _follow(
    own: rays.Ray, state: rays.Bracket, table: Peak, model: Model, form: str
) -> tuple[np.ndarray, np.ndarray]:
    step = kernels.batch_kernel(_step, 256, light=True, model=model)
    result, moves = (own.origin, state.sound, state.near), False
    while True:
        state, held, is_open, ends = step((own, state, result), moves)
        if not is_open.any():
            return ends
        # On a GPU a new length would be compiled anew, and finished searches cost nothing.
        which = np.flatnonzero(is_open | (not batching.runs_in_turn()))
        found = steps.deviances(table, 0, pick(held, which), model, form, pick(state.near, which))
        result, moves = batching.replaced(result, which, found), True


class RatioTests:
    """Of one sample. Make and use it inside `kernels.scope`."""

    def __init__(self, rows: LogSample, fit: Fit, model: Model) -> None:
        self._fit, self._model = fit, model
        self.table = steps.peaks(steps.repeated(rows, 1), steps.repeated(fit, 1), model)
        self._peak = pick(self.table, 0)

    @functools.cached_property
    def _outset(self) -> tuple[Outset, np.ndarray]:
        return kernels.kernel(profile.outset_of, model=self._model)(self._fit, self._peak)

    def _rays_of(self, page: Page, cutoffs: Cutoff) -> tuple[rays.Ray, rays.Bracket]:
        fit, outset = self._fit, self._outset
        both = fit, fit._replace(coordinates=outset[0].inside)
        found = steps.evaluated(batching.stacked([*both]), page)
        links = found.links[0], found.link_errors[0], found.links[1]
        return kernels.kernel(_rays)(self._peak, outset, links, page, cutoffs)

    def intervals(self, quantities: Quantities, cutoffs: Cutoff) -> Interval:
        """`cutoffs` has a row for each quantity."""
        count, total = quantities.parameters, len(quantities.kinds)
        pages = quantities.pages(self._peak.value.dtype)
        rows = [np.r_[:count, min(count + index, total - 1)] for index in range(len(pages))]
        # From (sides, one method, a page's quantities, ...) to (sides, all quantities, ...).
        parts = [
            pick(
                self._rays_of(page, pick(cutoffs, own[None])), np.s_[:, 0, count if index else 0 :]
            )
            for index, (page, own) in enumerate(zip(pages, rows, strict=True))
        ]
        searches = batching.joined(parts, axis=1)
        ends, found = searches[0].origin.copy(), np.zeros(searches[0].origin.shape, bool)
        with threads.side_by_side() as start:
            futures = []
            for form, index in ratio.by_form(quantities).items():
                place = np.repeat([0, 1], len(index)), np.tile(index, 2)
                own = pick(searches, place)
                futures.append((place, start(_follow, *own, self.table, self._model, form)))
            for place, future in futures:
                ends[place], found[place] = future.result()
        finish = kernels.kernel(profile.between)
        return steps.merged(
            [
                finish(ends[:, own], found[:, own], self._fit, self._peak, page)
                for page, own in zip(pages, rows, strict=True)
            ],
            quantities,
        )

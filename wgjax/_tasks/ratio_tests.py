"""Find the ends of likelihood-ratio intervals for a batch of samples, a round at a time.

The host keeps the brackets of `_intervals.end_search`, and each round is one call of the kernel
that maximises under a constraint. Calibration uses the same kernel, so it is compiled once. An end
is left open, without a search, if the data accept a member at which the quantity is infinite. This
starts threads and calls compiled kernels.
"""

import functools
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from wgjax._data.log_sample import LogSample
from wgjax._families.constraints import Constraint
from wgjax._families.contract import Absence
from wgjax._families.model import Model
from wgjax._families.named import At
from wgjax._families.search import Peak
from wgjax._fitting.mle import Fit
from wgjax._intervals import end_search, profile
from wgjax._intervals.cutoffs import Cutoff
from wgjax._intervals.wald import Evaluated
from wgjax._numerics.arrays import pick, repeated
from wgjax._quantities.usual import Parameter
from wgjax._quantities.vector import Interval, Quantities
from wgjax._runtime import batching, kernels, threads
from wgjax._tasks import compiled

_ABSENT = 30.0  # At this link, a weight is as good as at the end of its range.
_ORDERS = np.arange(1, 5) - 1e-5  # Rounding cannot make the whole orders' moments finite at these.


class Ends(NamedTuple):
    """The arrays have axes for the samples, the two ends and the quantities.

    Attributes
    ----------
    links, found, at_edge
        These say where an end is, whether its search ended, and whether the range ends there.
    tested
        The likelihood was maximised with the quantity held there.
    deviances, members, units
        If so, these are what that lost, the maximum, and the `unit` of the constraint.
    """

    links: np.ndarray
    found: np.ndarray
    at_edge: np.ndarray
    tested: np.ndarray
    deviances: np.ndarray
    members: At
    units: np.ndarray


def _beginning(item: tuple[Fit, Peak], *, model: Model) -> profile.Beginning:
    return profile.beginning_of(*item, model)


def _heavy_tailed(item: tuple[Peak, Array], *, model: Model) -> tuple[Array, At]:
    (peak, order), search = item, model.search(item[0].data)
    deviance, point = search.infinite_moment(peak, order) or (peak.value + np.inf, peak.point)
    return deviance, search.coordinates(point)


class RatioTests:
    """These are the tests on at most `compiled.group_size` samples. Make and use it inside
    `kernels.scope`."""

    def __init__(self, rows: LogSample, fits: Fit, model: Model) -> None:
        self.rows, self.fits, self._model, self.count = rows, fits, model, len(fits.status)
        self.table = compiled.peaks(rows, fits, model)
        self._evaluated: dict[int, tuple[Quantities, Evaluated, Evaluated]] = {}

    @functools.cached_property
    def _beginnings(self) -> profile.Beginning:
        kernel = kernels.batch_kernel(_beginning, 32, light=self.count == 1, model=self._model)
        return kernel((self.fits, pick(self.table, slice(self.count))))

    def evaluated(self, quantities: Quantities) -> tuple[Evaluated, Evaluated]:
        """Give the quantities at the fits, and at the members just inside any limit."""
        if id(quantities) not in self._evaluated:
            inside = self.fits._replace(coordinates=self._beginnings.profile_start.inside)
            both = (compiled.evaluated(each, quantities) for each in (self.fits, inside))
            self._evaluated[id(quantities)] = quantities, next(both), next(both)
        return self._evaluated[id(quantities)][1:]

    def _known_infinite(self, problem: end_search.EndProblem, quantities: Quantities) -> np.ndarray:
        """Find the ends at which an accepted member's heavy tail makes the quantity infinite. A
        search would crawl towards such a member without arriving."""
        known, has_integrals = (
            np.zeros(problem.edge.shape, bool),
            quantities.where(lambda x: x.has_integrals),
        )
        if self._model.hints.levels_off or not has_integrals.any():
            return known
        kernel = kernels.batch_kernel(_heavy_tailed, 32, light=self.count == 1, model=self._model)
        peaks = pick(self.table, slice(self.count))
        for order in _ORDERS:
            deviance, at = kernel((peaks, np.full_like(peaks.value, order)))
            links = compiled.evaluated(self.fits._replace(coordinates=at), quantities).links[
                :, None
            ]
            known |= (links == problem.edge) & (
                deviance[:, None, None] <= problem.cutoff.values.min(-1)
            )
        return known & has_integrals

    def _at_members(self, members: At, quantity: Quantities) -> np.ndarray:
        """Give one quantity's link at members that have any shape of batch, samples first."""
        shape = jax.tree.leaves(members)[0].shape
        fits = pick(self.fits, np.indices(shape)[0].ravel())
        at = jax.tree.map(np.ravel, members)
        return compiled.evaluated(fits._replace(coordinates=at), quantity).links.reshape(shape)  # type: ignore[return-value]

    def _known_never(self, problem: end_search.EndProblem, quantities: Quantities) -> np.ndarray:
        """Find the ends at which the data accept a member that is never replaced. Those tried are
        the members at the ends of the parameters' intervals, such as the one of least shape."""
        known, parameters = np.zeros(problem.edge.shape, bool), Quantities.of(self._model)
        is_wanted = ~problem.unbounded & quantities.where(lambda each: each.may_be_never)
        for end, index in zip(*np.nonzero(is_wanted.any(0)), strict=True):
            cutoffs = np.where(is_wanted, problem.cutoff.values[..., 0], np.inf)[:, end, index]
            cutoffs = np.where(parameters.estimated, cutoffs[:, None, None], np.inf)
            ends = self.ends(parameters, Cutoff.constant(cutoffs))
            is_tested = ends.tested & (ends.deviances <= 1.001 * cutoffs)
            links = self._at_members(ends.members, quantities.block(index)[0])
            is_at_edge = links == problem.edge[:, end, index, None, None]
            known[:, end, index] = (is_tested & is_at_edge).any((1, 2))
        return known

    def _with_jumps(self, ends: Ends, edges: Array, quantities: Quantities) -> Ends:
        """Open the ends that jump to "never". A search follows a smooth stand-in, and may end at a
        member that is never replaced."""
        jumps = np.zeros(ends.tested.shape, bool)
        for index in np.flatnonzero(quantities.where(lambda each: each.may_be_never)):
            members = pick(ends.members, (..., index))
            links = self._at_members(members, quantities.block(index)[0])
            jumps[..., index] = ends.tested[..., index] & (links == edges[..., index])
        return ends._replace(
            links=np.where(jumps, edges, ends.links),
            at_edge=ends.at_edge | jumps,
            tested=ends.tested & ~jumps,
        )

    @functools.cached_property
    def _without_a_part(self) -> list[tuple[Absence, Array]]:
        """Give the deviance of each absence, unless its weight is fixed."""
        model, found = self._model, []
        weights = {each.name: each for each in Parameter.all_of(model)}
        for absence in (x for x in model.likelihood.absences if x.weight in weights):
            held = repeated(weights[absence.weight].constraint(len(model.free)), self.count)
            held = held.at(np.full(self.count, absence.side * _ABSENT), np.ones(self.count))
            deviance = compiled.deviances(self.table, np.arange(self.count), held, model).deviance
            found.append((absence, deviance[:, None, None]))
        return found

    def _known_unbounded(
        self, problem: end_search.EndProblem, quantities: Quantities
    ) -> np.ndarray:
        """Find the ends that are open because the data allow a part to be absent. Every value of
        its parameters is then accepted, on a plateau where no search would converge."""
        known, names = np.zeros(problem.edge.shape, bool), np.array(quantities.names)
        for absence, deviance in self._without_a_part:
            is_towards = (names == absence.weight) & (np.sign(problem.stride) == absence.side)
            is_open = np.isin(names, absence.unknown) | is_towards
            known |= is_open & (deviance <= problem.cutoff.values.min(-1))
        return known & quantities.are(Parameter)

    @np.errstate(all="ignore")
    def _follow(self, problem: end_search.EndProblem, held: Constraint, sample: np.ndarray) -> Ends:
        state = end_search.first_bracket(problem, pick(self.table.point, sample))
        last = compiled.Held._make(
            [problem.origin, state.sound, state.near, pick(self.fits.coordinates, sample)]
        )
        while (is_open := end_search.is_open(state)).any():
            which = np.flatnonzero(is_open)
            unfinished, before = pick((problem, state), which)
            trial = pick(held, which).at(
                end_search.trial_link(unfinished, before), unfinished.miss_unit
            )
            found = compiled.deviances(self.table, sample[which], trial, self._model, before.near)
            after = end_search.narrowed(unfinished, before, *found[:3])
            state, last = batching.replaced((state, last), which, (after, found))
        link, is_found = end_search.end_of(problem, state)
        reached = ~problem.unbounded & (
            ~state.at_edge | (problem.attainable & (problem.probe == problem.edge))
        )
        tested = is_found & last.converged & reached & (state.at_edge | (abs(link) < np.inf))
        return Ends._make(
            [link, is_found, state.at_edge, tested, last.deviance, last.at, problem.miss_unit]
        )

    @np.errstate(all="ignore")
    def ends(self, quantities: Quantities, cutoffs: Cutoff) -> Ends:
        """Find every end. `cutoffs` has axes for the two ends and the quantities, after any for the
        samples."""
        (found, inside), shape = self.evaluated(quantities), (self.count, 2, len(quantities))
        cutoffs = Cutoff._make(
            np.broadcast_to(x.astype(found.links.dtype), (*shape, x.shape[-1])) for x in cutoffs
        )
        searches = profile.end_problems(self._beginnings, found, inside.links, quantities, cutoffs)
        infinite = self._known_infinite(searches, quantities)
        infinite |= self._known_never(searches, quantities)
        unbounded = searches.unbounded | infinite | self._known_unbounded(searches, quantities)
        searches = searches._replace(unbounded=unbounded)
        held = [each.constraint(len(self._model.free)) for each in quantities.items]
        kinds: dict[object, list[int]] = {}
        for index in np.flatnonzero(quantities.estimated).tolist():
            kinds.setdefault(jax.tree.structure(held[index]), []).append(index)
        with threads.side_by_side() as start:
            begun = []
            for indices in kinds.values():
                sample, end, member = map(np.ravel, np.indices((*shape[:2], len(indices))))
                place = (sample, end, np.array(indices)[member])
                alike = batching.stacked([held[i] for i in indices])
                begun.append(
                    (place, start(self._follow, pick(searches, place), pick(alike, member), sample))
                )
            ends = jax.tree.map(lambda leaf: np.zeros(shape, leaf.dtype), begun[0][1].result())
            for place, future in begun:
                ends = batching.replaced(ends, place, future.result())
        return self._with_jumps(ends, searches.edge, quantities)

    def intervals(self, quantities: Quantities, cutoffs: Cutoff) -> Interval:
        """Give the intervals, with axes for the samples and the quantities."""
        ends = self.ends(quantities, cutoffs)
        return profile.between(ends.links, ends.found, self._beginnings, quantities)  # type: ignore[arg-type]

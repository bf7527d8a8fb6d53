"""The ends of likelihood-ratio intervals for a batch of samples, a round at a time.

The host keeps the brackets of `_intervals.rays`, and each round is one call of the kernel that
maximises under a constraint. Calibration uses the same kernel, so it is compiled once.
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
from wgjax._intervals import profile, rays
from wgjax._intervals.cutoffs import Cutoff
from wgjax._intervals.wald import Evaluated
from wgjax._numerics.arrays import pick, repeated
from wgjax._quantities.usual import Parameter
from wgjax._quantities.vector import Interval, Quantities
from wgjax._runtime import batching, kernels, threads
from wgjax._tasks import steps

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
    lost, point = search.infinite_moment(peak, order) or (peak.value + np.inf, peak.point)
    return lost, search.coordinates(point)


class RatioTests:
    """These are for at most `steps.group_size` samples. Make and use it inside `kernels.scope`."""

    def __init__(self, rows: LogSample, fits: Fit, model: Model) -> None:
        self.rows, self.fits, self._model, self.count = rows, fits, model, len(fits.status)
        self.table = steps.peaks(rows, fits, model)
        self._evaluated: dict[int, tuple[Quantities, Evaluated, Evaluated]] = {}

    @functools.cached_property
    def _beginnings(self) -> profile.Beginning:
        kernel = kernels.batch_kernel(_beginning, 32, light=self.count == 1, model=self._model)
        return kernel((self.fits, pick(self.table, slice(self.count))))

    def evaluated(self, quantities: Quantities) -> tuple[Evaluated, Evaluated]:
        """Give the quantities at the fits, and at the members just inside any limit."""
        if id(quantities) not in self._evaluated:
            inside = self.fits._replace(coordinates=self._beginnings.outset.inside)
            both = (steps.evaluated(each, quantities) for each in (self.fits, inside))
            self._evaluated[id(quantities)] = quantities, next(both), next(both)
        return self._evaluated[id(quantities)][1:]

    def _known_infinite(self, ray: rays.Ray, quantities: Quantities) -> np.ndarray:
        """Find the ends at which an accepted member's heavy tail makes the quantity infinite. A
        search would crawl towards such a member without arriving."""
        known, is_own = np.zeros(ray.edge.shape, bool), quantities.where(lambda x: x.has_integrals)
        if self._model.terrain.levels_off or not is_own.any():
            return known
        kernel = kernels.batch_kernel(_heavy_tailed, 32, light=self.count == 1, model=self._model)
        peaks = pick(self.table, slice(self.count))
        for order in _ORDERS:
            lost, at = kernel((peaks, np.full_like(peaks.value, order)))
            links = steps.evaluated(self.fits._replace(coordinates=at), quantities).links[:, None]
            known |= (links == ray.edge) & (lost[:, None, None] <= ray.cutoff.values.min(-1))
        return known & is_own

    def _at_members(self, members: At, quantity: Quantities) -> np.ndarray:
        """Give one quantity's link at members that have any shape of batch, samples first."""
        shape = jax.tree.leaves(members)[0].shape
        fits = pick(self.fits, np.indices(shape)[0].ravel())
        at = jax.tree.map(np.ravel, members)
        return steps.evaluated(fits._replace(coordinates=at), quantity).links.reshape(shape)  # type: ignore[return-value]

    def _known_never(self, ray: rays.Ray, quantities: Quantities) -> np.ndarray:
        """Find the ends at which the data accept a member that is never replaced. Those tried are
        the members at the ends of the parameters' intervals, such as the one of least shape."""
        known, parameters = np.zeros(ray.edge.shape, bool), Quantities.of(self._model)
        is_wanted = ~ray.unbounded & quantities.where(lambda each: each.may_be_never)
        for end, index in zip(*np.nonzero(is_wanted.any(0)), strict=True):
            cutoffs = np.where(is_wanted, ray.cutoff.values[..., 0], np.inf)[:, end, index]
            cutoffs = np.where(parameters.estimated, cutoffs[:, None, None], np.inf)
            ends = self.ends(parameters, Cutoff.constant(cutoffs))
            is_tested = ends.tested & (ends.deviances <= 1.001 * cutoffs)
            links = self._at_members(ends.members, quantities.page(index)[0])
            is_at_edge = links == ray.edge[:, end, index, None, None]
            known[:, end, index] = (is_tested & is_at_edge).any((1, 2))
        return known

    def _with_jumps(self, ends: Ends, edges: Array, quantities: Quantities) -> Ends:
        """A search follows a smooth stand-in, and may end at a member that is never replaced."""
        jumps = np.zeros(ends.tested.shape, bool)
        for index in np.flatnonzero(quantities.where(lambda each: each.may_be_never)):
            members = pick(ends.members, (..., index))
            links = self._at_members(members, quantities.page(index)[0])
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
            lost = steps.deviances(self.table, np.arange(self.count), held, model).lost
            found.append((absence, lost[:, None, None]))
        return found

    def _known_unbounded(self, ray: rays.Ray, quantities: Quantities) -> np.ndarray:
        """Find the ends that are open because the data allow a part to be absent. Every value of
        its parameters is then accepted, on a plateau where no search would converge."""
        known, names = np.zeros(ray.edge.shape, bool), np.array(quantities.names)
        for absence, lost in self._without_a_part:
            is_towards = (names == absence.weight) & (np.sign(ray.stride) == absence.side)
            is_open = np.isin(names, absence.unknown) | is_towards
            known |= is_open & (lost <= ray.cutoff.values.min(-1))
        return known & quantities.are(Parameter)

    @np.errstate(all="ignore")
    def _follow(self, ray: rays.Ray, held: Constraint, sample: np.ndarray) -> Ends:
        state = rays.first_bracket(ray, pick(self.table.point, sample))
        last = steps.Held._make(
            [ray.origin, state.sound, state.near, pick(self.fits.coordinates, sample)]
        )
        while (is_open := rays.is_open(state)).any():
            which = np.flatnonzero(is_open)
            own, before = pick((ray, state), which)
            trial = pick(held, which).at(rays.trial_link(own, before), own.miss_unit)
            found = steps.deviances(self.table, sample[which], trial, self._model, before.near)
            after = rays.narrowed(own, before, *found[:3])
            state, last = batching.replaced((state, last), which, (after, found))
        link, is_found = rays.end_of(ray, state)
        reached = ~ray.unbounded & (~state.at_edge | (ray.attainable & (ray.probe == ray.edge)))
        tested = is_found & last.converged & reached & (state.at_edge | (abs(link) < np.inf))
        return Ends._make(
            [link, is_found, state.at_edge, tested, last.lost, last.at, ray.miss_unit]
        )

    @np.errstate(all="ignore")
    def ends(self, quantities: Quantities, cutoffs: Cutoff) -> Ends:
        """`cutoffs` has axes for the two ends and the quantities, after any for the samples."""
        (found, inside), shape = self.evaluated(quantities), (self.count, 2, len(quantities))
        cutoffs = Cutoff._make(
            np.broadcast_to(x.astype(found.links.dtype), (*shape, x.shape[-1])) for x in cutoffs
        )
        searches = profile.rays_from(self._beginnings, found, inside.links, quantities, cutoffs)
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
                sample, end, own = map(np.ravel, np.indices((*shape[:2], len(indices))))
                place = (sample, end, np.array(indices)[own])
                alike = batching.stacked([held[i] for i in indices])
                begun.append(
                    (place, start(self._follow, pick(searches, place), pick(alike, own), sample))
                )
            ends = jax.tree.map(lambda leaf: np.zeros(shape, leaf.dtype), begun[0][1].result())
            for place, future in begun:
                ends = batching.replaced(ends, place, future.result())
        return self._with_jumps(ends, searches.edge, quantities)

    def intervals(self, quantities: Quantities, cutoffs: Cutoff) -> Interval:
        """The results have axes for the samples and the quantities."""
        ends = self.ends(quantities, cutoffs)
        return profile.between(ends.links, ends.found, self._beginnings, quantities)  # type: ignore[arg-type]

"""Critical values simulated at the fit that is constrained to the value under test.

An end is where the observed signed root equals the critical value simulated there. The search
begins at the profile interval's end, with a quarter of the simulations, and every round uses the
same random numbers. The literature calls this the constrained parametric bootstrap.
"""

from typing import Any, NamedTuple

import numpy as np

from wgjax._data.log_sample import LogSample
from wgjax._families.status import Status
from wgjax._intervals import ratio, signed_root
from wgjax._intervals.cutoffs import constant_cutoff, signed_square
from wgjax._intervals.quantities import Quantities
from wgjax._numerics.arrays import pick
from wgjax._runtime import batching, progress
from wgjax._tasks import steps
from wgjax._tasks.ratio_tests import Ends, RatioTests
from wgjax._tasks.replicates import Replicates

_ROUNDS = 8
_FEWEST_IN_A_PILOT = 200


class Tally(NamedTuple):
    """Counts for each sample: of its simulated tests, and of the ends that were left at the edge
    of the range because too few of those had a maximum or rejected anything."""

    simulated: Any
    without_maximum: Any
    unconverged: Any
    open_ends: Any


class Simulation(NamedTuple):
    """`keys` has a row for each sample. `tail` is how often an end may miss."""

    replicates: Replicates
    keys: np.ndarray
    size: int
    tail: float


def _roots_of_one_quantity(
    ends: Ends, keys: np.ndarray, quantities: Quantities, index: int, simulation: Simulation
) -> tuple[np.ndarray, np.ndarray]:
    """For each of `ends`, a row of roots, NaN without a maximum, and which did not converge."""
    model, kind, links = quantities.model, quantities.kinds[index], ends.links
    page = quantities.pages(links.dtype)[max(index - quantities.parameters, 0)]
    columns = np.full(len(links), kind), np.full(len(links), page.argument), links
    contrasts = steps.repeated(page.contrasts[0], len(links)) if page.contrasts else None
    held, column = steps.constraints(*columns, model, contrasts), min(index, quantities.parameters)

    def work(batch: LogSample, owners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        fits = steps.fits(batch, model)
        valid = np.asarray(fits.status) != Status.INVALID_SAMPLE
        lost, converged = steps.deviances_near_the_truth(
            steps.peaks(batch, fits, model), pick(held, owners), valid, model, ratio.form_of(kind)
        )
        estimates = np.asarray(steps.evaluated(fits, page).links)[:, column]
        roots = signed_root.signed_roots(lost, estimates, links[owners])
        doubtful = ~converged | (fits.status == Status.NOT_CONVERGED)
        return np.where(valid, roots, np.nan), valid & doubtful

    return simulation.replicates.over(work, simulation.size, keys, ends.members)


def _simulated_roots(
    ends: Ends, place: tuple[np.ndarray, ...], quantities: Quantities, simulation: Simulation
) -> tuple[np.ndarray, np.ndarray]:
    """For the ends at `place`, each turned towards its own end."""
    samples, sides, indices = place
    shape = len(samples), simulation.size
    roots, unconverged = np.zeros(shape), np.zeros(shape, bool)
    for index in np.unique(indices):
        own = np.flatnonzero(indices == index)
        if not batching.runs_in_turn():  # few shapes
            own = np.resize(own, 1 << (len(own) - 1).bit_length())
        roots[own], unconverged[own] = _roots_of_one_quantity(
            pick(ends, pick(place, own)),
            simulation.keys[samples[own]],
            quantities,
            index,
            simulation,
        )
    return roots * (1 - 2 * sides[:, None]), unconverged


class _Search:
    """For each end's critical root, between the largest that was accepted and the least that was
    rejected. `roots` holds the next to try, and the answer once an end is no longer open."""

    def __init__(self, wanted: np.ndarray, simulation: Simulation) -> None:
        self._tail, self.is_open = simulation.tail, wanted.copy()
        self.roots = np.where(wanted, -signed_root.normal_score(self._tail), np.inf)
        self._accepted, self.rejected = (np.full(wanted.shape, x) for x in (-np.inf, np.inf))
        self._error = np.clip(signed_root.error_of_root(self._tail, simulation.size), 0.01, 0.3)

    def aim(self, place: tuple, simulated: np.ndarray) -> None:
        critical = signed_root.critical_roots(simulated, self._tail)
        self.roots[place] = np.where(np.isfinite(critical), critical, self.roots[place])

    def advance(self, place: tuple, ends: Ends, simulated: np.ndarray) -> None:
        tried, error = self.roots[place], self._error
        observed = np.sign(tried) * np.sqrt(ends.deviances)
        critical = signed_root.critical_roots(simulated, self._tail)
        # With few failures the root takes nearly discrete values. Its critical value can then lie
        # close to the observed one, far from where the test rejects.
        room = signed_root.room_to_rejection(simulated, observed, self._tail)
        gap = critical - observed
        is_lumpy = abs(room) > abs(gap) + 1.5 * error
        step = np.where(is_lumpy, room, gap)
        accepted = np.where(step > 0, observed, self._accepted[place])
        rejected = np.where(step > 0, self.rejected[place], observed)
        with np.errstate(invalid="ignore"):
            middle, aim = (accepted + rejected) / 2, observed + step
        choices = (
            (ends.at_edge & (gap >= 0), tried),
            (np.isinf(critical), rejected),
            # The critical value moves far less than the end does, so this last step is safe.
            (~is_lumpy & (abs(gap) < 2 * error + 0.02), critical),
            (rejected - accepted < error, middle),
        )
        onward = np.where((accepted < aim) & (aim < rejected), aim, middle)
        done, answers = zip(*choices, strict=True)
        self.roots[place] = np.select(done, answers, onward)
        self.is_open[place] = ~np.any(done, axis=0)
        self._accepted[place], self.rejected[place] = accepted, rejected


def critical_roots(
    tests: RatioTests, quantities: Quantities, wanted: np.ndarray, simulation: Simulation
) -> tuple[np.ndarray, Tally]:
    """With axes for the samples, the two ends and the quantities; infinite where not `wanted`."""
    wanted = wanted & (tests.fits.status < Status.NOT_CONVERGED)[:, None, None]
    search, counts = _Search(wanted, simulation), np.zeros((3, tests.count), int)
    pilot = simulation.size // 4
    sizes = [pilot] * (pilot >= max(_FEWEST_IN_A_PILOT, 5 / simulation.tail))
    for number, size in enumerate(sizes + [simulation.size] * _ROUNDS, 1):
        if not search.is_open.any():
            break
        cutoffs = signed_square(np.where(search.is_open, search.roots, np.inf))
        ends = tests.ends(quantities, constant_cutoff(cutoffs, tests.table.value.dtype))
        # There is nothing to simulate at an infinite end, nor to reject at the estimate itself.
        search.is_open &= ends.tested & ~(ends.at_edge & (ends.deviances < 1e-6))
        place = np.nonzero(search.is_open)
        doing = f"Round {number}: refitting {size * len(place[0]):,} simulated tests"
        with progress.stage(doing, passing=True):
            simulated, unconverged = _simulated_roots(
                ends, place, quantities, simulation._replace(size=size)
            )
        flags = np.ones_like(unconverged), np.isnan(simulated), unconverged
        counts += [np.bincount(place[0], x.sum(1), tests.count).astype(int) for x in flags]
        if size < simulation.size:
            search.aim(place, simulated)
        else:
            search.advance(place, pick(ends, place), simulated)
    roots = np.where(search.is_open, search.rejected, search.roots)
    return roots, Tally._make([*counts, (wanted & np.isinf(roots)).sum((1, 2))])

"""Find critical values by simulating at the fit that is constrained to the value under test.

This is the constrained parametric bootstrap of the signed root of the likelihood ratio (DiCiccio,
Martin and Stern 2001; Lee and Young 2005), inverted to give an interval (Carpenter 1999). An end is
where the observed root equals the critical value simulated there. The search begins at the profile
interval's end, with a quarter of the simulations, and every round uses the same random numbers. It
runs on the host, and calls compiled kernels.
"""

from typing import NamedTuple

import numpy as np

from wgjax._families.status import Status
from wgjax._intervals import signed_root
from wgjax._intervals.cutoffs import Cutoff, signed_square
from wgjax._quantities.vector import Quantities
from wgjax._runtime import progress
from wgjax._tasks.calibration.null_roots import Simulation, simulated_roots, that_count
from wgjax._tasks.ratio_tests import RatioTests

_ROUNDS = 8
_FEWEST_IN_A_PILOT = 200
_LEAST_TO_STAND_IN = 0.67  # as a root: below a one-sided 75%, an exact bound can pass the estimate


class Tally(NamedTuple):
    """These are counts for each sample: of its simulated tests, and of the ends that were left at
    the edge of the range because those rejected nothing."""

    simulated: np.ndarray
    without_maximum: np.ndarray
    unconverged: np.ndarray
    open_ends: np.ndarray


class Critical(NamedTuple):
    """The arrays have axes for the samples, the two ends and the quantities.

    Attributes
    ----------
    roots
        The critical values of the signed root; infinite where an end is not wanted.
    stood_in
        Where the profile's critical value took the place of a simulated one.
    """

    roots: np.ndarray
    stood_in: np.ndarray
    tally: Tally


class _Search:
    """This seeks each end's critical root, between the largest that was accepted and the least that
    was rejected. `roots` holds the next to try, and the answer once an end is no longer open."""

    def __init__(self, wanted: np.ndarray, simulation: Simulation) -> None:
        self._tail, self.is_open = simulation.tail, wanted.copy()
        self.roots = np.where(wanted, -signed_root.normal_score(self._tail), np.inf)
        self._accepted, self.rejected = (np.full(wanted.shape, x) for x in (-np.inf, np.inf))
        self._error = np.clip(signed_root.error_of_root(self._tail, simulation.size), 0.01, 0.3)

    def aim(self, place: tuple, simulated: np.ndarray) -> None:
        critical = signed_root.critical_roots(simulated, self._tail)
        self.roots[place] = np.where(np.isfinite(critical), critical, self.roots[place])

    def advance(
        self, place: tuple, observed: np.ndarray, at_edge: np.ndarray, simulated: np.ndarray
    ) -> None:
        tried, error = self.roots[place], self._error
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
            (at_edge & (gap >= 0), tried),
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


def _standing_in(
    roots: np.ndarray, tests: RatioTests, quantities: Quantities, z: float
) -> np.ndarray:
    """Mark where the profile's critical value z must replace a smaller one.

    A negative one would put the end past the estimate. And if the estimate is at an end of its
    range, the data may be more extreme than any member of the family makes likely. The simulated
    tests then reject every value, which speaks against the family and gives no interval.
    """
    at_an_end = (tests.evaluated(quantities)[0].values[:, None] == quantities.range_ends).any(1)
    return (roots < z) & (z > _LEAST_TO_STAND_IN) & ((roots < 0) | at_an_end[:, None])


def critical_roots(
    tests: RatioTests, quantities: Quantities, wanted: np.ndarray, simulation: Simulation
) -> Critical:
    """Find the critical root of each end that is `wanted`, in a few rounds of simulation."""
    wanted = wanted & (tests.fits.status < Status.NOT_CONVERGED)[:, None, None]
    search, counts = _Search(wanted, simulation), np.zeros((3, tests.count), int)
    pilot, foreseen = simulation.size // 4, 0
    sizes = [pilot] * (pilot >= max(_FEWEST_IN_A_PILOT, 5 / simulation.tail))
    for number, size in enumerate(sizes + [simulation.size] * _ROUNDS, 1):
        if not search.is_open.any():
            break
        cutoffs = signed_square(np.where(search.is_open, search.roots, np.inf))
        ends = tests.ends(quantities, Cutoff.constant(cutoffs))
        # There is nothing to simulate at an infinite end, nor to reject at the estimate itself.
        search.is_open &= ends.tested & ~(ends.at_edge & (ends.deviances < 1e-6))
        place = np.nonzero(search.is_open)
        # A whole round is sure to follow the pilot.
        tests_now, next_round = size * len(place[0]), simulation.size * len(place[0])
        foreseen, before = next_round * (size < simulation.size), foreseen
        progress.count(expected=tests_now + foreseen - before)
        doing = f"Round {number}: refitting {tests_now:,} simulated tests"
        with progress.stage(doing, passing=True):
            found = simulated_roots(tests, ends, place, quantities, simulation._replace(size=size))
        flags = np.ones_like(found.unconverged), found.without_maximum, found.unconverged
        counts += [np.bincount(place[0], x.sum(1), tests.count).astype(int) for x in flags]
        observed = np.sign(search.roots[place]) * np.sqrt(ends.deviances[place])
        simulated = that_count(found, observed, quantities.model)
        if size < simulation.size:
            search.aim(place, simulated)
        else:
            search.advance(place, observed, ends.at_edge[place], simulated)
    roots = np.where(search.is_open, search.rejected, search.roots)
    tally = Tally._make([*counts, (wanted & np.isinf(roots)).sum((1, 2))])
    z = float(-signed_root.normal_score(simulation.tail))
    stood_in = _standing_in(roots, tests, quantities, z)
    return Critical(np.where(stood_in, z, roots), stood_in, tally)

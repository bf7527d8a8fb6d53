"""Simulate the null distribution of the signed root of the likelihood ratio, at each end.

Tests are drawn from the fit that is constrained to the end's value, and each is refitted with and
without that constraint. One that has no maximum goes to `steadying`. It runs on the host, and calls
compiled kernels.
"""

from typing import NamedTuple

import numpy as np

from wgjax._data.log_sample import LogSample
from wgjax._families.model import Model
from wgjax._families.status import Status
from wgjax._intervals import signed_root
from wgjax._numerics.arrays import joined, pick, repeated
from wgjax._quantities.vector import Quantities
from wgjax._runtime import batching
from wgjax._tasks import compiled
from wgjax._tasks.calibration.steadying import steadied
from wgjax._tasks.ratio_tests import Ends, RatioTests
from wgjax._tasks.replicates import Replicates


class Simulation(NamedTuple):
    """`keys` has a row for each sample. `tail` is how often an end may miss."""

    replicates: Replicates
    keys: np.ndarray
    size: int
    tail: float


class Roots(NamedTuple):
    """These are the signed roots of simulated tests, and three flags for each test."""

    values: np.ndarray
    without_maximum: np.ndarray
    without_failure: np.ndarray
    unconverged: np.ndarray


def _roots_of_one_quantity(
    ends: Ends,
    signs: np.ndarray,
    observed: LogSample,
    block: tuple[Quantities, int],
    simulation: Simulation,
) -> Roots:
    """Give a row for each of `ends`, to which the samples `observed` and the keys belong. `signs`
    are 1 for a lower end and -1 for an upper."""
    (quantities, column), links, model = block, ends.links, block[0].model
    held = repeated(quantities.items[column].constraint(len(model.free)), len(links)).at(
        links, ends.units
    )

    def roots_of(batch: LogSample, owners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give NaN without a maximum, and say which did not converge."""
        fits = compiled.fits(batch, model)
        valid = np.asarray(fits.status) != Status.INVALID_SAMPLE
        found = compiled.deviances_near_the_truth(
            compiled.peaks(batch, fits, model), pick(held, owners), valid, model
        )
        estimates = np.asarray(compiled.evaluated(fits, quantities).links)[:, column]
        # An undefined estimate may lie on either side, and counts against the end.
        estimates = np.where(np.isnan(estimates), signs[owners] * np.inf, estimates)
        roots = signs[owners] * signed_root.signed_roots(
            np.asarray(found.deviance), estimates, links[owners]
        )
        doubtful = ~found.converged | (fits.status == Status.NOT_CONVERGED)
        return np.where(valid, roots, np.nan), valid & np.asarray(doubtful)

    def work(batch: LogSample, owners: np.ndarray) -> Roots:
        roots, unconverged = roots_of(batch, owners)
        lacking = np.isnan(roots)
        if (again := np.flatnonzero(lacking)).size:
            again = again if batching.runs_in_turn() else np.resize(again, len(roots))  # one shape
            mended = steadied(pick(batch, again), pick(observed, owners[again]))
            size = compiled.group_size(mended.exits.shape[1])
            parts = [slice(start, start + size) for start in range(0, len(again), size)]
            found = [roots_of(pick(mended, part), owners[again][part]) for part in parts]
            roots[again], unconverged[again] = joined(found)
        return Roots(roots, lacking, np.sum(batch.failed, 1) == 0, unconverged)

    return simulation.replicates.over(work, simulation.size, simulation.keys, ends.members)


def simulated_roots(
    tests: RatioTests, ends: Ends, place: tuple, quantities: Quantities, simulation: Simulation
) -> Roots:
    """Simulate at the ends in `place`, and turn each root towards its own end."""
    samples, sides, indices = place
    shape = len(samples), simulation.size
    found = Roots(np.zeros(shape), *np.zeros((3, *shape), bool))
    for index in np.unique(indices):
        which = np.flatnonzero(indices == index)
        how = simulation._replace(
            replicates=simulation.replicates.of_samples(samples[which]),
            keys=simulation.keys[samples[which]],
        )
        observed = pick(tests.rows, samples[which])
        roots = _roots_of_one_quantity(
            pick(ends, pick(place, which)),
            1 - 2 * sides[which],
            observed,
            quantities.block(index),
            how,
        )
        found = batching.replaced(found, which, roots)
    return found


def that_count(simulated: Roots, observed: np.ndarray, model: Model) -> np.ndarray:
    """Give the roots, with NaN for those that the p-value leaves out.

    With one parameter all count, and the bounds are the classical ones. With more, a test without
    a failure says nothing of the shape, and its root can be near 0 whatever is tested. It gets no
    bound itself, so counting it as mild would spend its share of the error on the tests that do.
    """
    is_mild = simulated.without_failure & (simulated.values < observed[:, None])
    return np.where(is_mild & (model.dimension > 1), np.nan, simulated.values)

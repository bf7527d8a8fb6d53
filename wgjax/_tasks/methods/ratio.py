"""Give the methods `profile` and `calibrated`, as rows of the table.

Both invert the likelihood-ratio test. The first takes its critical values from chi-squared, and the
second from the simulations in `calibration`. Their searches go from the host a round at a time, for
a whole batch; they start threads and call compiled kernels.
"""

from typing import NamedTuple

import numpy as np

from wgjax._errors import option
from wgjax._families.status import Status
from wgjax._intervals import joint_regions
from wgjax._intervals.cutoffs import Cutoff, chi_squared, signed_square
from wgjax._intervals.pivots import Table, with_tables
from wgjax._intervals.signed_root import error_of_root, normal_score
from wgjax._numerics.arrays import joined, pick
from wgjax._quantities.usual import Survival
from wgjax._quantities.vector import Interval, Quantities
from wgjax._runtime import progress, threads
from wgjax._tasks import compiled, monte_carlo
from wgjax._tasks.calibration import constrained
from wgjax._tasks.calibration.choice import CalibrationChoice, is_two_tailed
from wgjax._tasks.calibration.null_roots import Simulation
from wgjax._tasks.methods.batch import Batch, Outcome
from wgjax._tasks.methods.table import stream_of
from wgjax._tasks.ratio_tests import RatioTests

_BAND_KNOTS = 8
_AS_GOOD_AS_INFINITE = 1e6
_FEW_SIMULATIONS = 200


class Calibration(NamedTuple):
    """This says how an analysis was calibrated. `stood_in` is, for each quantity, the share of its
    wanted ends that are the profile's."""

    choice: CalibrationChoice
    table: Table | None
    tally: constrained.Tally
    stood_in: np.ndarray

    def kind_of(self, index: int) -> str | None:
        """Name a quantity's kind of calibration. It is None where the interval is the profile's."""
        return self.choice.kind_of(index) if self.stood_in[index] < 1 else None

    @property
    def is_used(self) -> bool:
        return bool((self.choice.tabled | self.choice.constrained).any())


def _in_regions(batch: Batch) -> dict:
    """Say, for each set of parameters, whether its likelihood-ratio region holds the truth."""
    if batch.truth is None:
        return {}
    model, count = batch.quantities.model, batch.tests.count
    sets = joint_regions.parameter_sets(model)
    held, valid = joined([joint_regions.holding(batch.truth, which, model) for which in sets])
    deviances = compiled.deviances(
        batch.tests.table, np.tile(np.arange(count), len(sets)), held, model
    ).deviance
    cutoffs = np.array([chi_squared(batch.settings.level, len(each)) for each in sets])
    inside = valid.reshape(-1, count).T & (cutoffs >= deviances.reshape(-1, count).T)
    has_fit = batch.fits.status[:, None] < Status.NOT_CONVERGED
    return {"profile.joint": np.where(has_fit, inside, np.nan).astype(deviances.dtype)}


@progress.stage("Profiling the likelihood")
def profile(batch: Batch) -> Outcome:
    found = batch.tests.intervals(batch.quantities, Cutoff.constant(batch.plain_cutoffs))
    return Outcome({"profile": found}, extras=_in_regions(batch))


def _along_a_band(
    tests: RatioTests, quantities: Quantities, wanted: np.ndarray, how: Simulation
) -> constrained.Critical:
    """Calibrate a survival band. Critical values change slowly with time, so a few are simulated
    and the rest interpolated."""
    (places,), times = np.nonzero(quantities.are(Survival)), quantities.arguments(Survival)
    knots = np.argsort(times)[
        np.unique(np.linspace(0, len(times) - 1, _BAND_KNOTS).round()).astype(int)
    ]
    simulated = wanted & np.isin(np.arange(len(quantities)), places[knots])
    found = constrained.critical_roots(tests, quantities, simulated, how)
    for end in found.roots[0]:
        between = np.interp(times, times[knots], end[places[knots]].clip(max=_AS_GOOD_AS_INFINITE))
        end[places] = np.where(between > 30, np.inf, between)
    return found._replace(stood_in=found.stood_in & False)  # The band as a whole is calibrated.


def _errors_of_ends(
    found: Interval, batch: Batch, cutoffs: Cutoff, choice: CalibrationChoice
) -> np.ndarray:
    """Say how far the ends move when each critical root does so by its Monte Carlo error."""
    tail, pooled = batch.settings.tail, 1 + is_two_tailed(batch.settings)
    sizes = np.where(choice.tabled, pooled * choice.table_size, max(choice.simulations, 1))
    roots = np.sign(cutoffs.values) * np.sqrt(abs(cutoffs.values))
    # A root with a longer tail than the normal's is that much less certain.
    stretch = np.clip(roots / max(-normal_score(tail), 1), 1, 3)
    errors = stretch * np.array([error_of_root(tail, size) for size in sizes])[:, None]

    def ends_at(step: float) -> np.ndarray:
        moved = Cutoff._make([cutoffs.knots, signed_square(roots + step * errors)])
        return np.concatenate(batch.tests.intervals(batch.quantities, moved)[:2])

    return monte_carlo.by_steps(np.concatenate(found[:2]), ends_at, (-1, 1))


def _what_is_quicker(choice: CalibrationChoice) -> str:
    size = choice.simulations if choice.constrained.any() else choice.table_size
    advice = (
        f"Calibrating needs about {{left}} more. {option('methods', 'profile')} gives "
        "likelihood-ratio intervals without any simulation"
    )
    if size < 2 * _FEW_SIMULATIONS:
        return f"{advice}."
    fewer = option("simulations", _FEW_SIMULATIONS)
    return f"{advice}, and {fewer} gives rougher calibrated ones in a fraction of the time."


def calibrated(batch: Batch) -> Outcome:
    assert batch.calibrating
    advice = _what_is_quicker(batch.calibrating.choice) if batch.details else ""
    with progress.counted("Calibrating the intervals", advice=advice):
        return _calibrated(batch)


def _calibrated(batch: Batch) -> Outcome:
    assert batch.calibrating
    (choice, make_tables), quantities = batch.calibrating, batch.quantities
    with threads.side_by_side() as start:
        begun, values = start(make_tables), batch.plain_cutoffs
        wanted, extras = values < np.inf, _in_regions(batch)
        stood_in, tally = np.zeros_like(wanted), constrained.Tally(*np.zeros((4, len(values)), int))
        if choice.constrained.any():
            keys = batch.keys(stream_of("calibrated"))
            how = Simulation(batch.to_refit(), keys, choice.simulations, batch.settings.tail)
            is_long = batch.is_band and quantities.are(Survival).any()
            search = _along_a_band if is_long else constrained.critical_roots
            roots, stood_in, tally = search(
                batch.tests, quantities, wanted & choice.constrained, how
            )
            values = np.where(choice.constrained, signed_square(roots), values)
            extras["calibration_counts"] = np.stack(tally, -1)
        tables = begun.result()
    cutoffs = with_tables(values, tables, quantities)
    found = Outcome({"calibrated": batch.tests.intervals(quantities, cutoffs)}, extras=extras)
    if not batch.details:
        return found
    shares = stood_in[0].sum(0) / np.maximum(wanted[0].sum(0), 1)
    calibration = Calibration(choice, tables[0][0], pick(tally, 0), shares)
    if batch.is_band or not calibration.is_used:
        return found._replace(details=calibration)
    errors = _errors_of_ends(found.intervals["calibrated"], batch, cutoffs, choice)
    return found._replace(errors={"calibrated": errors}, details=calibration)

"""Run the pipeline on one sample, as a batch of one, and keep its results as an `Inference`.

If a threshold leaves the likelihood without a peak, the product of spacings takes its place. This
starts threads, calls compiled kernels and reports progress. It raises `InputError` for a sample
that has no estimate.
"""

import dataclasses
import functools
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import jax
import numpy as np

from wgjax._data.log_sample import LogSample
from wgjax._data.sample import Sample, has_plan, plans_of, time_unit
from wgjax._errors import InputError, option
from wgjax._families.accelerated.model import Accelerated
from wgjax._families.status import Status
from wgjax._fitting.mle import Fit
from wgjax._intervals.pivots import Table
from wgjax._intervals.resampling import Bootstrap
from wgjax._numerics.arrays import pick, repeated
from wgjax._quantities.usual import Parameter, Quantile
from wgjax._quantities.vector import Interval, Quantities
from wgjax._runtime import kernels, progress, threads
from wgjax._tasks import spacings
from wgjax._tasks.analyze import labels
from wgjax._tasks.analyze.improper import require_proper
from wgjax._tasks.analyze.precompiling import compile_ahead
from wgjax._tasks.calibration.choice import CalibrationChoice, for_a_sample
from wgjax._tasks.calibration.tabulation import odds_for, tabulate
from wgjax._tasks.methods import pipeline
from wgjax._tasks.methods.batch import Batch, Calibrating, Outcome
from wgjax._tasks.methods.bayes import Chains
from wgjax._tasks.methods.checks import Flaws
from wgjax._tasks.methods.ratio import Calibration
from wgjax._tasks.methods.table import stream_of
from wgjax._tasks.padding import design_for, padded_rows
from wgjax._tasks.replicates import replicates_of
from wgjax._tasks.settings import Settings
from wgjax._tasks.stresses.existence import require_life_in_range

_MOST_ANNOUNCED = 8


class Inference(NamedTuple):
    """These are the pipeline's results for one sample, as NumPy with a last axis over the
    quantities.

    `estimates` are by maximum likelihood, and `estimators` has those of every method by name.
    `errors_of_ends` are the Monte Carlo errors of each simulated interval but the posterior's.
    `further` has each further estimator's outcome, as a batch of one. `propriety` has the verdict
    on each end of an improper prior. With `by_spacings` the likelihood has no peak, and the fit is
    that of the product of spacings. `rows` are those that were fitted.
    """

    fit: Fit
    estimates: np.ndarray
    estimators: dict[str, np.ndarray]
    standard_errors: np.ndarray
    withheld: np.ndarray
    intervals: dict[str, Interval]
    flaws: dict[str, Flaws]
    rows: LogSample
    errors_of_ends: Mapping[str, np.ndarray] = MappingProxyType({})
    bootstrap: Bootstrap | None = None
    chains: Chains | None = None
    calibration: Calibration | None = None
    propriety: np.ndarray | None = None
    further: Mapping[str, Outcome] = MappingProxyType({})
    by_spacings: bool = False

    @property
    def is_exact(self) -> bool:
        """A test without a failure has exact bounds, and no other results."""
        return not self.rows.failed.any()

    def name_of(self, method: str, index: int) -> str:
        """Name the method that gave a quantity's interval: profile, where it stands in."""
        calibrated = self.is_exact or (self.calibration and self.calibration.kind_of(index))
        return "profile" if method == "calibrated" and not calibrated else method


def _table(
    sample: Sample,
    settings: Settings,
    quantities: Quantities,
    choice: CalibrationChoice,
    known: Table | None,
) -> Table | None:
    if not (choice.tabled.any() and sample.plan):
        return None
    odds = odds_for(sample.plan, quantities, settings)
    if known and np.isin(odds, known.odds).all():
        return known
    replicates = replicates_of(sample, settings.fitted, settings.precision)
    key = kernels.stream(settings.seed, stream_of("calibrated"))
    with progress.stage("Simulating a table of critical values"):
        return tabulate(key, replicates, odds, settings, choice.table_size)


def batch_of(
    sample: Sample, settings: Settings, quantities: Quantities, known: Table | None = None
) -> Batch:
    """Make a batch of one sample. A `known` table of critical values is reused if it is enough."""
    batch = Batch(
        repeated(padded_rows(sample, settings.precision), 1),
        settings,
        quantities,
        lambda stream: kernels.stream(settings.seed, stream)[None],
        functools.partial(replicates_of, sample, settings.fitted, settings.precision),
        has_plan(sample),
        repeated(design_for(sample, settings.precision), 1) if plans_of(sample) else None,
        details=True,
    )
    if "calibrated" in settings.methods:
        choice = for_a_sample(sample, settings, quantities)
        batch.calibrating = Calibrating(
            choice, lambda: [(_table(sample, settings, quantities, choice, known), 1)]
        )
    return batch


def _announce(batch: Batch, sample: Sample) -> None:
    """Show the estimates that need no further check, before the intervals are known."""
    if batch.fits.status[0] >= Status.NOT_CONVERGED:
        return
    is_plain = batch.quantities.are(Quantile) | batch.quantities.are(Parameter)
    rows = [x for x in labels.reported(batch.settings, time_unit(sample)) if is_plain[x.place]]
    for _, place, label, unit in rows[:_MOST_ANNOUNCED]:
        value = float(f"{batch.evaluated.values[0, place]:.4g}")
        progress.say(f"Estimate of {label}: {value:.7g} {unit or ''}".strip())


def _with_a_peak(batch: Batch) -> Batch:
    """Turn to the product of spacings if a threshold leaves the likelihood without a peak."""
    model = batch.quantities.model
    if not (
        model.has_threshold and spacings.has_no_peak(*pick((batch.rows, batch.fits), 0), model)
    ):
        return batch
    if reason := spacings.why_undefined(batch.rows, model):
        raise InputError(
            "the likelihood has no interior peak: it rises as the threshold nears the first "
            f"failure. The product of spacings, mps, cannot stand in, since {reason}. Give the "
            f"threshold a value with {option('fixed')}, or leave it out"
        )
    return dataclasses.replace(batch, by_spacings=True)


def infer(
    sample: Sample,
    settings: Settings,
    quantities: Quantities,
    device: str | None,
    known: Table | None = None,
    is_band: bool = False,
) -> Inference:
    """Fit the sample and run every method. Call it inside `kernels.scope`."""
    batch = dataclasses.replace(
        batch_of(sample, settings, quantities, known), device=device, is_band=is_band
    )
    batch = _with_a_peak(batch)
    with threads.side_by_side() as start:
        start(lambda: batch.fits)  # Its kernel goes first.
        ahead = start(compile_ahead, batch)
        if isinstance(settings.fitted, Accelerated):
            require_life_in_range(sample, pick(batch.fits, 0))
        if progress.listener.get() and quantities.names == settings.estimands.names and not is_band:
            start(_announce, batch, sample)
        if settings.fitted.likelihood.admits and batch.fits.status[0] == Status.INVALID_SAMPLE:
            raise InputError(settings.fitted.likelihood.words.why_no_peak)
        found = pipeline.run(batch)
        ahead.result()
    estimators, intervals, flaws = (
        {name: pick(each, 0) for name, each in part.items()}
        for part in (found.estimates, found.intervals, found.flaws)
    )
    details = {name: outcome.details for (name, _), outcome in found.outcomes.items()}
    require_proper(details.get("propriety"), settings)
    return Inference._make(
        [
            jax.tree.map(lambda leaf: leaf[0, ...], found.fits),
            estimators["mle"],
            estimators,
            found.standard_errors[0],
            found.withheld[0],
            intervals,
            flaws,
            pick(batch.fitted_rows, 0),
            {
                name: each
                for of_method in found.outcomes.values()
                for name, each in of_method.errors.items()
            },
            *map(details.get, ("bootstrap", "bayes", "calibrated", "propriety")),
            {name: outcome for (name, _), outcome in found.estimators.items()},
            batch.by_spacings,
        ]
    )

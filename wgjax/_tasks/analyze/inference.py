"""Running the chosen methods on one sample."""

from concurrent.futures import Future
from typing import NamedTuple

import numpy as np

from wgjax._bayes.diagnostics import Mixing
from wgjax._bayes.posterior import Posterior
from wgjax._data.log_sample import LogSample
from wgjax._data.sample import Sample, has_plan
from wgjax._families.contract import At
from wgjax._families.status import Status
from wgjax._fitting.mle import Fit
from wgjax._fitting.simulation import rows_in
from wgjax._intervals import ratio, resampling, wald
from wgjax._intervals.calibration import calibrated_cutoffs, table_shares
from wgjax._intervals.cutoffs import chi_squared, constant_cutoff
from wgjax._intervals.quantities import Interval, Page, Quantities
from wgjax._intervals.resampling import Bootstrap
from wgjax._numerics.arrays import pick
from wgjax._runtime import kernels, threads
from wgjax._tasks import steps
from wgjax._tasks.analyze import chains, critical_values
from wgjax._tasks.analyze.ratio_intervals import RatioTests
from wgjax._tasks.padding import padded_design, padded_rows
from wgjax._tasks.settings import METHODS, Settings

BOOTSTRAP_STREAM, BAYES_STREAM, TABLE_STREAM = range(3)
_DEFAULT_SIMULATIONS = 2000


class Inference(NamedTuple):
    """Every result as NumPy, with a last axis over the quantities."""

    fit: Fit
    estimates: np.ndarray
    has_standard_error: np.ndarray
    intervals: dict[str, Interval]
    bootstrap: Bootstrap | None
    posterior: Posterior | None
    posterior_coordinates: At
    mixing: Mixing | None
    losses: dict[str, np.ndarray]
    calibration: critical_values.Calibration | None


def why_not_calibrated(sample: Sample, settings: Settings) -> str | None:
    if not settings.record.null_laws:
        return "so far only the Weibull-geometric and its special cases have it"
    if sample._rule:
        return "so far it needs a plan without time limits"
    if sample.k is None:
        return "the data have no censoring plan to simulate"
    if settings.simulations is None and sample.times.size > critical_values.MAX_DEFAULT_FAILURES:
        return (
            f"with more than {critical_values.MAX_DEFAULT_FAILURES} failures it runs "
            "only if simulations is set"
        )
    return None


def _calibration(
    sample: Sample,
    settings: Settings,
    quantities: Quantities,
    known: critical_values.Calibration | None,
) -> critical_values.Calibration | None:
    if "calibrated" not in settings.methods or why_not_calibrated(sample, settings):
        return None
    if known and np.isin(table_shares(quantities), known.table.shares).all():
        return known
    key, size = (
        kernels.stream(settings.seed, TABLE_STREAM),
        settings.table_size(_DEFAULT_SIMULATIONS),
    )
    return critical_values.calibrate(
        key, sample.failed + sample.censored, quantities, settings, size
    )


def _resample(
    sample: Sample,
    rows: LogSample,
    fit: Fit,
    evaluated: Future,
    settings: Settings,
    quantities: Quantities,
) -> Bootstrap:
    model, key = settings.record, kernels.stream(settings.seed, BOOTSTRAP_STREAM)
    design = padded_design(sample._rule, settings.precision) if sample._rule else rows

    def refit(indices: np.ndarray) -> Fit:
        if has_plan(sample):
            new = steps.simulated(indices, key, fit.coordinates, design, model)
        else:
            new = steps.with_random_weights(indices, key, rows)
        return steps.fits(new, model, again=(Status.NOT_CONVERGED,))

    fits = steps.in_groups(refit, settings.replicates, steps.group_size(rows_in(design)))
    summarise = kernels.kernel(resampling.summarise, t_form=settings.t_form)
    pages = [
        summarise(own, steps.evaluated(fits, page)[:3], fits.status, page, settings.level)
        for page, own in evaluated.result()
    ]
    return Bootstrap._make([*steps.merged([page[:-1] for page in pages], quantities), pages[0][-1]])


def _evaluated(fit: Fit, pages: list[Page]) -> list[tuple[Page, wald.Evaluated]]:
    return [(page, pick(steps.evaluated(steps.repeated(fit, 1), page), 0)) for page in pages]


def _wald(evaluated: Future, level: float, quantities: Quantities) -> tuple[np.ndarray, Interval]:
    pages = [
        (own.values, kernels.kernel(wald.wald_vector)(own, page, level))
        for page, own in evaluated.result()
    ]
    return steps.merged(pages, quantities)


def _ratio_intervals(
    tests: RatioTests, table: Future, settings: Settings, quantities: Quantities
) -> dict[str, Interval]:
    """Without a table, the profile intervals stand in for the calibrated."""
    plain = constant_cutoff(chi_squared(settings.level), len(quantities.kinds), settings.precision)
    found = {}
    if "profile" in settings.methods or not table.result():
        found["profile"] = found["calibrated"] = tests.intervals(quantities, plain)
    if calibration := table.result():
        cutoffs = calibrated_cutoffs(calibration.table, quantities, settings.level)
        found["calibrated"] = tests.intervals(quantities, cutoffs)
    return found


def infer(
    sample: Sample,
    settings: Settings,
    quantities: Quantities,
    device: str | None,
    calibration: critical_values.Calibration | None = None,
) -> Inference:
    """Call it inside `kernels.scope`. An earlier `calibration` is reused if it is enough.

    The methods run side by side, so that one is traced while another is compiled.
    """
    model, methods = settings.record, settings.methods
    rows = padded_rows(sample, settings.precision)
    # What the next sample or question may need is worth compiling now, where that is quick.
    ahead, spares, intervals = model.compiles_quickly and rows.is_plain, [], {}
    with threads.side_by_side() as start:
        fitted = start(steps.fit, rows, model)
        table = start(_calibration, sample, settings, quantities, calibration)
        if ahead and "bootstrap" in methods:
            spares.append(start(steps.store_weights, rows))
        key = kernels.stream(settings.seed, BAYES_STREAM)
        if "bayes" in methods:
            spares.append(start(chains.store_kernels, key, rows, settings))
        fit, resampled, sampled = fitted.result(), None, None
        if "bayes" in methods:
            sampled = start(chains.sample, key, rows, fit, settings, quantities, device)
        evaluated = start(_evaluated, fit, quantities.pages(settings.precision))
        if "bootstrap" in methods:
            resampled = start(_resample, sample, rows, fit, evaluated, settings, quantities)
            if ahead:
                spares.append(start(steps.store_simulation, rows, fit.coordinates, model))
        normal = start(_wald, evaluated, settings.level, quantities)
        if "profile" in methods or "calibrated" in methods:
            tests = RatioTests(rows, fit, model)
            for form in ("mean", "pivotal", "hazard") if ahead else ratio.by_form(quantities):
                spares.append(start(steps.store_search, tests.table, model, form))
            intervals = _ratio_intervals(tests, table, settings, quantities)
        for spare in spares:
            spare.result()
        estimates, intervals["wald"] = normal.result()
        bootstrap, calibration = resampled.result() if resampled else None, table.result()
        posterior, coordinates, mixing, losses = sampled.result() if sampled else (*[None] * 3, {})

    if bootstrap:
        intervals.update(
            bootstrap_percentile=bootstrap.percentile, bootstrap_t=bootstrap.studentized
        )
    if posterior:
        intervals.update(credible=posterior.credible, hpd=posterior.hpd)
    asked = {name: intervals[name] for method in methods for name in METHODS[method]}
    return Inference(
        fit,
        estimates,
        np.asarray(intervals["wald"].available),
        asked,
        bootstrap,
        posterior,
        coordinates,
        mixing,
        losses,
        calibration,
    )

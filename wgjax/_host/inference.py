"""Running the chosen methods on one sample."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._core.calibration import Table, calibrated_cutoffs, table_shares
from wgjax._core.diagnostics import Mixing
from wgjax._core.losses import entropy_estimate, linex_estimate
from wgjax._core.mle import Fit, Status, fit_rows
from wgjax._core.models import Model
from wgjax._core.parameters import Coordinates
from wgjax._core.posterior import Posterior, posterior_rows
from wgjax._core.profile import Cutoff, chi_squared_cutoffs, invert_ratio_test
from wgjax._core.quantities import Interval, Quantities
from wgjax._core.resampling import Bootstrap, bootstrap_rows
from wgjax._core.sample import LogSample, Sample
from wgjax._core.wald import wald_vector
from wgjax._host import runtime, tables
from wgjax._host.samples import padded_rows
from wgjax._host.settings import METHODS, Settings

BOOTSTRAP_STREAM, BAYES_STREAM, TABLE_STREAM = range(3)
_DEFAULT_SIMULATIONS = 2000
_KNOTS = 16


class Inference(NamedTuple):
    """Every result as NumPy, with a last axis over the quantities."""

    fit: Fit
    estimates: np.ndarray
    has_standard_error: np.ndarray
    intervals: dict[str, Interval]
    bootstrap: Bootstrap | None
    posterior: Posterior | None
    posterior_coordinates: Coordinates | None
    mixing: Mixing | None
    losses: dict[str, np.ndarray]
    calibration: tables.Calibration | None


def fit_with_second_pass(rows: LogSample, model: Model) -> Fit:
    """L-BFGS is compiled only if it is needed."""
    fit = runtime.kernel(fit_rows, model=model)(rows)
    if fit.status == Status.NOT_CONVERGED:
        fit = runtime.kernel(fit_rows, model=model, second_pass=True)(rows)
    return fit


def loss_estimates(draws: Array, *, settings: Settings) -> dict[str, Array]:
    """By estimator name, from draws of shape (chains, draws, quantities)."""
    pooled = draws.reshape(-1, draws.shape[-1]).T
    estimates = {f"linex({c:.15g})": linex_estimate(pooled, c) for c in settings.linex}
    for q in settings.entropy:
        # E[p^-q] is infinite for q >= 1 when the posterior has height at p = 0.
        estimate = entropy_estimate(pooled, q)
        diverges = q >= settings.sampling.p_prior.order_at_zero
        estimates[f"entropy({q:.15g})"] = estimate.at[2].set(jnp.nan) if diverges else estimate
    return estimates


def _wald(fit: Fit, quantities: Quantities, level: Any, *, model: Model) -> tuple[Array, Interval]:
    return quantities.values(fit.coordinates, model), wald_vector(fit, quantities, model, level)


def _with_key(key: Array, *arguments: Any, estimator: Callable, **static: Any) -> Any:
    return estimator(runtime.as_key(key), *arguments, **static)


def _cutoffs(table: Table | None, quantities: Quantities, level: Any, like: Array) -> Cutoff:
    """Chi-squared, then calibrated: one shape with or without a table, so one compile."""
    plain = chi_squared_cutoffs(level, quantities, like, _KNOTS)
    second = plain if table is None else calibrated_cutoffs(table, quantities, level, _KNOTS)
    first = chi_squared_cutoffs(level, quantities, like, second.knots.shape[1])
    return jax.tree.map(lambda *pair: jnp.stack(pair), first, second)


def why_not_calibrated(sample: Sample, settings: Settings) -> str | None:
    if sample.k is None:
        return "the data have no censoring plan to simulate"
    if settings.simulations is None and sample.times.size > tables.MAX_DEFAULT_FAILURES:
        return (
            f"with more than {tables.MAX_DEFAULT_FAILURES} failures it runs "
            "only if simulations is set"
        )
    return None


def _calibration(
    sample: Sample,
    rows: LogSample,
    settings: Settings,
    quantities: Quantities,
    known: tables.Calibration | None,
) -> tables.Calibration | None:
    if "calibrated" not in settings.methods or why_not_calibrated(sample, settings):
        return None
    if known and np.isin(table_shares(quantities), known.table.shares).all():
        return known
    key, size = (
        runtime.stream(settings.seed, TABLE_STREAM),
        settings.table_size(_DEFAULT_SIMULATIONS),
    )
    return tables.calibrate(key, np.asarray(rows.exits), quantities, settings, size)


def _resample(
    sample: Sample, rows: LogSample, fit: Fit, settings: Settings, quantities: Quantities
) -> Bootstrap:
    for second_pass in (False, True):
        result = runtime.kernel(
            _with_key,
            estimator=bootstrap_rows,
            model=settings.record,
            replicates=settings.replicates,
            parametric=sample.k is not None,
            t_form=settings.t_form,
            second_pass=second_pass,
        )(runtime.stream(settings.seed, BOOTSTRAP_STREAM), rows, fit, quantities, settings.level)
        if not result.status_counts[Status.NOT_CONVERGED]:
            break
    return result


def infer(
    sample: Sample,
    settings: Settings,
    quantities: Quantities,
    calibration: tables.Calibration | None = None,
) -> Inference:
    """Call it inside `runtime.scope`. An earlier `calibration` is reused if it is enough."""
    model, level, methods = settings.record, settings.level, settings.methods
    rows = padded_rows(sample, settings.precision)
    fit = fit_with_second_pass(rows, model)
    intervals = {}
    estimates, intervals["wald"] = runtime.kernel(_wald, model=model)(fit, quantities, level)

    bootstrap = posterior = coordinates = mixing = None
    losses = {}
    if "bootstrap" in methods:
        bootstrap = _resample(sample, rows, fit, settings, quantities)
        intervals.update(
            bootstrap_percentile=bootstrap.percentile, bootstrap_t=bootstrap.studentized
        )
    if "bayes" in methods:
        posterior, coordinates, mixing = runtime.kernel(
            _with_key, estimator=posterior_rows, model=model, sampling=settings.sampling
        )(runtime.stream(settings.seed, BAYES_STREAM), rows, fit, quantities, settings.prior, level)
        intervals.update(credible=posterior.credible, hpd=posterior.hpd)
        if settings.linex or settings.entropy:
            losses = runtime.kernel(loss_estimates, settings=settings)(posterior.draws)
    calibration = _calibration(sample, rows, settings, quantities, calibration)
    if "profile" in methods or "calibrated" in methods:
        cutoffs = runtime.kernel(_cutoffs)(
            calibration and calibration.table, quantities, level, rows.exits[0]
        )
        both = runtime.kernel(invert_ratio_test, model=model)(rows, fit, quantities, cutoffs)
        intervals["profile"], intervals["calibrated"] = map(Interval._make, zip(*both, strict=True))

    asked = {name: intervals[name] for method in methods for name in METHODS[method]}
    return Inference(
        fit,
        estimates,
        intervals["wald"].available,
        asked,
        bootstrap,
        posterior,
        coordinates,
        mixing,
        losses,
        calibration,
    )

"""Running the chosen methods on one sample."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._bayes.diagnostics import Mixing
from wgjax._bayes.losses import entropy_estimate, linex_estimate
from wgjax._bayes.posterior import Posterior, posterior_rows
from wgjax._data.sample import LogSample, Sample
from wgjax._families.contract import At, Model
from wgjax._families.status import Status
from wgjax._fitting.mle import Fit, fit_rows
from wgjax._intervals.calibration import Table, calibrated_cutoffs, table_shares
from wgjax._intervals.profile import Cutoff, chi_squared_cutoffs, invert_ratio_test
from wgjax._intervals.quantities import Interval, Quantities
from wgjax._intervals.resampling import Bootstrap, bootstrap_rows
from wgjax._intervals.wald import wald_vector
from wgjax._numerics.arrays import pick
from wgjax._runtime import kernels
from wgjax._tasks.analyze import critical_values
from wgjax._tasks.samples import padded_rows
from wgjax._tasks.settings import METHODS, Settings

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
    posterior_coordinates: At
    mixing: Mixing | None
    losses: dict[str, np.ndarray]
    calibration: critical_values.Calibration | None


def fit_with_second_pass(rows: LogSample, model: Model) -> Fit:
    """L-BFGS is compiled only if it is needed."""
    fit = kernels.kernel(fit_rows, model=model)(rows)
    if fit.status in (Status.NOT_CONVERGED, Status.LOCAL_MAXIMUM):
        fit = kernels.kernel(fit_rows, model=model, second_pass=True)(rows)
    return fit


def loss_estimates(draws: Array, *, settings: Settings) -> dict[str, Array]:
    """By estimator name, from draws of shape (chains, draws, quantities)."""
    pooled = draws.reshape(-1, draws.shape[-1]).T
    estimates = {f"linex({c:.15g})": linex_estimate(pooled, c) for c in settings.linex}
    for q in settings.entropy:
        # E[x^-q] is infinite for q >= 1 when the posterior has height at x = 0.
        (diverges,) = np.nonzero(q >= np.array(settings.sampling.priors.orders_at_zero()))
        estimates[f"entropy({q:.15g})"] = entropy_estimate(pooled, q).at[diverges].set(jnp.nan)
    return estimates


def _wald(fit: Fit, quantities: Quantities, level: Any) -> tuple[Array, Interval]:
    return quantities.values(fit.coordinates), wald_vector(fit, quantities, level)


def _with_key(key: Array, *arguments: Any, estimator: Callable, **static: Any) -> Any:
    return estimator(kernels.as_key(key), *arguments, **static)


def _cutoffs(table: Table | None, quantities: Quantities, level: Any, like: Array) -> Cutoff:
    """Chi-squared, then calibrated if the family can be: one compile with or without a table."""
    plain = chi_squared_cutoffs(level, quantities, like, _KNOTS)
    if not quantities.model.null_laws:
        return jax.tree.map(lambda leaf: leaf[None], plain)
    second = plain if table is None else calibrated_cutoffs(table, quantities, level, _KNOTS)
    first = chi_squared_cutoffs(level, quantities, like, second.knots.shape[1])
    return jax.tree.map(lambda *pair: jnp.stack(pair), first, second)


def why_not_calibrated(sample: Sample, settings: Settings) -> str | None:
    if not settings.record.null_laws:
        return "so far only the Weibull-geometric and its special cases have it"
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
    rows: LogSample,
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
    return critical_values.calibrate(key, np.asarray(rows.exits), quantities, settings, size)


def _resample(
    sample: Sample, rows: LogSample, fit: Fit, settings: Settings, quantities: Quantities
) -> Bootstrap:
    for second_pass in (False, True):
        result = kernels.kernel(
            _with_key,
            estimator=bootstrap_rows,
            replicates=settings.replicates,
            parametric=sample.k is not None,
            t_form=settings.t_form,
            second_pass=second_pass,
        )(kernels.stream(settings.seed, BOOTSTRAP_STREAM), rows, fit, quantities, settings.level)
        if not result.status_counts[Status.NOT_CONVERGED]:
            break
    return result


def infer(
    sample: Sample,
    settings: Settings,
    quantities: Quantities,
    calibration: critical_values.Calibration | None = None,
) -> Inference:
    """Call it inside `kernels.scope`. An earlier `calibration` is reused if it is enough."""
    model, level, methods = settings.record, settings.level, settings.methods
    rows = padded_rows(sample, settings.precision)
    fit = fit_with_second_pass(rows, model)
    intervals = {}
    estimates, intervals["wald"] = kernels.kernel(_wald)(fit, quantities, level)

    bootstrap = posterior = coordinates = mixing = None
    losses = {}
    if "bootstrap" in methods:
        bootstrap = _resample(sample, rows, fit, settings, quantities)
        intervals.update(
            bootstrap_percentile=bootstrap.percentile, bootstrap_t=bootstrap.studentized
        )
    if "bayes" in methods:
        posterior, coordinates, mixing = kernels.kernel(
            _with_key, estimator=posterior_rows, sampling=settings.sampling
        )(kernels.stream(settings.seed, BAYES_STREAM), rows, fit, quantities, settings.prior, level)
        intervals.update(credible=posterior.credible, hpd=posterior.hpd)
        if settings.linex or settings.entropy:
            losses = kernels.kernel(loss_estimates, settings=settings)(posterior.draws)
    calibration = _calibration(sample, rows, settings, quantities, calibration)
    if "profile" in methods or "calibrated" in methods:
        cutoffs = kernels.kernel(_cutoffs)(
            calibration and calibration.table, quantities, level, rows.exits[0]
        )
        both = kernels.kernel(invert_ratio_test)(rows, fit, quantities, cutoffs)
        intervals.update(profile=pick(both, 0), calibrated=pick(both, -1))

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

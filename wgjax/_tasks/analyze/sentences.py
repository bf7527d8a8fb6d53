"""Statuses and counts as plain sentences."""

from typing import SupportsInt

import numpy as np

from wgjax._bayes.diagnostics import MAX_RHAT, MIN_ESS_A_CHAIN
from wgjax._data.sample import Sample
from wgjax._families.models import P_FLOOR, Model
from wgjax._fitting.mle import Fit, Status
from wgjax._intervals.calibration import has_pivot
from wgjax._intervals.resampling import Bootstrap
from wgjax._tasks.analyze.inference import Inference, why_not_calibrated
from wgjax._tasks.settings import Settings

_WIDE_P_INTERVAL = 0.75


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"


def status_name(code: SupportsInt) -> str:
    return Status(int(code)).name.lower()


_ABOUT_STATUS = {
    Status.WEIBULL_BOUNDARY: (
        "The maximum lies on the edge p = 0, so the fit is the {simpler} fit. This is common and "
        "is no failure, but Wald and bootstrap intervals are unreliable here."
    ),
    Status.LOG_LOGISTIC_LIMIT: (
        "The maximum lies at the limit p = 1, beta = 0, where the model is a log-logistic with "
        "shape {shape:.4g} and scale (median) {scale:.4g}. Survival and quantiles are still well "
        "defined; beta and p have no standard error, and the others treat p as known."
    ),
    Status.P_FLOOR: (
        f"The likelihood is still rising at the floor p = {P_FLOOR:,.0f}, so the estimates depend "
        "on that floor. p has no standard error, and the others treat it as known."
    ),
    Status.NOT_CONVERGED: (
        "Neither Newton's method nor L-BFGS converged. The estimates are the best point found and "
        "may not be the maximum."
    ),
}


def about_status(fit: Fit, model: Model) -> list[str]:
    found, missing = [], ~np.isfinite(np.diagonal(fit.covariance))
    if sentence := _ABOUT_STATUS.get(Status(int(fit.status))):
        simpler = "Weibull" if model.free_alpha else "exponential"
        scale = np.exp(fit.coordinates.log_scale)
        found.append(sentence.format(simpler=simpler, shape=fit.params.alpha, scale=scale))
    if fit.status <= Status.WEIBULL_BOUNDARY and missing.any():
        rest = "p has no standard error; the others treat p as known, and are too small if it isn't"
        if missing[1]:
            rest = "there are no standard errors"
        found.append(f"The observed information is not positive definite, so {rest}.")
    return found


def why_no_standard_error(name: str, estimate: float, fit: Fit) -> str:
    if fit.status == Status.NOT_CONVERGED:
        return "the fit did not converge"
    if fit.status == Status.LOG_LOGISTIC_LIMIT and name in ("beta", "p"):
        return f"{name} is at the log-logistic limit and has no standard error"
    if fit.status == Status.P_FLOOR and name == "p":
        return "p is at its floor and has no standard error"
    if np.isinf(estimate):
        return "the estimate is infinite"
    return "the observed information is not positive definite"


def about_mixing(result: Inference, model: Model) -> list[str]:
    if not (result.posterior and result.mixing) or result.posterior.well_mixed:
        return []
    rhats, *sizes = np.array(result.mixing)[:, list(model.free)]
    rhat, ess = rhats.max(), np.min(sizes)
    return [
        f"The chains mixed poorly (largest R-hat {rhat:.3f}, smallest effective sample size "
        f"{ess:.0f}; wanted at most {MAX_RHAT} and at least "
        f"{MIN_ESS_A_CHAIN} a chain). Do not rely "
        "on the Bayes results: raise draws and burn_in, and use the joint sampler."
    ]


def _about_p(result: Inference, settings: Settings) -> list[str]:
    ends = [(method, found) for method, found in result.intervals.items() if found.available[2]]
    if not ends or not settings.record.free_theta:
        return []
    method, found = ends[0]
    method = "profile" if method == "calibrated" and not result.calibration else method
    if found.upper[2] - found.lower[2] < _WIDE_P_INTERVAL:
        return []
    return [
        f"The data do not pin down p: its {percent(settings.level)} {method} interval runs from "
        f"{found.lower[2]:.3g} to {found.upper[2]:.3g}. beta moves with p, so draw "
        "conclusions from quantiles and survival, which depend on it far less."
    ]


def _about_few_failures(sample: Sample, model: Model) -> list[str]:
    distinct = np.unique(sample.times[sample.failed > 0]).size
    if distinct >= sum(model.free):
        return []
    return [
        f"The sample has {distinct} distinct failure time(s) for the {sum(model.free)} parameters "
        "of this model. The maximum exists, but says little, and intervals may miss often."
    ]


def _about_overflow(fit: Fit, sample: Sample) -> list[str]:
    """The information holds w squared, so it overflows at half the exponent's range."""
    longest = sample.times.max()
    if fit.coordinates.eta(np.log(longest)) < np.log(np.finfo(fit.covariance.dtype).max) / 2:
        return []
    return [
        f"The time {longest:g} lies so far beyond the rest that standard errors and intervals can "
        "overflow and be unavailable. Check it for a typing error."
    ]


def _about_bootstrap(bootstrap: Bootstrap, sample: Sample) -> list[str]:
    found = []
    if sample.k is None:
        found.append(
            "The data have no censoring plan, so the bootstrap uses fractional random weights."
        )
    if count := bootstrap.status_counts[Status.NOT_CONVERGED]:
        found.append(f"{count} bootstrap replicates did not converge; their best points are used.")
    if count := bootstrap.status_counts[Status.INVALID_SAMPLE]:
        found.append(f"{count} bootstrap replicates had no maximum and are left out.")
    return found


def _about_calibration(result: Inference, sample: Sample, settings: Settings) -> list[str]:
    if result.calibration is None:
        reason = why_not_calibrated(sample, settings)
        return [f"Calibration does not apply: {reason}. The profile intervals stand in for it."]
    found = []
    if count := result.calibration.unconverged:
        found.append(f"{count} of the simulated tests behind the calibration did not converge.")
    kinds = settings.quantities.kinds[~has_pivot(settings.quantities)]
    if len(kinds):
        names = " and the ".join(dict.fromkeys(kinds))
        found.append(f"The {names} cannot be calibrated, so the profile interval stands in there.")
    return found


def warnings_of(result: Inference, sample: Sample, settings: Settings) -> list[str]:
    found = about_status(result.fit, settings.record) + _about_p(result, settings)
    found += _about_few_failures(sample, settings.record) + _about_overflow(result.fit, sample)
    if settings.mean and np.isinf(result.estimates[-1]):
        found.append(
            "The fitted mean life is infinite, because the tail is so heavy. Report the median."
        )
    if result.bootstrap:
        found += _about_bootstrap(result.bootstrap, sample)
    found += about_mixing(result, settings.record)
    for estimator, values in result.losses.items():
        free = zip(
            settings.quantities.names,
            values,
            settings.quantities.estimated(settings.record),
            strict=True,
        )
        if names := [
            name for name, value, estimated in free if estimated and not np.isfinite(value)
        ]:
            found.append(
                f"There is no {estimator} estimate of {', '.join(names)}: the "
                "posterior expectation "
                "that defines it does not exist, or rests on a few draws."
            )
    if "calibrated" in settings.methods:
        found += _about_calibration(result, sample, settings)
    return found


def recommendation(result: Inference) -> tuple[str, str]:
    """The interval method to report, and one line that says so."""
    best = next(iter(result.intervals))
    if best == "calibrated" and result.calibration:
        return (
            best,
            "Report the calibrated intervals: their critical values are simulated for this plan.",
        )
    if best in ("calibrated", "profile"):
        return (
            "profile",
            "Report the profile intervals: they respect the edges of p, as Wald's do not.",
        )
    return (
        best,
        f"Of these, report the {best} intervals; the method calibrated keeps its level better.",
    )

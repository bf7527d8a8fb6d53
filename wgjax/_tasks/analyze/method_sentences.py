"""Word what a reader must know of each method's results, and say which interval to report.

It speaks of poor mixing, of replicates without a maximum, and of a profile that stands in for a
calibration. It only builds text.
"""

import dataclasses
import re

import numpy as np

from wgjax._bayes.diagnostics import MAX_RHAT, MIN_ESS_A_CHAIN
from wgjax._data.sample import Sample, has_plan
from wgjax._families.accelerated.bayes import CoefficientPriors
from wgjax._families.model import Model
from wgjax._families.posteriors import Priors
from wgjax._families.status import Status
from wgjax._intervals.resampling import Bootstrap
from wgjax._quantities.custom import Custom
from wgjax._quantities.vector import Quantities
from wgjax._tasks.analyze.improper import about_propriety
from wgjax._tasks.analyze.inference import Inference
from wgjax._tasks.analyze.labels import quantity_indices
from wgjax._tasks.methods.checks import Withheld
from wgjax._tasks.methods.losses import loss_names
from wgjax._tasks.methods.ratio import Calibration
from wgjax._tasks.methods.table import METHODS, by_interval
from wgjax._tasks.observation import about_watching
from wgjax._tasks.samples import log_center
from wgjax._tasks.settings import Settings
from wgjax._tasks.stresses.conditions import mean_shift


def about_mixing(result: Inference, model: Model) -> list[str]:
    if not result.chains or result.chains.posterior.well_mixed:
        return []
    rhats, *sizes = np.array(result.chains.mixing)[:, list(model.free)]
    rhat, ess = rhats.max(), np.min(sizes)
    return [
        f"The chains mixed poorly (largest R-hat {rhat:.3f}, smallest effective sample size "
        f"{ess:.0f}; wanted at most {MAX_RHAT} and at least "
        f"{MIN_ESS_A_CHAIN} a chain). Do not rely "
        "on the Bayes results: raise draws and burn_in, and use the joint sampler."
    ]


def priors_of(result: Inference, sample: Sample, settings: Settings) -> tuple[Priors, float]:
    """Give the priors as they are worded, and the log time that their defaults are centred on."""
    model = settings.fitted
    priors = settings.sampling.priors
    center = log_center(sample, settings.fitted)
    if not isinstance(priors, CoefficientPriors):
        return priors, center
    columns = np.array([*sample.covariates.values()])
    spreads = np.sqrt(np.diag(np.atleast_2d(np.cov(columns, aweights=sample.failed, bias=True))))
    priors = dataclasses.replace(priors, spreads=tuple(spreads.tolist()))
    shift = mean_shift(sample, result.fit.coordinates.coefficients)
    return (
        (dataclasses.replace(priors, lengthening=-shift), center)
        if any(model.scaled)
        else (priors, center - shift)
    )


def about_priors(result: Inference, sample: Sample, settings: Settings) -> list[str]:
    if not settings.takes_priors:
        return []
    priors, center = priors_of(result, sample, settings)
    names = priors.at_odds_with(result.fit.coordinates, center)
    return about_propriety(result.propriety, settings) + [
        f"The estimate of {name} lies far out in its default prior, which pulls the Bayes results "
        "towards ordinary values. Give it a prior of your own."
        for name in names
    ]


def _about_heavy_posteriors(result: Inference, quantities: Quantities) -> list[str]:
    if not result.chains:
        return []
    posterior = result.chains.posterior
    is_judged = quantities.are(Custom) & (result.withheld == Withheld.NOT)
    is_judged[: quantities.parameters] = True
    with np.errstate(invalid="ignore"):  # Both ends of a mean's interval may be infinite.
        widths = posterior.credible.upper - posterior.credible.lower
    if names := np.array(quantities.names)[
        is_judged & (np.sqrt(posterior.variance) > 1.5 * widths)
    ].tolist():
        return [
            f"The posterior mean and sd of {', '.join(names)} rest on a few far draws and on the "
            "prior. Report the median or an interval."
        ]
    return []


def _about_bootstrap(bootstrap: Bootstrap, by_weights: bool) -> list[str]:
    found = []
    if by_weights:
        found.append(
            "The data have no censoring plan, so the bootstrap uses fractional random weights."
        )
    if count := bootstrap.status_counts[Status.NOT_CONVERGED]:
        found.append(f"{count} bootstrap replicates did not converge; their best points are used.")
    if count := bootstrap.status_counts[Status.INVALID_SAMPLE]:
        found.append(
            f"{count} bootstrap replicates ({count / bootstrap.status_counts.sum():.1%}) had no "
            "maximum, as with too few failures. They were not drawn again, and the bootstrap's "
            "figures are conditional on a fit."
        )
    return found


def _about_calibration(calibration: Calibration, sample: Sample, settings: Settings) -> list[str]:
    (choice, table, tally, stood_in), found = calibration, []
    if not calibration.is_used:
        return [
            f"Calibration does not apply: {choice.why_not}. The profile intervals stand in for it."
        ]
    if choice.why_not:
        rest = np.array(settings.estimands.names)[settings.estimands.estimated & ~choice.tabled]
        names = " and the ".join(dict.fromkeys(name.partition("(")[0] for name in rest))
        found.append(f"The profile interval stands in for the {names}: {choice.why_not}.")
    if count := tally.unconverged + (table.unconverged if table else 0):
        found.append(f"{count} of the simulated tests behind the calibration did not converge.")
    if count := tally.without_maximum:
        found.append(
            f"{count} of the calibration's simulated tests ({count / tally.simulated:.1%}) "
            "had no maximum, as with too few failures. They count by the likelihood ratio at "
            "their supremum."
        )
    if names := ", ".join(np.array(settings.estimands.names)[stood_in > 0]):
        found.append(
            f"The profile's end stands in for a calibrated one of {names}: the estimate is at an "
            "end of its range, or the simulated tests rejected it, as when the family fits poorly."
        )
    if count := tally.open_ends:
        found.append(
            f"{count} calibrated end(s) are left at the edge of the range: the simulated tests "
            "rejected no value on that side, as happens with very few failures."
        )
    return found + ([] if has_plan(sample) else [about_watching(sample)])


def _about_losses(result: Inference, settings: Settings) -> list[str]:
    found, indices = [], quantity_indices(settings)
    for estimator in loss_names(settings):
        lacks = ~np.isfinite(result.estimators[estimator]) & (result.withheld == Withheld.NOT)
        if names := [name for name, index in indices.items() if lacks[index]]:
            found.append(
                f"There is no {estimator} estimate of {', '.join(names)}: the posterior "
                "expectation that defines it does not exist, or rests on a few draws."
            )
    return found


def _about_undefined(
    values: np.ndarray, what: str, result: Inference, quantities: Quantities
) -> list[str]:
    """`values` has a row for each replicate or draw. Those without a fit are NaN throughout."""
    counts = np.isnan(values[~np.isnan(values[:, 0])]).sum(0) * (result.withheld == Withheld.NOT)
    return [
        f"{name} is undefined in {count:,} of the {len(values):,} {what}. Those count in both "
        "tails of its interval, and leave it without a mean."
        for name, count in zip(quantities.names, counts, strict=True)
        if count
    ]


def _about_flaws(name: str, result: Inference, quantities: Quantities) -> list[str]:
    """Speak of the likelihood-ratio intervals, and of the one that is the answer."""
    method, found = METHODS[by_interval()[name]], []
    if not (method.is_ordered or name == next(iter(result.intervals))):
        return []
    # Arguments are cut to six digits, since the characteristic life's has fifteen.
    labels = np.array([re.sub(r"(?<=quantile\(0\.[1-9]\d{5})\d+", "", x) for x in quantities.names])
    missed, moved = (
        ", ".join(labels[flags & quantities.estimated]) for flags in result.flaws[name]
    )
    if missed and method.holds_estimate:
        why = "its search ended at an interval that does not hold the estimate"
        found.append(f"The {name} interval of {missed} is withheld: {why}.")
    elif missed:
        found.append(
            f"The {name} interval of {missed} does not hold the maximum-likelihood estimate, as "
            "happens where that is biased or on a bound."
        )
    problem = f"The {name} ends of {moved} were out of order with those of their neighbours"
    if moved and method.is_ordered:
        found.append(f"{problem}, and are widened to meet them.")
    elif moved:
        found.append(
            f"{problem}, so the method is not to be trusted here. Use profile or calibrated."
        )
    return found


def about_methods(result: Inference, sample: Sample, settings: Settings) -> dict[str, list[str]]:
    """Give the warnings that concern one method alone."""
    quantities, found = settings.estimands, {"bootstrap": [], "bayes": [], "calibrated": []}  # type: ignore[var-annotated]
    if bootstrap := result.bootstrap:
        found["bootstrap"] = _about_bootstrap(
            bootstrap, not (has_plan(sample) or result.by_spacings)
        )
        found["bootstrap"] += _about_undefined(
            bootstrap.replicates, "bootstrap replicates", result, quantities
        )
    if result.chains:
        draws = result.chains.posterior.draws.reshape(-1, len(quantities))
        found["bayes"] = about_mixing(result, settings.fitted) + about_priors(
            result, sample, settings
        )
        found["bayes"] += _about_heavy_posteriors(result, quantities) + _about_losses(
            result, settings
        )
        found["bayes"] += _about_undefined(draws, "posterior draws", result, quantities)
    if result.calibration:
        found["calibrated"] = _about_calibration(result.calibration, sample, settings)
    for name in result.intervals:
        found.setdefault(by_interval()[name], []).extend(_about_flaws(name, result, quantities))
    return found


def recommendation(result: Inference, side: str) -> tuple[str, str]:
    """Give the interval method to report, and one line that says so."""
    best, noun = next(iter(result.intervals)), "intervals" if side == "both" else "bounds"
    if result.is_exact:
        return best, "Report the bounds: without a failure they are exact, and need no simulation."
    if best == "calibrated" and result.calibration and result.calibration.is_used:
        return (
            best,
            f"Report the calibrated {noun}: their critical values are simulated for this test.",
        )
    if best in ("calibrated", "profile"):
        why = "they respect the parameters' ranges, as Wald's do not"
        return "profile", f"Report the profile {noun}: {why}."
    return (
        best,
        f"Of these, report the {best} {noun}; the method calibrated keeps its level better.",
    )

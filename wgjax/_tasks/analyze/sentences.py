"""Word what a reader must know of a fit and its estimates, and gather all of an analysis's
warnings.

It builds text. The checks behind some warnings call small kernels.
"""

import numpy as np

from wgjax._data.sample import Sample
from wgjax._families.derived.structure import about_unidentified
from wgjax._families.model import Model
from wgjax._families.status import Status
from wgjax._fitting.mle import Fit
from wgjax._quantities.contract import Quantity
from wgjax._quantities.custom import Custom
from wgjax._quantities.usual import Mean
from wgjax._tasks.analyze.cautions import cautions
from wgjax._tasks.analyze.compound_sentences import about_compound_life, share_failed
from wgjax._tasks.analyze.inference import Inference
from wgjax._tasks.analyze.labels import in_words, percent, quantity_indices
from wgjax._tasks.analyze.method_sentences import about_methods
from wgjax._tasks.analyze.other_estimators import about_estimators
from wgjax._tasks.analyze.weibayes import about_no_failures, about_one_failure
from wgjax._tasks.methods.checks import Withheld
from wgjax._tasks.samples import distinct_times, exact_failures
from wgjax._tasks.settings import Settings
from wgjax._tasks.stresses.residuals import as_if_in_use
from wgjax._tasks.stresses.words import about_factors, about_use

_NO_INFORMATION = "observed information is not positive definite, or could not be computed soundly"


WITHHELD = {
    Withheld.UNDEFINED: "it is undefined at the fit, or its integral does not settle",
    Withheld.INFINITE: "it is infinite at the fit",
    Withheld.CONSTANT: "it is the same for every member of this model",
    Withheld.NO_INTEGRAL: "its integral did not meet its own error estimate",
    Withheld.ROUGH_INTEGRAL: "the quicker integral behind its intervals is inaccurate at this fit",
    Withheld.NEVER: "by the fit, replacing a working unit never pays",
}


def _about_missing_errors(fit: Fit, model: Model) -> list[str]:
    """Speak of the missing standard errors that the place of the maximum does not explain."""
    status, variances = Status(int(fit.status)), np.diagonal(fit.covariance)
    missing = {
        name: abs(value)
        for name, value, variance in zip(model.parameters, fit.params, variances, strict=True)
        if not (np.isfinite(variance) or model.why_no_error(name, status, fit.coordinates))
    }
    largest = np.finfo(variances.dtype).max ** 0.48
    extreme = [name for name, size in missing.items() if not 1 / largest < size < largest]
    if extreme and status == Status.INTERIOR:
        return [
            f"Here {', '.join(extreme)} or its variance is beyond the range of floating-point "
            "numbers. Survival and quantiles are sound; for the rest, a unit in which the times "
            "are nearer to 1 may help."
        ]
    if not missing or status not in (Status.INTERIOR, Status.WEIBULL_BOUNDARY):
        return []
    rest = "there are no standard errors"
    if len(missing) == 1 < sum(model.free):
        rest = "{0} has no standard error; the others treat {0} as known, and are too small if it "
        rest += "isn't"
    return [f"The {_NO_INFORMATION}, so {rest.format(*missing)}."]


def about_status(fit: Fit, model: Model) -> list[str]:
    if fit.status == Status.NOT_CONVERGED:
        return [
            "Neither Newton's method nor L-BFGS converged. The estimates are the best point found "
            "and may not be the maximum, if there is one."
        ]
    edges, _ = model.about_edges(Status(int(fit.status)), fit.coordinates)
    return edges + _about_missing_errors(fit, model)


def why_no_standard_error(name: str, estimate: float, fit: Fit, model: Model) -> str:
    if fit.status == Status.NOT_CONVERGED:
        return "the fit did not converge"
    if reason := model.why_no_error(name, Status(int(fit.status)), fit.coordinates):
        return reason
    if np.isinf(estimate):
        return "the estimate is infinite"
    if name not in model.parameters and fit.status != Status.INTERIOR:
        return "it depends on a parameter that has no standard error"
    return f"the {_NO_INFORMATION}"


def _about_wide_intervals(result: Inference, settings: Settings) -> list[str]:
    model, found = settings.fitted, []
    for index in np.flatnonzero(model.free):
        for method, (lower, upper, available) in result.intervals.items():
            if available[index]:
                level = settings.central_level if settings.side == "safe" else settings.level
                label = f"{percent(level)} {result.name_of(method, int(index))}"
                label += " one-sided" * (settings.side in ("lower", "upper"))
                found += model.about_interval(
                    model.parameters[index], float(lower[index]), float(upper[index]), label
                )
                break
    return found


def _about_few_failures(sample: Sample, model: Model) -> list[str]:
    distinct = distinct_times(sample, sample.failed > 0)
    if distinct >= sum(model.free) or model.causes or not exact_failures(sample).any():
        return []
    return [
        f"The sample has {distinct} distinct failure time(s) for the {sum(model.free)} parameters "
        "of this model. The maximum exists, but says little, and intervals may miss often."
    ]


def _about_late_entry(sample: Sample, fit: Fit) -> list[str]:
    if sample.entry is None or not sample.entry.all():
        return []
    return [
        f"No unit was watched before the age {sample.entry.min():g}. Whatever depends on earlier "
        "life, quantiles and survival included, rests on the family's shape alone."
        + " The likelihood of such data often has no maximum."
        * bool(fit.status == Status.NOT_CONVERGED)
    ]


def _about_overflow(fit: Fit, sample: Sample, model: Model) -> list[str]:
    with np.errstate(over="ignore"):
        sample = as_if_in_use(sample, fit.coordinates, model) if model.baseline != model else sample
    longest = (sample.times if sample.after is None else sample.after).max()
    if not model.overflows_at(fit.coordinates, np.log(longest)):
        return []
    return [
        f"The time {longest:g}{' at use' * bool(model.terms)} lies so far beyond the rest that "
        "standard errors and intervals can overflow and be unavailable. "
        "Check it for a typing error."
    ]


def is_never(quantity: Quantity, model: Model) -> bool:
    """Say whether an infinite value of this time means "never"."""
    is_open = model.likelihood.may_never_fail or quantity.may_be_never
    return is_open and quantity.is_time and not isinstance(quantity, Mean)


def _about_estimates(result: Inference, settings: Settings) -> list[str]:
    found, model = [], settings.fitted
    for index in quantity_indices(settings).values():
        quantity, estimate = settings.estimands.items[index], result.estimates[index]
        label = "quantity " * isinstance(quantity, Custom) + in_words(quantity, model, None)[0]
        if result.withheld[index] == Withheld.NEVER:
            continue  # That is an answer, and its row says why it has no interval.
        if reason := WITHHELD.get(result.withheld[index]):
            lacks = "is withheld" if np.isnan(estimate) else "has no interval"
            found.append(
                f"The {label} {lacks}: {reason}."
                + " Report the median." * isinstance(quantity, Mean)
            )
        elif is_never(quantity, model) and np.isinf(estimate):
            can_fail = percent(float(f"{share_failed(1e200, result.fit.coordinates):.3g}"))
            found.append(f"The {label} is never reached: by the fit, only {can_fail} can fail.")
        elif quantity.is_time and np.isinf(estimate):
            found.append(
                f"The fitted {label} is infinite, because {model.likelihood.words.why_infinite}."
            )
    return found


def warnings_of(result: Inference, sample: Sample, settings: Settings) -> list[str]:
    """Give all the warnings, in the order in which they are printed. Call it inside
    `kernels.scope`."""
    model = settings.fitted
    if result.is_exact:
        return about_no_failures(settings) + about_use(sample, model)
    found = cautions(result, sample, settings) + (
        about_compound_life(result, sample, model)
        + about_use(sample, model)
        + about_factors(sample)
    )
    found += about_unidentified(model.unidentified) + about_status(result.fit, model)
    found += _about_wide_intervals(result, settings) + _about_few_failures(sample, model)
    found += about_one_failure(sample, settings)
    found += _about_late_entry(sample, result.fit) + _about_overflow(result.fit, sample, model)
    found += _about_estimates(result, settings)
    for sentences in about_methods(result, sample, settings).values():
        found += sentences
    return found + about_estimators(result, sample, settings)
